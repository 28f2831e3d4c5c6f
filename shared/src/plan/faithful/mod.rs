//! The `faithful` mapping: the counts, what the transactions weigh, and what they make a node do.
//!
//! ```text
//! profile ─► demand ─► parts ─► merged ─┬─► balanced, at exact and at whole rates ─┬─► streams
//!                                       └─► bands, in the world ───────────────────┘
//! ```
//!
//! Each shape of the profile becomes a group with a carrier. For Spamoor, stock scenarios carry what they can, at
//! weights of their own. Our contracts carry the rest, and their weights are then adjusted so that the totals are
//! the source's again. Reprise plays the shapes of each entry one by one, in a world.

mod assumed;
mod balance;
mod bands;
mod blocks;
mod demand;
mod entries;
mod expected;
mod group;
mod merge;
mod payload;
mod world;

pub use self::blocks::{BlockPlan, PlannedBlobs, PlannedStream};
use self::{demand::Demand, entries::Forms, group::Group, world::Layout};
use super::{Mapped, Target};
use crate::{
    compare::{Comparison, Measures, WorkMeasures},
    profile::{Profile, TxType},
    rules::GasSchedule,
    text::compact,
};

/// The most entries in a plan.
pub(super) const MAX_ENTRIES: usize = 24;

/// What gives way to `target` is added to `changes`.
pub(super) fn map(profile: &Profile, slots: f64, target: &Target, changes: &mut Vec<String>) -> Mapped {
    let (mut demand, mut notes) = Demand::of(profile, slots);
    changes.extend(demand.limit_to(target));
    let most_gas = target.tx_gas as f64;
    let prices = match (target.is_amsterdam, target.has_dear_storage) {
        (true, _) => GasSchedule::AMSTERDAM,
        (false, true) => GasSchedule::MIXED,
        (false, false) => GasSchedule::OSAKA,
    };
    changes.extend(target.has_dear_storage.then(|| {
        "The devnet prices storage as Amsterdam does. To keep their gas, transactions create and change less state."
            .into()
    }));
    let source = Measures::over(profile, slots);
    let parts = demand.parts(prices, target.tx_bytes);
    let against_source =
        |groups: &[Group]| Comparison::new(&Measures { work: None, ..source }, &forecast(groups));
    let plan = |use_erctx: bool| {
        let carried = |part: &Group| if use_erctx { demand::with_erctx(*part) } else { *part };
        let merged = merge::merged(parts.stock.iter().map(carried).collect());
        let exact = balance::balanced(merged.clone(), &demand, most_gas);
        [balance::at_whole_rates(merged.clone(), &demand, most_gas), exact, merged]
    };
    // `erctx` has fixed weights. Where the other entries cannot make up for them, it is left out.
    let with = plan(!target.has_dear_storage);
    let without = plan(false);
    let is_close = |form: usize| {
        let [with, without] = [&with, &without].map(|plan| against_source(&plan[form]).measures);
        with.iter().zip(without).all(|(with, without)| {
            // At whole rates, the mean gas of a type is off anyway.
            let matters = form == 1 || with.name.ends_with("per_slot");
            let most = (with.tolerance / 2.0).max(without.error.unwrap_or(0.0) + 1e-6);
            !matters || with.error.is_none_or(|error| error <= most)
        })
    };
    let [whole, exact, merged] = if is_close(0) && is_close(1) { with } else { without };

    let has_world = target.world > 0.0 && !merged.is_empty();
    let bands = if has_world { bands::of(&merged, &parts.in_world, &demand, target) } else { Vec::new() };
    let played = if has_world { bands.concat() } else { exact.clone() };
    if target.tx_gas < Target::default().tx_gas && parts.stock.iter().any(|part| part.gas > most_gas) {
        changes.push(format!(
            "No transaction has more than {} gas, to fit the devnet's blocks. Others of its type carry the rest as far as they can.",
            compact(most_gas)
        ));
    }
    notes.extend(against_source(&played).misses().map(|miss| {
        let label = &miss.label;
        let error = miss.format_error(miss.error.unwrap_or_default());
        format!("\"{label}\" will be off by about {error}: a devnet's gas rules or these scenarios allow no closer.")
    }));
    notes.push(if has_world { expected::note(profile) } else { NO_WORLD.into() });
    let layout = has_world.then(|| Layout::new(&demand, target, prices, changes));
    let forms = (0..merged.len()).map(|i| {
        let envelopes = profile.tx_types.get(&merged[i].tx_type).map(demand::envelopes).unwrap_or_default();
        let in_world = layout.as_ref().and_then(|layout| layout.entry(&bands[i], exact[i].rate, envelopes));
        Forms { source: &merged[i], exact: &exact[i], whole: &whole[i], in_world }
    });
    let streams = entries::streams(forms);
    Mapped {
        streams,
        world: layout.map(|layout| (layout.into_world(), demand.work_per_slot())),
        notes,
        at_whole_rates: Some(against_source(&whole)),
        work: has_world.then(|| planned_work(&demand)),
    }
}

const NO_WORLD: &str =
    "Without a world, only what the transactions weigh is copied, not what they make a node do.";

fn planned_work(demand: &Demand) -> WorkMeasures {
    use crate::work::Item::{AccountsRead, AccountsWithHistory, Detailed, SlotsRead, SlotsWithHistory};
    let mut work = demand.work_per_slot();
    (work[AccountsWithHistory], work[SlotsWithHistory]) = (work[AccountsRead], work[SlotsRead]);
    let transactions = demand.per_slot(|_| 1.0);
    work[Detailed] = transactions;
    WorkMeasures::new(transactions, demand.per_slot(|group| group.gas), work)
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
        ..Measures::default()
    }
}
