//! The source chain's traffic per slot, as one group for each shape of its profile.

use super::{assumed, expected, group::TxGroup};
use crate::{
    plan::Target,
    profile::{Envelope, Profile, Shape, ShapeId, TxType, TypeStats},
    text::{compact, counted, grouped},
    work::Work,
};

/// `Workload.sol` reads a share of 0 as "not measured", so a measured share is at least this.
const MIN_REPEAT_RECIPIENTS: f64 = 0.01;

/// The traffic per slot that has one kind of attachment: blobs, or EIP-7702 authorizations.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct AttachmentTraffic {
    /// The transactions that have such attachments.
    pub(super) transactions: f64,
    /// The blobs or authorizations themselves.
    pub(super) attachments: f64,
    /// How many of the transactions are plain transfers.
    pub(super) transfers: f64,
}

impl AttachmentTraffic {
    /// Adds the transactions of one type that have `envelope`, and their `attachments` over all `slots`.
    fn add(&mut self, tx_type: TxType, stats: &TypeStats, envelope: Envelope, attachments: u64, slots: f64) {
        let transactions = stats.envelopes.get(&envelope).copied().unwrap_or(0) as f64 / slots;
        self.transactions += transactions;
        self.attachments += attachments as f64 * stats.shape_scale() / slots;
        if tx_type == TxType::EthTransfer {
            self.transfers += transactions;
        }
    }

    /// The mean number of attachments in a transaction that has any.
    pub(super) fn mean(self) -> f64 {
        self.attachments / self.transactions
    }
}

/// What the source chain carries per slot. A plan aims at these totals.
#[derive(Clone, Debug, Default)]
pub(super) struct SourceTraffic {
    /// One group for each shape, with the source's own gas, calldata and logs.
    pub(super) groups: Vec<TxGroup>,
    pub(super) blobs: AttachmentTraffic,
    pub(super) authorizations: AttachmentTraffic,
    /// Whether the scan checked which recipients have code.
    pub(super) contracts_checked: bool,
}

impl SourceTraffic {
    /// The traffic of `profile` spread over `slots`, and notes on what was assumed or set aside.
    pub(super) fn of(profile: &Profile, slots: f64) -> (Self, Vec<String>) {
        let mut source = Self { contracts_checked: profile.contracts_checked, ..Self::default() };
        for (&tx_type, stats) in &profile.tx_types {
            let Some(weights) = &stats.weights else { continue };
            for shape in &weights.shapes {
                let group = measured_group(tx_type, stats, shape, slots);
                source.groups.push(expected::with_work(group, shape, profile));
            }
            let total = weights.total();
            source.blobs.add(tx_type, stats, Envelope::Blob, total.blobs, slots);
            source.authorizations.add(tx_type, stats, Envelope::Eip7702, total.authorizations, slots);
        }
        let (assumed_groups, assumed_note) = assumed::groups(profile, slots, &source.groups);
        source.groups.extend(assumed_groups);
        let notes = assumed_note.into_iter().chain(set_aside_note(profile)).collect();
        (source, notes)
    }

    /// Removes the features that the devnet lacks, and returns a sentence for each. No transaction is removed.
    pub(super) fn limit_to(&mut self, target: &Target) -> Vec<String> {
        let unsupported =
            |what: &str| format!("The devnet takes no {what}, so those transactions go without them.");
        let mut changes = Vec::new();
        if self.blobs.attachments > 0.0 && !target.has_blobs {
            self.blobs = AttachmentTraffic::default();
            changes.push(unsupported("blobs"));
        }
        if self.authorizations.attachments > 0.0 && !target.has_set_code {
            self.authorizations = AttachmentTraffic::default();
            changes.push(unsupported("EIP-7702 authorizations"));
        }
        if !target.has_set_code {
            for group in &mut self.groups {
                group.world_authorizations = 0.0;
            }
        }

        // `Workload.sol` reverts when it is sent a value, so no call can fail on a chain without a coin.
        let is_failed_call = |group: &TxGroup| group.failed && group.tx_type != TxType::ContractCreation;
        if !target.has_coin && self.groups.iter().any(is_failed_call) {
            for group in self.groups.iter_mut().filter(|group| is_failed_call(group)) {
                group.failed = false;
            }
            changes.push(
                "Calls that failed in the source succeed, since it takes a value to make them fail.".into(),
            );
        }

        let has_low_calldata_limit = target.tx_bytes < Target::default().tx_bytes;
        if has_low_calldata_limit
            && self.groups.iter().any(|group| group.calldata_bytes > target.tx_bytes as f64)
        {
            let limit = grouped(target.tx_bytes);
            changes.push(format!(
                "No transaction has more than {limit} bytes of calldata, the most that the devnet takes."
            ));
        }
        changes
    }

    /// The total per slot of `amount`, which gives a group's amount per transaction.
    pub(super) fn per_slot(&self, amount: impl Fn(&TxGroup) -> f64) -> f64 {
        self.groups.iter().map(|group| group.rate * amount(group)).sum()
    }

    pub(super) fn work_per_slot(&self) -> Work {
        self.groups.iter().map(|group| group.work * group.rate).sum()
    }
}

/// The group for a shape that a scan measured.
fn measured_group(tx_type: TxType, stats: &TypeStats, shape: &Shape, slots: f64) -> TxGroup {
    let count = shape.load.count as f64;
    let mut group = TxGroup::from_shape(tx_type, shape, count * stats.shape_scale() / slots);
    group.shape = Some(ShapeId::new(tx_type, shape));
    // An EIP-7702 transaction cannot be a deployment.
    if tx_type != TxType::ContractCreation {
        group.world_authorizations = shape.load.authorizations as f64 / count;
    }
    if let Some(weights) = &stats.weights {
        let share = |repeats: u64| (repeats as f64 / stats.user_tx().max(1) as f64).min(1.0);
        group.repeat_senders = share(weights.repeat_senders);
        group.repeat_recipients = share(weights.repeat_recipients).max(MIN_REPEAT_RECIPIENTS);
    }
    group
}

/// The shares of the older envelope types among transactions without blobs or authorizations. The rest are EIP-1559.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct EnvelopeShares {
    /// Type 0.
    pub(super) legacy: f64,
    /// Type 1.
    pub(super) access_list: f64,
}

impl EnvelopeShares {
    /// The shares among the transactions of `tx_type` that users sent.
    pub(super) fn of(profile: &Profile, tx_type: TxType) -> Self {
        let Some(stats) = profile.tx_types.get(&tx_type) else { return Self::default() };
        let count = |envelope| stats.envelopes.get(&envelope).copied().unwrap_or(0);
        // A system transaction has an envelope type of its own, which counts as `Other`, or else looks like a legacy one.
        let system_tx = stats.count - stats.user_tx();
        let legacy_system_tx = system_tx.saturating_sub(count(Envelope::Other));
        let legacy = count(Envelope::Legacy).saturating_sub(legacy_system_tx) as f64;
        let access_list = count(Envelope::Other).saturating_sub(system_tx) as f64;
        let total = (legacy + access_list + count(Envelope::Eip1559) as f64).max(1.0);
        Self { legacy: legacy / total, access_list: access_list / total }
    }
}

/// A note on the system transactions and the L1 data gas in the profile, if it has any.
fn set_aside_note(profile: &Profile) -> Option<String> {
    let weights = || profile.tx_types.values().filter_map(|stats| stats.weights.as_ref());
    let system_tx = weights().map(|weights| weights.system_tx).sum::<u64>();
    let l1_gas = weights().map(|weights| weights.l1_gas as f64).sum::<f64>();
    let mut set_aside = Vec::new();
    if system_tx > 0 {
        set_aside.push(counted(system_tx, "system transaction"));
    }
    if l1_gas > 0.0 {
        set_aside.push(format!("{} gas that paid for L1 data", compact(l1_gas)));
    }
    (!set_aside.is_empty())
        .then(|| format!("Set aside, since no user can send them to a devnet: {}.", set_aside.join(" and ")))
}
