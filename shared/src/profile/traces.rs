//! The part of a profile that traces give, and its running totals.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{ActivityShape, Breakdown, Load, Shape, TxType};
use crate::{
    text::{counted, grouped},
    trace::Traced,
    work::{COLD_BLOCKS, Item, Work},
};

/// What the transactions of the traced blocks made the node do. System transactions are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traces {
    /// How many blocks were traced.
    pub blocks: u64,
    /// One for each type, outcome and gas band that occurs in them, in that order.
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
    /// What they weigh.
    #[serde(flatten)]
    pub shape: Shape,
    /// What they did.
    pub work: Work,
}

impl TracedShape {
    fn key(&self) -> (TxType, bool, u64) {
        (self.tx_type, self.shape.failed, self.shape.min_gas)
    }
}

impl Traces {
    /// The weight and the work of all shapes.
    pub fn total(&self) -> (Load, Work) {
        total(&self.shapes)
    }

    /// The same traces without their division by activity, which only a mix needs.
    #[must_use]
    pub fn without_activities(self) -> Self {
        Self { by_activity: Breakdown::default(), ..self }
    }

    pub(crate) fn find(&self, tx_type: TxType, shape: &Shape) -> Option<&TracedShape> {
        self.shapes.iter().find(|own| own.key() == (tx_type, shape.failed, shape.min_gas))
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

/// The weight and the work of `shapes` together.
pub(crate) fn total<'a>(shapes: impl IntoIterator<Item = &'a TracedShape>) -> (Load, Work) {
    shapes.into_iter().fold(Default::default(), |(mut load, mut work), own| {
        load += own.shape.load;
        work += own.work;
        (load, work)
    })
}

/// The running totals of a scan's traces.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TraceTally {
    traces: Traces,
    /// The latest traced block, and what it and those right before it touched: accounts, then slots, sorted.
    latest: u64,
    recent: VecDeque<[Vec<u32>; 2]>,
    /// How many blocks have no traces, the first of them, and why.
    missed: u64,
    first_miss: Option<(u64, String)>,
}

impl TraceTally {
    /// Counts the next traced block. A transaction without a shape is one without a receipt.
    pub(super) fn add<'a>(
        &mut self,
        block: u64,
        txs: impl Iterator<Item = (Option<ActivityShape>, &'a Traced)>,
    ) {
        const REUSE: [[Item; 2]; 2] =
            [[Item::AccountsWithHistory, Item::ColdAccounts], [Item::SlotsWithHistory, Item::ColdSlots]];
        if block.checked_sub(1) != Some(self.latest) {
            self.recent.clear();
        }
        let mut all = [Vec::new(), Vec::new()];
        for (shape, Traced { work, touched, .. }) in txs {
            let mut work = *work;
            for (kind, [with_history, cold]) in REUSE.into_iter().enumerate() {
                if self.recent.len() == COLD_BLOCKS {
                    let is_cold =
                        |id: &&u32| self.recent.iter().all(|seen| seen[kind].binary_search(id).is_err());
                    work[with_history] = touched[kind].len() as f64;
                    work[cold] = touched[kind].iter().filter(is_cold).count() as f64;
                }
                all[kind].extend(&touched[kind]);
            }
            if let Some(row) = shape {
                self.traces.add(TracedShape { tx_type: row.tx_type, shape: row.shape(), work });
                self.traces.by_activity.add(row.with_work(work));
            }
        }
        all.iter_mut().for_each(|ids| ids.sort_unstable());
        self.recent.truncate(COLD_BLOCKS - 1);
        self.recent.push_front(all);
        self.latest = block;
        self.traces.blocks = self.traces.blocks + 1;
    }

    pub(super) fn miss(&mut self, block: u64, cause: &str) {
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
                "No block could be traced: {cause}. What the transactions make a node do was not measured; a node \
                 with the debug API and the range's state can tell."
            )
        } else {
            let missed = grouped(self.missed);
            let asked = counted(self.missed + self.traces.blocks, "block");
            format!("{missed} of {asked} were not traced. At block {block}, {cause}.")
        })
    }
}
