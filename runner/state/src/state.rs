//! All accounts of a chain's first state.

use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::{state::StateCounts, world::PRELOADED_INDEX};
use reprise_world::{World, slot_key};

/// An account that is no part of the world, such as a funded wallet or a system contract.
#[derive(Clone, Debug, Default)]
pub struct FurtherAccount {
    /// Its address.
    pub address: Address,
    /// In wei.
    pub balance: U256,
    /// With code, its nonce is 1.
    pub code: Bytes,
    /// No value is 0.
    pub storage: Vec<(B256, U256)>,
}

impl FurtherAccount {
    /// The root of its storage trie.
    pub fn storage_root(&self) -> B256 {
        crate::root::storage_root(&self.member())
    }

    fn member(&self) -> Member<'_> {
        Member {
            address: self.address,
            nonce: u64::from(!self.code.is_empty()),
            balance: self.balance,
            code: self.code.clone(),
            storage: Storage::Listed(&self.storage),
        }
    }
}

/// A world, and the further accounts of its chain.
#[derive(Clone, Debug)]
pub struct State {
    pub(crate) world: World,
    further: Vec<FurtherAccount>,
}

/// One account of a state.
pub(crate) struct Member<'a> {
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

impl Member<'_> {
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

impl State {
    /// No two accounts may have the same address.
    pub fn new(world: World, further: Vec<FurtherAccount>) -> Self {
        Self { world, further }
    }

    /// Adds the account by which a runner finds the world on the chain.
    #[must_use]
    pub fn with_index(mut self) -> Self {
        let code = self.world.spec().to_index_code().into();
        self.further.push(FurtherAccount { address: PRELOADED_INDEX, code, ..FurtherAccount::default() });
        self
    }

    /// How many accounts and slots it has.
    pub fn counts(&self) -> StateCounts {
        let of_world = self.world.spec().counts();
        let further_slots: usize = self.further.iter().map(|account| account.storage.len()).sum();
        StateCounts {
            accounts: of_world.accounts + self.further.len() as u64,
            slots: of_world.slots + further_slots as u64,
        }
    }

    /// About how many bytes of code its accounts have. Each clone counts.
    pub fn code_bytes(&self) -> u64 {
        let spec = self.world.spec();
        let cycle = spec.code_sizes.len() as u64;
        let mean = (0..cycle).map(|index| spec.code_size(index)).sum::<u64>() / cycle;
        let further: usize = self.further.iter().map(|account| account.code.len()).sum();
        spec.distinct_contracts() * mean + spec.size.clones * spec.code_size(0) + further as u64
    }

    /// How many accounts come before the world's that hold only ETH.
    pub(crate) fn first_plain(&self) -> u64 {
        self.counts().accounts - self.world.size().accounts
    }

    /// Account `index`. The further ones come first, and then the world's in their order.
    pub(crate) fn member(&self, index: u64) -> Member<'_> {
        let Some(in_world) = index.checked_sub(self.further.len() as u64) else {
            return self.further[index as usize].member();
        };
        let account = self.world.account(in_world).expect("callers count the accounts first");
        Member {
            address: account.address,
            nonce: account.nonce,
            balance: account.balance,
            code: account.code.clone(),
            storage: Storage::Generated(account),
        }
    }
}
