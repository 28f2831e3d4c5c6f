//! What the daemon's spammers had in each of the latest blocks.

use super::{
    Chart, Colour,
    columns::{Column, Layer, stacked},
};
use crate::{
    api::{Dashboard, Point, Share, SpammerGraph},
    profile::TxType,
    text::{excerpt, grouped},
};

/// What a chart of the load shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Load {
    /// Gas used, others' too.
    Gas,
    /// Transactions mined.
    Mined,
    /// Transactions that were waiting.
    Pending,
}

impl Load {
    /// In the order in which the console shows them.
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

/// The spammers with the most gas get a layer each, as far as the colours go, and the rest share one.
pub fn load_by_spammer(board: &Dashboard, load: Load) -> Chart {
    let column = |point: &Point| Column {
        tick: grouped(point.end_block),
        heading: format!("Block {}", grouped(point.end_block)),
    };
    let layer = |colour, name: &str, value: &dyn Fn(&Point) -> u64| Layer {
        colour,
        name: excerpt(name, 32),
        values: board.data.iter().map(|point| value(point) as f64).collect(),
    };
    let sum = |point: &Point, of: &[&SpammerGraph]| {
        of.iter().filter_map(|own| point.spammers.get(&own.id.to_string())).map(|share| load.of(share)).sum()
    };
    let mut ranked: Vec<_> = board.spammers.iter().collect();
    ranked.sort_by_key(|own| std::cmp::Reverse(own.gas_used));
    let rest = ranked.split_off(ranked.len().min(TxType::ALL.len()));
    // By id, so that colours do not change places with the ranks.
    ranked.sort_by_key(|own| own.id);
    let mut layers: Vec<_> = ranked
        .iter()
        .zip(TxType::ALL)
        .map(|(own, t)| layer(Colour::of(Some(t)), &own.name, &|point| sum(point, &[own])))
        .collect();
    layers.push(layer(Colour(0x5b, 0x66, 0x7a), "Other spammers", &|point| sum(point, &rest)));
    layers.push(layer(Colour(0xb8, 0xbf, 0xcc), "Set-up and others", &|point| {
        if load == Load::Gas { point.others_gas } else { 0 }
    }));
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
