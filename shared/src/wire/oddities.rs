//! What stayed odd about blocks that were passed all the same, and the warnings that name them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::text::{counted, excerpt};

/// How many blocks a warning names.
const MAX_NAMED: usize = 10;

/// One way in which a block can be odd.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Oddity {
    /// The chain has no block at that height.
    NullRound,
    /// The node does not give it.
    Absent,
    /// Members of it, or of its receipts, cannot be read.
    Unreadable,
    /// It does not list its transactions, or only their hashes.
    Unlisted,
    /// It names another parent than the block before it.
    WrongLink,
    /// It lists a transaction twice.
    Repeated,
    /// It lists a transaction that ran in another block.
    RanElsewhere,
    /// Its receipts name another hash for it.
    OtherHash,
    /// The node refuses a receipt of it.
    NoReceipt,
    /// Its receipts do not add up to its header's gas.
    GasDiffers,
    /// The node refuses its logs.
    NoLogs,
}

impl Oddity {
    /// The words before the blocks, and what was done about them.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::NullRound => ("The chain has a null round in place of", ""),
            Self::Absent => ("The node does not give", " Those blocks were passed."),
            Self::Unreadable => ("There are unreadable fields in", " The rest was counted."),
            Self::Unlisted => {
                ("The node does not list the transactions of", " They were counted from receipts.")
            }
            Self::WrongLink => ("The block before is not the parent of", " They were counted as they came."),
            Self::Repeated => ("A transaction is listed twice in", " It was counted once."),
            Self::RanElsewhere => {
                ("A transaction that ran elsewhere is listed in", " It was not counted again.")
            }
            Self::OtherHash => ("The receipts name another block hash in", " They were counted."),
            Self::NoReceipt => ("The node gives no receipt for a transaction in", ""),
            Self::GasDiffers => {
                ("The receipts do not add up to the header's gas in", " Gas by type is the receipts'.")
            }
            Self::NoLogs => ("The node refuses eth_getLogs for", " The dual pass read all receipts instead."),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Cases {
    blocks: u64,
    named: Vec<u64>,
    latest: Option<u64>,
    /// Of the first.
    detail: String,
}

/// The oddities of a range of blocks. Its size does not grow with the range.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Oddities(BTreeMap<Oddity, Cases>);

impl Oddities {
    /// Counts `block`, unless it was the last to be counted. `detail` is the node's words, or what was seen.
    pub fn note(&mut self, oddity: Oddity, block: u64, detail: &str) {
        let cases = self
            .0
            .entry(oddity)
            .or_insert_with(|| Cases { detail: excerpt(detail, 300), ..Cases::default() });
        if cases.latest.replace(block) != Some(block) {
            cases.blocks += 1;
            cases.named.extend((cases.named.len() < MAX_NAMED).then_some(block));
        }
    }

    /// One for each kind.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(oddity, Cases { blocks, named, detail, .. })| {
            let (what, done) = oddity.wording();
            let numbers = named.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
            let which = match *blocks {
                1 => format!("block {numbers}"),
                all if all > named.len() as u64 => format!("{} ({numbers} and more)", counted(all, "block")),
                _ => format!("blocks {numbers}"),
            };
            format!("{what} {which}{}{detail}.{done}", if detail.is_empty() { "" } else { ": " })
        })
    }
}
