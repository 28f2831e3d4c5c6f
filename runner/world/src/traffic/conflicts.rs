//! Decides which transactions of a block depend on which.
//!
//! The source's critical path is one chain here too. Its calls all send ETH to one contract, and its transfers all pay
//! one account. Those of its calls that stand for the critical path through slots also write the same slots.
//!
//! Any other dependent transaction takes up the sender, the recipient or some slots of one shortly before it. Such side
//! chains are kept lighter than the critical paths.

use std::ops::Range;

use reprise_shared::work::{Item, Work};

use super::budget::WorkBudget;
use crate::Contract;

/// The account that the transfers of the critical path pay.
pub(super) const CRITICAL_ACCOUNT: u32 = 0;
/// The contract that its calls go to, and the slots of it that they write.
pub(super) const CRITICAL_CONTRACT: Contract = Contract::Distinct(0);
pub(super) const CRITICAL_SLOTS: Range<u32> = 0..4;
/// A side chain has at most this share of the critical path's gas, so that it is not the heavier in any block.
const SIDE_CHAIN: f64 = 0.3;
/// The same for conflicts on slots, whose critical path is often no more than a few transactions.
const SLOT_SIDE_CHAIN: f64 = 0.6;
/// The calls of the critical path also pay its account for this many blocks after a transfer has, which joins the two.
const JOINED_BLOCKS: u64 = 2;

/// Where a transaction stands among the conflicts of its block. Each is also on the paths before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Path {
    Beside,
    Critical,
    CriticalThroughSlots,
}

/// The chains that end with a transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chain {
    pub(super) path: Path,
    own_gas: f64,
    /// The gas of the heaviest chain, and of the heaviest through slots alone, before it.
    gas_before: f64,
    slot_gas_before: f64,
}

impl Chain {
    pub(super) fn new(path: Path, gas: f64) -> Self {
        Self { path, own_gas: gas, gas_before: 0.0, slot_gas_before: 0.0 }
    }

    pub(super) fn is_critical(self) -> bool {
        self.path >= Path::Critical
    }

    fn gas(self) -> f64 {
        self.gas_before + self.own_gas
    }

    fn slot_gas(self) -> f64 {
        self.slot_gas_before + self.own_gas
    }
}

/// What a transaction of this block changed, on which a later one may depend.
#[derive(Clone, Debug)]
pub(super) struct Link<T> {
    pub(super) target: T,
    pub(super) chain: Chain,
}

/// Some slots that existed before the block.
#[derive(Clone, Debug)]
pub(super) struct SharedSlots {
    /// A hot one.
    pub(super) contract: Contract,
    pub(super) slots: Vec<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Conflicts {
    most_side_gas: f64,
    most_side_slot_gas: f64,
    /// The gas that is owed to the critical path, and to that through slots; and the limit of either.
    owed_gas: f64,
    owed_slot_gas: f64,
    most_owed_gas: f64,
    /// The latest block in which a transfer was on the critical path.
    critical_transfer: Option<u64>,
    /// The latest recipient of a transfer beside the critical path.
    last_recipient: Option<Link<u32>>,
    /// The latest slots written beside the critical path, and on it. The two must not meet.
    last_slots_beside: Option<Link<SharedSlots>>,
    last_critical_slots: Option<Link<SharedSlots>>,
}

impl Conflicts {
    pub(super) fn plan(&mut self, per_block: Work, most_owed_gas: f64) {
        self.most_side_gas = SIDE_CHAIN * per_block[Item::CriticalGas];
        self.most_side_slot_gas = SLOT_SIDE_CHAIN * per_block[Item::SlotCriticalGas];
        self.most_owed_gas = most_owed_gas;
    }

    pub(super) fn enter_block(&mut self) {
        self.last_recipient = None;
        self.last_slots_beside = None;
        self.last_critical_slots = None;
    }

    /// The path of a transaction of `gas`. Its band puts it on `due`, and it is able to be on `able`. What falls to
    /// transactions that are not able, others make up.
    pub(super) fn choose_path(&mut self, due: Due, able: Path, gas: f64, budget: &WorkBudget) -> Path {
        self.owed_gas += if due.critical { gas } else { 0.0 };
        self.owed_slot_gas += if due.through_slots { gas } else { 0.0 };
        let may_make_up = budget.owed(Item::Dependent) > 0.0;
        let joins =
            |is_due: bool, owed: f64| if is_due { owed >= gas / 2.0 } else { may_make_up && owed >= gas };
        let path = if able == Path::CriticalThroughSlots && joins(due.through_slots, self.owed_slot_gas) {
            Path::CriticalThroughSlots
        } else if able >= Path::Critical && joins(due.critical, self.owed_gas) {
            Path::Critical
        } else {
            Path::Beside
        };
        self.owed_gas -= if path >= Path::Critical { gas } else { 0.0 };
        self.owed_slot_gas -= if path == Path::CriticalThroughSlots { gas } else { 0.0 };
        for owed in [&mut self.owed_gas, &mut self.owed_slot_gas] {
            *owed = owed.clamp(-self.most_owed_gas, self.most_owed_gas);
        }
        path
    }

    /// Makes `chain` continue `earlier`, unless that would make a side chain too heavy.
    pub(super) fn extend(&self, chain: &mut Chain, earlier: Chain) -> bool {
        let fits = chain.is_critical() || earlier.gas() + chain.own_gas <= self.most_side_gas;
        if fits {
            chain.gas_before = chain.gas_before.max(earlier.gas());
        }
        fits
    }

    /// The recipient of an earlier transfer, if this one is to depend on that.
    pub(super) fn follow_recipient(&self, chain: &mut Chain, budget: &WorkBudget) -> Option<u32> {
        let link = self.last_recipient.as_ref()?;
        let is_wanted = !chain.is_critical() && !budget.is_dependent() && budget.owes(Item::Dependent);
        (is_wanted && self.extend(chain, link.chain)).then_some(link.target)
    }

    pub(super) fn note_recipient(&mut self, account: u32, chain: Chain, block: u64) {
        if chain.is_critical() {
            self.critical_transfer = Some(block);
        } else {
            self.last_recipient = Some(Link { target: account, chain });
        }
    }

    /// Whether the calls of the critical path must pay its account.
    pub(super) fn has_critical_transfers(&self, block: u64) -> bool {
        self.critical_transfer.is_some_and(|latest| block <= latest + JOINED_BLOCKS)
    }

    /// The slots that a call is to share with earlier ones. It writes the first of them at least.
    pub(super) fn follow_slots(&self, chain: &mut Chain, budget: &WorkBudget) -> Option<SharedSlots> {
        let link = match chain.path {
            Path::CriticalThroughSlots => {
                return Some(SharedSlots { contract: CRITICAL_CONTRACT, slots: CRITICAL_SLOTS.collect() });
            }
            Path::Critical => self.last_critical_slots.as_ref()?,
            Path::Beside => self.last_slots_beside.as_ref()?,
        };
        let is_dependent = chain.is_critical() || budget.is_dependent();
        let is_wanted = budget.owes(if is_dependent { Item::RepeatedWrites } else { Item::Dependent });
        let fits = link.chain.slot_gas() + chain.own_gas <= self.most_side_slot_gas;
        if !(is_wanted && fits && self.extend(chain, link.chain)) {
            return None;
        }
        chain.slot_gas_before = link.chain.slot_gas();
        Some(link.target.clone())
    }

    pub(super) fn note_slots(&mut self, target: SharedSlots, chain: Chain) {
        match chain.path {
            Path::Beside => self.last_slots_beside = Some(Link { target, chain }),
            Path::Critical => self.last_critical_slots = Some(Link { target, chain }),
            Path::CriticalThroughSlots => {}
        }
    }
}

/// The paths that a transaction's band puts it on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Due {
    pub(super) critical: bool,
    pub(super) through_slots: bool,
}
