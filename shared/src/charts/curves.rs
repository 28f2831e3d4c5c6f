//! Values against a measure that is no category: time, or load.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{HEIGHT, INK, WIDTH, anchored, font, render},
};
use crate::text::compact;

/// Longer lines have a hover area for only some of their points.
const MAX_HITS: usize = 100;

/// Points of one kind.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Its colour.
    pub colour: Colour,
    /// Its name in the legend.
    pub name: String,
    /// Across, and up.
    pub points: Vec<(f64, f64)>,
    /// A line through them in their order, in place of dots.
    pub is_line: bool,
}

/// Both axes start at 0. The one that goes across is named `across`, and reaches `least_width` at least.
pub fn curves(title: &str, (across, least_width): (&str, f64), mut curves: Vec<Curve>) -> Chart {
    // plotters cannot divide an axis that is not finite.
    let is_drawable = |value: f64| value.abs() < 1e30;
    curves.iter_mut().for_each(|curve| curve.points.retain(|(x, y)| is_drawable(*x) && is_drawable(*y)));
    curves.retain(|curve| !curve.points.is_empty());
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let end = |most: f64| if most > 1e-9 { most * 1.05 } else { 1.0 };
    let right = end(points().map(|point| point.0).fold(least_width, f64::max));
    let (bottom, top) =
        points().fold((0.0_f64, 0.0_f64), |(low, high), point| (low.min(point.1), high.max(point.1)));
    let svg = render(title, 1, |area, hits| {
        let mut chart = (ChartBuilder::on(area).margin_top(8).margin_right(16).margin_bottom(20))
            .x_label_area_size(24)
            .y_label_area_size(44)
            .build_cartesian_2d(0.0..right, bottom..end(top))?;
        (chart.configure_mesh().disable_x_mesh().x_labels(7).y_labels(6).max_light_lines(0))
            .x_label_formatter(&|value| compact(*value))
            .y_label_formatter(&|value| compact(*value))
            .set_all_tick_mark_size(3)
            .bold_line_style(INK.mix(0.14))
            .axis_style(TRANSPARENT)
            .label_style(font(15))
            .draw()?;
        area.draw_text(across, &anchored(15, HPos::Center), (WIDTH / 2 + 14, HEIGHT - 9))?;
        for Curve { colour, name, points, is_line } in &curves {
            if *is_line {
                chart
                    .plotting_area()
                    .draw(&PathElement::new(points.clone(), colour.fill().stroke_width(2)))?;
            }
            for point in points.iter().step_by(points.len().div_ceil(MAX_HITS)) {
                if !is_line || points.len() == 1 {
                    chart.plotting_area().draw(&Circle::new(*point, 4, colour.fill()))?;
                }
                let (x, y) = chart.backend_coord(point);
                let [at, value] = [point.0, point.1].map(compact);
                hits.rectangle((x - 6, y - 6), (x + 6, y + 6), &format!("{across}: {at}\n{name}: {value}"));
            }
        }
        Ok(())
    });
    Chart { svg, legend: curves.into_iter().map(|curve| (curve.colour, curve.name)).collect() }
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
