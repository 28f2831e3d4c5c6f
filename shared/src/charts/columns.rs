//! Stacked columns, which all charts over time or over a distribution use.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{
        AXIS_HEADROOM, GRID_OPACITY, HEIGHT, LABEL_FONT_SIZE, LINE_WIDTH, TEXT_COLOUR, TICK_LENGTH, WIDTH,
        Y_LABEL_WIDTH, Y_LABELS, anchored, font, render,
    },
};
use crate::text::compact;

const LEFT_AND_RIGHT_MARGINS: usize = 50;
/// The height at which the labels under the columns are centred.
const TICK_LABEL_Y: i32 = HEIGHT - 11;
/// About the width of one character of those labels.
const LABEL_CHAR_WIDTH: usize = 8;
/// The space between two of those labels.
const TICK_LABEL_GAP: usize = 14;
/// The room for the last label may reach this far beyond the chart, since it ends in that space.
const MAX_LABEL_OVERHANG: i32 = 10;
/// The space on each side of a column, as a share of its width. With more columns than this, there is none.
const COLUMN_GAP: f64 = 0.1;
const MAX_COLUMNS_WITH_GAPS: usize = 48;
const LEVEL_COLOUR: Colour = Colour(0xe8, 0x8a, 0x10);

/// One layer of the stacks.
#[derive(Clone, Debug)]
pub struct Layer {
    /// Its colour.
    pub colour: Colour,
    /// Its name in the legend.
    pub name: String,
    /// Its value in each column. Missing values count as 0.
    pub values: Vec<f64>,
}

/// The texts of one column.
#[derive(Clone, Debug)]
pub struct Column {
    /// The label under the axis. It is shown only where there is room.
    pub tick: String,
    /// The first line of the text that is shown under the pointer.
    pub heading: String,
}

pub(super) fn stacked(title: &str, columns: &[Column], layers: Vec<Layer>) -> Chart {
    stacked_against(title, columns, layers, None)
}

/// Draws stacked columns. `level` is the value and the name of a horizontal line across them.
///
/// Layers that are 0 in every column are left out.
pub fn stacked_against(
    title: &str,
    columns: &[Column],
    mut layers: Vec<Layer>,
    level: Option<(f64, String)>,
) -> Chart {
    for layer in &mut layers {
        layer.values.resize(columns.len(), 0.0);
    }
    layers.retain(|layer| layer.values.iter().any(|value| *value > 0.0));
    let level_value = level.as_ref().map(|(value, _)| *value);
    let total = |index: usize| layers.iter().map(|layer| layer.values[index]).sum::<f64>();
    let tallest = (0..columns.len()).map(total).fold(level_value.unwrap_or(0.0), f64::max);
    let top = if tallest > 0.0 { tallest * AXIS_HEADROOM } else { 1.0 };

    let tick_chars = columns.iter().map(|column| column.tick.chars().count()).max().unwrap_or(0);
    let tick_width = tick_chars * LABEL_CHAR_WIDTH + TICK_LABEL_GAP;
    let columns_per_tick =
        (columns.len() * tick_width).div_ceil(WIDTH as usize - LEFT_AND_RIGHT_MARGINS).max(1);
    let gap = if columns.len() > MAX_COLUMNS_WITH_GAPS { 0.0 } else { COLUMN_GAP };

    let svg = render(title, 1, |area, hover| {
        let mut chart = ChartBuilder::on(area)
            .margin_top(8)
            .margin_right(6)
            .margin_bottom(24)
            .y_label_area_size(Y_LABEL_WIDTH)
            .build_cartesian_2d(0.0..columns.len() as f64, 0.0..top)?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .y_labels(Y_LABELS)
            .max_light_lines(0)
            .y_label_formatter(&|value| compact(*value))
            .set_all_tick_mark_size(TICK_LENGTH)
            .bold_line_style(TEXT_COLOUR.mix(GRID_OPACITY))
            .axis_style(TRANSPARENT)
            .label_style(font(LABEL_FONT_SIZE))
            .draw()?;
        for (index, column) in columns.iter().enumerate() {
            let left = index as f64;
            let right = left + 1.0;
            let mut bottom = 0.0;
            let mut hover_text = column.heading.clone();
            for layer in layers.iter().filter(|layer| layer.values[index] > 0.0) {
                let value = layer.values[index];
                let corners = [(left + gap, bottom + value), (right - gap, bottom)];
                chart.plotting_area().draw(&Rectangle::new(corners, layer.colour.fill()))?;
                bottom += value;
                hover_text += &format!("\n{}: {}", layer.name, compact(value));
            }
            hover.rectangle(
                chart.backend_coord(&(left, top)),
                chart.backend_coord(&(right, 0.0)),
                &hover_text,
            );

            let (middle, _) = chart.backend_coord(&(left + 0.5, 0.0));
            let tick_fits = middle + tick_width as i32 / 2 <= WIDTH + MAX_LABEL_OVERHANG;
            if index % columns_per_tick == 0 && tick_fits {
                area.draw_text(
                    &column.tick,
                    &anchored(LABEL_FONT_SIZE, HPos::Center),
                    (middle, TICK_LABEL_Y),
                )?;
            }
        }
        if let Some(value) = level_value {
            let ends = [(0.0, value), (columns.len() as f64, value)];
            chart
                .plotting_area()
                .draw(&PathElement::new(ends, LEVEL_COLOUR.fill().stroke_width(LINE_WIDTH)))?;
        }
        Ok(())
    });
    let legend = layers.into_iter().map(|layer| (layer.colour, layer.name));
    Chart { svg, legend: legend.chain(level.map(|(_, name)| (LEVEL_COLOUR, name))).collect() }
}
