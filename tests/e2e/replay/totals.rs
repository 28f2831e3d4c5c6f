//! The measures of a replay, calculated from raw JSON-RPC replies without any of the product's code.

use std::{
    collections::{BTreeMap, HashMap},
    ops::RangeInclusive,
};

use reprise_tests::{
    chain_node::{Chain, quantity},
    devnet::{Devnet, items},
};
use serde_json::{Value, json};

const OP_DEPOSIT: &str = "0x7e";

/// Totals over some blocks.
#[derive(Debug, Default)]
pub(super) struct TrafficTotals {
    types: BTreeMap<&'static str, TypeTotals>,
    sums: BTreeMap<&'static str, f64>,
    /// The length of those blocks' time, in slots.
    slots: f64,
}

/// The transactions of one type.
#[derive(Debug, Default)]
struct TypeTotals {
    count: f64,
    gas: f64,
}

impl TypeTotals {
    fn mean_gas(&self) -> f64 {
        self.gas / self.count
    }
}

/// How far a replay is from its source in one measure.
pub(super) struct Deviation {
    /// The measure's name in `fidelity.json`.
    pub(super) measure: String,
    pub(super) error: f64,
    pub(super) tolerance: f64,
}

fn length(value: &Value) -> f64 {
    value.as_array().map_or(0, Vec::len) as f64
}

fn tx_type(tx: &Value, receipt: &Value) -> &'static str {
    // Token standards are told apart by the start of the first topic, and by the number of topics.
    let standard = |log: &Value| match (&log["topics"][0].as_str()?[..10], length(&log["topics"]) as u8) {
        ("0xddf252ad", 3) => Some("erc20_transfer"),
        ("0xddf252ad", 4) => Some("erc721_transfer"),
        ("0xddf252ad", 1) if log["data"].as_str()?.len() == 194 => Some("erc721_transfer"),
        ("0xc3d58168" | "0x4a39dc06", _) => Some("erc1155_transfer"),
        _ => None,
    };
    let standards: Vec<_> = receipt["logs"].as_array().unwrap().iter().filter_map(standard).collect();
    match standards.first() {
        _ if tx["to"].is_null() => "contract_creation",
        Some(first) if standards.iter().all(|other| other == first) => first,
        Some(_) => "mixed_token_activity",
        None if tx["input"] == "0x" => "eth_transfer",
        None => "other_contract_call",
    }
}

impl TrafficTotals {
    /// The totals of a source chain, in which each block is one slot.
    pub(super) fn of_source(chain: &Chain) -> Self {
        let mut totals = Self { slots: (chain.head - chain.first + 1) as f64, ..Self::default() };
        let parsed = |text: Option<String>| serde_json::from_str::<Value>(&text.unwrap()).unwrap();
        for number in chain.first..=chain.head {
            totals.add(&parsed(chain.block(number)), parsed(chain.block_receipts(number)));
        }
        totals
    }

    /// The totals of a devnet's blocks. Their timestamps give the number of slots.
    pub(super) async fn of_devnet(node: &Devnet, blocks: RangeInclusive<u64>, slot_seconds: f64) -> Self {
        let block =
            async |number: u64| node.rpc("eth_getBlockByNumber", json!([format!("{number:#x}"), true])).await;
        let from = quantity(&block(blocks.start() - 1).await["timestamp"]);
        let to = quantity(&block(*blocks.end()).await["timestamp"]);
        let mut totals = Self { slots: (to - from) as f64 / slot_seconds, ..Self::default() };
        for number in blocks {
            let receipts = node.rpc("eth_getBlockReceipts", json!([format!("{number:#x}")])).await;
            totals.add(&block(number).await, receipts);
        }
        totals
    }

    fn add(&mut self, block: &Value, receipts: Value) {
        let receipts = items(receipts);
        let receipt_by_hash: HashMap<_, _> =
            receipts.iter().map(|receipt| (receipt["transactionHash"].as_str().unwrap(), receipt)).collect();
        for tx in block["transactions"].as_array().unwrap() {
            if tx["type"] == OP_DEPOSIT || tx["from"].as_str().unwrap().trim_end_matches('0') == "0x" {
                continue;
            }
            let receipt = receipt_by_hash[tx["hash"].as_str().unwrap()];
            let gas = quantity(&receipt["gasUsed"]) as f64;
            let of_type = self.types.entry(tx_type(tx, receipt)).or_default();
            of_type.count += 1.0;
            of_type.gas += gas;
            for (name, amount) in [
                ("tx", 1.0),
                ("gas", gas),
                ("calldata_bytes", (tx["input"].as_str().unwrap().len() / 2 - 1) as f64),
                ("logs", length(&receipt["logs"])),
                ("failed", f64::from(receipt["status"] == "0x0")),
                ("blobs", length(&tx["blobVersionedHashes"])),
                ("authorizations", length(&tx["authorizationList"])),
            ] {
                *self.sums.entry(name).or_default() += amount;
            }
        }
    }

    pub(super) fn slots(&self) -> f64 {
        self.slots
    }

    pub(super) fn per_slot(&self, sum: &str) -> f64 {
        self.sums[sum] / self.slots
    }

    fn share(&self, tx_type: &str) -> f64 {
        self.types.get(tx_type).map_or(0.0, |totals| totals.count / self.sums["tx"])
    }

    /// Compares `replay` with this source in each measure.
    pub(super) fn errors_of(&self, replay: &Self) -> Vec<Deviation> {
        let relative = |source: f64, replay: f64| (replay - source).abs() / source.max(1e-9);
        let surplus = |tx_type: &&str| (replay.share(tx_type) - self.share(tx_type)).max(0.0);
        let failed = |totals: &Self| totals.sums["failed"] / totals.sums["tx"];
        let mut errors = vec![
            Deviation {
                measure: "type_mix".to_owned(),
                error: replay.types.keys().map(surplus).sum(),
                tolerance: 0.02,
            },
            Deviation {
                measure: "failed_share".to_owned(),
                error: (failed(replay) - failed(self)).abs(),
                tolerance: 0.01,
            },
        ];
        let sums = [
            ("tx", 0.02),
            ("gas", 0.05),
            ("calldata_bytes", 0.1),
            ("logs", 0.1),
            ("blobs", 0.15),
            ("authorizations", 0.15),
        ];
        for (sum, tolerance) in sums {
            let error = relative(self.per_slot(sum), replay.per_slot(sum));
            errors.push(Deviation { measure: format!("{sum}_per_slot"), error, tolerance });
        }
        for (tx_type, totals) in self.types.iter().filter(|(tx_type, _)| self.share(tx_type) > 0.01) {
            let error = relative(totals.mean_gas(), replay.types[tx_type].mean_gas());
            errors.push(Deviation { measure: format!("mean_gas_{tx_type}"), error, tolerance: 0.1 });
        }
        errors
    }
}
