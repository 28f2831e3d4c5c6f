//! Real blocks from the folder that `REPRISE_TEST_DATA` names.

use std::{
    env,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::chain_node::{Chain, ChainStart, quantity};

/// The post-merge blocks of `chain-data/ethereum`.
const POST_MERGE: [u64; 8] = [15573637, 16899757, 17053184, 18000000, 19299001, 19433902, 19433903, 22244135];
/// The first block of the looped mainnet.
const LOOP_START: ChainStart = ChainStart { number: 21_000_000, timestamp: 1_729_345_547 };
const MAINNET_ID: u64 = 1;
const MAINNET_BLOCK_SECONDS: u64 = 12;

/// The traced blocks from this one on are the recent ones.
pub const RECENT: u64 = 19_426_587;

/// The folder of the recorded data. If none is set, this reports that the test is skipped and returns `None`.
pub fn data_dir() -> Option<PathBuf> {
    let folder = env::var_os("REPRISE_TEST_DATA").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    if folder.is_none() {
        crate::say_skipped("REPRISE_TEST_DATA is not set");
    }
    folder
}

/// Reads a `.json` or `.json.gz` file below `chain-data`.
pub fn load(data: &Path, name: &str) -> Value {
    read(&data.join("chain-data"), name)
}

fn read(folder: &Path, name: &str) -> Value {
    let path = folder.join(name);
    let mut bytes = Vec::new();
    if name.ends_with(".gz") {
        GzDecoder::new(File::open(&path).expect(name)).read_to_end(&mut bytes).expect(name);
    } else {
        bytes = fs::read(&path).expect(name);
    }
    serde_json::from_slice(&bytes).expect(name)
}

/// A chain of `blocks` copies of one recorded block, such as `polygon/50000000`. It starts at that block's number
/// and time.
pub fn repeated(data: &Path, name: &str, blocks: u64, block_seconds: u64) -> Chain {
    let file = load(data, &format!("{name}.json.gz"));
    let start = ChainStart {
        number: quantity(&file["block"]["number"]),
        timestamp: quantity(&file["block"]["timestamp"]),
    };
    Chain::new(quantity(&file["chainId"]), vec![file], start, blocks, block_seconds)
}

/// The eight post-merge mainnet blocks in a cycle, renumbered and 12 s apart.
pub fn looped_mainnet(data: &Path, blocks: u64) -> Chain {
    let files = POST_MERGE.map(|number| load(data, &format!("ethereum/{number}.json.gz")));
    Chain::new(MAINNET_ID, files.into(), LOOP_START, blocks, MAINNET_BLOCK_SECONDS)
}

/// Thirty consecutive mainnet blocks that were recorded without headers. Their headers are made up:
/// 12 s apart, with the gas of their receipts and that era's gas limit.
pub fn thirty_blocks(data: &Path) -> Chain {
    const START: ChainStart = ChainStart { number: 19_543_676, timestamp: 1_711_756_800 };
    const BLOCKS: u64 = 30;
    let with_header = |number| {
        let mut file = load(data, &format!("extras/ethereum-no-header/{number}.json.gz"));
        let receipts = file["receipts"].as_array().into_iter().flatten();
        let gas: u64 = receipts.map(|receipt| quantity(&receipt["gasUsed"])).sum();
        file["block"] = json!({
            "hash": file["hash"], "gasUsed": format!("{gas:#x}"), "gasLimit": "0x1c9c380",
            "transactions": file["transactions"],
        });
        file
    };
    let files = (START.number..START.number + BLOCKS).map(with_header).collect();
    Chain::new(MAINNET_ID, files, START, BLOCKS, MAINNET_BLOCK_SECONDS)
}

/// What each traced block did when it was executed, by its number.
pub fn traced_counts(data: &Path) -> Value {
    read(&data.join("traced-blocks"), "expected.json")
}

/// The numbers of the traced blocks, in order.
pub fn traced_numbers(data: &Path) -> Vec<u64> {
    let counts = traced_counts(data);
    let names = counts.as_object().expect("a map").keys();
    let mut numbers: Vec<u64> = names.map(|name| name.parse().expect("a number")).collect();
    numbers.sort_unstable();
    numbers
}

/// The record of a traced block.
pub fn traced_block(data: &Path, number: u64) -> Value {
    read(&data.join("traced-blocks"), &format!("{number}.json.gz"))
}

/// A chain of `blocks` blocks, 12 s apart, that repeats the traced blocks with these `numbers`. It starts at the
/// number and the time of the first of them.
pub fn traced(data: &Path, numbers: &[u64], blocks: u64) -> Chain {
    let files: Vec<_> = numbers.iter().map(|number| traced_block(data, *number)).collect();
    let start = ChainStart { number: numbers[0], timestamp: quantity(&files[0]["block"]["timestamp"]) };
    Chain::new(MAINNET_ID, files, start, blocks, MAINNET_BLOCK_SECONDS)
}

/// Like [`traced`], for all the recent traced blocks.
pub fn recent_traced(data: &Path, blocks: u64) -> Chain {
    let mut numbers = traced_numbers(data);
    numbers.retain(|number| *number >= RECENT);
    traced(data, &numbers, blocks)
}
