//! The accounts that a chain starts with: those of a world, and some extra ones.

use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::{state::StateCounts, world::PRELOADED_INDEX};
use reprise_world::{World, slot_key};

/// An account that is not part of the world, such as a funded wallet or a system contract.
#[derive(Clone, Debug, Default)]
pub struct ExtraAccount {
    /// The account's address.
    pub address: Address,
    /// The balance in wei.
    pub balance: U256,
    /// The bytecode. An account with code gets the nonce 1.
    pub code: Bytes,
    /// The keys and values of the storage. No value may be 0.
    pub storage: Vec<(B256, U256)>,
}

impl ExtraAccount {
    pub(crate) fn to_state_account(&self) -> StateAccount<'_> {
        StateAccount {
            address: self.address,
            nonce: u64::from(!self.code.is_empty()),
            balance: self.balance,
            code: self.code.clone(),
            storage: Storage::Listed(&self.storage),
        }
    }
}

/// The initial state of a chain: a world and the extra accounts.
#[derive(Clone, Debug)]
pub struct WorldState {
    pub(crate) world: World,
    extra: Vec<ExtraAccount>,
}

/// One account of a state, whether it is an extra account or belongs to the world.
pub(crate) struct StateAccount<'a> {
    pub(crate) address: Address,
    pub(crate) nonce: u64,
    pub(crate) balance: U256,
    pub(crate) code: Bytes,
    storage: Storage<'a>,
}

enum Storage<'a> {
    Listed(&'a [(B256, U256)]),
    Generated(reprise_world::Account),
}

impl StateAccount<'_> {
    pub(crate) fn slot_count(&self) -> u32 {
        match &self.storage {
            Storage::Listed(slots) => slots.len() as u32,
            Storage::Generated(account) => account.slot_count,
        }
    }

    pub(crate) fn slot_key(&self, index: u32) -> B256 {
        match &self.storage {
            Storage::Listed(slots) => slots[index as usize].0,
            Storage::Generated(_) => slot_key(index),
        }
    }

    pub(crate) fn slot_value(&self, index: u32) -> U256 {
        match &self.storage {
            Storage::Listed(slots) => slots[index as usize].1,
            Storage::Generated(account) => account.slot_value(index),
        }
    }
}

impl WorldState {
    /// Combines a world with `extra` accounts. No two accounts may have the same address.
    pub fn new(world: World, extra: Vec<ExtraAccount>) -> Self {
        Self { world, extra }
    }

    /// Adds the account whose code describes the world, which is how Reprise later recognises the world on the
    /// chain.
    #[must_use]
    pub fn with_index(mut self) -> Self {
        let code = self.world.spec().to_index_code().into();
        self.extra.push(ExtraAccount { address: PRELOADED_INDEX, code, ..ExtraAccount::default() });
        self
    }

    /// Returns the number of accounts and storage slots.
    pub fn counts(&self) -> StateCounts {
        let of_world = self.world.spec().counts();
        let extra_slots: usize = self.extra.iter().map(|account| account.storage.len()).sum();
        StateCounts {
            accounts: of_world.accounts + self.extra.len() as u64,
            slots: of_world.slots + extra_slots as u64,
        }
    }

    /// Returns the approximate size of all accounts' code. The code of the clones counts once for each clone.
    pub fn code_bytes(&self) -> u64 {
        let spec = self.world.spec();
        let cycle = spec.code_sizes.len() as u64;
        let mean = (0..cycle).map(|index| spec.code_size(index)).sum::<u64>() / cycle;
        let extra: usize = self.extra.iter().map(|account| account.code.len()).sum();
        spec.distinct_contracts() * mean + spec.size.clones * spec.code_size(0) + extra as u64
    }

    /// Returns the index of the world's first plain account, which is one that holds only ETH.
    pub(crate) fn first_plain(&self) -> u64 {
        self.counts().accounts - self.world.size().accounts
    }

    /// Returns account `index`. The extra accounts come first, followed by the world's in their order.
    pub(crate) fn account(&self, index: u64) -> StateAccount<'_> {
        let Some(in_world) = index.checked_sub(self.extra.len() as u64) else {
            return self.extra[index as usize].to_state_account();
        };
        let account = self.world.account(in_world).expect("callers count the accounts first");
        StateAccount {
            address: account.address,
            nonce: account.nonce,
            balance: account.balance,
            code: account.code.clone(),
            storage: Storage::Generated(account),
        }
    }
}
