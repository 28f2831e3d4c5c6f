//! Joins a ledger and a chain by a network, and lets things go wrong.

use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::rpc::Quantity;

use super::chain::{ACCOUNTS, Body, Chain, Transaction};
use crate::{
    Pending, Receipt, Tx,
    fees::{FeePolicy, Fees, Load},
    lane::{Lane, Policy, Time},
    ledger::{Job, Ledger, Payload, Verdict},
    sign::Signed,
};

const STEP: Duration = Duration::from_millis(125);
pub(super) const CAP: u128 = 2_000;

/// The chance of each fault: per send, or per step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weather {
    pub(super) bad_send: f64,
    pub(super) invalid: f64,
    pub(super) outage: f64,
    pub(super) eviction: f64,
    pub(super) reorg: f64,
    pub(super) foreign: f64,
    pub(super) fee_jump: f64,
    pub(super) false_nonce: f64,
    pub(super) abandon: f64,
}

pub(super) struct World {
    pub(super) random: fastrand::Rng,
    pub(super) weather: Weather,
    pub(super) ledger: Ledger,
    pub(super) chain: Chain,
    /// The last is the one that submits.
    pub(super) lanes: Vec<Arc<Lane>>,
    /// Each attempt's lane, whether it is valid, and its outcome.
    pub(super) attempts: Vec<(usize, bool, Pending)>,
    now: Time,
    down_until: Time,
    /// The ids of the blocks that the ledger has seen.
    followed: Vec<u64>,
    signed: HashMap<B256, Transaction>,
    /// Jobs that were taken; answers on their way back; requests that were given up and may still arrive.
    taken: Vec<Job>,
    answers: Vec<(Job, Verdict)>,
    strays: Vec<Transaction>,
    /// The accounts whose latest nonce reading was false.
    misread: [bool; ACCOUNTS],
}

impl World {
    pub(super) fn new(mut random: fastrand::Rng, weather: Weather, rebroadcast: bool) -> Self {
        let fees = match random.u8(..3) {
            0 => FeePolicy { cap: Some(CAP), tip: Some(10), adaptive: false },
            1 => FeePolicy { cap: Some(CAP), tip: Some(10), adaptive: true },
            _ => FeePolicy { cap: None, tip: Some(10), adaptive: false },
        };
        let mut world = Self {
            ledger: Ledger::new(0, random.u64(..)),
            chain: Chain::new(if random.bool() { 6 } else { 1_000 }, random.bool()),
            lanes: vec![Lane::new("", Policy { fees, rebroadcast, ..Policy::default() })],
            attempts: Vec::new(),
            now: Time::ZERO,
            down_until: Time::ZERO,
            followed: Vec::new(),
            signed: HashMap::new(),
            taken: Vec::new(),
            answers: Vec::new(),
            strays: Vec::new(),
            misread: [false; ACCOUNTS],
            random,
            weather,
        };
        // What a killed run has left in the pool, with gaps.
        for _ in 0..if weather.foreign > 0.0 { 6 } else { 0 } {
            world.send_foreign();
        }
        for account in 0..ACCOUNTS {
            world.ledger.add_account(Address::ZERO, 0, world.chain.pooled_nonce(account));
        }
        world.ledger.block_interval = STEP * 3;
        world.note_base_fee();
        world
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.random.f64() < chance
    }

    pub(super) fn submit(&mut self) {
        let is_valid = !self.chance(self.weather.invalid);
        let tx = Tx::transfer(Address::ZERO, U256::from(self.attempts.len() + 1), u64::from(is_valid));
        let lane = self.lanes.len() - 1;
        let pending = self.ledger.submit(self.random.usize(..ACCOUNTS), tx, &self.lanes[lane], self.now);
        self.attempts.push((lane, is_valid, pending));
    }

    pub(super) fn step(&mut self) {
        self.now += STEP;
        self.misbehave();
        if self.chance(1.0 / 3.0) {
            let room = self.random.usize(..12);
            self.chain.mine(room);
        }
        if self.now >= self.down_until && self.chance(0.7) {
            self.follow();
        }
        self.ledger.tick(self.now);
        let limit = self.random.usize(1..20);
        self.taken.extend(self.ledger.take_jobs(self.now, limit));
        if self.chance(0.8) {
            std::mem::take(&mut self.taken).into_iter().for_each(|job| self.send(job));
        }
        if self.chance(0.7) {
            self.answers
                .drain(..)
                .for_each(|(job, verdict)| self.ledger.answered(job.id, verdict, "", self.now));
        }
        if self.chance(0.1) {
            self.strays.drain(..).for_each(|tx| _ = self.chain.receive(tx));
        }
    }

    /// Nothing is on its way, and the ledger has seen the whole chain.
    pub(super) fn is_quiet(&self) -> bool {
        let is_idle =
            self.ledger.accounts.iter().all(|account| account.slots.is_empty() && account.jobs_out == 0);
        is_idle && self.strays.is_empty() && self.chain.blocks.iter().map(|(id, _)| id).eq(&self.followed)
    }

    fn misbehave(&mut self) {
        let weather = self.weather;
        if self.chance(weather.outage) {
            self.down_until = self.now + STEP * self.random.u32(1..60);
        }
        if self.chance(weather.eviction) {
            self.chain.pool.retain(|_, _| self.random.bool());
        }
        if self.chance(weather.foreign) {
            self.send_foreign();
        }
        if self.chance(weather.fee_jump) {
            self.chain.base_fee = self.random.u128(50..CAP * 2);
        }
        if self.chance(weather.reorg) {
            let undone: Vec<_> = (0..self.random.u8(1..6)).flat_map(|_| self.chain.undo()).collect();
            // The other branch was built from the same transactions, from none, or from what other nodes held.
            let known = match self.random.u8(..3) {
                0 => undone,
                1 => Vec::new(),
                _ => {
                    self.chain.gossip.iter().rev().take(40).copied().filter(|_| self.random.bool()).collect()
                }
            };
            known.into_iter().for_each(|tx| _ = self.chain.receive(tx));
        }
        if self.chance(weather.abandon) {
            self.ledger.abandon(&self.lanes, self.now);
            self.lanes.push(Lane::new("", self.lanes[0].policy.clone()));
        }
    }

    fn send_foreign(&mut self) {
        let account = self.random.usize(..ACCOUNTS);
        let nonce = self.chain.nonces[account] + self.random.u64(..4);
        let fees = Fees { cap: self.random.u128(200..CAP * 3), tip: self.random.u128(1..100), blob_cap: 0 };
        let hash = B256::from(U256::from(self.random.u128(..)));
        self.chain.receive(Transaction { hash, account, nonce, fees, body: Body::Foreign });
    }

    fn send(&mut self, job: Job) {
        let tx = match &job.payload {
            Payload::Signed(signed) => self.signed[&signed.hash],
            Payload::Unsigned(tx, fees) => {
                assert!(fees.tip <= fees.cap && job.lane.policy.fees.cap.is_none_or(|cap| fees.cap <= cap));
                let body = match (tx.value.to::<usize>(), tx.gas) {
                    (0, _) => Body::Filler,
                    (_, 0) => Body::Invalid,
                    (value, _) => Body::Attempt(value - 1),
                };
                let (account, nonce, mut hasher) = (job.id.account, job.id.nonce, DefaultHasher::new());
                (account, nonce, fees, tx.value).hash(&mut hasher);
                let hash = B256::from(U256::from(hasher.finish()));
                if !self.ledger.signed(job.id, &Signed { hash, raw: Bytes::new() }, *fees) {
                    return;
                }
                *self.signed.entry(hash).or_insert(Transaction { hash, account, nonce, fees: *fees, body })
            }
        };
        let verdict = match self.random.u8(..9) {
            _ if self.now < self.down_until => Verdict::Unreachable,
            _ if !self.chance(self.weather.bad_send) => self.chain.receive(tx),
            0 => Verdict::Unrecognised,
            1 => Verdict::Busy,
            2 => Verdict::PoolFull,
            3 => Verdict::NonceTooHigh,
            4 => Verdict::Accepted,
            5 => Verdict::NoAnswer,
            6 => {
                self.strays.push(tx);
                Verdict::NoAnswer
            }
            lie => {
                self.chain.receive(tx);
                if lie == 7 { Verdict::NoAnswer } else { Verdict::Unrecognised }
            }
        };
        self.answers.push((job, verdict));
    }

    fn note_base_fee(&mut self) {
        self.ledger.market.record(Load { gas_used: 1, gas_limit: 10, base_fee: Some(self.chain.base_fee) });
    }

    fn follow(&mut self) {
        let shared =
            self.followed.iter().zip(&self.chain.blocks).take_while(|(seen, (id, _))| *seen == id).count();
        if shared < self.followed.len() {
            self.followed.truncate(shared);
            assert!(self.ledger.unwind(shared as u64, self.now));
        }
        for index in shared..self.chain.blocks.len() {
            let (id, txs) = &self.chain.blocks[index];
            let receipts = txs.iter().filter(|tx| self.ledger.awaits(&tx.hash)).map(|tx| {
                let mut receipt = Receipt::default();
                let reverts = matches!(tx.body, Body::Attempt(number) if number % 5 == 0);
                (receipt.transaction_hash, receipt.status) = (tx.hash, Some(Quantity(u64::from(!reverts))));
                receipt.gas_used = Some(Quantity(7));
                receipt
            });
            self.followed.push(*id);
            self.ledger.apply_block(index as u64 + 1, receipts.collect(), self.now);
            self.note_base_fee();
        }
        for account in self.ledger.nonces_wanted(self.now) {
            // A node in the middle of a block may be wrong in either direction, but not twice in a row.
            self.misread[account] = !self.misread[account] && self.chance(self.weather.false_nonce);
            let error = if self.misread[account] { self.random.i64(-3..4) } else { 0 };
            self.ledger.observe_nonce(
                account,
                self.chain.nonces[account].saturating_add_signed(error),
                self.now,
            );
        }
    }
}
