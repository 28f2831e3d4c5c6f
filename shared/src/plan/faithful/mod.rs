//! The `faithful` mapping: the counts, and what the transactions weigh.
//!
//! ```text
//! profile ─► demand ─► groups ─► merged ─► balanced ─► streams
//! ```
//!
//! Each shape of the profile becomes a group with a carrier. Stock scenarios carry what they can, at
//! weights of their own. Our contracts carry the rest, and their weights are then adjusted so that the
//! totals are the source's again.

mod assumed;
mod balance;
mod demand;
mod entries;
mod group;
mod merge;
mod payload;

use self::{demand::Demand, group::Group};
use super::{Stream, Target};
use crate::{
    compare::{Comparison, Measures},
    gas::Prices,
    profile::{Profile, TxType},
    text::compact,
};

/// The most entries in a plan.
pub(super) const MAX_ENTRIES: usize = 24;

/// The streams, and notes for the user. What gives way to `target` is added to `changes`.
pub(super) fn streams(
    profile: &Profile,
    slots: f64,
    target: &Target,
    changes: &mut Vec<String>,
) -> (Vec<Stream>, Vec<String>) {
    let (mut demand, mut notes) = Demand::of(profile, slots);
    changes.extend(demand.limit_to(target));
    let most_gas = target.tx_gas as f64;
    let prices = match (target.is_amsterdam, target.has_dear_storage) {
        (true, _) => Prices::AMSTERDAM,
        (false, is_mixed) => Prices { is_mixed, ..Prices::OSAKA },
    };
    changes.extend(target.has_dear_storage.then(|| {
        "The devnet prices storage as Amsterdam does. To keep their gas, token transfers go to the workload \
         contract, and transactions create less state."
            .into()
    }));
    let source = Measures::over(profile, slots);
    let plan = |use_erctx| {
        let groups = balance::balanced(
            merge::merged(demand.carried(use_erctx && !target.has_dear_storage, prices)),
            &demand,
            most_gas,
        );
        let forecast = Comparison::new(&source, &forecast(&groups));
        (groups, forecast)
    };
    // `erctx` has fixed weights. Where the other entries cannot make up for them, it is left out.
    let (with, without) = (plan(true), plan(false));
    let is_close = with.1.measures.iter().zip(&without.1.measures).all(|(with, without)| {
        with.error
            .is_none_or(|error| error <= (with.tolerance / 2.0).max(without.error.unwrap_or(0.0) + 1e-6))
    });
    let (groups, forecast) = if is_close { with } else { without };
    if target.tx_gas < Target::default().tx_gas && groups.iter().any(|group| group.gas >= most_gas) {
        changes.push(format!(
            "No transaction has more than {} gas, to fit the devnet's blocks. Others of its type carry the rest as far as they can.",
            compact(most_gas)
        ));
    }
    notes.extend(forecast.misses().map(|miss| {
        let (label, error) = (&miss.label, miss.format_error(miss.error.unwrap_or_default()));
        format!("\"{label}\" will be off by about {error}: a devnet's gas rules or these scenarios allow no closer.")
    }));
    (entries::streams(&groups, most_gas), notes)
}

/// What a scan of a devnet that plays `groups` would measure.
fn forecast(groups: &[Group]) -> Measures {
    let per_slot = |amount: &dyn Fn(&Group) -> f64| groups.iter().map(|g| g.rate * amount(g)).sum::<f64>();
    let rate = per_slot(&|_| 1.0);
    let rates = TxType::ALL.map(|t| per_slot(&|g| f64::from(g.tx_type == t)));
    let gas = TxType::ALL.map(|t| per_slot(&|g| if g.tx_type == t { g.gas } else { 0.0 }));
    Measures {
        tx_per_slot: rate,
        gas_per_slot: Some(gas.iter().sum()),
        shares: Some(rates.map(|of_type| of_type / rate)),
        mean_gas: std::array::from_fn(|t| (rates[t] > 0.0).then(|| gas[t] / rates[t])),
        calldata_per_slot: Some(per_slot(&|g| g.bytes)),
        logs_per_slot: Some(per_slot(&Group::logs)),
        failed_share: Some(per_slot(&|g| f64::from(g.failed)) / rate),
        blobs_per_slot: Some(per_slot(&Group::blobs)),
        authorizations_per_slot: Some(per_slot(&Group::authorizations)),
    }
}
