//! Made-up chains whose counts are known by construction, for tests that run without recorded data.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256, Bloom, BloomInput, keccak256};
use serde_json::{Value, json};

use super::{Chain, ChainStart, tokens::TOKEN_KINDS};

/// How many different blocks a generated chain repeats.
const CYCLE: u64 = 7;
const CHAIN_ID: u64 = 1337;
const BLOCK_SECONDS: u64 = 12;
const START: ChainStart = ChainStart { number: 1_000, timestamp: 1_750_000_000 };
/// An account without code, to which some transactions send calldata.
pub const CODELESS: Address = Address::repeat_byte(0xee);

/// The address of the generated chains' `index`th token.
pub fn token_address(index: u64) -> Address {
    Address::left_padding_from(&(0x70_0000_0000 + index).to_be_bytes())
}

/// One kind of transaction: its type, its gas, how many a block has, and how it is built.
struct TxKind {
    tx_type: &'static str,
    gas: u64,
    /// The number of such transactions in a block, from the block's index in the cycle.
    per_block: fn(u64) -> u64,
    to: Option<Address>,
    input: &'static str,
    logs: &'static [Event],
    failed: bool,
}

#[derive(Clone, Copy)]
struct Event {
    signature: &'static str,
    /// The number of topics, including the signature's hash.
    topics: usize,
}

const ERC20: Event = Event { signature: "Transfer(address,address,uint256)", topics: 3 };
const ERC721: Event = Event { signature: "Transfer(address,address,uint256)", topics: 4 };
const ERC1155: Event =
    Event { signature: "TransferSingle(address,address,address,uint256,uint256)", topics: 4 };
const OTHER: Event = Event { signature: "Sync(uint112,uint112)", topics: 1 };
const CALL: TxKind = TxKind {
    tx_type: "other_contract_call",
    gas: 80_000,
    per_block: |i| 2 + i % 2,
    to: Some(Address::repeat_byte(0xc0)),
    input: "0x12345678000000000000000000000000000000000000000000000000000000000000002a",
    logs: &[OTHER],
    failed: false,
};
const KINDS: [TxKind; 10] = [
    TxKind { tx_type: "eth_transfer", gas: 21_000, per_block: |i| 4 + i, input: "0x", logs: &[], ..CALL },
    TxKind {
        tx_type: "contract_creation",
        gas: 400_000,
        per_block: |i| u64::from(i == 2),
        to: None,
        logs: &[],
        ..CALL
    },
    TxKind {
        tx_type: "erc20_transfer",
        gas: 52_000,
        per_block: |i| 3 + i % 3,
        input: "0xa9059cbb00",
        logs: &[ERC20],
        ..CALL
    },
    TxKind {
        tx_type: "erc20_transfer",
        gas: 180_000,
        per_block: |_| 2,
        logs: &[ERC20, OTHER, ERC20],
        ..CALL
    },
    TxKind { tx_type: "erc721_transfer", gas: 95_000, per_block: |i| i % 2, logs: &[ERC721], ..CALL },
    TxKind {
        tx_type: "erc1155_transfer",
        gas: 70_000,
        per_block: |i| u64::from(i % 3 == 0),
        logs: &[ERC1155],
        ..CALL
    },
    TxKind {
        tx_type: "mixed_token_activity",
        gas: 240_000,
        per_block: |i| u64::from(i == 4),
        logs: &[ERC20, ERC721],
        ..CALL
    },
    CALL,
    TxKind { gas: 40_000, per_block: |i| i % 2, logs: &[], failed: true, ..CALL },
    TxKind { gas: 22_000, per_block: |_| 1, to: Some(CODELESS), logs: &[], ..CALL },
];

/// A chain of `blocks` blocks from number 1,000 on, 12 s apart, with all seven types.
pub fn generated(blocks: u64) -> Chain {
    let files = (0..CYCLE).map(|i| {
        let kinds = KINDS.iter().flat_map(|kind| (0..(kind.per_block)(i)).map(move |_| kind));
        block(i, kinds, |tx| token_address((i + tx) % TOKEN_KINDS))
    });
    Chain::new(CHAIN_ID, files.collect(), START, blocks, BLOCK_SECONDS)
}

/// A chain with `tokens` different tokens, 500 to a block.
pub fn many_tokens(tokens: u64) -> Chain {
    const PER_BLOCK: u64 = 500;
    let blocks = tokens / PER_BLOCK;
    let files = (0..blocks)
        .map(|i| block(i, (0..PER_BLOCK).map(|_| &KINDS[2]), |tx| token_address(i * PER_BLOCK + tx)));
    Chain::new(CHAIN_ID, files.collect(), START, blocks, BLOCK_SECONDS)
}

/// The number of some transactions, and the gas that they used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TxTotals {
    /// The number of transactions.
    pub count: u64,
    /// The gas of all of them.
    pub gas: u64,
}

impl TxTotals {
    /// Adds `count` transactions that each used `gas_each`.
    pub fn add(&mut self, count: u64, gas_each: u64) {
        self.count += count;
        self.gas += count * gas_each;
    }
}

/// The totals of each type that occurs in the given blocks of a [`generated`] chain.
pub fn generated_counts(numbers: impl IntoIterator<Item = u64>) -> BTreeMap<String, TxTotals> {
    let mut by_type = BTreeMap::<_, TxTotals>::new();
    for number in numbers {
        for kind in &KINDS {
            let count = (kind.per_block)((number - START.number) % CYCLE);
            by_type.entry(kind.tx_type.to_owned()).or_default().add(count, kind.gas);
        }
    }
    by_type.retain(|_, totals| totals.count > 0);
    by_type
}

/// Makes a source block with one transaction for each of `kinds`. `token` gives the contract that emits the logs of the
/// transaction at a position.
fn block<'a>(index: u64, kinds: impl Iterator<Item = &'a TxKind>, token: impl Fn(u64) -> Address) -> Value {
    let hex = |number: u64| format!("{number:#x}");
    let block_hash = keccak256(index.to_be_bytes());
    let mut transactions = Vec::new();
    let mut receipts = Vec::new();
    let mut gas = 0;
    let mut bloom = Bloom::ZERO;
    for (position, kind) in (0u64..).zip(kinds) {
        let hash = keccak256([index.to_be_bytes(), position.to_be_bytes()].concat());
        let price = hex(8_000_000_000 + position * 100_000_000);
        let mut logs = Vec::new();
        for event in kind.logs {
            let mut topics = vec![B256::ZERO; event.topics];
            topics[0] = keccak256(event.signature);
            bloom.accrue(BloomInput::Raw(topics[0].as_slice()));
            logs.push(json!({
                "address": token(position), "topics": topics, "data": B256::ZERO,
                "blockNumber": "0x0", "blockHash": block_hash, "transactionHash": hash,
            }));
        }
        receipts.push(json!({
            "transactionHash": hash, "blockHash": block_hash, "status": hex(u64::from(!kind.failed)),
            "gasUsed": hex(kind.gas), "effectiveGasPrice": price, "logs": logs,
        }));
        transactions.push(json!({
            "hash": hash, "type": "0x2", "from": Address::with_last_byte(1 + (position % 11) as u8), "to": kind.to,
            "input": kind.input, "gas": hex(kind.gas * 5 / 4), "gasPrice": price,
        }));
        gas += kind.gas;
    }
    let block = json!({
        "hash": block_hash, "gasUsed": hex(gas), "gasLimit": hex(30_000_000), "baseFeePerGas": hex(7_000_000_000),
        "logsBloom": bloom, "transactions": transactions,
    });
    json!({ "block": block, "receipts": receipts })
}
