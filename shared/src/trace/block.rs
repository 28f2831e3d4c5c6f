//! What each transaction adds to the work of those before it in its block.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, keccak256};

use super::footprint::{Footprint, Part};
use crate::{
    rules::FeeAccounts,
    work::{Item, Work},
};

/// One transaction's work, but for what only the blocks before can tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Traced {
    pub(crate) work: Work,
    /// Fingerprints of the accounts, and of the slots, that it was the first in its block to touch.
    pub(crate) touched: [Vec<u32>; 2],
    /// The account of each of those slots.
    pub(crate) slot_owners: Vec<Address>,
}

/// The same in every process. Two of the 100,000 that 20 blocks touch rarely share one.
fn fingerprint(parts: &[&[u8]]) -> u32 {
    let [a, b, c, d, ..] = keccak256(parts.concat()).0;
    u32::from_be_bytes([a, b, c, d])
}

/// One [`Traced`] for each of `footprints`, which are in the block's order.
pub(crate) fn measure(footprints: &[Footprint], fees: &FeeAccounts) -> Vec<Traced> {
    let mut traced: Vec<_> =
        footprints.iter().map(|own| Traced { work: own.work, ..Traced::default() }).collect();
    add_accounts(footprints, &mut traced);
    add_slots(footprints, &mut traced);
    add_repeats(footprints, &mut traced);
    add_conflicts(footprints, fees, &mut traced);
    traced
}

fn add_accounts(footprints: &[Footprint], traced: &mut [Traced]) {
    let mut senders = HashSet::new();
    let mut written = HashSet::new();
    let mut tries = HashSet::new();
    let mut codes = HashSet::new();
    let mut existed = HashMap::new();
    for (tx, Traced { work, touched, .. }) in footprints.iter().zip(traced) {
        work[Item::Senders] = f64::from(senders.insert(tx.sender));
        for (address, exists) in &tx.accounts {
            existed.entry(address).or_insert_with(|| {
                touched[0].push(fingerprint(&[address.as_slice()]));
                *exists
            });
        }
        work[Item::AccountsRead] = touched[0].len() as f64;
        for ((address, part), _) in tx.parts.iter().filter(|(_, is_changed)| **is_changed) {
            if written.insert(address) {
                work[Item::AccountsWritten] += 1.0;
                work[Item::AccountsCreated] += f64::from(existed.get(address) == Some(&false));
            }
            work[Item::Tries] += f64::from(part.is_slot() && tries.insert(address));
        }
        for (_, bytes) in tx.codes.iter().filter(|(id, _)| codes.insert(*id)) {
            work[Item::Codes] += 1.0;
            work[Item::CodeBytes] += *bytes as f64;
        }
    }
}

/// A slot is created, cleared or left empty by the block as a whole.
fn add_slots(footprints: &[Footprint], traced: &mut [Traced]) {
    struct History {
        reader: usize,
        writer: Option<usize>,
        empty: [bool; 2],
    }
    let mut slots = HashMap::new();
    for (index, tx) in footprints.iter().enumerate() {
        for (&(address, key), &empty) in &tx.slots {
            let history = slots.entry((address, key)).or_insert_with(|| {
                traced[index].touched[1].push(fingerprint(&[address.as_slice(), &key.to_be_bytes::<32>()]));
                traced[index].slot_owners.push(address);
                History { reader: index, writer: None, empty }
            });
            if tx.parts.get(&(address, Part::Slot(key))) == Some(&true) {
                history.writer = history.writer.or(Some(index));
                history.empty[1] = empty[1];
            }
        }
    }
    for History { reader, writer, empty } in slots.into_values() {
        traced[reader].work[Item::SlotsRead] += 1.0;
        let work = &mut traced[writer.unwrap_or(reader)].work;
        work[Item::SlotsWritten] += f64::from(writer.is_some());
        match empty {
            [true, true] => work[Item::SlotsEmpty] += 1.0,
            [true, false] => work[Item::SlotsCreated] += 1.0,
            [false, true] => work[Item::SlotsCleared] += 1.0,
            [false, false] => {}
        }
    }
}

/// What a transaction touches although an earlier one of the block has.
fn add_repeats(footprints: &[Footprint], traced: &mut [Traced]) {
    let mut contracts = HashSet::new();
    let mut read = HashSet::new();
    let mut written = HashSet::new();
    for (tx, Traced { work, .. }) in footprints.iter().zip(traced) {
        work[Item::Detailed] = 1.0;
        let new_contracts = tx.contracts.iter().filter(|address| contracts.insert(*address)).count();
        work[Item::Clones] = (new_contracts as f64 - work[Item::Codes]).max(0.0);
        work[Item::RepeatedReads] = tx.slots.keys().filter(|slot| !read.insert(*slot)).count() as f64;
        let changed = tx.parts.iter().filter(|((_, part), is_changed)| part.is_slot() && **is_changed);
        work[Item::RepeatedWrites] = changed.filter(|(slot, _)| !written.insert(*slot)).count() as f64;
    }
}

fn add_conflicts(footprints: &[Footprint], fees: &FeeAccounts, traced: &mut [Traced]) {
    let all = chains(footprints, |address, part| part != Part::Balance || !fees.is_recipient(address));
    for (chain, Traced { work, .. }) in all.iter().zip(&mut *traced) {
        work[Item::Dependent] = f64::from(chain.before.is_some());
    }
    let by_slots = chains(footprints, |_, part| part.is_slot());
    for (item, chains) in [(Item::CriticalGas, all), (Item::SlotCriticalGas, by_slots)] {
        let end = (0..chains.len()).max_by_key(|index| chains[*index].gas);
        for index in std::iter::successors(end, |index| chains[*index].before) {
            traced[index].work[item] = footprints[index].gas as f64;
        }
    }
}

/// The heaviest chain of dependent transactions that ends with one transaction.
struct Chain {
    gas: u64,
    /// The index of the transaction before it in that chain.
    before: Option<usize>,
}

/// One chain for each transaction. A change makes later transactions wait only if `is_conflict` says so.
fn chains(footprints: &[Footprint], is_conflict: impl Fn(Address, Part) -> bool) -> Vec<Chain> {
    let mut last_writer = HashMap::new();
    let mut chains = Vec::<Chain>::new();
    for (index, tx) in footprints.iter().enumerate() {
        let writers = tx.parts.keys().filter_map(|piece| last_writer.get(piece).copied());
        let before = writers.max_by_key(|writer: &usize| chains[*writer].gas);
        let gas = before.map_or(0, |before| chains[before].gas).saturating_add(tx.gas);
        chains.push(Chain { gas, before });
        for (&(address, part), _) in tx.parts.iter().filter(|(_, is_changed)| **is_changed) {
            if is_conflict(address, part) {
                last_writer.insert((address, part), index);
            }
        }
    }
    chains
}
