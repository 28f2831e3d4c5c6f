//! Builds a state's storage tries, and then its account trie.

use std::io;

use alloy_consensus::constants::EMPTY_ROOT_HASH;
use alloy_primitives::{B256, KECCAK256_EMPTY, U256, keccak256};
use alloy_rlp::{Encodable, encode_list};
use rayon::prelude::*;

use crate::{
    Monitor, State,
    state::Member,
    trie::{self, Leaves, Sink},
};

/// The accounts with code that one thread takes at a time.
const ACCOUNTS_IN_A_ROW: u64 = 16;

/// What the account trie holds for an account.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AccountLeaf {
    pub(crate) nonce: u64,
    pub(crate) balance: U256,
    pub(crate) storage_root: B256,
    pub(crate) code_hash: B256,
}

struct Slots<'a> {
    member: &'a Member<'a>,
    owner: B256,
}

impl Leaves for Slots<'_> {
    fn count(&self) -> u32 {
        self.member.slot_count()
    }

    fn hashed_key(&self, index: u32) -> B256 {
        keccak256(self.member.slot_key(index))
    }

    fn write_value(&self, index: u32, hashed_key: &B256, value: &mut Vec<u8>, sink: &mut impl Sink) {
        self.member.slot_value(index).encode(value);
        sink.slot(&self.owner, hashed_key, value);
    }

    fn owner(&self) -> Option<B256> {
        Some(self.owner)
    }
}

struct Accounts<'a> {
    state: &'a State,
    /// Those before the world's accounts that hold only ETH, each with its hashed address.
    known: Vec<(B256, AccountLeaf)>,
}

impl Leaves for Accounts<'_> {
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

/// For when only the root is wanted.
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

impl State {
    /// Its state root. It is one pass for `monitor`.
    ///
    /// # Errors
    /// If `monitor` is stopped.
    pub fn root(&self, monitor: &Monitor) -> io::Result<B256> {
        self.build_tries(&mut Discard, monitor)
    }

    /// Gives every record to `sink`, and returns the root.
    pub(crate) fn build_tries(&self, sink: &mut impl Sink, monitor: &Monitor) -> io::Result<B256> {
        let count = self.first_plain();
        let row = |row: u64| {
            let mut sink = sink.fork();
            let indexes = row * ACCOUNTS_IN_A_ROW..count.min((row + 1) * ACCOUNTS_IN_A_ROW);
            let leaves = indexes.map(|index| leaf_of(&self.member(index), &mut sink, monitor));
            let leaves = leaves.collect::<io::Result<Vec<_>>>()?;
            sink.flush().map(|()| leaves)
        };
        let rows = (0..count.div_ceil(ACCOUNTS_IN_A_ROW))
            .into_par_iter()
            .map(row)
            .collect::<io::Result<Vec<_>>>()?;
        let accounts = Accounts { state: self, known: rows.concat() };
        let root = trie::build(&accounts, sink, monitor)?;
        sink.flush().map(|()| root)
    }
}

/// Builds the storage trie of `member`, and returns its hashed address and its leaf.
fn leaf_of(member: &Member, sink: &mut impl Sink, monitor: &Monitor) -> io::Result<(B256, AccountLeaf)> {
    let owner = keccak256(member.address);
    let code_hash = keccak256(&member.code);
    if !member.code.is_empty() {
        sink.code(&code_hash, &member.code);
    }
    let storage_root = trie::build(&Slots { member, owner }, sink, monitor)?;
    Ok((owner, AccountLeaf { nonce: member.nonce, balance: member.balance, storage_root, code_hash }))
}

pub(crate) fn storage_root(member: &Member) -> B256 {
    let (_, leaf) =
        leaf_of(member, &mut Discard, &Monitor::default()).expect("nothing is written or stopped");
    leaf.storage_root
}
