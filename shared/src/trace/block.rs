//! Works out what each transaction adds to the work of the earlier transactions in its block.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, keccak256};
use serde::{Deserialize, Serialize};

use super::footprint::{Footprint, StateField};
use crate::{
    rules::FeeAccounts,
    work::{Item, Work},
};

/// The work of one transaction, except for the measures that depend on earlier blocks.
#[derive(Clone, Debug, Default)]
pub(crate) struct TracedTx {
    pub(crate) work: Work,
    /// The accounts and storage slots that this transaction was the first in its block to touch.
    pub(crate) first_touched: Fingerprints,
    /// The account of each of those storage slots.
    pub(crate) storage_owners: Vec<Address>,
}

/// Short hashes of accounts and of storage slots. A checkpoint stores them as `[accounts, storage_slots]`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[Vec<u32>; 2]", into = "[Vec<u32>; 2]")]
pub(crate) struct Fingerprints {
    pub(crate) accounts: Vec<u32>,
    pub(crate) storage_slots: Vec<u32>,
}

impl From<[Vec<u32>; 2]> for Fingerprints {
    fn from([accounts, storage_slots]: [Vec<u32>; 2]) -> Self {
        Self { accounts, storage_slots }
    }
}

impl From<Fingerprints> for [Vec<u32>; 2] {
    fn from(fingerprints: Fingerprints) -> Self {
        [fingerprints.accounts, fingerprints.storage_slots]
    }
}

/// A hash that is the same in every process. Twenty blocks touch about 100,000 keys, among which 32 bits rarely
/// collide.
fn fingerprint(parts: &[&[u8]]) -> u32 {
    let [a, b, c, d, ..] = keccak256(parts.concat()).0;
    u32::from_be_bytes([a, b, c, d])
}

/// Returns one [`TracedTx`] for each of `footprints`, which must be in the block's order.
pub(crate) fn measure(footprints: &[Footprint], fees: &FeeAccounts) -> Vec<TracedTx> {
    let mut traced: Vec<_> =
        footprints.iter().map(|footprint| TracedTx { work: footprint.work, ..TracedTx::default() }).collect();
    add_accounts(footprints, &mut traced);
    add_storage_slots(footprints, &mut traced);
    add_repeats(footprints, &mut traced);
    add_conflicts(footprints, fees, &mut traced);
    traced
}

/// Counts each sender, account, storage trie and code once, for the first transaction that uses it.
fn add_accounts(footprints: &[Footprint], traced: &mut [TracedTx]) {
    let mut senders = HashSet::new();
    let mut written_accounts = HashSet::new();
    let mut written_tries = HashSet::new();
    let mut loaded_codes = HashSet::new();
    let mut existed_before_block = HashMap::new();
    for (tx, TracedTx { work, first_touched, .. }) in footprints.iter().zip(traced) {
        let is_new_sender = senders.insert(tx.sender);
        work[Item::Senders] = f64::from(is_new_sender);
        for (address, existed) in &tx.accounts {
            existed_before_block.entry(address).or_insert_with(|| {
                first_touched.accounts.push(fingerprint(&[address.as_slice()]));
                *existed
            });
        }
        work[Item::AccountsRead] = first_touched.accounts.len() as f64;
        for (address, field) in tx.changed_fields() {
            if written_accounts.insert(address) {
                work[Item::AccountsWritten] += 1.0;
                work[Item::AccountsCreated] += f64::from(existed_before_block.get(address) == Some(&false));
            }
            if field.is_storage() && written_tries.insert(address) {
                work[Item::Tries] += 1.0;
            }
        }
        for (hash, bytes) in &tx.codes {
            if loaded_codes.insert(hash) {
                work[Item::Codes] += 1.0;
                work[Item::CodeBytes] += *bytes as f64;
            }
        }
    }
}

/// How a whole block uses one storage slot. The transactions are given by their index.
struct StorageHistory {
    first_reader: usize,
    first_writer: Option<usize>,
    was_empty: bool,
    is_empty: bool,
}

/// Counts each storage slot once. Whether it is created, cleared or left empty depends on the block as a whole.
fn add_storage_slots(footprints: &[Footprint], traced: &mut [TracedTx]) {
    let mut histories = HashMap::new();
    for (index, tx) in footprints.iter().enumerate() {
        for (&(address, key), slot) in &tx.storage_slots {
            let history = histories.entry((address, key)).or_insert_with(|| {
                let hash = fingerprint(&[address.as_slice(), &key.to_be_bytes::<32>()]);
                traced[index].first_touched.storage_slots.push(hash);
                traced[index].storage_owners.push(address);
                StorageHistory {
                    first_reader: index,
                    first_writer: None,
                    was_empty: slot.was_empty,
                    is_empty: slot.is_empty,
                }
            });
            if tx.changes_storage_slot(address, key) {
                history.first_writer.get_or_insert(index);
                history.is_empty = slot.is_empty;
            }
        }
    }
    for StorageHistory { first_reader, first_writer, was_empty, is_empty } in histories.into_values() {
        traced[first_reader].work[Item::SlotsRead] += 1.0;
        let work = &mut traced[first_writer.unwrap_or(first_reader)].work;
        work[Item::SlotsWritten] += f64::from(first_writer.is_some());
        match (was_empty, is_empty) {
            (true, true) => work[Item::SlotsEmpty] += 1.0,
            (true, false) => work[Item::SlotsCreated] += 1.0,
            (false, true) => work[Item::SlotsCleared] += 1.0,
            (false, false) => {}
        }
    }
}

/// Counts the code and the storage slots that a transaction uses after an earlier one in the block has used them.
fn add_repeats(footprints: &[Footprint], traced: &mut [TracedTx]) {
    let mut loaded_contracts = HashSet::new();
    let mut read_slots = HashSet::new();
    let mut written_slots = HashSet::new();
    for (tx, TracedTx { work, .. }) in footprints.iter().zip(traced) {
        work[Item::Detailed] = 1.0;
        let contracts_before = loaded_contracts.len();
        loaded_contracts.extend(tx.contracts.iter().copied());
        let new_contracts = loaded_contracts.len() - contracts_before;
        work[Item::Clones] = (new_contracts as f64 - work[Item::Codes]).max(0.0);
        for slot in tx.storage_slots.keys() {
            if !read_slots.insert(slot) {
                work[Item::RepeatedReads] += 1.0;
            }
        }
        for slot in tx.changed_fields().filter(|(_, field)| field.is_storage()) {
            if !written_slots.insert(slot) {
                work[Item::RepeatedWrites] += 1.0;
            }
        }
    }
}

/// Marks the transactions that depend on an earlier one, and those on the block's critical path.
fn add_conflicts(footprints: &[Footprint], fees: &FeeAccounts, traced: &mut [TracedTx]) {
    let is_not_a_fee = |address, field| field != StateField::Balance || !fees.is_recipient(address);
    let paths = heaviest_paths(footprints, is_not_a_fee);
    for (path, TracedTx { work, .. }) in paths.iter().zip(&mut *traced) {
        work[Item::Dependent] = f64::from(path.predecessor.is_some());
    }
    mark_critical_path(&paths, Item::CriticalGas, footprints, traced);

    let storage_paths = heaviest_paths(footprints, |_, field| field.is_storage());
    mark_critical_path(&storage_paths, Item::SlotCriticalGas, footprints, traced);
}

/// Sets `item` to the transaction's gas, for each transaction on the heaviest of `paths`.
fn mark_critical_path(
    paths: &[DependencyPath],
    item: Item,
    footprints: &[Footprint],
    traced: &mut [TracedTx],
) {
    let last = (0..paths.len()).max_by_key(|index| paths[*index].gas);
    for index in std::iter::successors(last, |index| paths[*index].predecessor) {
        traced[index].work[item] = footprints[index].gas as f64;
    }
}

/// The heaviest sequence of dependent transactions that ends with a given transaction.
struct DependencyPath {
    gas: u64,
    /// The index of the last transaction but one in the sequence.
    predecessor: Option<usize>,
}

/// Returns one path for each transaction. A change makes later transactions wait only if `is_conflict` accepts it.
fn heaviest_paths(
    footprints: &[Footprint],
    is_conflict: impl Fn(Address, StateField) -> bool,
) -> Vec<DependencyPath> {
    let mut last_writer = HashMap::new();
    let mut paths = Vec::<DependencyPath>::new();
    for (index, tx) in footprints.iter().enumerate() {
        let writers = tx.fields.keys().filter_map(|field| last_writer.get(field).copied());
        let predecessor = writers.max_by_key(|writer: &usize| paths[*writer].gas);
        let gas = predecessor.map_or(0, |predecessor| paths[predecessor].gas).saturating_add(tx.gas);
        paths.push(DependencyPath { gas, predecessor });
        for &(address, field) in tx.changed_fields() {
            if is_conflict(address, field) {
                last_writer.insert((address, field), index);
            }
        }
    }
    paths
}
