//! The frame around plotters that all charts share: size, ink, and hover areas.

use std::fmt::Write;

use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::Colour;
use crate::text::markup;

pub(super) const WIDTH: i32 = 480;
pub(super) const HEIGHT: i32 = 250;
/// Stands for the surrounding text colour until the SVG is finished.
pub(super) const INK: RGBColor = RGBColor(1, 2, 3);

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

impl Colour {
    pub(super) fn fill(self) -> ShapeStyle {
        RGBColor(self.0, self.1, self.2).filled()
    }
}

pub(super) fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

pub(super) fn anchored(size: u32, side: HPos) -> TextStyle<'static> {
    font(size).pos(Pos::new(side, VPos::Center))
}

/// The areas of a chart that show values on hover.
#[derive(Default)]
pub(super) struct Hits(String);

impl Hits {
    pub(super) fn polygon(&mut self, points: &[(i32, i32)], text: &str) {
        let points: Vec<_> = points.iter().map(|(x, y)| format!("{x},{y}")).collect();
        let points = points.join(" ");
        let text = markup(text);
        let _ = writeln!(
            self.0,
            r#"<polygon class="hit" fill="transparent" points="{points}"><title>{text}</title></polygon>"#
        );
    }

    pub(super) fn rectangle(&mut self, (left, top): (i32, i32), (right, bottom): (i32, i32), text: &str) {
        self.polygon(&[(left, top), (right, top), (right, bottom), (left, bottom)], text);
    }
}

/// Runs `draw` on a canvas `zoom` times the usual size; plotters has whole pixels only, so curves need more.
pub(super) fn render(title: &str, zoom: i32, draw: impl FnOnce(&Area, &mut Hits) -> Drawn) -> String {
    render_tall(title, zoom, HEIGHT, draw)
}

/// [`render`] with another height.
pub(super) fn render_tall(
    title: &str,
    zoom: i32,
    height: i32,
    draw: impl FnOnce(&Area, &mut Hits) -> Drawn,
) -> String {
    let width = WIDTH * zoom;
    let height = height * zoom;
    let mut svg = String::new();
    let mut hits = Hits::default();
    {
        let area = SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area();
        draw(&area, &mut hits).and_then(|()| area.present()).expect("drawing into a string cannot fail");
    }
    let marks = svg.split_once('>').map_or("", |(_, rest)| rest.trim_end().trim_end_matches("</svg>"));
    let marks = marks.replace("\"#010203\"", "\"currentColor\"");
    let title = markup(title);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{marks}{}</svg>"#,
        hits.0
    )
}
