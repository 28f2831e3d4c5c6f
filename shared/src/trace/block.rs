//! What each transaction adds to the work of those before it in its block.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, keccak256};

use super::footprint::{Footprint, Part};
use crate::work::{Item, Work};

/// One transaction's work, but for what only the blocks before can tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Traced {
    pub(crate) work: Work,
    /// Fingerprints of the accounts, and of the slots, that it was the first in its block to touch.
    pub(crate) touched: [Vec<u32>; 2],
}

/// The same in every process. Two of the 100,000 that 20 blocks touch rarely share one.
fn fingerprint(parts: &[&[u8]]) -> u32 {
    let [a, b, c, d, ..] = keccak256(parts.concat()).0;
    u32::from_be_bytes([a, b, c, d])
}

/// One [`Traced`] for each of `footprints`, which are in the block's order.
pub(crate) fn measure(footprints: &[Footprint], miner: Option<Address>) -> Vec<Traced> {
    let mut traced: Vec<_> =
        footprints.iter().map(|own| Traced { work: own.work, ..Traced::default() }).collect();
    add_accounts(footprints, &mut traced);
    add_slots(footprints, &mut traced);
    add_conflicts(footprints, miner, &mut traced);
    traced
}

fn add_accounts(footprints: &[Footprint], traced: &mut [Traced]) {
    let (mut senders, mut written, mut tries, mut codes) =
        (HashSet::new(), HashSet::new(), HashSet::new(), HashSet::new());
    let mut existed = HashMap::new();
    for (tx, Traced { work, touched }) in footprints.iter().zip(traced) {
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
            work[Item::Tries] += f64::from(matches!(part, Part::Slot(_)) && tries.insert(address));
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
                History { reader: index, writer: None, empty }
            });
            if tx.parts.get(&(address, Part::Slot(key))) == Some(&true) {
                (history.writer, history.empty[1]) = (history.writer.or(Some(index)), empty[1]);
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

/// Every transaction pays the miner, which no client lets hold up the others.
fn add_conflicts(footprints: &[Footprint], miner: Option<Address>, traced: &mut [Traced]) {
    let mut last_writer = HashMap::new();
    // The gas of the heaviest chain that ends with each transaction, and the one before it in that chain.
    let mut chains = Vec::<(u64, Option<usize>)>::new();
    for (index, tx) in footprints.iter().enumerate() {
        let writers = tx.parts.keys().filter_map(|piece| last_writer.get(piece).copied());
        let before = writers.max_by_key(|writer: &usize| chains[*writer].0);
        chains.push((before.map_or(0, |before| chains[before].0).saturating_add(tx.gas), before));
        traced[index].work[Item::Dependent] = f64::from(before.is_some());
        for (&(address, part), _) in tx.parts.iter().filter(|(_, is_changed)| **is_changed) {
            if (Some(address), part) != (miner, Part::Balance) {
                last_writer.insert((address, part), index);
            }
        }
    }
    let end = (0..chains.len()).max_by_key(|index| chains[*index].0);
    for index in std::iter::successors(end, |index| chains[*index].1) {
        traced[index].work[Item::CriticalGas] = footprints[index].gas as f64;
    }
}
