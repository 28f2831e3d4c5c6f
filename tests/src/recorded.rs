//! Real blocks from the folder that `REPRISE_TEST_DATA` names.

use std::{
    env,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::chain_node::{Chain, quantity};

/// The post-merge blocks of `chain-data/ethereum`.
const POST_MERGE: [u64; 8] = [15573637, 16899757, 17053184, 18000000, 19299001, 19433902, 19433903, 22244135];
/// The number and the timestamp that the looped mainnet starts at.
pub const LOOP_START: (u64, u64) = (21_000_000, 1_729_345_547);

/// The traced blocks from this one on are the recent ones.
pub const RECENT: u64 = 19_426_587;

/// The reference data, or `None` after saying that the test is skipped.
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

/// One recorded block, such as `polygon/50000000`, in a cycle of `blocks` blocks that starts with itself.
pub fn repeated(data: &Path, name: &str, blocks: u64, block_seconds: u64) -> Chain {
    let file = load(data, &format!("{name}.json.gz"));
    let start = (quantity(&file["block"]["number"]), quantity(&file["block"]["timestamp"]));
    Chain::new(quantity(&file["chainId"]), vec![file], start, blocks, block_seconds)
}

/// The eight post-merge mainnet blocks in a cycle, renumbered and 12 s apart.
pub fn looped_mainnet(data: &Path, blocks: u64) -> Chain {
    let files = POST_MERGE.map(|number| load(data, &format!("ethereum/{number}.json.gz")));
    Chain::new(1, files.into(), LOOP_START, blocks, 12)
}

/// Thirty consecutive mainnet blocks that were recorded without headers. Their headers are made up:
/// 12 s apart, with the gas of their receipts and that era's gas limit.
pub fn thirty_blocks(data: &Path) -> Chain {
    const FIRST: u64 = 19_543_676;
    let with_header = |number| {
        let mut file = load(data, &format!("extras/ethereum-no-header/{number}.json.gz"));
        let gas: u64 =
            file["receipts"].as_array().into_iter().flatten().map(|r| quantity(&r["gasUsed"])).sum();
        file["block"] = json!({
            "hash": file["hash"], "gasUsed": format!("{gas:#x}"), "gasLimit": "0x1c9c380",
            "transactions": file["transactions"],
        });
        file
    };
    Chain::new(1, (FIRST..FIRST + 30).map(with_header).collect(), (FIRST, 1_711_756_800), 30, 12)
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

/// Some traced blocks in a cycle of `blocks` blocks, 12 s apart, that starts with the first as it was.
pub fn traced(data: &Path, numbers: &[u64], blocks: u64) -> Chain {
    let files: Vec<_> = numbers.iter().map(|number| traced_block(data, *number)).collect();
    let start = (numbers[0], quantity(&files[0]["block"]["timestamp"]));
    Chain::new(1, files, start, blocks, 12)
}

/// The recent traced blocks, as by [`traced`].
pub fn recent_traced(data: &Path, blocks: u64) -> Chain {
    traced(
        data,
        &traced_numbers(data).into_iter().filter(|number| *number >= RECENT).collect::<Vec<_>>(),
        blocks,
    )
}
