//! A group of similar transactions, described by its mean transaction and its rate.

use alloy_primitives::U256;

use crate::{
    gas,
    plan::Target,
    profile::{Shape, ShapeId, TxType},
    rules::GasSchedule,
    work::{Item, Work},
};

/// The position of each token standard in [`TxGroup::token_logs`].
pub(super) const ERC20: usize = 0;
pub(super) const ERC721: usize = 1;
pub(super) const ERC1155: usize = 2;

/// The scenario that plays a group under Spamoor. The order of the variants decides the order of the entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SpamoorScenario {
    /// `eoatx`.
    Transfer,
    /// `eoatx` with calldata. A scan that checks recipients for code counts these as transfers.
    TransferWithData,
    /// `erctx`, sending to existing holders or to new ones.
    Token { new_holders: bool },
    /// `blobs`, with this many blobs in each transaction.
    Blobs(u64),
    /// `setcodetx`, with this many authorizations in each transaction.
    SetCode(u64),
    /// `deploytx`, deploying `Filler.sol`.
    Filler,
    /// `calltx`, calling `Workload.sol`.
    Workload,
}

/// Transactions that the plan treats alike. Every amount but `rate` is a mean per transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct TxGroup {
    /// The type that a scan of the devnet will see.
    pub(super) tx_type: TxType,
    pub(super) failed: bool,
    pub(super) scenario: SpamoorScenario,
    /// The shape in the profile that the group copies. A merged group keeps that of the group that absorbed the others.
    pub(super) shape: Option<ShapeId>,
    /// Transactions per slot.
    pub(super) rate: f64,
    pub(super) gas: f64,
    pub(super) calldata_bytes: f64,
    /// The zero bytes in the calldata.
    pub(super) zero_bytes: f64,
    /// Token transfer logs, indexed by [`ERC20`], [`ERC721`] and [`ERC1155`].
    pub(super) token_logs: [f64; 3],
    pub(super) other_logs: f64,
    /// The bytes of code that a deployment leaves behind.
    pub(super) code_bytes: f64,
    /// The authorizations that a transaction has in a world. Outside a world, only [`SpamoorScenario::SetCode`] has any.
    pub(super) world_authorizations: f64,
    /// The share of transactions whose sender has already sent one in the block.
    pub(super) repeat_senders: f64,
    /// The share of transactions whose recipient has already received one in the block.
    pub(super) repeat_recipients: f64,
    /// What a transaction makes a node do.
    pub(super) work: Work,
    /// The bytes of data in each of the `other_logs`.
    pub(super) log_bytes: f64,
    /// One bit for each of the original groups that were merged into this one.
    pub(super) origin: U256,
    /// Whether the group is played in the world, and not by its `scenario`.
    pub(super) is_in_world: bool,
    /// The devnet's gas prices.
    pub(super) prices: GasSchedule,
    /// The most calldata that the devnet accepts in one transaction.
    pub(super) max_calldata_bytes: u64,
}

impl TxGroup {
    /// Successful transactions with no gas, calldata or logs, whose senders all differ.
    pub(super) fn empty(tx_type: TxType, scenario: SpamoorScenario, rate: f64) -> Self {
        Self {
            tx_type,
            failed: false,
            scenario,
            shape: None,
            rate,
            gas: 0.0,
            calldata_bytes: 0.0,
            zero_bytes: 0.0,
            token_logs: [0.0; 3],
            other_logs: 0.0,
            code_bytes: 0.0,
            world_authorizations: 0.0,
            repeat_senders: 0.0,
            repeat_recipients: 0.0,
            work: Work::default(),
            log_bytes: 0.0,
            origin: U256::ZERO,
            is_in_world: false,
            prices: GasSchedule::OSAKA,
            max_calldata_bytes: Target::default().tx_bytes,
        }
    }

    /// The mean transaction of `shape`, sent at `rate`.
    pub(super) fn from_shape(tx_type: TxType, shape: &Shape, rate: f64) -> Self {
        let load = &shape.load;
        let mean = |total: u64| total as f64 / load.count as f64;
        let token_logs = [load.erc20_logs, load.erc721_logs, load.erc1155_logs].map(mean);
        Self {
            failed: shape.failed,
            gas: mean(load.gas),
            calldata_bytes: mean(load.calldata_bytes),
            zero_bytes: mean(load.calldata_zero_bytes),
            token_logs,
            other_logs: (mean(load.logs) - token_logs.iter().sum::<f64>()).max(0.0),
            code_bytes: mean(load.code_bytes_estimate),
            ..Self::empty(tx_type, SpamoorScenario::Workload, rate)
        }
    }

    /// Whether the plan can choose the group's gas. Only our own two contracts spend whatever they are given.
    pub(super) fn is_adjustable(&self) -> bool {
        matches!(self.scenario, SpamoorScenario::Filler | SpamoorScenario::Workload)
    }

    /// Whether the plan can choose the group's calldata.
    pub(super) fn has_adjustable_calldata(&self) -> bool {
        self.is_adjustable() || self.scenario == SpamoorScenario::TransferWithData
    }

    /// Whether the plan can choose the group's logs. Calldata tells `Workload.sol` what to log, so a transfer, which
    /// must have no calldata, cannot ask for logs.
    pub(super) fn can_log(&self) -> bool {
        let is_call = self.scenario == SpamoorScenario::Workload && self.tx_type != TxType::EthTransfer;
        let logs_in_world = self.is_in_world && self.is_adjustable();
        !self.failed && (is_call || logs_in_world)
    }

    pub(super) fn logs(&self) -> f64 {
        self.token_logs.iter().sum::<f64>() + self.other_logs
    }

    pub(super) fn blobs(&self) -> f64 {
        if let SpamoorScenario::Blobs(per_tx) = self.scenario { per_tx as f64 } else { 0.0 }
    }

    pub(super) fn authorizations(&self) -> f64 {
        match self.scenario {
            SpamoorScenario::SetCode(per_tx) => per_tx as f64,
            _ if self.is_in_world => self.world_authorizations,
            _ => 0.0,
        }
    }

    /// Whether Reprise plays the group with its Spamoor scenario even when the plan has a world.
    pub(super) fn stays_outside_world(&self) -> bool {
        matches!(self.scenario, SpamoorScenario::Blobs(_) | SpamoorScenario::SetCode(_))
    }

    /// Only groups with the same key may be merged.
    pub(super) fn merge_key(&self) -> (TxType, bool, SpamoorScenario) {
        (self.tx_type, self.failed, self.scenario)
    }

    /// Adds the transactions of `other`, which has the same [`Self::merge_key`]. The means are weighted by rate.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.rate += other.rate;
        let other_share = other.rate / self.rate;
        let blend = |mean: f64, other_mean: f64| mean + (other_mean - mean) * other_share;
        self.gas = blend(self.gas, other.gas);
        self.calldata_bytes = blend(self.calldata_bytes, other.calldata_bytes);
        self.zero_bytes = blend(self.zero_bytes, other.zero_bytes);
        self.other_logs = blend(self.other_logs, other.other_logs);
        self.code_bytes = blend(self.code_bytes, other.code_bytes);
        self.world_authorizations = blend(self.world_authorizations, other.world_authorizations);
        for (logs, other_logs) in self.token_logs.iter_mut().zip(other.token_logs) {
            *logs = blend(*logs, other_logs);
        }
        self.log_bytes = blend(self.log_bytes, other.log_bytes);
        self.work = self.work.zip(&other.work, blend);
        self.origin |= other.origin;
    }

    /// Changes the rate. Where the scenario allows it, each transaction is scaled so that the totals per slot stay.
    pub(super) fn spread_to(&mut self, rate: f64) {
        let factor = if self.has_adjustable_calldata() { self.rate / rate } else { 1.0 };
        let mut work = self.work * factor;
        for item in Item::per_transaction() {
            work[item] = self.work[item];
        }
        self.work = work;
        self.world_authorizations *= self.rate / rate;
        self.gas *= factor;
        self.calldata_bytes *= factor;
        self.zero_bytes *= factor;
        self.other_logs *= factor;
        self.code_bytes *= factor;
        for logs in &mut self.token_logs {
            *logs *= factor;
        }
        self.rate = rate;
        if factor < 1.0 {
            self.gas = self.gas.max(gas::TX as f64);
        }
    }

    /// Changes the size of the calldata, and keeps its share of zero bytes.
    pub(super) fn resize_calldata(&mut self, bytes: f64) {
        let zero_share = if self.calldata_bytes > 0.0 { self.zero_bytes / self.calldata_bytes } else { 1.0 };
        self.calldata_bytes = bytes;
        self.zero_bytes = (bytes * zero_share).round().min(bytes);
    }
}
