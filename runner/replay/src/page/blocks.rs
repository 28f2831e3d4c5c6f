//! Charts of a replay's run, block by block.

use reprise_engine::report::BlockRecord;
use reprise_shared::{
    charts::{Colour, Column, Layer, stacked_against},
    html::{Html, card, chart},
    text::compact,
};

use crate::fidelity::{Fidelity, ReplayFacts};

/// In a run with more blocks than this, a column shows the mean of neighbouring blocks.
const MAX_COLUMNS: usize = 120;

/// The part of the run that a block belongs to, which gives it its colour.
#[derive(Clone, Copy, PartialEq)]
enum RunPart {
    NotMeasured,
    Measured,
    Behind,
}

impl RunPart {
    const ALL: [Self; 3] = [Self::NotMeasured, Self::Measured, Self::Behind];

    fn of(block: &BlockRecord, fidelity: &Fidelity) -> Self {
        let behind_from = fidelity.shortfall.as_ref().and_then(|shortfall| shortfall.from_block);
        if !(fidelity.first_block..=fidelity.last_block).contains(&block.number) {
            Self::NotMeasured
        } else if behind_from.is_some_and(|first| block.number >= first) {
            Self::Behind
        } else {
            Self::Measured
        }
    }

    fn layer(self, values: Vec<f64>) -> Layer {
        match self {
            Self::NotMeasured => Layer { colour: Colour::NEUTRAL, name: "Not measured".into(), values },
            Self::Measured => Layer { colour: Colour::ACCENT, name: "Measured".into(), values },
            Self::Behind => Layer { colour: Colour::ALARM, name: "Behind".into(), values },
        }
    }
}

/// The horizontal axis that all the charts share.
struct BlockAxis<'a> {
    /// The blocks of each column.
    groups: Vec<&'a [BlockRecord]>,
    fidelity: &'a Fidelity,
}

impl BlockAxis<'_> {
    /// A chart of each block's `value`, with a horizontal line at `asked`.
    fn card(
        &self,
        title: &str,
        remark: &str,
        asked: Option<f64>,
        value: impl Fn(&BlockRecord) -> f64,
    ) -> Html {
        let layer = |part: RunPart| {
            let mean = |group: &&[BlockRecord]| {
                let blocks_of_part = group.iter().filter(|block| RunPart::of(block, self.fidelity) == part);
                blocks_of_part.map(&value).sum::<f64>() / group.len() as f64
            };
            part.layer(self.groups.iter().map(mean).collect())
        };
        let layers = RunPart::ALL.into_iter().map(layer).collect();
        let columns: Vec<_> = self.groups.iter().map(|group| column(group)).collect();
        let level = asked.map(|asked| (asked, format!("Asked: {}", compact(asked))));
        card(title, remark, chart(stacked_against(title, &columns, layers, level)))
    }
}

fn column(group: &[BlockRecord]) -> Column {
    let heading = match group {
        [first, .., last] => format!("Mean of blocks {} to {}", first.number, last.number),
        _ => format!("Block {}", group[0].number),
    };
    Column { tick: group[0].number.to_string(), heading }
}

pub(super) fn cards(facts: &ReplayFacts, blocks: &[BlockRecord], fidelity: &Fidelity) -> Vec<Html> {
    let blocks_per_column = blocks.len().div_ceil(MAX_COLUMNS).max(1);
    let axis = BlockAxis { groups: blocks.chunks(blocks_per_column).collect(), fidelity };
    let asked = facts.asked();
    let slots_per_block = fidelity.slots / (fidelity.last_block + 1 - fidelity.first_block) as f64;
    let asked_gas = asked.gas_per_slot.map(|gas| gas * slots_per_block);
    let asked_transactions = asked.tx_per_slot * slots_per_block;
    let gas_limit_remark = blocks
        .last()
        .map_or(String::new(), |block| format!("The limit is {}", compact(block.gas_limit as f64)));
    let seconds_since_previous = |block: &BlockRecord| {
        let earlier = &blocks[..blocks.partition_point(|other| other.number < block.number)];
        block.seen_seconds - earlier.last().map_or(0.0, |previous| previous.seen_seconds)
    };
    let mut cards = vec![
        axis.card("Gas per block", &gas_limit_remark, asked_gas, |block| block.gas_used as f64),
        axis.card("Transactions per block", "", Some(asked_transactions), |block| block.tx_count as f64),
        axis.card("Pending transactions", "After each block", None, |block| block.pending as f64),
        axis.card("Block time", "Seconds since the block before", None, seconds_since_previous),
    ];
    if blocks.iter().any(|block| block.base_fee_gwei > Some(0.0)) {
        cards.push(axis.card("Base fee", "In gwei", None, |block| block.base_fee_gwei.unwrap_or(0.0)));
    }
    cards
}
