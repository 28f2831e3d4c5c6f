//! What one transaction touched, whatever the others of its block did.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use alloy_primitives::{Address, B256, U256};

use super::{Calls, Diff, State, wire::Account};
use crate::{
    classify::Facts,
    gas,
    rules::FeeAccounts,
    work::{Item, Precompile, Work},
};

/// The size of each code, by its hash.
pub(crate) type CodeSizes = HashMap<B256, u64>;

/// A piece of an account on which two transactions can conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Part {
    Balance,
    Nonce,
    Code,
    Slot(U256),
}

impl Part {
    pub(super) fn is_slot(self) -> bool {
        matches!(self, Self::Slot(_))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Footprint {
    pub(super) sender: Option<Address>,
    pub(super) gas: u64,
    /// Each account that it loaded, and whether that existed.
    pub(super) accounts: BTreeMap<Address, bool>,
    /// Each piece that it used, and whether it changed that.
    pub(super) parts: BTreeMap<(Address, Part), bool>,
    /// Whether each slot was empty before it, and after it.
    pub(super) slots: BTreeMap<(Address, U256), [bool; 2]>,
    pub(super) codes: BTreeMap<B256, u64>,
    /// The accounts that it loaded and that have code.
    pub(super) contracts: Vec<Address>,
    /// The work that does not depend on other transactions.
    pub(super) work: Work,
}

impl Footprint {
    pub(crate) fn of(
        (tx, fees): (&Facts, &FeeAccounts),
        (state, diff, calls): (&State, &Diff, &Calls),
        sizes: &CodeSizes,
    ) -> Self {
        let gas = tx.execution.as_ref().map_or(0, |execution| execution.gas - execution.l1_gas);
        let mut footprint = Self { sender: tx.sender, gas, ..Self::default() };
        for (&address, account) in state {
            footprint.accounts.insert(address, account.exists());
            footprint.parts.insert((address, Part::Code), false);
            footprint.codes.extend(account.code_id().map(|id| (id, sizes.get(&id).copied().unwrap_or(0))));
            footprint.contracts.extend(account.code_id().map(|_| address));
            for (key, value) in account.slots() {
                footprint.parts.insert((address, Part::Slot(key)), false);
                footprint.slots.insert((address, key), [value.is_zero(); 2]);
            }
        }
        footprint.add_frames(calls);
        let none = Account::default();
        for address in diff.pre.keys().chain(diff.post.keys()) {
            let [before, after] = [&diff.pre, &diff.post].map(|side| side.get(address));
            footprint.add_change(*address, before.unwrap_or(&none), after);
        }
        let is_bookkeeping = |address| fees.is_bookkeeper(address) && !calls.enters(address);
        footprint.slots.retain(|(address, _), _| !is_bookkeeping(*address));
        footprint.parts.retain(|(address, part), _| !(part.is_slot() && is_bookkeeping(*address)));
        footprint.work[Item::LogGas] = tx.execution.as_ref().map_or(0, |execution| execution.log_gas) as f64;
        footprint.work[Item::ComputeGas] = footprint.compute_gas(tx, calls, fees) as f64;
        footprint
    }

    fn add_frames(&mut self, calls: &Calls) {
        for frame in calls.frames() {
            let work = &mut self.work;
            let is_inner = frame.depth > 0;
            work[Item::Calls] += f64::from(is_inner);
            work[Item::Depth] = work[Item::Depth].max(frame.depth as f64);
            if frame.creates && !frame.has_failed {
                work[Item::Deployments] += f64::from(is_inner);
                work[if is_inner { Item::DeployedBytes } else { Item::OwnCodeBytes }] +=
                    frame.output_bytes as f64;
            } else if let Some(kind) = frame.to.and_then(Precompile::at) {
                work.add_precompile_call(kind, frame.input_bytes);
            }
            for address in [frame.from, frame.to].into_iter().flatten() {
                self.accounts.entry(address).or_insert(false);
                self.parts.extend(frame.moves_value.then_some(((address, Part::Balance), false)));
            }
        }
    }

    /// `after` has only what differs from `before`, and is absent if the account is gone.
    fn add_change(&mut self, address: Address, before: &Account, after: Option<&Account>) {
        self.accounts.entry(address).or_insert(before.exists());
        let mut changed = Vec::new();
        let Some(after) = after else {
            // Some clients list here an empty account that was only touched.
            self.parts.extend(before.exists().then_some(((address, Part::Balance), true)));
            return;
        };
        let differs =
            |old: Option<U256>, new: Option<U256>| new.is_some_and(|new| new != old.unwrap_or_default());
        changed.extend(differs(before.balance(), after.balance()).then_some(Part::Balance));
        changed.extend(differs(before.nonce(), after.nonce()).then_some(Part::Nonce));
        changed.extend(after.code_id().filter(|id| Some(*id) != before.code_id()).map(|_| Part::Code));
        for (key, _) in before.slots().chain(after.slots()) {
            let values = [before, after].map(|side| side.slot(key));
            self.slots.insert((address, key), values.map(|value| value.is_zero()));
            changed.extend((values[0] != values[1]).then_some(Part::Slot(key)));
        }
        self.parts.extend(changed.into_iter().map(|part| ((address, part), true)));
    }

    /// What is left of its gas after all that the traces show, at the prices from Berlin to Osaka.
    fn compute_gas(&self, tx: &Facts, calls: &Calls, fees: &FeeAccounts) -> u64 {
        if self.gas == crate::rules::GasSchedule::OSAKA.floor(tx.calldata_bytes, tx.calldata_zero_bytes) {
            return 0;
        }
        let mut known = gas::TX + gas::calldata(tx.calldata_bytes, tx.calldata_zero_bytes);
        known += tx.authorizations * gas::KNOWN_AUTHORITY + self.work[Item::LogGas] as u64;
        let mut warm = BTreeSet::new();
        for frame in calls.frames() {
            let is_precompile = frame.to.and_then(Precompile::at).is_some();
            let amount = match frame.to {
                _ if frame.creates => gas::CREATE + frame.output_bytes * gas::CODE_BYTE,
                _ if is_precompile || frame.has_burnt_gas => frame.own_gas,
                Some(to) if frame.depth > 0 && frame.moves_value => {
                    gas::CALL_VALUE + if self.accounts[&to] { 0 } else { gas::NEW_ACCOUNT }
                }
                _ => 0,
            };
            known = known.saturating_add(amount);
            warm.extend(frame.from.filter(|_| frame.depth == 0));
            warm.extend(frame.to.filter(|_| frame.depth == 0 || is_precompile || frame.creates));
        }
        let is_free =
            |address| warm.contains(&address) || fees.is_recipient(address) || fees.is_bookkeeper(address);
        let cold = self.accounts.keys().filter(|address| !is_free(**address)).count() as u64;
        let mut state = cold * gas::COLD_ACCOUNT;
        let mut refund = 0;
        for (&(address, key), &[was_empty, is_empty]) in &self.slots {
            state += gas::COLD_SLOT;
            if self.parts.get(&(address, Part::Slot(key))) == Some(&true) {
                state += if was_empty { gas::NEW_SLOT } else { gas::CHANGED_SLOT };
                refund += if is_empty { gas::CLEAR_REFUND } else { 0 };
            }
        }
        // A refund is at most a fifth of the gas before it (EIP-3529).
        self.gas.saturating_add(refund.min(self.gas / 4)).saturating_sub(known.saturating_add(state))
    }
}
