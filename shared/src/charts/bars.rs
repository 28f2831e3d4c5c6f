//! Horizontal bars in rows, with one bar in each row for each series.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{LABEL_FONT_SIZE, WIDTH, anchored, render_with_height},
};
use crate::text::excerpt;

/// Where the bars start. The labels are to the left of that.
const BARS_LEFT: i32 = 190;
/// The room for the value to the right of the longest bar.
const VALUE_WIDTH: i32 = 64;
const MAX_BAR_LENGTH: i32 = WIDTH - BARS_LEFT - VALUE_WIDTH;
/// The height of a bar, with a pixel of space above it and below it.
const BAR_HEIGHT: i32 = 12;
const ROW_GAP: i32 = 9;
const LABEL_GAP: i32 = 8;
const VALUE_GAP: i32 = 5;
const VALUE_FONT_SIZE: u32 = 13;
const MAX_LABEL_CHARS: usize = 30;

/// One label, and a bar for each series.
#[derive(Clone, Debug)]
pub struct BarRow {
    /// The text to the left of the bars.
    pub label: String,
    /// Each bar's length as a share of the longest possible, and its value as text.
    pub bars: Vec<(f64, String)>,
}

/// Draws `rows`. Each has a bar for each of `series`, which gives the bars' colours and names.
pub fn bar_rows(title: &str, series: &[(Colour, &str)], rows: &[BarRow]) -> Chart {
    let row_height = BAR_HEIGHT * series.len() as i32 + ROW_GAP;
    let svg = render_with_height(title, 1, row_height * rows.len().max(1) as i32, |area, hover| {
        for (row_top, row) in (0..).step_by(row_height as usize).zip(rows) {
            let label = excerpt(&row.label, MAX_LABEL_CHARS);
            let label_end = (BARS_LEFT - LABEL_GAP, row_top + row_height / 2);
            area.draw_text(&label, &anchored(LABEL_FONT_SIZE, HPos::Right), label_end)?;

            let mut hover_text = row.label.clone();
            let mut top = row_top + ROW_GAP / 2;
            for ((colour, name), (share, value)) in series.iter().zip(&row.bars) {
                let right = BARS_LEFT + (share.clamp(0.0, 1.0) * f64::from(MAX_BAR_LENGTH)).ceil() as i32;
                let corners = [(BARS_LEFT, top + 1), (right, top + BAR_HEIGHT - 1)];
                area.draw(&Rectangle::new(corners, colour.fill()))?;
                let value_start = (right + VALUE_GAP, top + BAR_HEIGHT / 2);
                area.draw_text(value, &anchored(VALUE_FONT_SIZE, HPos::Left), value_start)?;
                hover_text += &format!("\n{name}: {value}");
                top += BAR_HEIGHT;
            }
            hover.rectangle((0, row_top), (WIDTH, row_top + row_height), &hover_text);
        }
        Ok(())
    });
    Chart { svg, legend: series.iter().map(|(colour, name)| (*colour, (*name).to_owned())).collect() }
}
