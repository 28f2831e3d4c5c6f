//! Stacked columns: the form of every chart over time or over a distribution.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{HEIGHT, INK, WIDTH, anchored, font, render},
};
use crate::text::compact;

/// About the width of a character of an axis label.
const LABEL_CHAR_WIDTH: usize = 8;
const LEVEL: Colour = Colour(0xe8, 0x8a, 0x10);

/// One layer of the stacks.
#[derive(Clone, Debug)]
pub struct Layer {
    /// Its colour.
    pub colour: Colour,
    /// Its name in the legend.
    pub name: String,
    /// One for each column; those that are missing count as 0.
    pub values: Vec<f64>,
}

/// One stack.
#[derive(Clone, Debug)]
pub struct Column {
    /// Under the axis, where there is room.
    pub tick: String,
    /// The first line on hover.
    pub heading: String,
}

pub(super) fn stacked(title: &str, columns: &[Column], layers: Vec<Layer>) -> Chart {
    stacked_against(title, columns, layers, None)
}

/// Stacked columns, and across them a line at a `level` with its name. Layers that are 0 throughout are
/// left out.
pub fn stacked_against(
    title: &str,
    columns: &[Column],
    mut layers: Vec<Layer>,
    level: Option<(f64, String)>,
) -> Chart {
    layers.iter_mut().for_each(|layer| layer.values.resize(columns.len(), 0.0));
    layers.retain(|layer| layer.values.iter().any(|value| *value > 0.0));
    let total = |i: usize| layers.iter().map(|layer| layer.values[i]).sum::<f64>();
    let tallest =
        (0..columns.len()).map(total).fold(level.as_ref().map_or(0.0, |(value, _)| *value), f64::max);
    let svg = render(title, 1, |area, hits| {
        let top = if tallest > 0.0 { tallest * 1.05 } else { 1.0 };
        let mut chart = ChartBuilder::on(area)
            .margin_top(8)
            .margin_right(6)
            .margin_bottom(24)
            .y_label_area_size(44)
            .build_cartesian_2d(0.0..columns.len() as f64, 0.0..top)?;
        (chart.configure_mesh().disable_x_mesh().y_labels(6).max_light_lines(0))
            .y_label_formatter(&|value| compact(*value))
            .set_all_tick_mark_size(3)
            .bold_line_style(INK.mix(0.14))
            .axis_style(TRANSPARENT)
            .label_style(font(15))
            .draw()?;
        let tick_width =
            columns.iter().map(|c| c.tick.chars().count()).max().unwrap_or(0) * LABEL_CHAR_WIDTH + 14;
        let tick_every = (columns.len() * tick_width).div_ceil(WIDTH as usize - 50).max(1);
        let gap = if columns.len() > 48 { 0.0 } else { 0.1 };
        for (i, column) in columns.iter().enumerate() {
            let left = i as f64;
            let right = i as f64 + 1.0;
            let mut base = 0.0;
            let mut text = column.heading.clone();
            for layer in layers.iter().filter(|layer| layer.values[i] > 0.0) {
                let corners = [(left + gap, base + layer.values[i]), (right - gap, base)];
                chart.plotting_area().draw(&Rectangle::new(corners, layer.colour.fill()))?;
                base += layer.values[i];
                text += &format!("\n{}: {}", layer.name, compact(layer.values[i]));
            }
            hits.rectangle(chart.backend_coord(&(left, top)), chart.backend_coord(&(right, 0.0)), &text);
            let (x, _) = chart.backend_coord(&(left + 0.5, 0.0));
            if i % tick_every == 0 && x + tick_width as i32 / 2 - 10 <= WIDTH {
                area.draw_text(&column.tick, &anchored(15, HPos::Center), (x, HEIGHT - 11))?;
            }
        }
        if let Some((value, _)) = level {
            let line =
                PathElement::new([(0.0, value), (columns.len() as f64, value)], LEVEL.fill().stroke_width(2));
            chart.plotting_area().draw(&line)?;
        }
        Ok(())
    });
    let legend = layers.into_iter().map(|layer| (layer.colour, layer.name));
    Chart { svg, legend: legend.chain(level.map(|(_, name)| (LEVEL, name))).collect() }
}
