//! A made-up chain with several activities, whose figures under any mix are known by construction.

use alloy_primitives::{Address, B256, keccak256};
use reprise_tests::chain_node::{Chain, ChainStart};
use serde_json::{Value, json};

const BLOCKS: u64 = 4;
const START: ChainStart = ChainStart { number: 100, timestamp: 1_750_000_000 };
const SLOT_SECONDS: u64 = 12;

const TRANSFER: &str = "Transfer(address,address,uint256)";
const SWAP: &str = "Swap(address,uint256,uint256,uint256,uint256,address)";

/// One kind of transaction, which every block has `per_block` of.
pub(super) struct TxKind {
    /// The keys of a mix that name it.
    keys: &'static [&'static str],
    per_block: u64,
    pub(super) gas: u64,
    input: &'static str,
    events: &'static [&'static str],
    pub(super) blobs: usize,
    pub(super) authorizations: usize,
}

const PAYMENT: TxKind = TxKind {
    keys: &["transfer"],
    per_block: 7,
    gas: 21_000,
    input: "0x",
    events: &[],
    blobs: 0,
    authorizations: 0,
};
const KINDS: [TxKind; 5] = [
    PAYMENT,
    TxKind {
        keys: &["swap"],
        per_block: 3,
        gas: 190_000,
        input: "0x12345678",
        events: &[TRANSFER, SWAP],
        ..PAYMENT
    },
    // It has the type and the gas band of a swap, so that only its activity tells it from one.
    TxKind {
        keys: &["other"],
        per_block: 2,
        gas: 155_000,
        input: "0x12345678",
        events: &[TRANSFER],
        ..PAYMENT
    },
    TxKind { keys: &["bridge", "blobs"], per_block: 1, blobs: 2, ..PAYMENT },
    TxKind { keys: &["transfer", "authorizations"], per_block: 1, gas: 46_000, authorizations: 1, ..PAYMENT },
];

/// The total of `amount` in a slot, with the transactions multiplied as the text `mix` says.
pub(super) fn per_slot(mix: &str, amount: fn(&TxKind) -> f64) -> f64 {
    let factor = |kind: &TxKind| -> f64 {
        let items = mix.split(',').filter_map(|item| item.split_once('='));
        items
            .filter(|(key, _)| kind.keys.contains(key))
            .map(|(_, factor)| factor.parse::<f64>().unwrap())
            .product()
    };
    KINDS.iter().map(|kind| kind.per_block as f64 * factor(kind) * amount(kind)).sum()
}

pub(super) fn with_activities() -> Chain {
    let kinds: Vec<_> = KINDS.iter().flat_map(|kind| (0..kind.per_block).map(move |_| kind)).collect();
    let block = json!({
        "hash": B256::repeat_byte(1),
        "gasUsed": hex(kinds.iter().map(|kind| kind.gas).sum()),
        "gasLimit": hex(30_000_000),
        "transactions": (1..).zip(&kinds).map(|(position, kind)| transaction(position, kind)).collect::<Value>(),
    });
    let receipts: Value = (1..).zip(&kinds).map(|(position, kind)| receipt(position, kind)).collect();
    let file = json!({ "block": block, "receipts": receipts });
    Chain::new(1337, vec![file], START, BLOCKS, SLOT_SECONDS)
}

fn hex(number: u64) -> String {
    format!("{number:#x}")
}

fn transaction(position: u8, kind: &TxKind) -> Value {
    let envelope = match kind {
        TxKind { blobs: 1.., .. } => "0x3",
        TxKind { authorizations: 1.., .. } => "0x4",
        _ => "0x2",
    };
    json!({
        "hash": keccak256([position]),
        "type": envelope,
        "from": Address::with_last_byte(position),
        "to": Address::repeat_byte(position),
        "input": kind.input,
        "blobVersionedHashes": vec![B256::ZERO; kind.blobs],
        "authorizationList": vec![json!({}); kind.authorizations],
    })
}

fn receipt(position: u8, kind: &TxKind) -> Value {
    let log = |event: &&str| {
        let topics = [keccak256(event), B256::ZERO, B256::ZERO];
        json!({ "address": Address::repeat_byte(0xc0), "topics": topics, "data": B256::ZERO })
    };
    json!({
        "transactionHash": keccak256([position]),
        "blockHash": B256::repeat_byte(1),
        "status": "0x1",
        "gasUsed": hex(kind.gas),
        "logs": kind.events.iter().map(log).collect::<Value>(),
    })
}
