//! Counts the work of executed blocks, independently of how the generator and the profiler count it.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, B256, U256};
use reprise_shared::work::{COLD_BLOCKS, Item, Work};
use reprise_world::Envelope;

use crate::evm::{Executed, authority_address};

/// The beneficiary of revm's default block.
const COINBASE: Address = Address::ZERO;

/// What two transactions can conflict on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum ConflictKey {
    Balance(Address),
    Nonce(Address),
    Slot(Address, U256),
}

/// Sums over some blocks.
#[derive(Debug, Default)]
pub(crate) struct Totals {
    pub(crate) work: Work,
    pub(crate) transactions: f64,
    pub(crate) failed: f64,
    pub(crate) gas: f64,
    pub(crate) calldata_bytes: f64,
    pub(crate) logs: f64,
    pub(crate) authorizations: f64,
    pub(crate) precompile_calls: f64,
    /// The accounts and the storage slots that each block so far has touched, including the blocks of the warm-up.
    history: Vec<HashSet<(Address, Option<U256>)>>,
}

impl Totals {
    /// Counts all of `blocks` but the first `warm_up`.
    pub(crate) fn of(blocks: &[Vec<Executed>], warm_up: usize) -> Self {
        let mut totals = Self::default();
        for (number, block) in blocks.iter().enumerate() {
            if number == warm_up {
                totals = Self { history: totals.history, ..Self::default() };
            }
            block.iter().for_each(|executed| totals.add_transaction(executed));
            totals.add_accounts(block);
            totals.add_slots(block);
            totals.add_conflicts(block);
            totals.add_reuse(block);
        }
        totals
    }

    fn add_transaction(&mut self, executed: &Executed) {
        self.transactions += 1.0;
        self.failed += f64::from(!executed.result.is_success());
        self.gas += executed.result.tx_gas_used() as f64;
        self.calldata_bytes += executed.transaction.data.len() as f64;
        self.logs += if executed.result.is_success() { executed.result.logs().len() as f64 } else { 0.0 };
        self.authorizations += authorities(executed).len() as f64;
        let frames = &executed.trace.frames;
        self.precompile_calls += frames.iter().filter(|frame| frame.precompile().is_some()).count() as f64;
        let work = &mut self.work;
        work[Item::Calls] += (frames.len() - 1) as f64;
        work[Item::Depth] += frames.iter().map(|frame| frame.depth).max().unwrap() as f64;
        work[Item::Opcodes] += executed.trace.opcodes.iter().sum::<u64>() as f64;
        work[Item::Hashes] += executed.trace.hashes() as f64;
        work[Item::Stores] += executed.trace.stores() as f64;
        for creation in frames.iter().filter(|frame| frame.to.is_none() && frame.succeeded) {
            let is_inner = creation.depth > 0;
            work[Item::Deployments] += f64::from(is_inner);
            work[if is_inner { Item::DeployedBytes } else { Item::OwnCodeBytes }] +=
                creation.output_bytes as f64;
        }
    }

    fn add_accounts(&mut self, block: &[Executed]) {
        let mut existed = HashMap::new();
        let mut written = HashSet::new();
        let mut contracts = HashSet::new();
        let mut codes = HashMap::<B256, usize>::new();
        for executed in block {
            for address in executed.after.keys() {
                existed.entry(*address).or_insert(executed.before.contains_key(address));
            }
            written.extend(changed(executed).into_iter().map(|key| match key {
                ConflictKey::Balance(address)
                | ConflictKey::Nonce(address)
                | ConflictKey::Slot(address, _) => address,
            }));
            for address in
                executed.trace.frames.iter().filter_map(|frame| frame.to).chain(authorities(executed))
            {
                let Some(info) = executed.before.get(&address).filter(|info| !info.is_empty_code_hash())
                else {
                    continue;
                };
                contracts.insert(address);
                codes.insert(info.code_hash, executed.after[&address].info.code.as_ref().unwrap().len());
            }
        }
        let work = &mut self.work;
        work[Item::Senders] +=
            block.iter().map(|executed| executed.sender).collect::<HashSet<_>>().len() as f64;
        work[Item::AccountsRead] += existed.len() as f64;
        work[Item::AccountsWritten] += written.len() as f64;
        work[Item::AccountsCreated] += written.iter().filter(|address| !existed[*address]).count() as f64;
        work[Item::Codes] += codes.len() as f64;
        work[Item::CodeBytes] += codes.values().sum::<usize>() as f64;
        work[Item::Clones] += (contracts.len() - codes.len()) as f64;
    }

    fn add_slots(&mut self, block: &[Executed]) {
        struct Slot {
            first: U256,
            last: U256,
            writers: u32,
        }
        let mut slots = HashMap::new();
        for (address, account) in block.iter().flat_map(|executed| &executed.after) {
            for (key, value) in &account.storage {
                let first = value.original_value;
                let slot = slots.entry((*address, *key)).or_insert(Slot { first, last: first, writers: 0 });
                slot.last = value.present_value;
                slot.writers += u32::from(value.is_changed());
            }
        }
        let work = &mut self.work;
        for slot in slots.values() {
            work[Item::SlotsRead] += 1.0;
            work[Item::SlotsWritten] += f64::from(slot.writers > 0);
            work[Item::RepeatedWrites] += f64::from(slot.writers.saturating_sub(1));
            match (slot.first.is_zero(), slot.last.is_zero()) {
                (true, true) => work[Item::SlotsEmpty] += 1.0,
                (true, false) => work[Item::SlotsCreated] += 1.0,
                (false, true) => work[Item::SlotsCleared] += 1.0,
                (false, false) => {}
            }
        }
        let written = slots.iter().filter(|(_, slot)| slot.writers > 0);
        work[Item::Tries] += written.map(|((address, _), _)| address).collect::<HashSet<_>>().len() as f64;
    }

    fn add_conflicts(&mut self, block: &[Executed]) {
        let is_conflict = |key: &ConflictKey| *key != ConflictKey::Balance(COINBASE);
        let (gas, dependent) = critical_path(block, is_conflict);
        self.work[Item::CriticalGas] += gas as f64;
        self.work[Item::Dependent] += f64::from(dependent);
        self.work[Item::SlotCriticalGas] +=
            critical_path(block, |key| matches!(key, ConflictKey::Slot(..))).0 as f64;
    }

    fn add_reuse(&mut self, block: &[Executed]) {
        let mut touched = HashSet::new();
        for (address, account) in block.iter().flat_map(|executed| &executed.after) {
            touched.insert((*address, None));
            touched.extend(account.storage.keys().map(|key| (*address, Some(*key))));
        }
        if let Some(first) = self.history.len().checked_sub(COLD_BLOCKS) {
            for key @ (_, storage_key) in &touched {
                let is_cold = self.history[first..].iter().all(|earlier| !earlier.contains(key));
                if storage_key.is_some() {
                    self.work[Item::SlotsWithHistory] += 1.0;
                    self.work[Item::ColdSlots] += f64::from(is_cold);
                } else {
                    self.work[Item::AccountsWithHistory] += 1.0;
                    self.work[Item::ColdAccounts] += f64::from(is_cold);
                }
            }
        }
        self.history.push(touched);
    }
}

fn authorities(executed: &Executed) -> Vec<Address> {
    match &executed.transaction.envelope {
        Envelope::SetCode(list) => {
            list.iter().map(|authorization| authority_address(authorization.authority)).collect()
        }
        _ => Vec::new(),
    }
}

fn changed(executed: &Executed) -> Vec<ConflictKey> {
    let mut keys = Vec::new();
    for (address, account) in &executed.after {
        let before = executed.before.get(address).cloned().unwrap_or_default();
        keys.extend((account.info.balance != before.balance).then_some(ConflictKey::Balance(*address)));
        keys.extend((account.info.nonce != before.nonce).then_some(ConflictKey::Nonce(*address)));
        keys.extend(account.changed_storage_slots().map(|(key, _)| ConflictKey::Slot(*address, *key)));
    }
    keys
}

/// The gas of the heaviest chain of transactions that conflict, and how many depend on an earlier one.
fn critical_path(block: &[Executed], is_conflict: impl Fn(&ConflictKey) -> bool) -> (u64, u32) {
    let mut ready_after = HashMap::new();
    let mut heaviest = 0;
    let mut dependent = 0;
    for executed in block {
        let changed = changed(executed);
        let paying = executed.trace.frames.iter().filter(|frame| frame.moves_value);
        let balances =
            paying.flat_map(|frame| [Some(frame.from), frame.to]).flatten().map(ConflictKey::Balance);
        let slots = executed.after.iter().flat_map(|(address, account)| {
            account.storage.keys().map(|key| ConflictKey::Slot(*address, *key))
        });
        let used = balances.chain(slots).chain(changed.iter().copied());
        let start = used.filter_map(|key| ready_after.get(&key).copied()).max();
        let end = start.unwrap_or(0) + executed.result.tx_gas_used();
        ready_after.extend(changed.into_iter().filter(&is_conflict).map(|key| (key, end)));
        heaviest = end.max(heaviest);
        dependent += u32::from(start.is_some());
    }
    (heaviest, dependent)
}
