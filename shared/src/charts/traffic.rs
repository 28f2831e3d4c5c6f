//! Traffic and gas along the range, and the distribution of gas. Each is `None` if it was not measured.

use jiff::Timestamp;

use super::{
    Chart, Colour,
    columns::{Column, Layer, stacked},
    label,
};
use crate::{
    profile::{GAS_BANDS, Period, Profile, TxType},
    text::{compact, counted},
};

fn layer(tx_type: Option<TxType>, values: Vec<f64>) -> Layer {
    Layer { colour: Colour::of(tx_type), name: label(tx_type).into(), values }
}

fn periods(profile: &Profile) -> Vec<Column> {
    let seconds =
        profile.timing.map_or(0, |timing| timing.last_timestamp.saturating_sub(timing.first_timestamp));
    let tick_format = match seconds {
        0..1_800 => "%H:%M:%S",
        1_800..172_800 => "%H:%M",
        172_800..15_000_000 => "%b %-d",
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
    profile.series.first()?;
    let per_block = |count: &dyn Fn(&Period) -> u64| {
        profile.series.iter().map(|period| count(period) as f64 / period.blocks as f64).collect()
    };
    let mut layers =
        Vec::from(TxType::ALL.map(|t| layer(Some(t), per_block(&|period| period.types[t as usize]))));
    let unclassified =
        |period: &Period| period.types.iter().fold(period.tx_count, |left, n| left.saturating_sub(*n));
    layers.push(layer(None, per_block(&unclassified)));
    Some(stacked("Transactions per block over time", &periods(profile), layers))
}

/// Gas per block, from the headers.
pub fn gas_over_time(profile: &Profile) -> Option<Chart> {
    profile.series.iter().find(|period| period.gas_used.is_some())?;
    let values =
        profile.series.iter().map(|period| period.gas_used.unwrap_or(0) as f64 / period.blocks as f64);
    let layer = Layer { colour: Colour::NEUTRAL, name: "Gas used".into(), values: values.collect() };
    Some(stacked("Gas per block over time", &periods(profile), vec![layer]))
}

/// The names of the `i`th of [`GAS_BANDS`].
pub(super) fn band_column(i: usize) -> Column {
    let from = compact(GAS_BANDS[i] as f64);
    match GAS_BANDS.get(i + 1) {
        Some(next) if *next == GAS_BANDS[i] + 1 => {
            Column { heading: format!("Exactly {from} gas"), tick: from }
        }
        Some(next) => {
            Column { heading: format!("{from} to {} gas", compact(*next as f64)), tick: from + "+" }
        }
        None => Column { heading: format!("{from} gas or more"), tick: from + "+" },
    }
}

/// Transactions by gas band: of one type, or of all stacked.
pub fn gas_distribution(profile: &Profile, only: Option<TxType>) -> Option<Chart> {
    let weighed =
        || profile.tx_types.iter().filter_map(|(t, stats)| Some((*t, &stats.weights.as_ref()?.shapes)));
    // The axis is the same for every type, so that switching between them compares like with like.
    let used = || weighed().flat_map(|(_, shapes)| shapes).map(|shape| shape.min_gas);
    let lowest = used().min()?;
    let highest = used().max()?;
    let bands: Vec<_> =
        (0..GAS_BANDS.len()).filter(|&i| (lowest..=highest).contains(&GAS_BANDS[i])).collect();
    let layers = weighed().filter(|(t, _)| only.is_none_or(|only| only == *t)).map(|(t, shapes)| {
        let in_band = |&i: &usize| {
            shapes.iter().filter(|s| s.min_gas == GAS_BANDS[i]).map(|s| s.load.count as f64).sum()
        };
        layer(Some(t), bands.iter().map(in_band).collect())
    });
    Some(stacked(
        "Transactions by gas used",
        &bands.iter().copied().map(band_column).collect::<Vec<_>>(),
        layers.collect(),
    ))
}
