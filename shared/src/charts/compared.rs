//! Charts that set two profiles side by side. In each, `names` are those of the source and of the replay.

use super::{BarRow, Chart, Colour, bar_rows, traffic::band_column};
use crate::{
    compare::{Comparison, Measure, Reading},
    profile::{GAS_BANDS, Load, Profile, TxType},
    text::percent,
};

/// Both sides of each measure that is a number. Each measure has a scale of its own.
pub fn measures_compared(comparison: &Comparison, names: [&str; 2]) -> Chart {
    bar_rows("Each measure on both sides", &series(names), &measure_rows(&comparison.measures))
}

/// Both sides of each measure of what transactions make a node do. `None` unless both sides have traces.
pub fn work_compared(comparison: &Comparison, names: [&str; 2]) -> Option<Chart> {
    let rows = measure_rows(&comparison.work);
    (!rows.is_empty()).then(|| bar_rows("The node's work on both sides", &series(names), &rows))
}

/// Two charts of the profiles' gas bands. The first has each band's share of the transactions. The second has its
/// share of the gas, which shows the rare and heavy transactions. `None` if either profile has no weights.
pub fn gas_compared(profiles: [&Profile; 2], names: [&str; 2]) -> Option<[Chart; 2]> {
    let [source, replay] = profiles;
    let chart = |title: &str, amount: fn(&Load) -> u64| {
        let source = band_shares(source, amount)?;
        let replay = band_shares(replay, amount)?;
        let largest = source.into_iter().chain(replay).fold(0.0, f64::max);
        let rows: Vec<_> = (0..GAS_BANDS.len())
            .filter(|&band| source[band] + replay[band] > 0.0)
            .map(|band| share_row(band_column(band).heading, source[band], replay[band], largest))
            .collect();
        Some(bar_rows(title, &series(names), &rows))
    };
    Some([
        chart("Each gas band's share of the transactions on both sides", |load| load.count)?,
        chart("Each gas band's share of the gas on both sides", |load| load.gas)?,
    ])
}

/// Both sides of each type's share. `None` if either side's mix is unknown.
pub fn mix_compared(comparison: &Comparison, names: [&str; 2]) -> Option<Chart> {
    let type_mix = comparison.measures.first()?;
    let Some(Reading::Shares(source)) = &type_mix.source else { return None };
    let Some(Reading::Shares(replay)) = &type_mix.replay else { return None };
    let largest = source.values().chain(replay.values()).copied().fold(0.0, f64::max);
    let rows: Vec<_> = TxType::ALL
        .into_iter()
        .filter(|tx_type| source[tx_type] + replay[tx_type] > 0.0)
        .map(|tx_type| share_row(tx_type.label().into(), source[&tx_type], replay[&tx_type], largest))
        .collect();
    Some(bar_rows("Each type's share on both sides", &series(names), &rows))
}

fn series([source, replay]: [&str; 2]) -> [(Colour, &str); 2] {
    [(Colour::NEUTRAL, source), (Colour::ACCENT, replay)]
}

fn measure_rows(measures: &[Measure]) -> Vec<BarRow> {
    measures.iter().filter_map(measure_row).collect()
}

/// `None` unless both sides have a number, and one of them is above 0.
fn measure_row(measure: &Measure) -> Option<BarRow> {
    let Some(Reading::Number(source)) = measure.source else { return None };
    let Some(Reading::Number(replay)) = measure.replay else { return None };
    let larger = source.max(replay);
    let bar = |value: f64| (value / larger, measure.format_reading(Some(&Reading::Number(value))));
    (larger > 0.0).then(|| BarRow { label: measure.label.clone(), bars: vec![bar(source), bar(replay)] })
}

/// A row of two shares, in a chart whose longest bar is that of `largest`.
fn share_row(label: String, source: f64, replay: f64, largest: f64) -> BarRow {
    let bar = |share: f64| (share / largest, percent(share));
    BarRow { label, bars: vec![bar(source), bar(replay)] }
}

/// Each gas band's share of the profile's total `amount`. `None` if that total is 0.
fn band_shares(profile: &Profile, amount: fn(&Load) -> u64) -> Option<[f64; GAS_BANDS.len()]> {
    let sums = GAS_BANDS.map(|min_gas| {
        let weights = profile.tx_types.values().filter_map(|stats| stats.weights.as_ref());
        let shapes = weights.flat_map(|weights| &weights.shapes).filter(|shape| shape.min_gas == min_gas);
        shapes.map(|shape| amount(&shape.load) as f64).sum::<f64>()
    });
    let total: f64 = sums.iter().sum();
    (total > 0.0).then(|| sums.map(|sum| sum / total))
}
