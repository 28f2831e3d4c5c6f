//! Joins a ledger and a chain by a network, and lets things go wrong.

use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{Address, B256, U256};
use reprise_shared::rpc::Quantity;

use super::chain::{ACCOUNTS, Body, Chain, Transaction};
use crate::{
    Pending, Receipt, Tx,
    fees::{BlockLoad, FeePolicy, Fees},
    lane::{Lane, SendPolicy, Time},
    ledger::{Job, Ledger, Payload, Verdict},
    sign::Signed,
};

const STEP: Duration = Duration::from_millis(125);
pub(super) const CAP: u128 = 2_000;

/// The chance of each fault: per send, or per step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FaultRates {
    pub(super) bad_send: f64,
    pub(super) invalid: f64,
    pub(super) outage: f64,
    pub(super) eviction: f64,
    pub(super) reorg: f64,
    pub(super) foreign: f64,
    pub(super) fee_jump: f64,
    pub(super) false_nonce: f64,
    pub(super) abandon: f64,
    pub(super) reset: f64,
    /// The chance that a transaction's receipt comes late.
    pub(super) late_receipt: f64,
    /// The chance that a transaction's receipt never comes.
    pub(super) withheld_receipt: f64,
    /// The chance that a block cannot be read.
    pub(super) unreadable_block: f64,
}

/// One attempt of a schedule.
pub(super) struct Submitted {
    /// The index of its lane.
    pub(super) lane: usize,
    pub(super) is_valid: bool,
    pub(super) pending: Pending,
}

pub(super) struct Network {
    pub(super) random: fastrand::Rng,
    pub(super) fault_rates: FaultRates,
    pub(super) ledger: Ledger,
    pub(super) chain: Chain,
    /// All lanes so far. The last is the one that submits.
    pub(super) lanes: Vec<Arc<Lane>>,
    pub(super) attempts: Vec<Submitted>,
    now: Time,
    down_until: Time,
    /// The ids of the blocks that the ledger has seen.
    followed: Vec<u64>,
    signed: HashMap<B256, Transaction>,
    /// The jobs that were taken and not sent yet.
    unsent_jobs: Vec<Job>,
    /// The answers that are on their way back.
    answers: Vec<(Job, Verdict)>,
    /// The requests that were given up and may still arrive.
    late_requests: Vec<Transaction>,
    /// The accounts whose latest nonce reading was false.
    misread: [bool; ACCOUNTS],
    /// The chains that were reset, as they ended.
    pub(super) old_chains: Vec<Chain>,
    /// The first attempt on the present chain.
    first_attempt: usize,
    /// Whether the node withholds a transaction's receipt, once it was asked for.
    withheld: HashMap<B256, bool>,
}

impl Network {
    pub(super) fn new(mut random: fastrand::Rng, fault_rates: FaultRates, rebroadcast: bool) -> Self {
        let fees = match random.u8(..3) {
            0 => FeePolicy { cap: Some(CAP), tip: Some(10), adaptive: false },
            1 => FeePolicy { cap: Some(CAP), tip: Some(10), adaptive: true },
            _ => FeePolicy { cap: None, tip: Some(10), adaptive: false },
        };
        let mut network = Self {
            ledger: Ledger::new(0, random.u64(..)),
            chain: Chain::new(if random.bool() { 6 } else { 1_000 }, random.bool()),
            lanes: vec![Lane::new("", SendPolicy { fees, rebroadcast, ..SendPolicy::default() })],
            attempts: Vec::new(),
            now: Time::ZERO,
            down_until: Time::ZERO,
            followed: Vec::new(),
            signed: HashMap::new(),
            unsent_jobs: Vec::new(),
            answers: Vec::new(),
            late_requests: Vec::new(),
            misread: [false; ACCOUNTS],
            old_chains: Vec::new(),
            first_attempt: 0,
            withheld: HashMap::new(),
            random,
            fault_rates,
        };
        // What a killed run has left in the pool, with gaps.
        for _ in 0..if fault_rates.foreign > 0.0 { 6 } else { 0 } {
            network.send_foreign();
        }
        network.ledger.measured_block_interval = STEP * 3;
        network.open_accounts();
        network
    }

    fn open_accounts(&mut self) {
        for account in 0..ACCOUNTS {
            self.ledger.add_account(Address::ZERO, 0, self.chain.pooled_nonce(account));
        }
        self.note_base_fee();
    }

    /// Replaces the chain with a new one. Requests that are on their way stay with the old node.
    fn reset(&mut self) {
        let chain = Chain::new(self.chain.capacity, self.chain.is_strict);
        self.old_chains.push(std::mem::replace(&mut self.chain, chain));
        self.ledger.reset(0, self.now);
        // A scenario that has not heard of the reset submits one more transaction.
        let tx = Tx::transfer(Address::ZERO, U256::from(self.attempts.len() + 1), 1);
        let lane = self.lanes.len() - 1;
        let pending = self.ledger.submit(self.ledger.first_live - 1, tx, &self.lanes[lane], self.now);
        self.attempts.push(Submitted { lane, is_valid: true, pending });
        self.first_attempt = self.attempts.len();
        self.followed.clear();
        self.late_requests.clear();
        self.open_accounts();
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.random.f64() < chance
    }

    pub(super) fn submit(&mut self) {
        let is_valid = !self.chance(self.fault_rates.invalid);
        let tx = Tx::transfer(Address::ZERO, U256::from(self.attempts.len() + 1), u64::from(is_valid));
        let lane = self.lanes.len() - 1;
        let pending = self.ledger.submit(
            self.ledger.first_live + self.random.usize(..ACCOUNTS),
            tx,
            &self.lanes[lane],
            self.now,
        );
        self.attempts.push(Submitted { lane, is_valid, pending });
    }

    pub(super) fn step(&mut self) {
        self.now += STEP;
        self.inject_faults();
        if self.chance(1.0 / 3.0) {
            let room = self.random.usize(..12);
            self.chain.mine(room);
        }
        if self.now >= self.down_until && self.chance(0.7) {
            self.follow();
        }
        self.ledger.tick(self.now);
        let limit = self.random.usize(1..20);
        self.unsent_jobs.extend(self.ledger.take_jobs(self.now, limit));
        if self.chance(0.8) {
            std::mem::take(&mut self.unsent_jobs).into_iter().for_each(|job| self.send(job));
        }
        if self.chance(0.7) {
            self.answers
                .drain(..)
                .for_each(|(job, verdict)| self.ledger.record_answer(job.id, verdict, "", self.now));
        }
        if self.chance(0.1) {
            self.late_requests.drain(..).for_each(|tx| _ = self.chain.receive(tx));
        }
    }

    /// Nothing is on its way, and the ledger has seen the whole chain.
    pub(super) fn is_quiet(&self) -> bool {
        let is_idle =
            self.ledger.accounts.iter().all(|account| account.records.is_empty() && account.jobs_out == 0);
        is_idle
            && self.ledger.lookups.is_empty()
            && self.late_requests.is_empty()
            && self.chain.blocks.iter().map(|(id, _)| id).eq(&self.followed)
    }

    fn inject_faults(&mut self) {
        let fault_rates = self.fault_rates;
        if self.chance(fault_rates.outage) {
            self.down_until = self.now + STEP * self.random.u32(1..60);
        }
        if self.chance(fault_rates.eviction) {
            self.chain.pool.retain(|_, _| self.random.bool());
        }
        if self.chance(fault_rates.foreign) {
            self.send_foreign();
        }
        if self.chance(fault_rates.fee_jump) {
            self.chain.base_fee = self.random.u128(50..CAP * 2);
        }
        if self.chance(fault_rates.reorg) {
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
        if self.chance(fault_rates.reset) {
            self.reset();
        }
        if self.chance(fault_rates.abandon) {
            self.ledger.abandon(&self.lanes, self.now);
            self.lanes.push(Lane::new("", self.lanes[0].policy.clone()));
        }
    }

    fn send_foreign(&mut self) {
        let account = self.random.usize(..ACCOUNTS);
        let nonce = self.chain.nonces[account] + self.random.u64(..4);
        let fees =
            Fees { cap: self.random.u128(200..CAP * 3), tip: self.random.u128(1..100), ..Fees::default() };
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
                let account = job.id.account % ACCOUNTS;
                let nonce = job.id.nonce;
                let mut hasher = DefaultHasher::new();
                (account, nonce, fees, tx.value).hash(&mut hasher);
                let hash = B256::from(U256::from(hasher.finish()));
                if !self.ledger.record_signature(job.id, &Signed { hash, ..Signed::default() }, *fees) {
                    return;
                }
                *self.signed.entry(hash).or_insert(Transaction { hash, account, nonce, fees: *fees, body })
            }
        };
        let is_stale = job.id.account < self.ledger.first_live;
        assert!(
            is_stale || !matches!(tx.body, Body::Attempt(number) if number < self.first_attempt),
            "sent to a new chain"
        );
        let verdict = match self.random.u8(..9) {
            _ if is_stale => Verdict::NoAnswer,
            _ if self.now < self.down_until => Verdict::Unreachable,
            _ if !self.chance(self.fault_rates.bad_send) => self.chain.receive(tx),
            0 => Verdict::Unrecognised,
            1 => Verdict::Busy,
            2 => Verdict::PoolFull,
            3 => Verdict::NonceTooHigh,
            4 => Verdict::Accepted,
            5 => Verdict::NoAnswer,
            6 => {
                self.late_requests.push(tx);
                Verdict::NoAnswer
            }
            fault => {
                self.chain.receive(tx);
                if fault == 7 { Verdict::NoAnswer } else { Verdict::Unrecognised }
            }
        };
        self.answers.push((job, verdict));
    }

    fn note_base_fee(&mut self) {
        self.ledger.market.record(BlockLoad {
            gas_used: 1,
            gas_limit: 10,
            base_fee: Some(self.chain.base_fee),
        });
    }

    fn receipt(&mut self, tx: &Transaction) -> Option<Receipt> {
        let is_withheld = self.chance(self.fault_rates.withheld_receipt);
        let mut receipt = Receipt::default().of(tx.hash);
        let reverts = matches!(tx.body, Body::Attempt(number) if number % 5 == 0);
        receipt.wire.status = Some(Quantity(u64::from(!reverts)));
        receipt.wire.gas_used = Some(Quantity(7));
        (!*self.withheld.entry(tx.hash).or_insert(is_withheld)).then_some(receipt)
    }

    fn follow(&mut self) {
        let shared =
            self.followed.iter().zip(&self.chain.blocks).take_while(|(seen, (id, _))| *seen == id).count();
        if shared < self.followed.len() {
            self.followed.truncate(shared);
            assert!(self.ledger.unwind(shared as u64, self.now));
        }
        for index in shared..self.chain.blocks.len() {
            let (id, mut txs) = self.chain.blocks[index].clone();
            if self.chance(self.fault_rates.unreadable_block) {
                txs.clear();
                self.ledger.miss_block();
            }
            txs.retain(|tx| self.ledger.awaits(&tx.hash));
            let number = index as u64 + 1;
            let receipts = txs.iter().map(|tx| {
                let is_late = self.chance(self.fault_rates.late_receipt);
                self.receipt(tx).filter(|_| !is_late).unwrap_or(Receipt::stand_in(tx.hash, number))
            });
            let receipts = receipts.collect();
            self.followed.push(id);
            self.ledger.apply_block(number, receipts, self.now);
            self.note_base_fee();
        }
        let asked = self.ledger.receipts_wanted(self.now);
        if !asked.is_empty() {
            let mined: Vec<_> = self.chain.mined().filter(|tx| asked.contains(&tx.hash)).copied().collect();
            let found = mined.iter().filter_map(|tx| self.receipt(tx)).collect();
            self.ledger.resolve_lookups(found, true, "null", self.now);
        }
        if let Some(accounts) = self.ledger.audit_wanted(self.now) {
            let pooled: Vec<_> =
                accounts.into_iter().map(|id| (id, self.chain.pooled_nonce(id % ACCOUNTS))).collect();
            self.ledger.audit(&pooled, self.now, self.now);
        }
        for id in self.ledger.nonces_wanted(self.now) {
            let account = id % ACCOUNTS;
            // A node in the middle of a block may be wrong in either direction, but not twice in a row.
            self.misread[account] = !self.misread[account] && self.chance(self.fault_rates.false_nonce);
            let error = if self.misread[account] { self.random.i64(-3..4) } else { 0 };
            self.ledger.observe_nonce(id, self.chain.nonces[account].saturating_add_signed(error), self.now);
        }
    }
}
