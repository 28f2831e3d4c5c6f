//! The `faithful` mapping. It copies the number of transactions, what they weigh, and what they make a node do.
//!
//! ```text
//! profile ─► source ─► assign ─► merge ─┬─► balance, at exact and at whole rates ─┬─► entries
//!                                       └─► bands, in the world ──────────────────┘
//! ```
//!
//! Each shape of the profile becomes a group, and each group is assigned to a Spamoor scenario. Most of those send
//! transactions of a fixed weight. Our two contracts play all other groups, and their gas, calldata and logs are
//! adjusted so that the totals are the source's again. Reprise plays the shapes of each entry one by one, in a world.

mod assign;
mod assumed;
mod balance;
mod bands;
mod blocks;
mod entries;
mod expected;
mod group;
mod merge;
mod payload;
mod ratios;
mod source;
mod world;

pub use self::blocks::{BlockPlan, PlannedBlobs, PlannedStream};
#[cfg(test)]
pub(super) use self::merge::MAX_ENTRIES;
use self::{
    entries::EntryVariants,
    group::TxGroup,
    source::{EnvelopeShares, SourceTraffic},
    world::WorldPlan,
};
use super::{MappedTraffic, Target};
use crate::{
    compare::{Comparison, Measure, Measures, WorkMeasures},
    profile::{Profile, TxType},
    rules::GasSchedule,
    text::compact,
    work::Item,
};

const NO_WORLD_NOTE: &str =
    "Without a world, only what the transactions weigh is copied, not what they make a node do.";
const EXPENSIVE_STORAGE_CHANGE: &str = "The devnet prices storage as Amsterdam does. To keep their gas, transactions create and change less state.";

/// Maps the profile's traffic, spread over `slots`. What has to change to suit `target` is added to `changes`.
pub(super) fn map(
    profile: &Profile,
    slots: f64,
    target: &Target,
    changes: &mut Vec<String>,
) -> MappedTraffic {
    let (mut source, mut notes) = SourceTraffic::of(profile, slots);
    changes.extend(source.limit_to(target));
    if target.has_dear_storage {
        changes.push(EXPENSIVE_STORAGE_CHANGE.into());
    }
    let prices = prices_of(target);
    let max_gas = target.tx_gas as f64;
    let measures = Measures { work: None, ..Measures::over(profile, slots) };
    let assigned = assign::assign_scenarios(&source, prices, target.tx_bytes);

    // `erctx` sends transactions of a fixed weight. It is left out if the other entries cannot make up for that.
    let entry_groups = |use_erctx| EntryGroups::new(&assigned.for_spamoor, use_erctx, &source, max_gas);
    let with_erctx = entry_groups(!target.has_dear_storage);
    let without_erctx = entry_groups(false);
    let EntryGroups { merged, exact, whole } =
        if with_erctx.is_about_as_close_as(&without_erctx, &measures) { with_erctx } else { without_erctx };

    let has_world = target.world > 0.0 && !merged.is_empty();
    let bands = if has_world {
        bands::for_entries(&merged, &assigned.for_world, &source, target)
    } else {
        Vec::new()
    };
    let played = if has_world { bands.concat() } else { exact.clone() };
    let has_low_gas_limit = target.tx_gas < Target::default().tx_gas;
    if has_low_gas_limit && assigned.for_spamoor.iter().any(|group| group.gas > max_gas) {
        changes.push(format!(
            "No transaction has more than {} gas, to fit the devnet's blocks. Others of its type carry the rest as far as they can.",
            compact(max_gas)
        ));
    }
    notes.extend(compare_with(&measures, &played).misses().map(miss_note));
    notes.push(if has_world { expected::note(profile) } else { NO_WORLD_NOTE.into() });

    let world = if has_world { Some(WorldPlan::new(&source, target, prices, changes)) } else { None };
    let variants = (0..merged.len()).map(|i| {
        let envelopes = EnvelopeShares::of(profile, merged[i].tx_type);
        let in_world = world.as_ref().and_then(|world| world.entry(&bands[i], exact[i].rate, envelopes));
        EntryVariants { source: &merged[i], exact: &exact[i], whole: &whole[i], in_world }
    });
    let streams = entries::streams(variants);
    MappedTraffic {
        streams,
        world: world.map(|world| (world.into_spec(), source.work_per_slot())),
        notes,
        at_whole_rates: Some(compare_with(&measures, &whole)),
        work: has_world.then(|| planned_work(&source)),
    }
}

fn prices_of(target: &Target) -> GasSchedule {
    if target.is_amsterdam {
        GasSchedule::AMSTERDAM
    } else if target.has_dear_storage {
        GasSchedule::MIXED
    } else {
        GasSchedule::OSAKA
    }
}

/// The groups of a plan's entries. The three lists have one group for each entry, in the same order.
struct EntryGroups {
    /// The groups before balancing.
    merged: Vec<TxGroup>,
    /// The groups balanced at their exact rates.
    exact: Vec<TxGroup>,
    /// The groups balanced at whole rates.
    whole: Vec<TxGroup>,
}

impl EntryGroups {
    fn new(groups: &[TxGroup], use_erctx: bool, source: &SourceTraffic, max_gas: f64) -> Self {
        let groups = groups.iter().map(|group| if use_erctx { assign::with_erctx(*group) } else { *group });
        let merged = merge::merged(groups.collect());
        let exact = balance::balanced(merged.clone(), source, max_gas);
        let whole = balance::at_whole_rates(merged.clone(), source, max_gas);
        Self { merged, exact, whole }
    }

    /// Whether each measure is either within half its tolerance of `source`, or as close to it as with `other`.
    fn is_about_as_close_as(&self, other: &Self, source: &Measures) -> bool {
        const ROUNDING_ERROR: f64 = 1e-6;
        let is_close = |groups: &[TxGroup], other_groups: &[TxGroup], matters: fn(&Measure) -> bool| {
            let measures = compare_with(source, groups).measures;
            let other_measures = compare_with(source, other_groups).measures;
            measures.iter().zip(other_measures).all(|(measure, other)| {
                let max_error = (measure.tolerance / 2.0).max(other.error.unwrap_or(0.0) + ROUNDING_ERROR);
                !matters(measure) || measure.error.is_none_or(|error| error <= max_error)
            })
        };
        // At whole rates only the totals per slot matter, since the mean gas of a type is off anyway.
        is_close(&self.whole, &other.whole, |measure| measure.name.ends_with("per_slot"))
            && is_close(&self.exact, &other.exact, |_| true)
    }
}

fn miss_note(miss: &Measure) -> String {
    let label = &miss.label;
    let error = miss.format_error(miss.error.unwrap_or_default());
    format!(
        "\"{label}\" will be off by about {error}: a devnet's gas rules or these scenarios allow no closer."
    )
}

/// The work that the plan aims at, as if traces had measured all of it.
fn planned_work(source: &SourceTraffic) -> WorkMeasures {
    let transactions = source.per_slot(|_| 1.0);
    let mut work = source.work_per_slot();
    work[Item::AccountsWithHistory] = work[Item::AccountsRead];
    work[Item::SlotsWithHistory] = work[Item::SlotsRead];
    work[Item::Detailed] = transactions;
    WorkMeasures::new(transactions, source.per_slot(|group| group.gas), work)
}

/// Compares `source` with what a scan would measure on a devnet that plays `groups`.
fn compare_with(source: &Measures, groups: &[TxGroup]) -> Comparison {
    let per_slot =
        |amount: &dyn Fn(&TxGroup) -> f64| groups.iter().map(|group| group.rate * amount(group)).sum::<f64>();
    let rate = per_slot(&|_| 1.0);
    let rate_by_type = TxType::ALL.map(|tx_type| per_slot(&|group| f64::from(group.tx_type == tx_type)));
    let gas_by_type =
        TxType::ALL.map(|tx_type| per_slot(&|group| if group.tx_type == tx_type { group.gas } else { 0.0 }));
    let forecast = Measures {
        tx_per_slot: rate,
        gas_per_slot: Some(gas_by_type.iter().sum()),
        shares: Some(rate_by_type.map(|of_type| of_type / rate)),
        mean_gas: std::array::from_fn(|i| (rate_by_type[i] > 0.0).then(|| gas_by_type[i] / rate_by_type[i])),
        calldata_per_slot: Some(per_slot(&|group| group.calldata_bytes)),
        logs_per_slot: Some(per_slot(&TxGroup::logs)),
        failed_share: Some(per_slot(&|group| f64::from(group.failed)) / rate),
        blobs_per_slot: Some(per_slot(&TxGroup::blobs)),
        authorizations_per_slot: Some(per_slot(&TxGroup::authorizations)),
        ..Measures::default()
    };
    Comparison::new(source, &forecast)
}
