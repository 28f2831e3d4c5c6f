//! The files that Spamoor's users run, as they are.

use std::path::{Path, PathBuf};

use reprise_tests::recorded::data_dir;

use super::*;

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] }).collect()
}

/// Runs one entry of a file until its first transaction is mined. With such slots, no second one is due.
async fn first_transaction(path: &Path, entry: usize) -> Mined {
    // The deposits need 250,000 ETH, and some calls more than 30 million gas.
    let node = Devnet::anvil("--gas-limit 36000000 --balance 1000000").await;
    let mut run = start(&node, &format!("run {} -s {entry} --slot-duration 24h", path.display()));
    run.logs_any(&["confirmed=1", "reverted=1"], 1).await;
    // An entry that has only one transaction ends by itself.
    if run.is_running() {
        run.signal("TERM").await;
    }
    let mut mined = sent_by(&node, &run.succeed().await).await;
    assert_eq!(mined.len(), 1, "{}", path.display());
    mined.remove(0)
}

#[tokio::test]
async fn every_published_file_passes_a_dry_run_and_its_first_entry_lands() {
    let Some(data) = data_dir() else { return };
    let files = files_below(&data.join("spamoor-configs/spammer-configs"));
    assert!(files.len() >= 11);
    for path in files {
        spawn(&format!("run {} --dry-run", path.display()), &[]).succeed().await;
        // Some of the benchmarks loop until they are out of gas.
        let mined = first_transaction(&path, 0).await;
        assert!(mined.receipt["status"] == "0x1" || gas_used(&mined) > 29_000_000, "{}", path.display());
        assert!(gas_used(&mined) > 21_100, "{} calls no code", path.display());
    }
}

#[tokio::test]
async fn the_token_entries_of_the_regular_chain_load_land() {
    let Some(data) = data_dir() else { return };
    let path = data.join("spamoor-configs/default-spammers/02-regular-chain-load.yaml");
    for entry in 0..4 {
        assert_eq!(logs(&first_transaction(&path, entry).await).is_empty(), entry == 0);
    }
}
