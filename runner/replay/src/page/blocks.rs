//! The run, block by block.

use reprise_engine::report::BlockRecord;
use reprise_shared::{
    charts::{Colour, Column, Layer, stacked_against},
    text::compact,
};

use crate::fidelity::{Fidelity, Setting};
use reprise_shared::html::{Html, card, chart};

/// Longer runs are shown as means of neighbouring blocks.
const MAX_COLUMNS: usize = 120;

pub(super) fn cards(setting: &Setting, blocks: &[BlockRecord], fidelity: &Fidelity) -> Vec<Html> {
    let groups: Vec<_> = blocks.chunks(blocks.len().div_ceil(MAX_COLUMNS).max(1)).collect();
    let column = |group: &&[BlockRecord]| Column {
        tick: group[0].number.to_string(),
        heading: match group {
            [first, .., last] => format!("Mean of blocks {} to {}", first.number, last.number),
            _ => format!("Block {}", group[0].number),
        },
    };
    let columns: Vec<_> = groups.iter().map(column).collect();
    let behind_from = fidelity.shortfall.as_ref().and_then(|shortfall| shortfall.from_block);
    let phases = [(Colour::NEUTRAL, "Not measured"), (Colour::ACCENT, "Measured"), (Colour::ALARM, "Behind")];
    let phase = |block: &BlockRecord| match block.number {
        number if !(fidelity.first_block..=fidelity.last_block).contains(&number) => 0,
        number => 1 + usize::from(behind_from.is_some_and(|from| number >= from)),
    };
    let over_time = |title: &str, remark: &str, level: Option<f64>, value: &dyn Fn(&BlockRecord) -> f64| {
        let layer = |(at, (colour, name)): (usize, (Colour, &str))| {
            let mean = |group: &&[BlockRecord]| {
                group.iter().filter(|block| phase(block) == at).map(value).sum::<f64>() / group.len() as f64
            };
            Layer { colour, name: name.into(), values: groups.iter().map(mean).collect() }
        };
        let layers = phases.into_iter().enumerate().map(layer).collect();
        let level = level.map(|level| (level, format!("Asked: {}", compact(level))));
        card(title, remark, chart(stacked_against(title, &columns, layers, level)))
    };

    let asked = setting.asked();
    let slots_per_block = fidelity.slots / (fidelity.last_block + 1 - fidelity.first_block) as f64;
    let limit = blocks
        .last()
        .map_or(String::new(), |block| format!("The limit is {}", compact(block.gas_limit as f64)));
    let gap = |block: &BlockRecord| {
        let before = blocks[..blocks.partition_point(|other| other.number < block.number)].last();
        block.seen_seconds - before.map_or(0.0, |before| before.seen_seconds)
    };
    let mut cards = vec![
        over_time("Gas per block", &limit, asked.gas_per_slot.map(|gas| gas * slots_per_block), &|b| {
            b.gas_used as f64
        }),
        over_time("Transactions per block", "", Some(asked.tx_per_slot * slots_per_block), &|b| {
            b.tx_count as f64
        }),
        over_time("Pending transactions", "After each block", None, &|block| block.pending as f64),
        over_time("Block time", "Seconds since the block before", None, &gap),
    ];
    if blocks.iter().any(|block| block.base_fee_gwei > Some(0.0)) {
        cards.push(over_time("Base fee", "In gwei", None, &|block| block.base_fee_gwei.unwrap_or(0.0)));
    }
    cards
}
