//! Checks with alloy's trie that all formats hold the same state. The end-to-end tests load them into geth.

#![allow(clippy::unwrap_used)]

use std::{collections::HashMap, io};

use alloy_consensus::Header;
use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_trie::{
    TrieAccount,
    root::{state_root_unhashed, storage_root_unhashed},
};
use reprise_shared::{
    state::SourceState,
    work::{Item, Work},
    world::PRELOADED_FACTORY,
};
use reprise_state::{ChainStart, ExtraAccount, Monitor, WorldState};
use reprise_world::{World, WorldSize, WorldSpec};
use serde_json::{Value, json};

/// At 220,000 entries, both the account trie and a storage trie are built in parts.
fn state(entries: u64) -> WorldState {
    let mut work = Work::default();
    work[Item::AccountsRead] = 40.0;
    work[Item::SlotsRead] = 100.0;
    let mut size = WorldSize::new(9, 1, 100, 20);
    size.clones = 2;
    let spec = WorldSpec::typical(size).grown_to(entries, &SourceState::mainnet(), &work).unwrap();
    let wallet = ExtraAccount { address: Address::repeat_byte(1), balance: U256::MAX, ..Default::default() };
    let contract = ExtraAccount {
        address: Address::repeat_byte(2),
        code: Bytes::from([0]),
        storage: vec![(B256::ZERO, U256::ONE)],
        ..Default::default()
    };
    WorldState::new(World::new(spec, PRELOADED_FACTORY).unwrap(), vec![wallet, contract]).with_index()
}

fn start() -> ChainStart {
    ChainStart { config: json!({ "chainId": 1337 }), header: Header::default(), withdrawals_root: None }
}

fn trie_account(account: &Value) -> TrieAccount {
    let number = |field: &str| {
        serde_json::from_value::<Option<U256>>(account[field].clone()).unwrap().unwrap_or_default()
    };
    let code: Option<Bytes> = serde_json::from_value(account["code"].clone()).unwrap();
    let storage: Option<HashMap<B256, U256>> = serde_json::from_value(account["storage"].clone()).unwrap();
    TrieAccount {
        nonce: number("nonce").to(),
        balance: number("balance"),
        storage_root: storage_root_unhashed(storage.unwrap_or_default()),
        code_hash: keccak256(code.unwrap_or_default()),
    }
}

#[test]
fn all_three_formats_have_the_root_that_alloy_finds() {
    let state = state(220_000);
    let monitor = Monitor::default();
    let root = state.write_geth(&start(), &mut io::sink(), &monitor).unwrap();
    assert_eq!(monitor.done(), state.counts().entries());

    let mut genesis = Vec::new();
    state.write_genesis(&start(), &mut genesis, &monitor).unwrap();
    assert_eq!(monitor.done(), 2 * state.counts().entries());
    let genesis: Value = serde_json::from_slice(&genesis).unwrap();
    let alloc = genesis["alloc"].as_object().unwrap();
    let slots =
        alloc.values().map(|account| account["storage"].as_object().map_or(0, |slots| slots.len() as u64));
    assert_eq!(alloc.len() as u64, state.counts().accounts);
    assert_eq!(slots.clone().sum::<u64>(), state.counts().slots);
    assert!(alloc.len() > 1 << 16 && slots.max() > Some(1 << 16));
    let accounts = alloc.iter().map(|(address, account)| (address.parse().unwrap(), trie_account(account)));
    assert_eq!(state_root_unhashed(accounts), root);

    let mut lines = Vec::new();
    assert_eq!(state.write_reth(&mut lines, &monitor).unwrap(), root);
    let lines = String::from_utf8(lines).unwrap();
    let mut lines = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(lines.next(), Some(json!({ "root": root })));
    let accounts =
        lines.map(|line| (line["address"].as_str().unwrap().parse().unwrap(), trie_account(&line)));
    assert_eq!(state_root_unhashed(accounts), root);
}

#[test]
fn a_full_disk_and_a_stop_end_the_work_with_an_error() {
    let state = state(20_000);
    let error =
        state.write_geth(&start(), &mut &mut vec![0; 1_500_000][..], &Monitor::default()).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::WriteZero);
    let monitor = Monitor::default();
    monitor.stop();
    assert!(state.write_geth(&start(), &mut io::sink(), &monitor).is_err());
    assert!(state.write_genesis(&start(), &mut io::sink(), &monitor).is_err());
}

/// A recording names its state by a few numbers. A change of this root makes released recordings invalid.
#[test]
fn the_root_of_a_large_state_is_pinned() {
    assert_eq!(
        state(20_000).root(&Monitor::default()).unwrap().to_string(),
        "0x6877079eaf0b1151f639e9766e0ab03f21456071762ba37aa31a64f879139fcc"
    );
}
