//! A few blocks, repeated under new numbers for as long as a test needs.

use std::collections::HashMap;

use alloy_primitives::B256;
use serde_json::{Value, json};

use super::traces::Recorded;

/// Stands for the block's number in a template. No real value looks like it.
const NUMBER: &str = "@number@";
const TIMESTAMP: &str = "@timestamp@";
/// Stands for the first 8 digits of every hash, which hold the lap so that each lap's hashes differ.
const LAP: &str = "@lap@";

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

    fn fill(&self, place: Place) -> String {
        let number = format!("{:#x}", place.number);
        let timestamp = format!("{:#x}", place.timestamp);
        let lap = format!("{:08x}", place.lap);
        let parent_lap = format!("{:08x}", place.lap.saturating_sub(1));
        let parts = self.0.iter().map(|part| match part.as_str() {
            "number" => &number,
            "timestamp" => &timestamp,
            "lap" => &lap,
            "parent_lap" => &parent_lap,
            _ => part,
        });
        parts.map(String::as_str).collect()
    }
}

#[derive(Clone, Copy)]
struct Place {
    number: u64,
    timestamp: u64,
    lap: u64,
}

#[derive(Debug)]
struct Source {
    block: Template,
    receipts: Vec<Template>,
    /// Each log, with its first topic.
    logs: Vec<(Value, Template)>,
    traces: Option<Recorded>,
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
    sources: Vec<Source>,
    /// The source and the receipt, by the digits of a transaction hash that all laps share.
    receipts: HashMap<String, (usize, usize)>,
}

impl Chain {
    /// `files` hold `block`, `receipts` and perhaps `traces`. The chain has `blocks` blocks from `(number, timestamp)` on.
    pub fn new(
        id: u64,
        files: Vec<Value>,
        (first, first_timestamp): (u64, u64),
        blocks: u64,
        block_seconds: u64,
    ) -> Self {
        let mut receipts = HashMap::new();
        let hashes: Vec<_> = files
            .iter()
            .map(|file| file["block"]["hash"].as_str().expect("a hash")[10..].to_owned())
            .collect();
        let sources = files.into_iter().enumerate().map(|(i, mut file)| {
            for (j, receipt) in list(&file["receipts"]).enumerate() {
                receipts
                    .insert(receipt["transactionHash"].as_str().expect("a hash")[10..].to_owned(), (i, j));
            }
            file["block"]["number"] = json!(NUMBER);
            file["block"]["timestamp"] = json!(TIMESTAMP);
            let [traces, codes] = ["traces", "codes"].map(|name| file[name].take());
            mark(&mut file);
            let (lap, before) =
                i.checked_sub(1).map_or(("@parent_lap@", hashes.len() - 1), |before| (LAP, before));
            file["block"]["parentHash"] = json!(format!("0x{lap}{}", hashes[before]));
            let logs = list(&file["receipts"]).flat_map(|receipt| list(&receipt["logs"]));
            Source {
                traces: traces.is_object().then_some(Recorded { traces, codes }),
                block: Template::new(&file["block"]),
                receipts: list(&file["receipts"]).map(Template::new).collect(),
                logs: logs.map(|log| (log["topics"][0].clone(), Template::new(log))).collect(),
            }
        });
        let sources = sources.collect();
        Self { id, first, head: first + blocks - 1, first_timestamp, block_seconds, sources, receipts }
    }

    fn at(&self, number: u64) -> Option<(&Source, Place)> {
        let index = number.checked_sub(self.first).filter(|_| number <= self.head)?;
        let cycle = self.sources.len() as u64;
        let place = Place {
            number,
            timestamp: self.first_timestamp + index * self.block_seconds,
            lap: index / cycle,
        };
        Some((&self.sources[(index % cycle) as usize], place))
    }

    /// The JSON of a block with its transactions.
    pub fn block(&self, number: u64) -> Option<String> {
        self.at(number).map(|(source, place)| source.block.fill(place))
    }

    /// The JSON of a block's receipts.
    pub fn block_receipts(&self, number: u64) -> Option<String> {
        let (source, place) = self.at(number)?;
        Some(format!(
            "[{}]",
            source.receipts.iter().map(|receipt| receipt.fill(place)).collect::<Vec<_>>().join(",")
        ))
    }

    /// A block's traces, and its lap.
    pub(super) fn traces(&self, number: u64) -> Option<(&Recorded, u64)> {
        self.at(number).and_then(|(source, place)| Some((source.traces.as_ref()?, place.lap)))
    }

    /// The code that the latest traces show at `address`.
    pub(super) fn traced_code(&self, address: &str) -> Option<&Value> {
        self.sources.iter().rev().find_map(|source| source.traces.as_ref()?.code(address))
    }

    /// The number of a transaction's block, and the JSON of its receipt.
    pub(super) fn receipt(&self, hash: B256) -> Option<(u64, String)> {
        let hash = hash.to_string();
        let (i, j) = *self.receipts.get(&hash[10..])?;
        let lap = u64::from_str_radix(&hash[2..10], 16).ok()?;
        let (source, place) = self.at(self.first + lap * self.sources.len() as u64 + i as u64)?;
        Some((place.number, source.receipts[j].fill(place)))
    }

    /// The JSON of a block's logs whose first topic is one of `topics`.
    pub(super) fn logs(&self, number: u64, topics: &[Value]) -> Vec<String> {
        let Some((source, place)) = self.at(number) else { return Vec::new() };
        source
            .logs
            .iter()
            .filter(|(topic, _)| topics.contains(topic))
            .map(|(_, log)| log.fill(place))
            .collect()
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// Puts placeholders wherever a value names the block or a transaction.
fn mark(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(mark),
        Value::Object(members) => {
            for (name, member) in members {
                match (name.as_str(), member.as_str()) {
                    ("blockNumber", Some(_)) => *member = json!(NUMBER),
                    ("hash" | "blockHash" | "transactionHash", Some(hash)) => {
                        *member = json!(format!("0x{LAP}{}", &hash[10..]));
                    }
                    _ => mark(member),
                }
            }
        }
        _ => {}
    }
}
