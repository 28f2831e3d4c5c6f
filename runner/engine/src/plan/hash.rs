//! A hash of what a plan sends, by which two results are known to be of the same traffic.

use alloy_primitives::{B256, keccak256};
use reprise_shared::config::{Map, Value};
use serde_json::Value as Json;

use super::Plan;

/// The options that say from where, for how long or at what price, and not what is sent.
const INCIDENTAL_KEYS: [&str; 16] = [
    "seed",
    "client_group",
    "deploy_client_group",
    "log_txs",
    "total_count",
    "timeout",
    "max_pending",
    "rebroadcast",
    "base_fee",
    "base_fee_wei",
    "tip_fee",
    "tip_fee_wei",
    "fee_strategy",
    "refill_amount",
    "refill_balance",
    "refill_interval",
];

/// The hash of one entry with these options.
pub(super) fn of_entry(scenario: &str, mut options: Map) -> B256 {
    for key in INCIDENTAL_KEYS {
        options.remove(key);
    }
    keccak256(format!("{scenario} {}", sorted(&options)))
}

fn sorted(map: &Map) -> Json {
    let mut members: Vec<_> = map.iter().filter(|(_, value)| !value.is_null()).collect();
    members.sort_by_key(|(key, _)| *key);
    members.into_iter().map(|(key, value)| (key, plain(value))).collect()
}

fn plain(value: &Value) -> Json {
    let list = value.as_list().map(|items| items.iter().map(plain).collect());
    list.or(value.as_map().map(sorted)).unwrap_or_else(|| value.as_str().into())
}

impl Plan {
    /// A hash that is the same for plans whose entries have the same scenarios and options. Their order, names,
    /// seeds, fees, funding and length do not count.
    pub fn traffic_hash(&self) -> B256 {
        let mut hashes: Vec<_> = self.spammers.iter().map(|spammer| spammer.traffic_hash.0).collect();
        hashes.sort_unstable();
        keccak256(hashes.concat())
    }
}
