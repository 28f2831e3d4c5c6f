//! Lists what one transaction read and changed, independently of the other transactions in its block.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use alloy_primitives::{Address, B256, U256};

use super::{CallTrace, Prestate, StateDiff, prestate::Account};
use crate::{
    classify::{ClassifiedTx, Execution},
    gas,
    rules::{FeeAccounts, GasSchedule},
    work::{Item, Precompile, Work},
};

/// The size of each code, by its hash.
pub(crate) type CodeSizes = HashMap<B256, u64>;

/// The results of the three tracers for one transaction.
#[derive(Clone, Copy)]
pub(crate) struct TxTraces<'a> {
    pub(crate) prestate: &'a Prestate,
    pub(crate) diff: &'a StateDiff,
    pub(crate) calls: &'a CallTrace,
}

/// A part of an account on which two transactions can conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum StateField {
    Balance,
    Nonce,
    Code,
    Storage(U256),
}

impl StateField {
    pub(super) fn is_storage(self) -> bool {
        matches!(self, Self::Storage(_))
    }
}

/// Whether a storage slot held zero before a transaction, and whether it does after it.
#[derive(Clone, Copy, Debug)]
pub(super) struct StorageEmptiness {
    pub(super) was_empty: bool,
    pub(super) is_empty: bool,
}

/// The state that one transaction used.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    pub(super) sender: Option<Address>,
    pub(super) gas: u64,
    /// Each account that the transaction loaded, and whether the account existed before.
    pub(super) accounts: BTreeMap<Address, bool>,
    /// Each field that the transaction used, and whether it changed that field.
    pub(super) fields: BTreeMap<(Address, StateField), bool>,
    pub(super) storage_slots: BTreeMap<(Address, U256), StorageEmptiness>,
    /// The size of each loaded code, by its hash.
    pub(super) codes: BTreeMap<B256, u64>,
    /// The loaded accounts that have code.
    pub(super) contracts: Vec<Address>,
    /// The work that does not depend on other transactions.
    pub(super) work: Work,
}

impl Footprint {
    pub(crate) fn of(
        tx: &ClassifiedTx,
        traces: TxTraces,
        fees: &FeeAccounts,
        code_sizes: &CodeSizes,
    ) -> Self {
        let TxTraces { prestate, diff, calls } = traces;
        let gas = tx.execution.as_ref().map_or(0, Execution::gas_without_l1);
        let mut footprint = Self { sender: tx.sender, gas, ..Self::default() };
        footprint.add_prestate(prestate, code_sizes);
        footprint.add_frames(calls);
        let empty_account = Account::default();
        for address in diff.pre.keys().chain(diff.post.keys()) {
            let before = diff.pre.get(address).unwrap_or(&empty_account);
            footprint.add_change(*address, before, diff.post.get(address));
        }
        // Storage in which the chain does its own accounting is not the transaction's work.
        let is_accounting = |address| fees.is_accounting_contract(address) && !calls.enters(address);
        footprint.storage_slots.retain(|(address, _), _| !is_accounting(*address));
        footprint.fields.retain(|(address, field), _| !(field.is_storage() && is_accounting(*address)));
        footprint.work[Item::LogGas] = tx.execution.as_ref().map_or(0, |execution| execution.log_gas) as f64;
        footprint.work[Item::ComputeGas] = footprint.compute_gas(tx, calls, fees) as f64;
        footprint
    }

    pub(super) fn changed_fields(&self) -> impl Iterator<Item = &(Address, StateField)> {
        self.fields.iter().filter(|(_, is_changed)| **is_changed).map(|(field, _)| field)
    }

    pub(super) fn changes_storage_slot(&self, address: Address, key: U256) -> bool {
        self.fields.get(&(address, StateField::Storage(key))) == Some(&true)
    }

    fn add_prestate(&mut self, prestate: &Prestate, code_sizes: &CodeSizes) {
        for (&address, account) in prestate {
            self.accounts.insert(address, account.exists());
            self.fields.insert((address, StateField::Code), false);
            if let Some(hash) = account.code_id() {
                self.codes.insert(hash, code_sizes.get(&hash).copied().unwrap_or(0));
                self.contracts.push(address);
            }
            for (key, value) in account.storage_slots() {
                let is_empty = value.is_zero();
                self.fields.insert((address, StateField::Storage(key)), false);
                self.storage_slots.insert((address, key), StorageEmptiness { was_empty: is_empty, is_empty });
            }
        }
    }

    fn add_frames(&mut self, calls: &CallTrace) {
        for frame in calls.frames() {
            let work = &mut self.work;
            let is_inner = frame.depth > 0;
            work[Item::Calls] += f64::from(is_inner);
            work[Item::Depth] = work[Item::Depth].max(frame.depth as f64);
            if frame.creates && !frame.has_failed {
                if is_inner {
                    work[Item::Deployments] += 1.0;
                    work[Item::DeployedBytes] += frame.output_bytes as f64;
                } else {
                    work[Item::OwnCodeBytes] += frame.output_bytes as f64;
                }
            } else if let Some(kind) = frame.to.and_then(Precompile::at) {
                work.add_precompile_call(kind, frame.input_bytes);
            }
            for address in [frame.from, frame.to].into_iter().flatten() {
                self.accounts.entry(address).or_insert(false);
                if frame.moves_value {
                    self.fields.insert((address, StateField::Balance), false);
                }
            }
        }
    }

    /// Records the changes to one account. `after` has only what differs from `before`, and is `None` if the account
    /// was deleted.
    fn add_change(&mut self, address: Address, before: &Account, after: Option<&Account>) {
        self.accounts.entry(address).or_insert(before.exists());
        let Some(after) = after else {
            // Some clients also list an empty account as deleted when it was only touched.
            if before.exists() {
                self.fields.insert((address, StateField::Balance), true);
            }
            return;
        };
        let differs =
            |old: Option<U256>, new: Option<U256>| new.is_some_and(|new| new != old.unwrap_or_default());
        if differs(before.balance(), after.balance()) {
            self.fields.insert((address, StateField::Balance), true);
        }
        if differs(before.nonce(), after.nonce()) {
            self.fields.insert((address, StateField::Nonce), true);
        }
        if after.code_id().is_some_and(|hash| Some(hash) != before.code_id()) {
            self.fields.insert((address, StateField::Code), true);
        }
        for (key, _) in before.storage_slots().chain(after.storage_slots()) {
            let old = before.storage_value(key);
            let new = after.storage_value(key);
            self.storage_slots.insert(
                (address, key),
                StorageEmptiness { was_empty: old.is_zero(), is_empty: new.is_zero() },
            );
            if old != new {
                self.fields.insert((address, StateField::Storage(key)), true);
            }
        }
    }

    /// The gas that remains after subtracting everything that the traces show, at the prices from Berlin to Osaka.
    fn compute_gas(&self, tx: &ClassifiedTx, calls: &CallTrace, fees: &FeeAccounts) -> u64 {
        // A transaction that pays exactly the calldata floor reveals nothing about its execution.
        if self.gas == GasSchedule::OSAKA.floor(tx.calldata_bytes, tx.calldata_zero_bytes) {
            return 0;
        }
        let mut explained = gas::TX + gas::calldata(tx.calldata_bytes, tx.calldata_zero_bytes);
        explained += tx.authorizations * gas::KNOWN_AUTHORITY + self.work[Item::LogGas] as u64;
        let mut warm = BTreeSet::new();
        for frame in calls.frames() {
            let is_precompile = frame.to.and_then(Precompile::at).is_some();
            let frame_gas = match frame.to {
                _ if frame.creates => gas::CREATE + frame.output_bytes * gas::CODE_BYTE,
                _ if is_precompile || frame.has_burnt_gas => frame.own_gas,
                Some(to) if frame.depth > 0 && frame.moves_value => {
                    gas::CALL_VALUE + if self.accounts[&to] { 0 } else { gas::NEW_ACCOUNT }
                }
                _ => 0,
            };
            explained = explained.saturating_add(frame_gas);
            // The sender, the recipient, precompiles and new contracts are warm from the start (EIP-2929).
            if frame.depth == 0 {
                warm.extend(frame.from);
            }
            if frame.depth == 0 || is_precompile || frame.creates {
                warm.extend(frame.to);
            }
        }
        let is_free = |address| {
            warm.contains(&address) || fees.is_recipient(address) || fees.is_accounting_contract(address)
        };
        let cold_accounts = self.accounts.keys().filter(|address| !is_free(**address)).count() as u64;
        let mut state_gas = cold_accounts * gas::COLD_ACCOUNT;
        let mut refund = 0;
        for (&(address, key), slot) in &self.storage_slots {
            state_gas += gas::COLD_SLOT;
            if self.changes_storage_slot(address, key) {
                state_gas += if slot.was_empty { gas::NEW_SLOT } else { gas::CHANGED_SLOT };
                if slot.is_empty {
                    refund += gas::CLEAR_REFUND;
                }
            }
        }
        // A refund is at most a fifth of the gas before it (EIP-3529), which is a quarter of the gas after it.
        let gas_before_refund = self.gas.saturating_add(refund.min(self.gas / 4));
        gas_before_refund.saturating_sub(explained.saturating_add(state_gas))
    }
}
