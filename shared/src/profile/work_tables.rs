//! Formats the work of the traced blocks as tables, which the page and the terminal both show.

use super::{Figure, Traces, TxType, traces::total};
use crate::{
    text::{compact, counted, percent},
    work::{Item, WorkMeasures},
};

/// The columns of [`Traces::type_table`] between the type and the share of dependent transactions.
const BY_TYPE: [(&str, Item); 6] = [
    ("Accounts", Item::AccountsRead),
    ("Slots read", Item::SlotsRead),
    ("Slots written", Item::SlotsWritten),
    ("Code bytes", Item::CodeBytes),
    ("Calls", Item::Calls),
    ("Depth", Item::Depth),
];

impl Traces {
    /// The share of a block's gas that cannot run in parallel, as a headline figure.
    pub(super) fn figure(&self) -> Figure {
        let (load, work) = self.total();
        Figure {
            label: "Serial gas",
            value: percent(work[Item::CriticalGas] / load.gas.max(1) as f64),
            detail: format!("cannot run in parallel, in {}", counted(self.blocks, "traced block")),
        }
    }

    /// A header, then each measure: per block and per 10 M gas, or as a share or a mean in both columns.
    pub fn table(&self) -> Vec<[String; 3]> {
        let (load, work) = self.total();
        let header = ["What the node did", "Per block", "Per 10M gas"].map(String::from);
        let per_block = load.gas as f64 / self.blocks.max(1) as f64;
        let measures = WorkMeasures::new(load.count as f64, load.gas as f64, work);
        [header].into_iter().chain(measures.rows(per_block)).collect()
    }

    /// A header, then the mean transaction of each type.
    pub fn type_table(&self) -> Vec<[String; 8]> {
        let row = |first: &str, middle: [String; 6], last: String| -> [String; 8] {
            let mut cells = [first.to_owned()].into_iter().chain(middle).chain([last]);
            std::array::from_fn(|_| cells.next().unwrap_or_default())
        };
        let header = row("Per transaction", BY_TYPE.map(|(title, _)| title.to_owned()), "Dependent".into());
        let of_type = |tx_type: TxType| {
            let (load, work) = total(self.shapes.iter().filter(|traced| traced.tx_type == tx_type));
            let mean = work * (1.0 / load.count as f64);
            let cells = || BY_TYPE.map(|(_, item)| compact((mean[item] * 100.0).round() / 100.0));
            (load.count > 0).then(|| row(tx_type.name(), cells(), percent(mean[Item::Dependent])))
        };
        [header].into_iter().chain(TxType::ALL.into_iter().filter_map(of_type)).collect()
    }
}
