//! Problems with blocks that retries did not resolve, and the warnings that name those blocks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::text::{counted, excerpt};

/// The most blocks that one warning names.
const MAX_NAMED_BLOCKS: usize = 10;
/// The longest detail that a warning quotes.
const MAX_DETAIL_CHARS: usize = 300;

/// A problem with a block that causes a warning and does not stop the scan or the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlockAnomaly {
    /// The chain has no block at that height.
    NullRound,
    /// The node does not return the block.
    Absent,
    /// Some fields of the block or of its receipts cannot be parsed.
    Unreadable,
    /// The block does not list its transactions, or lists only their hashes.
    Unlisted,
    /// The block's parent hash is not the hash of the previous block.
    WrongLink,
    /// The block lists a transaction twice.
    Repeated,
    /// The block lists a transaction that ran in another block.
    RanElsewhere,
    /// The block's receipts have a different block hash.
    OtherHash,
    /// The node refuses to return one of the block's receipts.
    NoReceipt,
    /// The gas of the receipts does not add up to the gas in the header.
    GasDiffers,
    /// The node refuses to return the block's logs.
    NoLogs,
}

impl BlockAnomaly {
    /// The start of the warning, which the block numbers follow.
    fn problem(self) -> &'static str {
        match self {
            Self::NullRound => "The chain has a null round in place of",
            Self::Absent => "The node does not give",
            Self::Unreadable => "There are unreadable fields in",
            Self::Unlisted => "The node does not list the transactions of",
            Self::WrongLink => "The previous block is not the parent of",
            Self::Repeated => "A transaction is listed twice in",
            Self::RanElsewhere => "A transaction that ran elsewhere is listed in",
            Self::OtherHash => "The receipts name another block hash in",
            Self::NoReceipt => "The node gives no receipt for a transaction in",
            Self::GasDiffers => "The receipts do not add up to the header's gas in",
            Self::NoLogs => "The node refuses eth_getLogs for",
        }
    }

    /// The sentence that says what was done about the problem, with a leading space.
    fn consequence(self) -> &'static str {
        match self {
            Self::NullRound | Self::NoReceipt => "",
            Self::Absent => " Those blocks were skipped.",
            Self::Unreadable => " The rest was counted.",
            Self::Unlisted => " They were counted from receipts.",
            Self::WrongLink => " The blocks were counted anyway.",
            Self::Repeated => " It was counted once.",
            Self::RanElsewhere => " It was not counted again.",
            Self::OtherHash => " They were counted.",
            Self::GasDiffers => " The gas of each type comes from the receipts.",
            Self::NoLogs => " The dual pass read all receipts instead.",
        }
    }
}

/// The blocks in which one kind of anomaly occurred.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Occurrences {
    blocks: u64,
    /// The numbers of the first [`MAX_NAMED_BLOCKS`] blocks.
    named: Vec<u64>,
    latest: Option<u64>,
    /// The detail that came with the first occurrence.
    detail: String,
}

impl Occurrences {
    /// The blocks as a phrase, such as `blocks 7, 9`.
    fn block_list(&self) -> String {
        let numbers = self.named.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
        if self.blocks == 1 {
            format!("block {numbers}")
        } else if self.blocks > self.named.len() as u64 {
            format!("{} ({numbers} and more)", counted(self.blocks, "block"))
        } else {
            format!("blocks {numbers}")
        }
    }
}

/// The anomalies in a range of blocks. The size of this record does not grow with the range.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BlockAnomalies(BTreeMap<BlockAnomaly, Occurrences>);

impl BlockAnomalies {
    /// Records `anomaly` for `block`. Consecutive calls for the same anomaly and block count once. `detail` is the
    /// node's error message, or a description of what was seen.
    pub fn note(&mut self, anomaly: BlockAnomaly, block: u64, detail: &str) {
        let first = || Occurrences { detail: excerpt(detail, MAX_DETAIL_CHARS), ..Occurrences::default() };
        let occurrences = self.0.entry(anomaly).or_insert_with(first);
        if occurrences.latest == Some(block) {
            return;
        }
        occurrences.latest = Some(block);
        occurrences.blocks += 1;
        if occurrences.named.len() < MAX_NAMED_BLOCKS {
            occurrences.named.push(block);
        }
    }

    /// One warning for each kind of anomaly that occurred.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(anomaly, occurrences)| {
            let blocks = occurrences.block_list();
            let detail = &occurrences.detail;
            let colon = if detail.is_empty() { "" } else { ": " };
            format!("{} {blocks}{colon}{detail}.{}", anomaly.problem(), anomaly.consequence())
        })
    }
}
