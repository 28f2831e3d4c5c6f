//! A chain with geth's pool rules, small enough to know the truth about.

use std::collections::BTreeMap;

use alloy_primitives::B256;

use crate::{fees::Fees, ledger::Verdict};

pub(super) const ACCOUNTS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Body {
    /// The attempt with this number.
    Attempt(usize),
    Invalid,
    Filler,
    Foreign,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Transaction {
    pub(super) hash: B256,
    pub(super) account: usize,
    pub(super) nonce: u64,
    pub(super) fees: Fees,
    pub(super) body: Body,
}

#[derive(Debug, Default)]
pub(super) struct Chain {
    /// Block n is at n - 1, with an id that no other block has.
    pub(super) blocks: Vec<(u64, Vec<Transaction>)>,
    pub(super) nonces: [u64; ACCOUNTS],
    pub(super) pool: BTreeMap<(usize, u64), Transaction>,
    /// All that it has ever pooled. Some other node may hold any of it still.
    pub(super) gossip: Vec<Transaction>,
    pub(super) capacity: usize,
    pub(super) base_fee: u128,
    /// It refuses what is below the base fee, as anvil does. geth lets it wait.
    pub(super) is_strict: bool,
    made: u64,
}

impl Chain {
    pub(super) fn new(capacity: usize, is_strict: bool) -> Self {
        Self { capacity, is_strict, base_fee: 100, ..Self::default() }
    }

    pub(super) fn receive(&mut self, tx: Transaction) -> Verdict {
        let outbids = |new: u128, old: u128| new > old && new * 10 >= old * 11;
        match self.pool.get(&(tx.account, tx.nonce)) {
            _ if tx.body == Body::Invalid => return Verdict::Invalid(crate::report::SendError::GasTooHigh),
            _ if tx.nonce < self.nonces[tx.account] => return Verdict::NonceTooLow,
            Some(held) if held.hash == tx.hash => return Verdict::Known,
            _ if self.is_strict && tx.fees.cap < self.base_fee => return Verdict::FeeTooLow,
            Some(held) if !outbids(tx.fees.cap, held.fees.cap) || !outbids(tx.fees.tip, held.fees.tip) => {
                return Verdict::NonceHeld;
            }
            // As in real pools, what can be mined next finds room.
            None if self.pool.len() >= self.capacity && tx.nonce > self.nonces[tx.account] => {
                return Verdict::PoolFull;
            }
            _ => {}
        }
        self.pool.insert((tx.account, tx.nonce), tx);
        self.gossip.push(tx);
        Verdict::Accepted
    }

    pub(super) fn mine(&mut self, room: usize) {
        let mut txs = Vec::new();
        for account in 0..ACCOUNTS {
            while let key = (account, self.nonces[account])
                && txs.len() < room
                && self.pool.get(&key).is_some_and(|tx| tx.fees.cap >= self.base_fee)
            {
                txs.extend(self.pool.remove(&key));
                self.nonces[account] += 1;
            }
        }
        self.made += 1;
        self.blocks.push((self.made, txs));
    }

    /// Takes the latest block back, and returns its transactions.
    pub(super) fn undo(&mut self) -> Vec<Transaction> {
        let txs = self.blocks.pop().unwrap_or_default().1;
        txs.iter().for_each(|tx| self.nonces[tx.account] -= 1);
        txs
    }

    /// The nonce with the pool counted.
    pub(super) fn pooled_nonce(&self, account: usize) -> u64 {
        (self.nonces[account]..).find(|nonce| !self.pool.contains_key(&(account, *nonce))).unwrap()
    }

    pub(super) fn mined(&self) -> impl Iterator<Item = &Transaction> {
        self.blocks.iter().flat_map(|(_, txs)| txs)
    }
}
