//! The load of each of the daemon's spammers in the latest blocks.

use super::{
    Chart, Colour,
    columns::{Column, Layer, stacked},
};
use crate::{
    api::{Dashboard, Point, Share, SpammerGraph},
    profile::TxType,
    text::{excerpt, grouped},
};

const OTHER_SPAMMERS_COLOUR: Colour = Colour(0x5b, 0x66, 0x7a);
const NO_SPAMMER_COLOUR: Colour = Colour(0xb8, 0xbf, 0xcc);
const MAX_NAME_CHARS: usize = 32;

/// What a chart of the load shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Load {
    /// The gas used, including that of transactions which no spammer sent.
    Gas,
    /// Transactions mined.
    Mined,
    /// Transactions that were waiting.
    Pending,
}

impl Load {
    /// All charts, in the order in which the console shows them.
    pub const ALL: [Self; 3] = [Self::Gas, Self::Mined, Self::Pending];

    /// The chart's heading.
    pub fn title(self) -> &'static str {
        match self {
            Self::Gas => "Gas per block",
            Self::Mined => "Transactions per block",
            Self::Pending => "Pending transactions",
        }
    }

    fn of(self, share: &Share) -> u64 {
        match self {
            Self::Gas => share.gas,
            Self::Mined => share.confirmed,
            Self::Pending => share.pending,
        }
    }
}

/// One column for each block. The spammers with the most gas get a layer each, as far as there are colours, and the
/// rest share one.
pub fn load_by_spammer(board: &Dashboard, load: Load) -> Chart {
    let column = |point: &Point| Column {
        tick: grouped(point.end_block),
        heading: format!("Block {}", grouped(point.end_block)),
    };
    let layer = |colour, name: &str, value: &dyn Fn(&Point) -> u64| Layer {
        colour,
        name: excerpt(name, MAX_NAME_CHARS),
        values: board.data.iter().map(|point| value(point) as f64).collect(),
    };
    let sum = |point: &Point, spammers: &[&SpammerGraph]| {
        let shares = spammers.iter().filter_map(|spammer| point.spammers.get(&spammer.id.to_string()));
        shares.map(|share| load.of(share)).sum()
    };
    let mut largest: Vec<_> = board.spammers.iter().collect();
    largest.sort_by_key(|spammer| std::cmp::Reverse(spammer.gas_used));
    // The spammers borrow the colours of the transaction types.
    let others = largest.split_off(largest.len().min(TxType::ALL.len()));
    // Colours go by id, so that they stay when two spammers change ranks.
    largest.sort_by_key(|spammer| spammer.id);

    let mut layers = Vec::new();
    for (spammer, tx_type) in largest.into_iter().zip(TxType::ALL) {
        layers.push(layer(Colour::of(Some(tx_type)), &spammer.name, &|point| sum(point, &[spammer])));
    }
    layers.push(layer(OTHER_SPAMMERS_COLOUR, "Other spammers", &|point| sum(point, &others)));
    if load == Load::Gas {
        layers.push(layer(NO_SPAMMER_COLOUR, "Set-up and others", &|point| point.others_gas));
    }
    stacked(load.title(), &board.data.iter().map(column).collect::<Vec<_>>(), layers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spammers_beyond_the_colours_share_a_layer_and_names_stay_text() {
        let spammer =
            |id| SpammerGraph { id, name: format!("<b>{id}"), gas_used: id as u64, ..Default::default() };
        let spammers = (1..=9).map(|id| (id.to_string(), Share { gas: id, ..Share::default() })).collect();
        let data = vec![Point { spammers, others_gas: 50, ..Point::default() }];
        let board = Dashboard { spammers: (1..=9).map(spammer).collect(), data, ..Dashboard::default() };
        let chart = load_by_spammer(&board, Load::Gas);
        assert!(
            chart.svg.contains("&lt;b&gt;9: 9\nOther spammers: 3\nSet-up and others: 50"),
            "{}",
            chart.svg
        );
        assert_eq!((chart.legend.len(), chart.svg.contains("<b>")), (9, false));
        assert_eq!(load_by_spammer(&Dashboard::default(), Load::Mined).legend, []);
    }
}
