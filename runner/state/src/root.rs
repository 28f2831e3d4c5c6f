//! Builds a state's storage tries, and then its account trie.

use std::io;

use alloy_consensus::constants::EMPTY_ROOT_HASH;
use alloy_primitives::{B256, KECCAK256_EMPTY, keccak256};
use alloy_rlp::{Encodable, encode_list};
use rayon::prelude::*;

use crate::{
    ExtraAccount, Monitor, WorldState,
    state::StateAccount,
    trie::{self, AccountLeaf, Leaves, Sink},
};

/// How many accounts one thread takes at a time when it builds storage tries.
const ACCOUNTS_PER_BATCH: u64 = 16;

/// The leaves of one account's storage trie.
struct StorageLeaves<'a> {
    account: &'a StateAccount<'a>,
    owner: B256,
}

impl Leaves for StorageLeaves<'_> {
    fn count(&self) -> u32 {
        self.account.slot_count()
    }

    fn hashed_key(&self, index: u32) -> B256 {
        keccak256(self.account.slot_key(index))
    }

    fn write_value(&self, index: u32, hashed_key: &B256, value: &mut Vec<u8>, sink: &mut impl Sink) {
        self.account.slot_value(index).encode(value);
        sink.slot(&self.owner, hashed_key, value);
    }

    fn owner(&self) -> Option<B256> {
        Some(self.owner)
    }
}

/// The leaves of the account trie.
struct AccountLeaves<'a> {
    state: &'a WorldState,
    /// The hashed address and the leaf of every account that comes before the world's plain accounts. The plain
    /// accounts are far more numerous, so they are computed on demand.
    known: Vec<(B256, AccountLeaf)>,
}

impl Leaves for AccountLeaves<'_> {
    fn count(&self) -> u32 {
        self.state.counts().accounts as u32
    }

    fn hashed_key(&self, index: u32) -> B256 {
        match self.known.get(index as usize) {
            Some((hashed_address, _)) => *hashed_address,
            None => keccak256(self.state.world.account_address(index - self.known.len() as u32)),
        }
    }

    fn write_value(&self, index: u32, hashed_key: &B256, value: &mut Vec<u8>, sink: &mut impl Sink) {
        let account = match self.known.get(index as usize) {
            Some((_, account)) => *account,
            None => {
                let (nonce, balance) = self.state.world.nonce_and_balance(index - self.known.len() as u32);
                AccountLeaf { nonce, balance, storage_root: EMPTY_ROOT_HASH, code_hash: KECCAK256_EMPTY }
            }
        };
        let fields: [&dyn Encodable; 4] =
            [&account.nonce, &account.balance, &account.storage_root, &account.code_hash];
        encode_list::<_, dyn Encodable>(&fields, value);
        sink.account(hashed_key, &account);
    }

    fn owner(&self) -> Option<B256> {
        None
    }
}

/// A sink that drops all records, for when only the root is wanted.
pub(crate) struct Discard;

impl Sink for Discard {
    fn fork(&self) -> Self {
        Self
    }

    fn node(&mut self, _: Option<&B256>, _: &[u8], _: &[u8]) {}

    fn slot(&mut self, _: &B256, _: &B256, _: &[u8]) {}

    fn account(&mut self, _: &B256, _: &AccountLeaf) {}

    fn code(&mut self, _: &B256, _: &[u8]) {}

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WorldState {
    /// Computes the state root. `monitor` counts each entry once.
    ///
    /// # Errors
    /// Fails if `monitor` is stopped.
    pub fn root(&self, monitor: &Monitor) -> io::Result<B256> {
        self.build_tries(&mut Discard, monitor)
    }

    /// Gives every record to `sink`, and returns the root.
    pub(crate) fn build_tries(&self, sink: &mut impl Sink, monitor: &Monitor) -> io::Result<B256> {
        let count = self.first_plain();
        let build_batch = |batch: u64| {
            let mut sink = sink.fork();
            let indexes = batch * ACCOUNTS_PER_BATCH..count.min((batch + 1) * ACCOUNTS_PER_BATCH);
            let leaves = indexes.map(|index| leaf_of(&self.account(index), &mut sink, monitor));
            let leaves = leaves.collect::<io::Result<Vec<_>>>()?;
            sink.flush()?;
            Ok(leaves)
        };
        let batches = (0..count.div_ceil(ACCOUNTS_PER_BATCH))
            .into_par_iter()
            .map(build_batch)
            .collect::<io::Result<Vec<_>>>()?;
        let accounts = AccountLeaves { state: self, known: batches.concat() };
        let root = trie::build(&accounts, sink, monitor)?;
        sink.flush()?;
        Ok(root)
    }
}

/// Builds the storage trie of `account`, and returns its hashed address and its leaf.
fn leaf_of(
    account: &StateAccount,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> io::Result<(B256, AccountLeaf)> {
    let owner = keccak256(account.address);
    let code_hash = keccak256(&account.code);
    if !account.code.is_empty() {
        sink.code(&code_hash, &account.code);
    }
    let storage_root = trie::build(&StorageLeaves { account, owner }, sink, monitor)?;
    Ok((owner, AccountLeaf { nonce: account.nonce, balance: account.balance, storage_root, code_hash }))
}

impl ExtraAccount {
    /// Computes the root of the account's storage trie.
    pub fn storage_root(&self) -> B256 {
        let built = leaf_of(&self.to_state_account(), &mut Discard, &Monitor::default());
        let (_, leaf) = built.expect("nothing is written or stopped");
        leaf.storage_root
    }
}
