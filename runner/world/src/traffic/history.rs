//! Records which state the current block and the blocks before it have touched.

use alloy_primitives::Address;
use foldhash::HashMap;
use reprise_shared::work::{COLD_BLOCKS, Precompile};

use crate::Contract;

/// An account that a transaction can touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum AccountId {
    Contract(Contract),
    /// An account of the world that holds only ETH.
    Plain(u32),
    Wallet(Address),
    /// An account that signs EIP-7702 authorizations.
    Authority(u32),
    Precompile(Precompile),
    Coinbase,
}

/// Something that a block counts once, however many of its transactions touch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum StateKey {
    Account(AccountId),
    ChangedAccount(AccountId),
    /// A change of the balance or the nonce, for which later transactions must wait.
    ChangedBalance(AccountId),
    /// The code of the distinct contract with this number.
    Code(u32),
    /// The code of every authority, which names their delegate.
    Delegation,
    /// An account whose code is loaded.
    CodeHolder(AccountId),
    StorageTrie(Contract),
    Slot(Contract, u32),
    ChangedSlot(Contract, u32),
}

/// Which transaction of the current block last touched a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TouchedBy {
    Nobody,
    ThisTransaction,
    AnotherTransaction,
}

#[derive(Debug, Default)]
pub(super) struct History {
    /// The current block, which is `None` before the first transaction.
    block: Option<u64>,
    /// The sequence number of the current transaction, counted over all blocks.
    transaction: u64,
    /// The latest transaction to touch each key of the current block.
    in_block: HashMap<StateKey, u64>,
    /// The latest block that loaded each account and storage slot. Entries that are cold again are pruned
    /// periodically.
    loaded: HashMap<StateKey, u64>,
    pruned_at: u64,
}

impl History {
    pub(super) fn block(&self) -> u64 {
        self.block.unwrap_or_default()
    }

    /// Moves on to `block`, and returns whether that is a later block than the current one.
    pub(super) fn enter_block(&mut self, block: u64) -> bool {
        if self.block >= Some(block) {
            return false;
        }
        self.block = Some(block);
        self.in_block.clear();
        if block - self.pruned_at > COLD_BLOCKS as u64 {
            self.loaded.retain(|_, last| block - *last <= COLD_BLOCKS as u64);
            self.pruned_at = block;
        }
        true
    }

    pub(super) fn enter_transaction(&mut self) {
        self.transaction += 1;
    }

    /// Records that the current transaction touches `key`, and returns who touched it before.
    pub(super) fn touch(&mut self, key: StateKey) -> TouchedBy {
        let earlier = self.in_block.insert(key, self.transaction);
        self.who(earlier)
    }

    pub(super) fn touched_by(&self, key: StateKey) -> TouchedBy {
        self.who(self.in_block.get(&key).copied())
    }

    fn who(&self, transaction: Option<u64>) -> TouchedBy {
        match transaction {
            None => TouchedBy::Nobody,
            Some(number) if number == self.transaction => TouchedBy::ThisTransaction,
            Some(_) => TouchedBy::AnotherTransaction,
        }
    }

    /// Notes that the block loads an account or a slot, and returns whether that was cold.
    pub(super) fn load(&mut self, key: StateKey) -> bool {
        let last = self.loaded.insert(key, self.block());
        self.is_long_ago(last)
    }

    /// Whether neither this block nor the 20 before it have loaded an account or a slot.
    pub(super) fn is_cold(&self, key: StateKey) -> bool {
        self.is_long_ago(self.loaded.get(&key).copied())
    }

    fn is_long_ago(&self, block: Option<u64>) -> bool {
        block.is_none_or(|block| self.block() - block > COLD_BLOCKS as u64)
    }
}
