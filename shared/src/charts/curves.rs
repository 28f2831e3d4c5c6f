//! Lines and dots over a numeric axis, such as time or load.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{
        AXIS_HEADROOM, GRID_OPACITY, HEIGHT, LABEL_FONT_SIZE, LINE_WIDTH, Pixel, TEXT_COLOUR, TICK_LENGTH,
        WIDTH, Y_LABEL_WIDTH, Y_LABELS, anchored, font, render,
    },
};
use crate::text::compact;

/// A curve with more points than this has a dot or a hover area for only some of them.
const MAX_HOVER_AREAS: usize = 100;
/// Larger values are left out, since plotters cannot divide an axis that is not finite.
const MAX_DRAWABLE: f64 = 1e30;
/// An axis whose values are all below this ends at 1.
const MIN_AXIS_LENGTH: f64 = 1e-9;
const DOT_RADIUS: i32 = 4;
/// A point's hover area reaches this far to each side.
const HOVER_RADIUS: i32 = 6;
/// Where the name of the horizontal axis is centred.
const X_NAME_POSITION: Pixel = (WIDTH / 2 + 14, HEIGHT - 9);

/// One series of points.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Its colour.
    pub colour: Colour,
    /// Its name in the legend.
    pub name: String,
    /// Each point's x and y.
    pub points: Vec<(f64, f64)>,
    /// Whether a line is drawn through the points in their order, in place of a dot for each.
    pub is_line: bool,
}

/// Draws `curves` on axes that include 0. The horizontal axis is named `x_name`, and reaches at least `min_x_end`.
pub fn curves(title: &str, (x_name, min_x_end): (&str, f64), mut curves: Vec<Curve>) -> Chart {
    for curve in &mut curves {
        curve.points.retain(|(x, y)| x.abs() < MAX_DRAWABLE && y.abs() < MAX_DRAWABLE);
    }
    curves.retain(|curve| !curve.points.is_empty());
    let mut max_x = min_x_end;
    let mut min_y = 0.0_f64;
    let mut max_y = 0.0_f64;
    for &(x, y) in curves.iter().flat_map(|curve| &curve.points) {
        max_x = max_x.max(x);
        min_y = min_y.min(y);
        max_y = max_y.max(y);
    }

    let svg = render(title, 1, |area, hover| {
        let mut chart = ChartBuilder::on(area)
            .margin_top(8)
            .margin_right(16)
            .margin_bottom(20)
            .x_label_area_size(24)
            .y_label_area_size(Y_LABEL_WIDTH)
            .build_cartesian_2d(0.0..axis_end(max_x), min_y..axis_end(max_y))?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .x_labels(7)
            .y_labels(Y_LABELS)
            .max_light_lines(0)
            .x_label_formatter(&|value| compact(*value))
            .y_label_formatter(&|value| compact(*value))
            .set_all_tick_mark_size(TICK_LENGTH)
            .bold_line_style(TEXT_COLOUR.mix(GRID_OPACITY))
            .axis_style(TRANSPARENT)
            .label_style(font(LABEL_FONT_SIZE))
            .draw()?;
        area.draw_text(x_name, &anchored(LABEL_FONT_SIZE, HPos::Center), X_NAME_POSITION)?;
        for Curve { colour, name, points, is_line } in &curves {
            if *is_line {
                let line = PathElement::new(points.clone(), colour.fill().stroke_width(LINE_WIDTH));
                chart.plotting_area().draw(&line)?;
            }
            for &(x, y) in points.iter().step_by(points.len().div_ceil(MAX_HOVER_AREAS)) {
                // A line of one point would not show.
                if !is_line || points.len() == 1 {
                    chart.plotting_area().draw(&Circle::new((x, y), DOT_RADIUS, colour.fill()))?;
                }
                let (pixel_x, pixel_y) = chart.backend_coord(&(x, y));
                hover.rectangle(
                    (pixel_x - HOVER_RADIUS, pixel_y - HOVER_RADIUS),
                    (pixel_x + HOVER_RADIUS, pixel_y + HOVER_RADIUS),
                    &format!("{x_name}: {}\n{name}: {}", compact(x), compact(y)),
                );
            }
        }
        Ok(())
    });
    Chart { svg, legend: curves.into_iter().map(|curve| (curve.colour, curve.name)).collect() }
}

fn axis_end(largest_value: f64) -> f64 {
    if largest_value > MIN_AXIS_LENGTH { largest_value * AXIS_HEADROOM } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_what_cannot_be_drawn_is_left_out() {
        let curve =
            |name: &str, points| Curve { colour: Colour::ACCENT, name: name.into(), points, is_line: false };
        let all =
            vec![curve("<b>", vec![(2.0, 1_500.0), (3.0, f64::NAN)]), curve("none", vec![(f64::MAX, 1.0)])];
        let chart = curves("T", ("Load", 0.0), all);
        assert!(
            chart.svg.contains("Load: 2\n&lt;b&gt;: 1.5k") && !chart.svg.contains("<b>"),
            "{}",
            chart.svg
        );
        assert_eq!((chart.legend.len(), chart.svg.matches("<circle").count()), (1, 1));
    }
}
