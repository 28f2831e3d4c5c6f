//! The gas bands that Reprise plays within each entry.
//!
//! Spamoor plays an entry as one mean transaction. Reprise plays the groups that the entry was merged from, so that
//! rare and heavy transactions do not disappear in that mean.

use alloy_primitives::U256;

use super::{balance::balanced, group::TxGroup, source::SourceTraffic};
use crate::{
    plan::Target,
    work::{Item, Work},
};

/// A band with fewer transactions than this in the measured window joins the next lighter band.
const MIN_TX_IN_WINDOW: f64 = 0.7;

/// For each of `entries`, returns those of `unmerged` that it was merged from, the lightest first.
pub(super) fn for_entries(
    entries: &[TxGroup],
    unmerged: &[TxGroup],
    source: &SourceTraffic,
    target: &Target,
) -> Vec<Vec<TxGroup>> {
    let max_gas = target.tx_gas as f64;
    let mut all_bands = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        // The bands of all entries are balanced together. From here on, `origin` holds the index of a band's entry.
        let mut bands: Vec<_> = unmerged
            .iter()
            .filter(|group| !(group.origin & entry.origin).is_zero())
            .map(|group| TxGroup { origin: U256::from(index), is_in_world: true, ..*group })
            .collect();
        bands.sort_by(|a, b| a.gas.total_cmp(&b.gas));
        for band in &mut bands {
            split_to_fit(band, max_gas);
        }
        if let Some(slots) = target.window {
            bands = fitted_to_window(bands, slots.into(), max_gas);
        }
        all_bands.extend(bands);
    }
    let mut all_bands = balanced(all_bands, source, max_gas);
    balance_work(&mut all_bands, source.work_per_slot());
    all_bands.chunk_by(|a, b| a.origin == b.origin).map(<[TxGroup]>::to_vec).collect()
}

/// Splits transactions above `max_gas` into several, if they are so rare that the count per slot hardly changes.
fn split_to_fit(band: &mut TxGroup, max_gas: f64) {
    const MAX_ADDED_RATE: f64 = 0.25;
    let rate = band.rate * band.gas / max_gas;
    if band.is_adjustable() && rate > band.rate && rate - band.rate <= MAX_ADDED_RATE {
        band.spread_to(rate);
    }
}

/// Gives each band a whole number of transactions in a window of `slots`, and keeps the band's totals.
///
/// The entry then repeats with the period of the window. Wherever the window starts, it holds all heavy transactions.
fn fitted_to_window(mut bands: Vec<TxGroup>, slots: f64, max_gas: f64) -> Vec<TxGroup> {
    /// Keeps a rounding error from adding a transaction.
    const EPSILON: f64 = 1e-9;
    let total_count = bands.iter().map(|band| band.rate).sum::<f64>() * slots;
    while let Some(rare) = bands.iter().rposition(|band| band.rate * slots < MIN_TX_IN_WINDOW)
        && bands.len() > 1
    {
        let band = bands.remove(rare);
        bands[rare.saturating_sub(1)].absorb(&band);
    }
    if total_count < MIN_TX_IN_WINDOW || bands[0].stays_outside_world() {
        return bands;
    }

    // The most common band takes the rounding errors of all.
    let mut counts: Vec<_> = bands.iter().map(|band| (band.rate * slots).round()).collect();
    let most_common = (0..counts.len()).max_by(|a, b| counts[*a].total_cmp(&counts[*b])).unwrap_or(0);
    counts[most_common] += total_count.round() - counts.iter().sum::<f64>();

    for (band, count) in bands.iter_mut().zip(counts) {
        // A band gets one more transaction if its gas would otherwise not fit under `max_gas`.
        let count_for_gas = (band.rate * slots * band.gas / max_gas - EPSILON).ceil().max(1.0);
        let count = count.max(count_for_gas.min(count + 1.0)).max(1.0);
        band.spread_to(count / slots);
    }
    bands
}

/// Scales each kind of work so that its total is `wanted`, less what the scenarios outside the world do by themselves.
fn balance_work(bands: &mut [TxGroup], mut wanted: Work) {
    for band in bands.iter().filter(|band| band.stays_outside_world()) {
        let accounts_touched = 1.0 + band.authorizations();
        wanted[Item::Senders] -= band.rate;
        wanted[Item::AccountsCreated] -= band.authorizations() * band.rate;
        wanted[Item::AccountsRead] -= accounts_touched * band.rate;
        wanted[Item::AccountsWritten] -= accounts_touched * band.rate;
    }
    let in_world = bands.iter().filter(|band| !band.stays_outside_world());
    let planned: Work = in_world.map(|band| band.work * band.rate).sum();
    let factors =
        wanted.zip(&planned, |wanted, planned| if planned > 0.0 { wanted.max(0.0) / planned } else { 0.0 });
    for band in bands {
        band.work = band.work.zip(&factors, |amount, factor| amount * factor);
    }
}
