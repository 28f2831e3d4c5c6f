//! A profile's transactions and gas over time, and its distribution of gas. A chart is `None` if the profile lacks its
//! figures.

use jiff::Timestamp;

use super::{
    Chart, Colour,
    columns::{Column, Layer, stacked},
    type_label,
};
use crate::{
    profile::{GAS_BANDS, Period, Profile, TxType},
    text::{compact, counted},
};

// A range that is shorter than each of these has its axis labelled in seconds, in minutes and in days.
const HALF_HOUR: u64 = 1_800;
const TWO_DAYS: u64 = 172_800;
const ABOUT_HALF_A_YEAR: u64 = 15_000_000;

fn layer(tx_type: Option<TxType>, values: Vec<f64>) -> Layer {
    Layer { colour: Colour::of(tx_type), name: type_label(tx_type).into(), values }
}

fn period_columns(profile: &Profile) -> Vec<Column> {
    let seconds =
        profile.timing.map_or(0, |timing| timing.last_timestamp.saturating_sub(timing.first_timestamp));
    let tick_format = match seconds {
        0..HALF_HOUR => "%H:%M:%S",
        HALF_HOUR..TWO_DAYS => "%H:%M",
        TWO_DAYS..ABOUT_HALF_A_YEAR => "%b %-d",
        _ => "%Y-%m",
    };
    let column = |period: &Period| {
        let time =
            i64::try_from(period.timestamp).ok().and_then(|second| Timestamp::from_second(second).ok());
        let format = |format| time.map(|time| time.strftime(format).to_string()).unwrap_or_default();
        let blocks = match period.blocks {
            1 => format!("Block {}", period.block),
            blocks => format!("Mean of {} from {}", counted(blocks, "block"), period.block),
        };
        Column { tick: format(tick_format), heading: format!("{blocks}\n{}", format("%F %T UTC")) }
    };
    profile.series.iter().map(column).collect()
}

/// Transactions per block, by type.
pub fn traffic_over_time(profile: &Profile) -> Option<Chart> {
    if profile.series.is_empty() {
        return None;
    }
    let per_block = |count: &dyn Fn(&Period) -> u64| {
        profile.series.iter().map(|period| count(period) as f64 / period.blocks as f64).collect()
    };
    let mut layers = Vec::from(
        TxType::ALL.map(|tx_type| layer(Some(tx_type), per_block(&|period| period.types[tx_type as usize]))),
    );
    let unclassified = |period: &Period| {
        period.types.iter().fold(period.tx_count, |left, count| left.saturating_sub(*count))
    };
    layers.push(layer(None, per_block(&unclassified)));
    Some(stacked("Transactions per block over time", &period_columns(profile), layers))
}

/// Gas per block, from the headers.
pub fn gas_over_time(profile: &Profile) -> Option<Chart> {
    if profile.series.iter().all(|period| period.gas_used.is_none()) {
        return None;
    }
    let values =
        profile.series.iter().map(|period| period.gas_used.unwrap_or(0) as f64 / period.blocks as f64);
    let layer = Layer { colour: Colour::NEUTRAL, name: "Gas used".into(), values: values.collect() };
    Some(stacked("Gas per block over time", &period_columns(profile), vec![layer]))
}

/// The texts for the gas band at this index of [`GAS_BANDS`].
pub(super) fn band_column(band: usize) -> Column {
    let from = compact(GAS_BANDS[band] as f64);
    match GAS_BANDS.get(band + 1) {
        Some(next) if *next == GAS_BANDS[band] + 1 => {
            Column { heading: format!("Exactly {from} gas"), tick: from }
        }
        Some(next) => {
            Column { heading: format!("{from} to {} gas", compact(*next as f64)), tick: from + "+" }
        }
        None => Column { heading: format!("{from} gas or more"), tick: from + "+" },
    }
}

/// The transactions in each gas band, of `only` one type or else of all types stacked.
pub fn gas_distribution(profile: &Profile, only: Option<TxType>) -> Option<Chart> {
    let shapes_by_type = || {
        profile
            .tx_types
            .iter()
            .filter_map(|(tx_type, stats)| Some((*tx_type, &stats.weights.as_ref()?.shapes)))
    };
    // The axis is the same for every type, so that switching between them compares like with like.
    let used_bands = || shapes_by_type().flat_map(|(_, shapes)| shapes).map(|shape| shape.min_gas);
    let used_range = used_bands().min()?..=used_bands().max()?;
    let bands: Vec<_> = (0..GAS_BANDS.len()).filter(|&band| used_range.contains(&GAS_BANDS[band])).collect();

    let mut layers = Vec::new();
    for (tx_type, shapes) in shapes_by_type().filter(|(tx_type, _)| only.is_none_or(|only| only == *tx_type))
    {
        let count_in = |&band: &usize| {
            let in_band = shapes.iter().filter(|shape| shape.min_gas == GAS_BANDS[band]);
            in_band.map(|shape| shape.load.count as f64).sum()
        };
        layers.push(layer(Some(tx_type), bands.iter().map(count_in).collect()));
    }
    let columns: Vec<_> = bands.iter().copied().map(band_column).collect();
    Some(stacked("Transactions by gas used", &columns, layers))
}
