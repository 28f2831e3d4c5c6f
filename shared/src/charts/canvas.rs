//! What all charts share around plotters: their size, their text styles, and their hover areas.

use std::fmt::Write;

use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::Colour;
use crate::text::markup;

// All lengths in the charts are in pixels of the SVG's view box.
pub(super) const WIDTH: i32 = 480;
pub(super) const HEIGHT: i32 = 250;

/// A placeholder for the colour of the surrounding text. It is replaced by `currentColor` in the finished SVG.
pub(super) const TEXT_COLOUR: RGBColor = RGBColor(1, 2, 3);
/// [`TEXT_COLOUR`] as plotters writes it in an attribute.
const TEXT_COLOUR_ATTRIBUTE: &str = "\"#010203\"";

pub(super) const LABEL_FONT_SIZE: u32 = 15;
/// The room for the labels of a vertical axis.
pub(super) const Y_LABEL_WIDTH: i32 = 44;
/// The most labels on a vertical axis.
pub(super) const Y_LABELS: usize = 6;
pub(super) const TICK_LENGTH: i32 = 3;
pub(super) const GRID_OPACITY: f64 = 0.14;
pub(super) const LINE_WIDTH: u32 = 2;
/// An axis ends at this multiple of the largest value.
pub(super) const AXIS_HEADROOM: f64 = 1.05;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type DrawResult = Result<(), DrawingAreaErrorKind<std::io::Error>>;
/// A position as plotters takes it: pixels from the left, then from the top.
pub(super) type Pixel = (i32, i32);

impl Colour {
    pub(super) fn fill(self) -> ShapeStyle {
        let Self(red, green, blue) = self;
        RGBColor(red, green, blue).filled()
    }
}

pub(super) fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&TEXT_COLOUR)
}

/// A font for text that has its `side` at the given position, and is centred on it vertically.
pub(super) fn anchored(size: u32, side: HPos) -> TextStyle<'static> {
    font(size).pos(Pos::new(side, VPos::Center))
}

/// The SVG of the transparent areas that show a chart's values under the pointer.
#[derive(Default)]
pub(super) struct HoverAreas(String);

impl HoverAreas {
    pub(super) fn polygon(&mut self, points: &[Pixel], text: &str) {
        let points: Vec<_> = points.iter().map(|(x, y)| format!("{x},{y}")).collect();
        let points = points.join(" ");
        let text = markup(text);
        let _ = writeln!(
            self.0,
            r#"<polygon class="hit" fill="transparent" points="{points}"><title>{text}</title></polygon>"#
        );
    }

    pub(super) fn rectangle(&mut self, (left, top): Pixel, (right, bottom): Pixel, text: &str) {
        self.polygon(&[(left, top), (right, top), (right, bottom), (left, bottom)], text);
    }
}

/// Runs `draw` on a canvas that is `zoom` times the usual size, and returns the SVG.
///
/// plotters draws at whole pixels only, so round shapes need a larger canvas to look smooth.
pub(super) fn render(
    title: &str,
    zoom: i32,
    draw: impl FnOnce(&Area, &mut HoverAreas) -> DrawResult,
) -> String {
    render_with_height(title, zoom, HEIGHT, draw)
}

/// [`render`] with another height.
pub(super) fn render_with_height(
    title: &str,
    zoom: i32,
    height: i32,
    draw: impl FnOnce(&Area, &mut HoverAreas) -> DrawResult,
) -> String {
    let width = WIDTH * zoom;
    let height = height * zoom;
    let mut svg = String::new();
    let mut hover = HoverAreas::default();
    {
        let area = SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area();
        draw(&area, &mut hover).and_then(|()| area.present()).expect("drawing into a string cannot fail");
    }
    // plotters' own `<svg>` element has a fixed size, so only its content is kept.
    let content = svg.split_once('>').map_or("", |(_, rest)| rest.trim_end().trim_end_matches("</svg>"));
    let content = content.replace(TEXT_COLOUR_ATTRIBUTE, "\"currentColor\"");
    let title = markup(title);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{content}{}</svg>"#,
        hover.0
    )
}
