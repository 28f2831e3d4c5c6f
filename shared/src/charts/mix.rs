//! The mix of types: as bars, and as a doughnut.

use std::f64::consts::TAU;

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{HEIGHT, WIDTH, anchored, render},
    label,
};
use crate::{
    profile::{Profile, TxType},
    text::{compact, counted, grouped, percent},
};

/// Each type's count, then the unclassified one if there is any.
fn counts(profile: &Profile) -> Vec<(Option<TxType>, u64)> {
    let typed = profile.tx_types.iter().map(|(tx_type, stats)| (Some(*tx_type), stats.count));
    typed.chain((profile.unclassified_tx > 0).then_some((None, profile.unclassified_tx))).collect()
}

fn hover(profile: &Profile, tx_type: Option<TxType>, count: u64) -> String {
    format!("{}\n{}, {}", label(tx_type), counted(count, "transaction"), percent(profile.share(count)))
}

/// The count of each type. Every bar carries its name, so the legend is empty.
pub fn type_bars(profile: &Profile) -> Chart {
    const LABELS_END: i32 = 100;
    const LONGEST_BAR: i32 = WIDTH - LABELS_END - 90;
    let counts = counts(profile);
    let most = counts.iter().map(|(_, count)| *count).max().unwrap_or(0).max(1);
    let pitch = HEIGHT / counts.len().max(7) as i32;
    let svg = render("Bar chart of transactions by type", 1, |area, hits| {
        for (i, &(tx_type, count)) in counts.iter().enumerate() {
            let middle = pitch * i as i32 + pitch / 2;
            let end = LABELS_END + (count as f64 / most as f64 * f64::from(LONGEST_BAR)).ceil() as i32;
            area.draw_text(label(tx_type), &anchored(16, HPos::Right), (LABELS_END - 8, middle))?;
            area.draw(&Rectangle::new(
                [(LABELS_END, middle - 11), (end, middle + 11)],
                Colour::of(tx_type).fill(),
            ))?;
            area.draw_text(&grouped(count), &anchored(16, HPos::Left), (end + 6, middle))?;
            hits.rectangle(
                (0, middle - pitch / 2),
                (WIDTH, middle + pitch / 2),
                &hover(profile, tx_type, count),
            );
        }
        Ok(())
    });
    Chart { svg, legend: Vec::new() }
}

/// The share of each type.
pub fn type_doughnut(profile: &Profile) -> Chart {
    const ZOOM: i32 = 16;
    const POINTS_PER_TURN: f64 = 120.0;
    let centre = (WIDTH * ZOOM / 2, HEIGHT * ZOOM / 2);
    let outer = f64::from((HEIGHT / 2 - 6) * ZOOM);
    let point = |turn: f64, radius: f64| {
        (centre.0 + (radius * (turn * TAU).sin()) as i32, centre.1 - (radius * (turn * TAU).cos()) as i32)
    };
    let mut counts = counts(profile);
    counts.retain(|(_, count)| *count > 0);
    let svg = render("Doughnut chart of each type's share", ZOOM, |area, hits| {
        let mut start = 0.0;
        for &(tx_type, count) in &counts {
            let share = profile.share(count);
            let steps = (share * POINTS_PER_TURN).ceil() as u32;
            let arc = |radius| {
                (0..=steps).map(move |i| point(start + share * f64::from(i) / f64::from(steps), radius))
            };
            let outline: Vec<_> = arc(outer).chain(arc(outer * 0.62).rev()).collect();
            hits.polygon(&outline, &hover(profile, tx_type, count));
            area.draw(&Polygon::new(outline, Colour::of(tx_type).fill()))?;
            start += share;
        }
        let centred = |size: i32| anchored((size * ZOOM) as u32, HPos::Center);
        area.draw_text(&compact(profile.total_tx as f64), &centred(36), (centre.0, centre.1 - 8 * ZOOM))?;
        area.draw_text("transactions", &centred(16), (centre.0, centre.1 + 18 * ZOOM))
    });
    let entry = |(t, count)| (Colour::of(t), format!("{} {}", label(t), percent(profile.share(count))));
    Chart { svg, legend: counts.into_iter().map(entry).collect() }
}
