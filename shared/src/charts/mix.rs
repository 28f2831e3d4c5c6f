//! The mix of transaction types, as bars and as a doughnut.

use std::f64::consts::TAU;

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{HEIGHT, Pixel, WIDTH, anchored, render},
    type_label,
};
use crate::{
    profile::{Profile, TxType},
    text::{compact, counted, grouped, percent},
};

const FONT_SIZE: u32 = 16;

/// Where the bars start. The labels are to the left of that.
const BARS_LEFT: i32 = 100;
/// The room for the count to the right of the longest bar.
const COUNT_WIDTH: i32 = 90;
const MAX_BAR_LENGTH: i32 = WIDTH - BARS_LEFT - COUNT_WIDTH;
const HALF_BAR_HEIGHT: i32 = 11;
const LABEL_GAP: i32 = 8;
const COUNT_GAP: i32 = 6;

/// The doughnut is drawn at this multiple of the usual size, so that its edges are smooth.
const ZOOM: i32 = 16;
const CENTRE_X: i32 = WIDTH * ZOOM / 2;
const CENTRE_Y: i32 = HEIGHT * ZOOM / 2;
const OUTER_RADIUS: f64 = ((HEIGHT / 2 - 6) * ZOOM) as f64;
const INNER_RADIUS: f64 = OUTER_RADIUS * 0.62;
const POINTS_PER_TURN: f64 = 120.0;
/// The total stands in the doughnut's hole, above the word "transactions".
const TOTAL_FONT_SIZE: u32 = 36;
const TOTAL_POSITION: Pixel = (CENTRE_X, CENTRE_Y - 8 * ZOOM);
const UNIT_POSITION: Pixel = (CENTRE_X, CENTRE_Y + 18 * ZOOM);

/// The count of each type. Every bar carries its name, so the legend is empty.
pub fn type_bars(profile: &Profile) -> Chart {
    let counts = counts_by_type(profile);
    let max_count = counts.iter().map(|(_, count)| *count).max().unwrap_or(0).max(1);
    let row_height = HEIGHT / counts.len().max(TxType::ALL.len()) as i32;
    let svg = render("Bar chart of transactions by type", 1, |area, hover| {
        for (index, &(tx_type, count)) in counts.iter().enumerate() {
            let middle = row_height * index as i32 + row_height / 2;
            let right =
                BARS_LEFT + (count as f64 / max_count as f64 * f64::from(MAX_BAR_LENGTH)).ceil() as i32;
            let corners = [(BARS_LEFT, middle - HALF_BAR_HEIGHT), (right, middle + HALF_BAR_HEIGHT)];
            area.draw_text(
                type_label(tx_type),
                &anchored(FONT_SIZE, HPos::Right),
                (BARS_LEFT - LABEL_GAP, middle),
            )?;
            area.draw(&Rectangle::new(corners, Colour::of(tx_type).fill()))?;
            area.draw_text(&grouped(count), &anchored(FONT_SIZE, HPos::Left), (right + COUNT_GAP, middle))?;
            hover.rectangle(
                (0, middle - row_height / 2),
                (WIDTH, middle + row_height / 2),
                &hover_text(profile, tx_type, count),
            );
        }
        Ok(())
    });
    Chart { svg, legend: Vec::new() }
}

/// The share of each type.
pub fn type_doughnut(profile: &Profile) -> Chart {
    let mut counts = counts_by_type(profile);
    counts.retain(|(_, count)| *count > 0);
    let svg = render("Doughnut chart of each type's share", ZOOM, |area, hover| {
        let mut start = 0.0;
        for &(tx_type, count) in &counts {
            let share = profile.share(count);
            let outline = segment_outline(start, share);
            hover.polygon(&outline, &hover_text(profile, tx_type, count));
            area.draw(&Polygon::new(outline, Colour::of(tx_type).fill()))?;
            start += share;
        }
        let centred = |size: u32| anchored(size * ZOOM as u32, HPos::Center);
        area.draw_text(&compact(profile.total_tx as f64), &centred(TOTAL_FONT_SIZE), TOTAL_POSITION)?;
        area.draw_text("transactions", &centred(FONT_SIZE), UNIT_POSITION)
    });
    let legend_entry = |(tx_type, count)| {
        (Colour::of(tx_type), format!("{} {}", type_label(tx_type), percent(profile.share(count))))
    };
    Chart { svg, legend: counts.into_iter().map(legend_entry).collect() }
}

/// The outline of the part of the doughnut that begins at `start` and takes `share` of it. Both are in turns,
/// clockwise from the top.
fn segment_outline(start: f64, share: f64) -> Vec<Pixel> {
    let steps = (share * POINTS_PER_TURN).ceil() as u32;
    let arc = |radius: f64| {
        (0..=steps).map(move |step| {
            let angle = (start + share * f64::from(step) / f64::from(steps)) * TAU;
            (CENTRE_X + (radius * angle.sin()) as i32, CENTRE_Y - (radius * angle.cos()) as i32)
        })
    };
    arc(OUTER_RADIUS).chain(arc(INNER_RADIUS).rev()).collect()
}

/// Each type's count. Unclassified transactions come last, as the type `None`, if there are any.
fn counts_by_type(profile: &Profile) -> Vec<(Option<TxType>, u64)> {
    let typed = profile.tx_types.iter().map(|(tx_type, stats)| (Some(*tx_type), stats.count));
    typed.chain((profile.unclassified_tx > 0).then_some((None, profile.unclassified_tx))).collect()
}

fn hover_text(profile: &Profile, tx_type: Option<TxType>, count: u64) -> String {
    format!("{}\n{}, {}", type_label(tx_type), counted(count, "transaction"), percent(profile.share(count)))
}
