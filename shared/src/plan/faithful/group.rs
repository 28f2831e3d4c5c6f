//! Transactions that are alike, as one mean transaction at a rate.

use alloy_primitives::U256;

use crate::{
    gas,
    plan::Target,
    profile::{ShapeId, TxType},
    rules::GasSchedule,
    work::{Item, Work},
};

/// What plays a group under Spamoor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Carrier {
    /// `eoatx`.
    Transfer,
    /// `eoatx` with calldata, which the contract check counts as a transfer.
    Memo,
    /// `erctx`, to known holders or to new ones.
    Token { new_holders: bool },
    /// `blobs`, with this many in each transaction.
    Blobs(u64),
    /// `setcodetx`, with this many authorizations in each transaction.
    SetCode(u64),
    /// `deploytx` with `Filler.sol`.
    Filler,
    /// `calltx` on `Workload.sol`.
    Workload,
}

/// Weights are means per transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Group {
    /// The type that a scan of the devnet will see.
    pub(super) tx_type: TxType,
    pub(super) failed: bool,
    pub(super) carrier: Carrier,
    /// The source's transactions that it stands for. After a merge, those of the group that took in the others.
    pub(super) shape: Option<ShapeId>,
    /// Transactions per slot.
    pub(super) rate: f64,
    pub(super) gas: f64,
    pub(super) bytes: f64,
    pub(super) zero_bytes: f64,
    /// ERC-20, ERC-721 and ERC-1155 logs.
    pub(super) token_logs: [f64; 3],
    pub(super) other_logs: f64,
    pub(super) code_bytes: f64,
    /// Those that it carries in a world. Outside one, only [`Carrier::SetCode`] has any.
    pub(super) own_authorizations: f64,
    /// The share whose sender has already sent one in the block.
    pub(super) repeat_senders: f64,
    /// The share whose recipient has already received one in the block.
    pub(super) repeat_recipients: f64,
    /// What it makes a node do, and the data of each of its other logs.
    pub(super) work: Work,
    pub(super) log_bytes: f64,
    /// A bit for each group that it was merged from.
    pub(super) parts: U256,
    /// It is played in the world, not by its carrier.
    pub(super) is_in_world: bool,
    /// The devnet's, and its limit on calldata.
    pub(super) prices: GasSchedule,
    pub(super) most_bytes: u64,
}

impl Group {
    /// Successful transactions of no weight, from senders that all differ.
    pub(super) fn bare(tx_type: TxType, carrier: Carrier, rate: f64) -> Self {
        Self {
            tx_type,
            failed: false,
            carrier,
            shape: None,
            rate,
            gas: 0.0,
            bytes: 0.0,
            zero_bytes: 0.0,
            token_logs: [0.0; 3],
            other_logs: 0.0,
            code_bytes: 0.0,
            own_authorizations: 0.0,
            repeat_senders: 0.0,
            repeat_recipients: 0.0,
            work: Work::default(),
            log_bytes: 0.0,
            parts: U256::ZERO,
            is_in_world: false,
            prices: GasSchedule::OSAKA,
            most_bytes: Target::default().tx_bytes,
        }
    }

    /// Whether the plan chooses its gas.
    pub(super) fn is_adjustable(&self) -> bool {
        matches!(self.carrier, Carrier::Filler | Carrier::Workload)
    }

    /// Whether the plan chooses its logs. `Workload.sol` is asked for them in calldata, which a transfer must not have.
    pub(super) fn can_log(&self) -> bool {
        let is_call = self.carrier == Carrier::Workload && self.tx_type != TxType::EthTransfer;
        !self.failed && (is_call || self.is_in_world && self.is_adjustable())
    }

    pub(super) fn logs(&self) -> f64 {
        self.token_logs.iter().sum::<f64>() + self.other_logs
    }

    pub(super) fn blobs(&self) -> f64 {
        if let Carrier::Blobs(each) = self.carrier { each as f64 } else { 0.0 }
    }

    pub(super) fn authorizations(&self) -> f64 {
        match self.carrier {
            Carrier::SetCode(each) => each as f64,
            _ if self.is_in_world => self.own_authorizations,
            _ => 0.0,
        }
    }

    /// Whether Reprise too plays it with its stock scenario.
    pub(super) fn is_stock(&self) -> bool {
        matches!(self.carrier, Carrier::Blobs(_) | Carrier::SetCode(_))
    }

    /// Groups of one kind may be merged.
    pub(super) fn kind(&self) -> (TxType, bool, Carrier) {
        (self.tx_type, self.failed, self.carrier)
    }

    /// Takes in another group of the same kind.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.rate += other.rate;
        let share = other.rate / self.rate;
        let blend = |own: &mut f64, theirs: f64| *own += (theirs - *own) * share;
        blend(&mut self.gas, other.gas);
        blend(&mut self.bytes, other.bytes);
        blend(&mut self.zero_bytes, other.zero_bytes);
        blend(&mut self.other_logs, other.other_logs);
        blend(&mut self.code_bytes, other.code_bytes);
        blend(&mut self.own_authorizations, other.own_authorizations);
        self.token_logs.iter_mut().zip(other.token_logs).for_each(|(own, theirs)| blend(own, theirs));
        blend(&mut self.log_bytes, other.log_bytes);
        self.work = self.work.zip(&other.work, |own, theirs| own + (theirs - own) * share);
        self.parts |= other.parts;
    }

    /// Changes its rate, and as far as they can change its weights and its work, so that their totals stay.
    pub(super) fn spread_to(&mut self, rate: f64) {
        let factor =
            if self.is_adjustable() || self.carrier == Carrier::Memo { self.rate / rate } else { 1.0 };
        let mut work = self.work * factor;
        Item::per_transaction().for_each(|item| work[item] = self.work[item]);
        self.work = work;
        self.own_authorizations *= self.rate / rate;
        let weights = [
            &mut self.gas,
            &mut self.bytes,
            &mut self.zero_bytes,
            &mut self.other_logs,
            &mut self.code_bytes,
        ];
        weights.into_iter().chain(&mut self.token_logs).for_each(|weight| *weight *= factor);
        self.rate = rate;
        self.gas = if factor < 1.0 { self.gas.max(gas::TX as f64) } else { self.gas };
    }

    /// Changes the size of the calldata, and keeps its share of zero bytes.
    pub(super) fn resize(&mut self, bytes: f64) {
        let zero_share = if self.bytes > 0.0 { self.zero_bytes / self.bytes } else { 1.0 };
        (self.bytes, self.zero_bytes) = (bytes, (bytes * zero_share).round().min(bytes));
    }
}
