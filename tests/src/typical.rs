//! The files that are derived from the traced blocks: mainnet's typical figures, and the example profile.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use reprise_shared::{profile::Profile, work::Typical};
use serde_json::Value;

use crate::{
    chain_node::{ChainNode, Faults},
    recorded::{self, RECENT},
    reprise,
};

/// The distribution of code sizes is summarised as the means of this many groups of equal count.
const CODE_SIZES: usize = 32;

/// Derives both files, and returns the path and the text of each.
pub fn derived_files(data: &Path) -> [(PathBuf, String); 2] {
    let numbers = recorded::traced_numbers(data);
    let (older, recent) = numbers.split_at(numbers.partition_point(|number| *number < RECENT));
    let mut example = profile(data, recent);
    let traces = [example.clone(), profile(data, older)]
        .map(|profile| profile.traces.expect("the node traces").without_activities());
    let typical = Typical::to_json(traces, opcodes(data), code_sizes(data, &numbers));
    example.warnings.push(format!(
        "These are {} blocks from between {RECENT} and {}, numbered and timed as if they followed each other.",
        recent.len(),
        recent[recent.len() - 1]
    ));
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    [("shared/src/work/typical.json", typical), ("examples/mainnet/summary.json", example.to_json())]
        .map(|(path, text)| (root.join(path), text))
}

/// Scans the traced blocks with these `numbers` with the `reprise` binary.
fn profile(data: &Path, numbers: &[u64]) -> Profile {
    let node = ChainNode::start(recorded::traced(data, numbers, numbers.len() as u64), Faults::default());
    let folder = tempfile::tempdir().expect("a temporary folder");
    let arguments =
        format!("profile --traces --rpc {} --start {} --out-dir .", node.url(), node.chain().first);
    let output = reprise().args(arguments.split(' ')).current_dir(&folder).output().expect("reprise starts");
    let summary = fs::read(folder.path().join("summary.json")).unwrap_or_else(|_| panic!("{output:?}"));
    let profile = Profile::from_json(&summary).expect("a summary");
    assert!(profile.warnings.is_empty(), "{:?}", profile.warnings);
    profile
}

/// How often each opcode ran. Traces do not show opcodes, so these counts come from executing the blocks.
fn opcodes(data: &Path) -> BTreeMap<String, u64> {
    let mut sums = BTreeMap::new();
    let members = |value: &Value| value.as_object().cloned().expect("a map");
    for block in members(&recorded::traced_counts(data)).values() {
        for (name, count) in members(&block["opcodes"]) {
            *sums.entry(name).or_default() += count.as_u64().expect("a count");
        }
    }
    sums
}

/// The distribution of the sizes of the code that the blocks load. A code counts once for each block that loads it.
fn code_sizes(data: &Path, numbers: &[u64]) -> Vec<u64> {
    let mut sizes = Vec::new();
    for file in numbers.iter().map(|number| recorded::traced_block(data, *number)) {
        let states = file["traces"]["prestateTracer"].as_array().expect("a list").iter();
        let accounts = states.flat_map(|entry| entry["result"].as_object().expect("a state").values());
        let hashes: BTreeSet<_> =
            accounts.filter_map(|account| account["code"].as_str()?.strip_prefix('@')).collect();
        for hash in hashes {
            let hex = file["codes"][hash].as_str().expect("a code");
            // Each byte has two digits, and `0x` takes the place of one byte.
            sizes.push(hex.len() as u64 / 2 - 1);
        }
    }
    sizes.sort_unstable();
    let group = |i: usize| &sizes[i * sizes.len() / CODE_SIZES..(i + 1) * sizes.len() / CODE_SIZES];
    (0..CODE_SIZES).map(group).map(|group| group.iter().sum::<u64>() / group.len() as u64).collect()
}
