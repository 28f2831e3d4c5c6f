//! Rows of bars that lie side by side: the form of every comparison.

use plotters::{prelude::*, style::text_anchor::HPos};

use super::{
    Chart, Colour,
    canvas::{WIDTH, anchored, render_tall},
    traffic::band_column,
};
use crate::{
    compare::{Comparison, Measure, Reading},
    profile::{GAS_BANDS, Load, Profile, TxType},
    text::{excerpt, percent},
};

const LABELS_END: i32 = 190;
const LONGEST_BAR: i32 = WIDTH - LABELS_END - 64;
const BAR_PITCH: i32 = 12;
const ROW_GAP: i32 = 9;

/// One label, and a bar for each series.
#[derive(Clone, Debug)]
pub struct BarRow {
    /// Left of the bars.
    pub label: String,
    /// Each bar's length as a share of the longest possible, and its value as text.
    pub bars: Vec<(f64, String)>,
}

/// Draws `rows`. Each has a bar for each of `series`.
pub fn bar_rows(title: &str, series: &[(Colour, &str)], rows: &[BarRow]) -> Chart {
    let pitch = BAR_PITCH * series.len() as i32 + ROW_GAP;
    let svg = render_tall(title, 1, pitch * rows.len().max(1) as i32, |area, hits| {
        for (top, row) in (0..).step_by(pitch as usize).zip(rows) {
            let label = excerpt(&row.label, 30);
            area.draw_text(&label, &anchored(15, HPos::Right), (LABELS_END - 8, top + pitch / 2))?;
            let mut hover = row.label.clone();
            for (i, ((colour, name), (share, text))) in (0..).zip(series.iter().zip(&row.bars)) {
                let y = top + ROW_GAP / 2 + BAR_PITCH * i;
                let end = LABELS_END + (share.clamp(0.0, 1.0) * f64::from(LONGEST_BAR)).ceil() as i32;
                area.draw(&Rectangle::new([(LABELS_END, y + 1), (end, y + BAR_PITCH - 1)], colour.fill()))?;
                area.draw_text(text, &anchored(13, HPos::Left), (end + 5, y + BAR_PITCH / 2))?;
                hover += &format!("\n{name}: {text}");
            }
            hits.rectangle((0, top), (WIDTH, top + pitch), &hover);
        }
        Ok(())
    });
    Chart { svg, legend: series.iter().map(|(colour, name)| (*colour, (*name).to_owned())).collect() }
}

fn sides([source, replay]: [&str; 2]) -> [(Colour, &str); 2] {
    [(Colour::NEUTRAL, source), (Colour::ACCENT, replay)]
}

/// Both sides of each measure that is a number, each on a scale of its own.
pub fn measures_compared(comparison: &Comparison, names: [&str; 2]) -> Chart {
    bar_rows("Each measure on both sides", &sides(names), &pairs(&comparison.measures))
}

/// The same for what transactions make a node do. `None` unless both sides have traces.
pub fn work_compared(comparison: &Comparison, names: [&str; 2]) -> Option<Chart> {
    let rows = pairs(&comparison.work);
    (!rows.is_empty()).then(|| bar_rows("The node's work on both sides", &sides(names), &rows))
}

fn pairs(measures: &[Measure]) -> Vec<BarRow> {
    let row = |measure: &Measure| {
        let (Some(Reading::Number(a)), Some(Reading::Number(b))) = (&measure.source, &measure.replay) else {
            return None;
        };
        let bar = |value: f64| (value / a.max(*b), measure.format_reading(Some(&Reading::Number(value))));
        (a.max(*b) > 0.0).then(|| BarRow { label: measure.label.clone(), bars: vec![bar(*a), bar(*b)] })
    };
    measures.iter().filter_map(row).collect()
}

/// The gas distributions of two profiles on the same axes: each band's share of the transactions, and its share of
/// the gas, in which the heavy tail shows. `None` if either has no weights.
pub fn gas_compared(profiles: [&Profile; 2], names: [&str; 2]) -> Option<[Chart; 2]> {
    let chart = |title: &str, amount: fn(&Load) -> u64| {
        let shares = |profile: &Profile| {
            let shapes = || {
                profile
                    .tx_types
                    .values()
                    .filter_map(|stats| stats.weights.as_ref())
                    .flat_map(|own| &own.shapes)
            };
            let sums = GAS_BANDS.map(|band| {
                shapes().filter(|own| own.min_gas == band).map(|own| amount(&own.load) as f64).sum::<f64>()
            });
            let all: f64 = sums.iter().sum();
            (all > 0.0).then(|| sums.map(|sum| sum / all))
        };
        let a = shares(profiles[0])?;
        let b = shares(profiles[1])?;
        let largest = a.into_iter().chain(b).fold(0.0, f64::max);
        let row = |i: usize| BarRow {
            label: band_column(i).heading,
            bars: [a[i], b[i]].map(|share| (share / largest, percent(share))).into(),
        };
        let rows: Vec<_> = (0..GAS_BANDS.len()).filter(|i| a[*i] + b[*i] > 0.0).map(row).collect();
        Some(bar_rows(title, &sides(names), &rows))
    };
    Some([
        chart("Each gas band's share of the transactions on both sides", |load| load.count)?,
        chart("Each gas band's share of the gas on both sides", |load| load.gas)?,
    ])
}

/// Both sides of each type's share. `None` if either mix is unknown.
pub fn mix_compared(comparison: &Comparison, names: [&str; 2]) -> Option<Chart> {
    let mix = comparison.measures.first()?;
    let (Some(Reading::Shares(a)), Some(Reading::Shares(b))) = (&mix.source, &mix.replay) else {
        return None;
    };
    let largest = a.values().chain(b.values()).copied().fold(0.0, f64::max);
    let row = |t: TxType| BarRow {
        label: t.label().into(),
        bars: [a[&t], b[&t]].map(|share| (share / largest, percent(share))).into(),
    };
    let rows: Vec<_> = TxType::ALL.into_iter().filter(|t| a[t] + b[t] > 0.0).map(row).collect();
    Some(bar_rows("Each type's share on both sides", &sides(names), &rows))
}
