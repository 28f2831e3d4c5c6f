//! Makes the profile of the changed traffic.
//!
//! A profile's sums are integers, and 0.38 of three transactions is not. The result therefore describes the changed
//! traffic over many repeats of the source's range: its sums and its `covered_blocks` are that many times larger,
//! and every rate and mean comes out right.

use std::collections::BTreeMap;

use super::{AppliedMix, Mix, MixError, MixParts};
use crate::{
    compare::Measures,
    profile::{
        ActivityShape, Attachment, Breakdown, Envelope, Load, MAX_COUNT, Profile, TracedShape, Traces,
        TxType, TypeStats, Weights,
    },
    text::{compact, significant},
};

/// With this many repeats, one transaction under the two smallest factors is still a whole one.
const MAX_REPEATS: u64 = 1_000_000;
/// Sums of gas stay below this, which leaves room to add them up in 64 bits.
const MAX_GAS_SUM: f64 = (1_u64 << 60) as f64;

const ESTIMATE_WARNING: &str = "This profile does not count the transactions with blobs or authorizations apart, so \
    the mix takes them to be average ones of their type and gas band. A new scan measures them.";

impl Profile {
    /// The profile of this traffic as `mix` changes it, with its traces. An empty mix changes nothing.
    ///
    /// # Errors
    /// If the profile lacks what the mix names, or no traffic is left.
    pub fn with_mix(&self, mix: &Mix) -> Result<Self, MixError> {
        if mix.is_empty() {
            return Ok(self.clone());
        }
        let parts = MixParts::of(self)?;
        parts.check(mix)?;
        let repeats = repeats(self, &parts.weighed, mix);
        let weighed = multiplied(&parts.weighed, mix, repeats);
        let tx_types: BTreeMap<_, _> = self
            .tx_types
            .iter()
            .map(|(&tx_type, stats)| (tx_type, type_stats(tx_type, stats, &weighed, repeats)))
            .collect();
        if tx_types.values().all(|stats| stats.user_tx() == 0) {
            return Err(MixError::NoTraffic);
        }
        let traced = multiplied(&parts.traced, mix, repeats);
        let mut mixed = Self {
            mix: Some(AppliedMix { factors: mix.clone(), source_tx: self.total_tx, repeats }),
            total_tx: tx_types.values().map(|stats| stats.count).fold(0, u64::saturating_add),
            covered_blocks: Some(self.counted_blocks() * repeats as f64),
            tx_types,
            traces: self.traces.as_ref().and_then(|source| traces(source, &traced)),
            warnings: self.warnings.clone(),
            bursts: self.bursts.clone(),
            sample_blocks: self.sample_blocks.without_work(),
            ..self.without_traffic()
        };
        mixed.warnings.push(describe_change(self, &mixed, mix));
        if !parts.has_activities() && !parts.keys().is_empty() {
            mixed.warnings.push(ESTIMATE_WARNING.to_owned());
        }
        Ok(mixed)
    }

    /// The mix that made this profile, if one did.
    pub fn applied_mix(&self) -> Option<&Mix> {
        self.mix.as_ref().map(|applied| &applied.factors)
    }

    /// What the profile says about its chain and its range, which no mix changes.
    fn without_traffic(&self) -> Self {
        Self {
            format_version: self.format_version,
            chain_id: self.chain_id,
            start_block: self.start_block,
            end_block: self.end_block,
            block_count: self.block_count,
            partial: self.partial,
            contracts_checked: self.contracts_checked,
            timing: self.timing,
            avg_block_gas_limit: self.avg_block_gas_limit,
            avg_base_fee_gwei: self.avg_base_fee_gwei,
            ..Self::default()
        }
    }
}

/// The largest power of 10 by which the sums can be multiplied without an overflow. A profile that allows only a small
/// one has large counts, which lose little by rounding.
fn repeats(profile: &Profile, rows: &Breakdown, mix: &Mix) -> u64 {
    let largest_factor = rows.rows().iter().map(|row| mix.factor_for(row)).fold(1.0, f64::max);
    let count = (profile.total_tx as f64 * largest_factor).max(profile.counted_blocks());
    let gas = rows.rows().iter().map(|row| row.load.gas as f64).sum::<f64>() * largest_factor;
    let room = (MAX_COUNT as f64 / count).min(MAX_GAS_SUM / gas);
    let mut repeats = MAX_REPEATS;
    while repeats > 1 && repeats as f64 > room {
        repeats /= 10;
    }
    repeats
}

/// Multiplies each row by its factor and by `repeats`, and drops the rows of which nothing is left.
fn multiplied(source: &Breakdown, mix: &Mix, repeats: u64) -> Breakdown {
    let multiply = |row: &ActivityShape| {
        let count = (row.load.count as f64 * mix.factor_for(row) * repeats as f64).round();
        // The other sums follow the rounded count, so that the mean transaction stays what it was.
        let factor = count / row.load.count as f64;
        (count >= 1.0).then(|| ActivityShape {
            load: row.load.times(factor),
            work: row.work.as_ref().map(|work| Box::new(**work * factor)),
            ..row.clone()
        })
    };
    source.rows().iter().filter_map(multiply).collect()
}

fn times(sum: u64, factor: f64) -> u64 {
    (sum as f64 * factor).round() as u64
}

/// The figures of one type, given the multiplied `rows` of all types.
fn type_stats(tx_type: TxType, source: &TypeStats, rows: &Breakdown, repeats: u64) -> TypeStats {
    let before = source.weights.clone().unwrap_or_default();
    let shapes = rows.shape_sums().filter(|sum| sum.tx_type == tx_type).map(|sum| sum.shape()).collect();
    let mut weights = Weights { shapes, ..before };
    let weighed = weights.total();
    // Transactions without a receipt are in no shape. They follow the others of their type, if there are any.
    let growth = match before.total().count {
        0 => repeats as f64,
        count => weighed.count as f64 / count as f64,
    };
    let user_tx = times(source.user_tx(), growth);
    weights.repeat_senders = times(before.repeat_senders, growth);
    weights.repeat_recipients = times(before.repeat_recipients, growth);

    let sum_of = |is_wanted: &dyn Fn(&ActivityShape) -> bool| {
        let mut sum = Load::default();
        for row in rows.rows().iter().filter(|row| row.tx_type == tx_type && is_wanted(row)) {
            sum += row.load;
        }
        sum
    };
    let carrying = |attachment| times(sum_of(&|row| row.carries == attachment).count, source.shape_scale());
    let count = user_tx.saturating_add(before.system_tx);
    TypeStats {
        count,
        gas_used: source.gas_used.map(|_| weighed.gas),
        gas_estimated: source.gas_estimated,
        avg_gas_price_gwei: source.avg_gas_price_gwei.filter(|_| count > 0),
        failed: source.failed.map(|_| sum_of(&|row| row.failed).count),
        with_status: source.with_status.map(|_| weighed.count),
        without_receipt: user_tx.saturating_sub(weighed.count),
        envelopes: envelopes(
            source,
            user_tx,
            carrying(Attachment::Blobs),
            carrying(Attachment::Authorizations),
        ),
        weights: source.weights.as_ref().filter(|_| count > 0).map(|_| weights),
    }
}

/// The counts by envelope after the mix. The envelopes without blobs or authorizations keep their proportions.
fn envelopes(source: &TypeStats, user_tx: u64, blob_tx: u64, set_code_tx: u64) -> BTreeMap<Envelope, u64> {
    let system_tx = source.count - source.user_tx();
    let counted = |envelope| source.envelopes.get(&envelope).copied().unwrap_or(0);
    // A system transaction has an envelope type of its own, which counts as `Other`, or else looks like a legacy one.
    let other = counted(Envelope::Other).saturating_sub(system_tx);
    let legacy = counted(Envelope::Legacy).saturating_sub(system_tx.saturating_sub(counted(Envelope::Other)));
    let eip1559 = counted(Envelope::Eip1559);
    let plain_before = other as f64 + legacy as f64 + eip1559 as f64;
    let plain_after = user_tx.saturating_sub(blob_tx).saturating_sub(set_code_tx);
    let growth = plain_after as f64 / plain_before.max(1.0);
    let counts = [
        (Envelope::Legacy, times(legacy, growth)),
        (Envelope::Eip1559, times(eip1559, growth)),
        (Envelope::Blob, blob_tx),
        (Envelope::Eip7702, set_code_tx),
        (Envelope::Other, times(other, growth).saturating_add(system_tx)),
    ];
    counts.into_iter().filter(|(_, count)| *count > 0).collect()
}

/// The traces after the mix, given the multiplied `rows`. `None` if none of the traced transactions is left.
fn traces(source: &Traces, rows: &Breakdown) -> Option<Traces> {
    let traced_shape = |sum: ActivityShape| TracedShape {
        tx_type: sum.tx_type,
        shape: sum.shape(),
        work: sum.work.map(|work| *work).unwrap_or_default(),
    };
    let shapes = rows.shape_sums().map(traced_shape).collect();
    (!rows.is_empty()).then(|| Traces { shapes, ..source.clone().without_activities() })
}

fn describe_change(source: &Profile, mixed: &Profile, mix: &Mix) -> String {
    let describe = |profile: &Profile| {
        let measures = Measures::of(profile);
        let gas = measures.gas_per_slot.map(|gas| format!(" and {} gas", compact(gas))).unwrap_or_default();
        format!("{} transactions{gas}", significant(measures.tx_per_slot, 4))
    };
    format!(
        "With the mix {mix}, a slot of the source has {} in place of {}.",
        describe(mixed),
        describe(source)
    )
}
