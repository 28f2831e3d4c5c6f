//! The gas bands that Reprise plays within each entry, so that rare and heavy transactions stay what they are.

use alloy_primitives::U256;

use super::{balance::balanced, demand::Demand, group::Group};
use crate::{
    plan::Target,
    work::{Item, Work},
};

/// A band that a window would hold less often than this joins the next lighter one.
const LEAST_IN_WINDOW: f64 = 0.7;

/// For each of `entries`, those of `parts` that it was merged from, the lightest first.
pub(super) fn of(entries: &[Group], parts: &[Group], demand: &Demand, target: &Target) -> Vec<Vec<Group>> {
    let bands_of = |(index, entry): (usize, &Group)| {
        let own = parts.iter().filter(|part| !(part.parts & entry.parts).is_zero());
        let mut bands: Vec<_> =
            own.map(|part| Group { parts: U256::from(index), is_in_world: true, ..*part }).collect();
        bands.sort_by(|a, b| a.gas.total_cmp(&b.gas));
        bands.iter_mut().for_each(|band| split_to_fit(band, target.tx_gas as f64));
        target.window.map_or(bands.clone(), |slots| for_window(bands, slots.into(), target.tx_gas as f64))
    };
    let mut all =
        balanced(entries.iter().enumerate().flat_map(bands_of).collect(), demand, target.tx_gas as f64);
    balance_work(&mut all, demand.work_per_slot());
    all.chunk_by(|a, b| a.parts == b.parts).map(<[Group]>::to_vec).collect()
}

/// A transaction that is too heavy becomes several, if it is so rare that their number hardly shows.
fn split_to_fit(band: &mut Group, most_gas: f64) {
    const MOST_ADDED: f64 = 0.25;
    let rate = band.rate * band.gas / most_gas;
    if band.is_adjustable() && rate > band.rate && rate - band.rate <= MOST_ADDED {
        band.spread_to(rate);
    }
}

/// Gives each band a whole number of transactions in `slots`, and weights that keep its totals. The entry then
/// repeats with the window, which so holds the heavy tail in full wherever it starts.
fn for_window(mut bands: Vec<Group>, slots: f64, most_gas: f64) -> Vec<Group> {
    let all = bands.iter().map(|band| band.rate).sum::<f64>() * slots;
    while let Some(rare) = bands.iter().rposition(|band| band.rate * slots < LEAST_IN_WINDOW)
        && bands.len() > 1
    {
        let band = bands.remove(rare);
        bands[rare.saturating_sub(1)].absorb(&band);
    }
    if all < LEAST_IN_WINDOW || bands[0].is_stock() {
        return bands;
    }
    let least = |band: &Group| (band.rate * slots * band.gas / most_gas - 1e-9).ceil().max(1.0);
    let mut counts: Vec<_> = bands.iter().map(|band| (band.rate * slots).round()).collect();
    let commonest = (0..counts.len()).max_by(|a, b| counts[*a].total_cmp(&counts[*b])).unwrap_or(0);
    counts[commonest] += all.round() - counts.iter().sum::<f64>();
    for (band, count) in bands.iter_mut().zip(counts) {
        band.spread_to(count.max(least(band).min(count + 1.0)).max(1.0) / slots);
    }
    bands
}

/// Scales each kind of work so that the total is the source's, less what the stock scenarios bring along.
fn balance_work(bands: &mut [Group], mut total: Work) {
    for rider in bands.iter().filter(|band| band.is_stock()) {
        let accounts = [(Item::Senders, 1.0), (Item::AccountsCreated, rider.authorizations())];
        let both =
            [Item::AccountsRead, Item::AccountsWritten].map(|item| (item, 1.0 + rider.authorizations()));
        accounts.into_iter().chain(both).for_each(|(item, each)| total[item] -= each * rider.rate);
    }
    let own: Work = bands.iter().filter(|band| !band.is_stock()).map(|band| band.work * band.rate).sum();
    let factors = total.zip(&own, |total, own| if own > 0.0 { total.max(0.0) / own } else { 0.0 });
    bands.iter_mut().for_each(|band| band.work = band.work.zip(&factors, |amount, factor| amount * factor));
}
