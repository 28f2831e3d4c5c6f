//! Decides which transactions of a block depend on which.
//!
//! The *critical path* is a block's heaviest chain of dependent transactions. To reproduce it, all calls on that
//! path send ETH to one contract, and all transfers on it pay one account. The profile also has a critical path
//! that counts only conflicts on storage. The calls on that one also write the same storage slots.
//!
//! Any other dependent transaction reuses the sender, the recipient or some storage slots of a transaction shortly
//! before it. These *side chains* are kept lighter than the critical paths.

use std::ops::Range;

use reprise_shared::work::{Item, Work};

use super::budget::WorkBudget;
use crate::Contract;

/// The account that the transfers of the critical path pay.
pub(super) const CRITICAL_ACCOUNT: u32 = 0;
/// The contract that the calls of the critical path go to.
pub(super) const CRITICAL_CONTRACT: Contract = Contract::Distinct(0);
/// The storage slots of that contract on which the calls of the storage critical path conflict.
pub(super) const CRITICAL_SLOTS: Range<u32> = 0..4;
/// A side chain has at most this share of the critical path's gas, so that it is never the heavier of the two.
const SIDE_CHAIN: f64 = 0.3;
/// The same limit for conflicts on storage. It is higher because that critical path often has only a few
/// transactions.
const SLOT_SIDE_CHAIN: f64 = 0.6;
/// For this many blocks after a transfer on the critical path, its calls also pay [`CRITICAL_ACCOUNT`]. That joins
/// the calls and the transfers into one chain.
const JOINED_BLOCKS: u64 = 2;

/// The path of conflicts that a transaction is on. The order matters: the storage critical path is part of the
/// critical path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ConflictPath {
    OffCriticalPath,
    Critical,
    CriticalThroughSlots,
}

/// The chains of dependent transactions that end in one transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct DependencyChain {
    pub(super) path: ConflictPath,
    transaction_gas: f64,
    /// The gas of the heaviest chain that leads to this transaction.
    gas_before: f64,
    /// The same, counting only conflicts on storage slots.
    slot_gas_before: f64,
}

impl DependencyChain {
    pub(super) fn new(path: ConflictPath, gas: f64) -> Self {
        Self { path, transaction_gas: gas, gas_before: 0.0, slot_gas_before: 0.0 }
    }

    pub(super) fn is_critical(self) -> bool {
        self.path >= ConflictPath::Critical
    }

    fn gas(self) -> f64 {
        self.gas_before + self.transaction_gas
    }

    fn slot_gas(self) -> f64 {
        self.slot_gas_before + self.transaction_gas
    }
}

/// What a transaction of this block changed, on which a later one may depend.
#[derive(Clone, Debug)]
pub(super) struct Dependency<T> {
    pub(super) target: T,
    pub(super) chain: DependencyChain,
}

/// Storage slots that existed before the block, and that several of its transactions may write.
#[derive(Clone, Debug)]
pub(super) struct SharedSlots {
    /// The hot contract that holds the slots.
    pub(super) contract: Contract,
    pub(super) slots: Vec<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Conflicts {
    max_side_gas: f64,
    max_side_slot_gas: f64,
    /// The gas that is owed to the critical path.
    owed_gas: f64,
    /// The gas that is owed to the storage critical path.
    owed_slot_gas: f64,
    /// The cap on both, in either direction.
    max_owed_gas: f64,
    /// The latest block in which a transfer was on the critical path.
    critical_transfer: Option<u64>,
    /// The recipient of the latest transfer that is not on the critical path.
    last_recipient: Option<Dependency<u32>>,
    /// The latest slots written off the critical path, and on it. They are kept apart so that no side chain joins
    /// that path.
    last_side_slots: Option<Dependency<SharedSlots>>,
    last_critical_slots: Option<Dependency<SharedSlots>>,
}

impl Conflicts {
    pub(super) fn plan(&mut self, per_block: Work, max_owed_gas: f64) {
        self.max_side_gas = SIDE_CHAIN * per_block[Item::CriticalGas];
        self.max_side_slot_gas = SLOT_SIDE_CHAIN * per_block[Item::SlotCriticalGas];
        self.max_owed_gas = max_owed_gas;
    }

    pub(super) fn enter_block(&mut self) {
        self.last_recipient = None;
        self.last_side_slots = None;
        self.last_critical_slots = None;
    }

    /// Chooses the path for a transaction that uses `gas`.
    ///
    /// `assigned` holds the paths that its band's shares put it on, and `highest` is the highest path that its form
    /// allows. If a transaction cannot be on its assigned path, later ones make up for its gas.
    pub(super) fn choose_path(
        &mut self,
        assigned: AssignedPaths,
        highest: ConflictPath,
        gas: f64,
        budget: &WorkBudget,
    ) -> ConflictPath {
        self.owed_gas += if assigned.critical { gas } else { 0.0 };
        self.owed_slot_gas += if assigned.through_slots { gas } else { 0.0 };
        let may_make_up = budget.owed(Item::Dependent) > 0.0;
        let joins = |is_assigned: bool, owed: f64| {
            if is_assigned { owed >= gas / 2.0 } else { may_make_up && owed >= gas }
        };
        let path = if highest == ConflictPath::CriticalThroughSlots
            && joins(assigned.through_slots, self.owed_slot_gas)
        {
            ConflictPath::CriticalThroughSlots
        } else if highest >= ConflictPath::Critical && joins(assigned.critical, self.owed_gas) {
            ConflictPath::Critical
        } else {
            ConflictPath::OffCriticalPath
        };
        self.owed_gas -= if path >= ConflictPath::Critical { gas } else { 0.0 };
        self.owed_slot_gas -= if path == ConflictPath::CriticalThroughSlots { gas } else { 0.0 };
        self.owed_gas = self.owed_gas.clamp(-self.max_owed_gas, self.max_owed_gas);
        self.owed_slot_gas = self.owed_slot_gas.clamp(-self.max_owed_gas, self.max_owed_gas);
        path
    }

    /// Appends `chain` to `earlier` unless that would make a side chain too heavy, and returns whether it did.
    pub(super) fn extend(&self, chain: &mut DependencyChain, earlier: DependencyChain) -> bool {
        let fits = chain.is_critical() || earlier.gas() + chain.transaction_gas <= self.max_side_gas;
        if fits {
            chain.gas_before = chain.gas_before.max(earlier.gas());
        }
        fits
    }

    /// Returns the recipient of an earlier transfer if this transfer should depend on that one, and then extends
    /// `chain`.
    pub(super) fn follow_recipient(&self, chain: &mut DependencyChain, budget: &WorkBudget) -> Option<u32> {
        let dependency = self.last_recipient.as_ref()?;
        let is_wanted = !chain.is_critical() && !budget.is_dependent() && budget.owes(Item::Dependent);
        if !is_wanted {
            return None;
        }
        let is_extended = self.extend(chain, dependency.chain);
        is_extended.then_some(dependency.target)
    }

    pub(super) fn note_recipient(&mut self, account: u32, chain: DependencyChain, block: u64) {
        if chain.is_critical() {
            self.critical_transfer = Some(block);
        } else {
            self.last_recipient = Some(Dependency { target: account, chain });
        }
    }

    /// Returns whether the calls of the critical path must pay [`CRITICAL_ACCOUNT`] in `block`.
    pub(super) fn has_critical_transfers(&self, block: u64) -> bool {
        self.critical_transfer.is_some_and(|latest| block <= latest + JOINED_BLOCKS)
    }

    /// Returns the storage slots on which a call should conflict with earlier calls, and then extends `chain`. The
    /// call must write at least the first of them.
    pub(super) fn follow_slots(
        &self,
        chain: &mut DependencyChain,
        budget: &WorkBudget,
    ) -> Option<SharedSlots> {
        let dependency = match chain.path {
            ConflictPath::CriticalThroughSlots => {
                return Some(SharedSlots { contract: CRITICAL_CONTRACT, slots: CRITICAL_SLOTS.collect() });
            }
            ConflictPath::Critical => self.last_critical_slots.as_ref()?,
            ConflictPath::OffCriticalPath => self.last_side_slots.as_ref()?,
        };
        let is_dependent = chain.is_critical() || budget.is_dependent();
        let is_wanted = budget.owes(if is_dependent { Item::RepeatedWrites } else { Item::Dependent });
        let fits = dependency.chain.slot_gas() + chain.transaction_gas <= self.max_side_slot_gas;
        if !is_wanted || !fits {
            return None;
        }
        let is_extended = self.extend(chain, dependency.chain);
        if !is_extended {
            return None;
        }
        chain.slot_gas_before = dependency.chain.slot_gas();
        Some(dependency.target.clone())
    }

    pub(super) fn note_slots(&mut self, target: SharedSlots, chain: DependencyChain) {
        match chain.path {
            ConflictPath::OffCriticalPath => self.last_side_slots = Some(Dependency { target, chain }),
            ConflictPath::Critical => self.last_critical_slots = Some(Dependency { target, chain }),
            ConflictPath::CriticalThroughSlots => {}
        }
    }
}

/// The paths that a transaction's band puts it on.
#[derive(Clone, Copy, Debug)]
pub(super) struct AssignedPaths {
    pub(super) critical: bool,
    pub(super) through_slots: bool,
}
