//! The part of a profile that comes from traces, and its running totals during a scan.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{ActivityShape, Breakdown, Load, Shape, TxType};
use crate::{
    text::{counted, grouped},
    trace::{Fingerprints, TracedTx},
    work::{COLD_BLOCKS, Item, Work},
};

/// What the transactions of the traced blocks made the node do. System transactions are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traces {
    /// How many blocks were traced.
    pub blocks: u64,
    /// One entry for each type, outcome and gas band that occurs in those blocks, sorted in that order.
    pub shapes: Vec<TracedShape>,
    /// The same shapes, divided by activity.
    #[serde(default, skip_serializing_if = "Breakdown::is_empty")]
    pub(crate) by_activity: Breakdown,
}

/// The traced transactions of one type, outcome and gas band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TracedShape {
    /// Their type.
    #[serde(rename = "type")]
    pub tx_type: TxType,
    /// Their gas, calldata and logs.
    #[serde(flatten)]
    pub shape: Shape,
    /// The work that they made the node do.
    pub work: Work,
}

impl TracedShape {
    fn key(&self) -> (TxType, bool, u64) {
        (self.tx_type, self.shape.failed, self.shape.min_gas)
    }
}

impl Traces {
    /// The totals of all shapes.
    pub fn total(&self) -> (Load, Work) {
        total(&self.shapes)
    }

    /// The same traces without their division by activity, which only a mix needs.
    #[must_use]
    pub fn without_activities(self) -> Self {
        Self { by_activity: Breakdown::default(), ..self }
    }

    pub(crate) fn find(&self, tx_type: TxType, shape: &Shape) -> Option<&TracedShape> {
        self.shapes.iter().find(|traced| traced.key() == (tx_type, shape.failed, shape.min_gas))
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        self.blocks = self.blocks.saturating_add(other.blocks);
        other.shapes.iter().for_each(|shape| self.add(*shape));
        self.by_activity.extend(other.by_activity.rows().iter().cloned());
    }

    fn add(&mut self, new: TracedShape) {
        match self.shapes.binary_search_by_key(&new.key(), TracedShape::key) {
            Ok(i) => {
                self.shapes[i].shape.load += new.shape.load;
                self.shapes[i].work += new.work;
            }
            Err(i) => self.shapes.insert(i, new),
        }
    }
}

/// The totals of `shapes`.
pub(crate) fn total<'a>(shapes: impl IntoIterator<Item = &'a TracedShape>) -> (Load, Work) {
    let mut load = Load::default();
    let mut work = Work::default();
    for traced in shapes {
        load += traced.shape.load;
        work += traced.work;
    }
    (load, work)
}

/// The running totals of a scan's traces.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TraceTally {
    traces: Traces,
    /// The number of the latest traced block.
    latest: u64,
    /// What each of the latest consecutive traced blocks touched, with the newest first. Each list is sorted.
    recent: VecDeque<Fingerprints>,
    /// How many blocks could not be traced.
    missed: u64,
    /// The number of the first of those blocks, and the cause.
    first_miss: Option<(u64, String)>,
}

impl TraceTally {
    /// Counts the next traced block. A transaction has no shape if its receipt is missing.
    pub(super) fn add<'a>(
        &mut self,
        block: u64,
        txs: impl Iterator<Item = (Option<ActivityShape>, &'a TracedTx)>,
    ) {
        if block.checked_sub(1) != Some(self.latest) {
            self.recent.clear();
        }
        let mut touched_by_block = Fingerprints::default();
        for (shape, tx) in txs {
            let Fingerprints { accounts, storage_slots } = &tx.first_touched;
            let mut work = tx.work;
            if self.recent.len() == COLD_BLOCKS {
                work[Item::AccountsWithHistory] = accounts.len() as f64;
                work[Item::ColdAccounts] = self.count_cold(accounts, |touched| &touched.accounts);
                work[Item::SlotsWithHistory] = storage_slots.len() as f64;
                work[Item::ColdSlots] = self.count_cold(storage_slots, |touched| &touched.storage_slots);
            }
            touched_by_block.accounts.extend(accounts);
            touched_by_block.storage_slots.extend(storage_slots);
            if let Some(row) = shape {
                self.traces.add(TracedShape { tx_type: row.tx_type, shape: row.shape(), work });
                self.traces.by_activity.add(row.with_work(work));
            }
        }
        touched_by_block.accounts.sort_unstable();
        touched_by_block.storage_slots.sort_unstable();
        self.recent.truncate(COLD_BLOCKS - 1);
        self.recent.push_front(touched_by_block);
        self.latest = block;
        self.traces.blocks += 1;
    }

    /// How many of `fingerprints` no recent block has touched. `list_of` selects the accounts or the storage slots.
    fn count_cold(&self, fingerprints: &[u32], list_of: fn(&Fingerprints) -> &Vec<u32>) -> f64 {
        let is_cold =
            |hash: &&u32| self.recent.iter().all(|touched| list_of(touched).binary_search(hash).is_err());
        fingerprints.iter().filter(is_cold).count() as f64
    }

    pub(super) fn add_untraced(&mut self, block: u64, cause: &str) {
        self.missed += 1;
        self.first_miss.get_or_insert_with(|| (block, cause.to_owned()));
    }

    /// `None` if no transaction was traced.
    pub(super) fn traces(&self) -> Option<Traces> {
        (!self.traces.shapes.is_empty()).then(|| self.traces.clone())
    }

    pub(super) fn warning(&self) -> Option<String> {
        let (block, cause) = self.first_miss.as_ref()?;
        Some(if self.traces.shapes.is_empty() {
            format!(
                "No block could be traced: {cause}. What the transactions make a node do was not measured. That \
                 needs a node with the debug API that still has the state of these blocks."
            )
        } else {
            let missed = grouped(self.missed);
            let asked = counted(self.missed + self.traces.blocks, "block");
            format!("{missed} of {asked} were not traced. At block {block}, {cause}.")
        })
    }
}
