//! A chain that repeats a few source blocks under new numbers, for as long as a test needs.
//!
//! Each repetition of the source blocks is a cycle. The first 8 digits of every block hash and transaction hash are
//! replaced by the cycle's index, so that the hashes of different cycles differ.

use std::collections::HashMap;

use alloy_primitives::B256;
use serde_json::{Value, json};

use super::traces::RecordedTraces;

// The placeholders of a template. No real value contains an `@`.
const NUMBER: &str = "@number@";
const TIMESTAMP: &str = "@timestamp@";
const CYCLE_INDEX: &str = "@cycle@";
const PREVIOUS_CYCLE_INDEX: &str = "@previous_cycle@";

/// The length of `0x` and the cycle's index at the start of a hash.
const CYCLE_PREFIX_LENGTH: usize = 10;

/// The digits of `hash` that are the same in every cycle.
pub(super) fn hash_suffix(hash: &str) -> &str {
    &hash[CYCLE_PREFIX_LENGTH..]
}

/// Reads a hexadecimal quantity.
pub fn quantity(value: &Value) -> u64 {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    digits
        .and_then(|digits| u64::from_str_radix(digits, 16).ok())
        .unwrap_or_else(|| panic!("no quantity: {value}"))
}

/// JSON text cut at its placeholders, so that serving a block is a few copies.
#[derive(Debug)]
struct Template(Vec<String>);

impl Template {
    fn new(value: &Value) -> Self {
        Self(value.to_string().split('@').map(str::to_owned).collect())
    }

    fn fill(&self, position: BlockPosition) -> String {
        let number = format!("{:#x}", position.number);
        let timestamp = format!("{:#x}", position.timestamp);
        let cycle_index = format!("{:08x}", position.cycle_index);
        let previous_cycle_index = format!("{:08x}", position.cycle_index.saturating_sub(1));
        let parts = self.0.iter().map(|part| match part.as_str() {
            "number" => &number,
            "timestamp" => &timestamp,
            "cycle" => &cycle_index,
            "previous_cycle" => &previous_cycle_index,
            _ => part,
        });
        parts.map(String::as_str).collect()
    }
}

#[derive(Clone, Copy)]
struct BlockPosition {
    number: u64,
    timestamp: u64,
    cycle_index: u64,
}

#[derive(Debug)]
struct SourceBlock {
    block: Template,
    receipts: Vec<Template>,
    /// Each log, with its first topic.
    logs: Vec<(Value, Template)>,
    traces: Option<RecordedTraces>,
}

/// Where a receipt is among the source blocks.
#[derive(Clone, Copy, Debug)]
struct ReceiptIndex {
    source: usize,
    receipt: usize,
}

/// The first block of a [`Chain`].
#[derive(Clone, Copy, Debug)]
pub struct ChainStart {
    /// The block's number.
    pub number: u64,
    /// The block's timestamp, in Unix seconds.
    pub timestamp: u64,
}

/// A chain whose blocks are a cycle of source blocks.
#[derive(Debug)]
pub struct Chain {
    /// The chain id.
    pub id: u64,
    /// The first block; there are none before it.
    pub first: u64,
    /// The last block.
    pub head: u64,
    first_timestamp: u64,
    block_seconds: u64,
    sources: Vec<SourceBlock>,
    /// The receipt of each transaction, by the [`hash_suffix`] of its hash.
    receipts: HashMap<String, ReceiptIndex>,
}

impl SourceBlock {
    /// Makes the templates for the block in `file`. `parent_hash` has its placeholder already.
    fn new(mut file: Value, parent_hash: String) -> Self {
        file["block"]["number"] = json!(NUMBER);
        file["block"]["timestamp"] = json!(TIMESTAMP);
        let traces = file["traces"].take();
        let codes = file["codes"].take();
        insert_placeholders(&mut file);
        file["block"]["parentHash"] = json!(parent_hash);
        let logs = list(&file["receipts"]).flat_map(|receipt| list(&receipt["logs"]));
        Self {
            traces: traces.is_object().then_some(RecordedTraces { traces, codes }),
            block: Template::new(&file["block"]),
            receipts: list(&file["receipts"]).map(Template::new).collect(),
            logs: logs.map(|log| (log["topics"][0].clone(), Template::new(log))).collect(),
        }
    }
}

impl Chain {
    /// Makes a chain of `blocks` blocks from `start` on. Each of `files` is a source block, with the members `block`,
    /// `receipts` and perhaps `traces`.
    pub fn new(id: u64, files: Vec<Value>, start: ChainStart, blocks: u64, block_seconds: u64) -> Self {
        let suffix_of = |hash: &Value| hash_suffix(hash.as_str().expect("a hash")).to_owned();
        let block_hashes: Vec<_> = files.iter().map(|file| suffix_of(&file["block"]["hash"])).collect();
        let mut receipts = HashMap::new();
        let mut sources = Vec::new();
        for (source, file) in files.into_iter().enumerate() {
            for (index, receipt) in list(&file["receipts"]).enumerate() {
                receipts
                    .insert(suffix_of(&receipt["transactionHash"]), ReceiptIndex { source, receipt: index });
            }
            // The parent of a cycle's first block is the last block of the cycle before.
            let parent_hash = if source == 0 {
                format!("0x{PREVIOUS_CYCLE_INDEX}{}", block_hashes[block_hashes.len() - 1])
            } else {
                format!("0x{CYCLE_INDEX}{}", block_hashes[source - 1])
            };
            sources.push(SourceBlock::new(file, parent_hash));
        }
        Self {
            id,
            first: start.number,
            head: start.number + blocks - 1,
            first_timestamp: start.timestamp,
            block_seconds,
            sources,
            receipts,
        }
    }

    /// The source of block `number` and the values of its placeholders, if the chain has that block.
    fn locate(&self, number: u64) -> Option<(&SourceBlock, BlockPosition)> {
        let index = number.checked_sub(self.first).filter(|_| number <= self.head)?;
        let cycle = self.sources.len() as u64;
        let position = BlockPosition {
            number,
            timestamp: self.first_timestamp + index * self.block_seconds,
            cycle_index: index / cycle,
        };
        Some((&self.sources[(index % cycle) as usize], position))
    }

    /// The JSON of a block with its transactions.
    pub fn block(&self, number: u64) -> Option<String> {
        self.locate(number).map(|(source, position)| source.block.fill(position))
    }

    /// The JSON of a block's receipts.
    pub fn block_receipts(&self, number: u64) -> Option<String> {
        let (source, position) = self.locate(number)?;
        let receipts: Vec<_> = source.receipts.iter().map(|receipt| receipt.fill(position)).collect();
        Some(format!("[{}]", receipts.join(",")))
    }

    /// A block's traces, and the index of its cycle.
    pub(super) fn traces(&self, number: u64) -> Option<(&RecordedTraces, u64)> {
        self.locate(number)
            .and_then(|(source, position)| Some((source.traces.as_ref()?, position.cycle_index)))
    }

    /// The code that the latest traces show at `address`.
    pub(super) fn traced_code(&self, address: &str) -> Option<&Value> {
        self.sources.iter().rev().find_map(|source| source.traces.as_ref()?.code(address))
    }

    /// The number of a transaction's block, and the JSON of its receipt.
    pub(super) fn receipt(&self, hash: B256) -> Option<(u64, String)> {
        let hash = hash.to_string();
        let index = *self.receipts.get(hash_suffix(&hash))?;
        let cycle_index = u64::from_str_radix(&hash[2..CYCLE_PREFIX_LENGTH], 16).ok()?;
        let number = self.first + cycle_index * self.sources.len() as u64 + index.source as u64;
        let (source, position) = self.locate(number)?;
        Some((position.number, source.receipts[index.receipt].fill(position)))
    }

    /// The JSON of a block's logs whose first topic is one of `topics`.
    pub(super) fn logs(&self, number: u64, topics: &[Value]) -> Vec<String> {
        let Some((source, position)) = self.locate(number) else { return Vec::new() };
        source
            .logs
            .iter()
            .filter(|(topic, _)| topics.contains(topic))
            .map(|(_, log)| log.fill(position))
            .collect()
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// Puts placeholders wherever a value names the block or a transaction.
fn insert_placeholders(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(insert_placeholders),
        Value::Object(members) => {
            for (name, member) in members {
                match (name.as_str(), member.as_str()) {
                    ("blockNumber", Some(_)) => *member = json!(NUMBER),
                    ("hash" | "blockHash" | "transactionHash", Some(hash)) => {
                        *member = json!(format!("0x{CYCLE_INDEX}{}", hash_suffix(hash)));
                    }
                    _ => insert_placeholders(member),
                }
            }
        }
        _ => {}
    }
}
