//! A block with its receipts: joined by hash, since some chains add receipts and some leave them out.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy_primitives::B256;
use foldhash::fast::RandomState;

use super::dual_pass::estimate_gas;
use crate::{
    classify::classify,
    profile::{BlockRow, ScannedBlock},
    rpc::NodeError,
    text::grouped,
    wire::{FullBlock, FullReceipt, Oddity, Transaction},
};

pub(super) struct Joined {
    pub(super) block: FullBlock,
    pub(super) receipts: HashMap<B256, FullReceipt, RandomState>,
    /// Receipts of other transactions were not asked for.
    pub(super) token_receipts_only: bool,
    /// The node's words on a receipt that it did not give.
    pub(super) refusal: Option<NodeError>,
    pub(super) oddities: Vec<(Oddity, String)>,
}

impl Joined {
    pub(super) fn new(mut block: FullBlock, token_receipts_only: bool) -> Self {
        let listed = block.transactions.len();
        let mut seen = HashSet::with_capacity_and_hasher(listed, RandomState::default());
        block.transactions.retain(|tx| tx.hash.is_zero() || seen.insert(tx.hash));
        let oddities =
            Vec::from_iter((block.transactions.len() < listed).then(|| (Oddity::Repeated, String::new())));
        Self { block, receipts: HashMap::default(), token_receipts_only, refusal: None, oddities }
    }

    /// Where the block hides its transactions, its receipts stand for them.
    pub(super) fn add_all(&mut self, receipts: Vec<FullReceipt>) {
        if self.block.hides_transactions() {
            let listed: HashSet<_> = self.block.transactions.iter().map(|tx| tx.hash).collect();
            let hidden =
                receipts.iter().map(|receipt| receipt.transaction_hash).filter(|hash| !listed.contains(hash));
            self.block.transactions.extend(hidden.map(|hash| Transaction {
                hash,
                is_bare: true,
                ..Default::default()
            }));
        }
        self.receipts.extend(receipts.into_iter().map(|receipt| (receipt.transaction_hash, receipt)));
        self.receipts.remove(&B256::ZERO);
    }

    pub(super) fn missing(&self) -> Vec<B256> {
        let hashes = self.block.transactions.iter().map(|tx| tx.hash);
        hashes.filter(|hash| !hash.is_zero() && !self.receipts.contains_key(hash)).collect()
    }

    pub(super) fn is_forked(&self) -> bool {
        self.receipts.values().any(|receipt| receipt.is_foreign_to(self.block.hash.0))
    }

    /// Whether it has transactions, and the receipt of none.
    pub(super) fn lacks_all_receipts(&self) -> bool {
        let has_any = !self.block.transactions.is_empty() || self.block.hides_transactions();
        has_any && !self.token_receipts_only && self.listed_receipts().next().is_none()
    }

    fn listed_receipts(&self) -> impl Iterator<Item = &FullReceipt> {
        self.block.transactions.iter().filter_map(|tx| self.receipts.get(&tx.hash))
    }

    /// Tells the receipts that name another block and another height. One without a height is among them if others
    /// name this block.
    fn ran_elsewhere(&self) -> impl Fn(&FullReceipt) -> bool + use<> {
        let hash = self.block.hash.0;
        let number = self.block.number();
        let is_named = self.receipts.values().any(|receipt| !receipt.is_foreign_to(hash));
        move |receipt| {
            receipt.is_foreign_to(hash) && receipt.block_number.map_or(is_named, |own| own.0 != number)
        }
    }

    /// The gas of the listed transactions that ran in it.
    fn own_gas(&self) -> u64 {
        let ran_elsewhere = self.ran_elsewhere();
        let own = self.listed_receipts().filter(|receipt| !ran_elsewhere(receipt));
        own.filter_map(|receipt| receipt.gas_used).fold(0, |sum, gas| sum.saturating_add(gas.0))
    }

    /// Whether the header's gas shows that these are its receipts, whatever hashes they name.
    pub(super) fn adds_up(&self) -> bool {
        self.block.gas_used.is_some_and(|gas| gas.0 == self.own_gas()) && self.missing().is_empty()
    }

    /// Takes the receipts that name another block as they are.
    pub(super) fn accept_forks(&mut self) {
        let ran_elsewhere = self.ran_elsewhere();
        let strays: HashSet<_> =
            self.listed_receipts().filter(|own| ran_elsewhere(own)).map(|own| own.transaction_hash).collect();
        self.block.transactions.retain(|tx| !strays.contains(&tx.hash));
        let is_renamed = self.listed_receipts().any(|receipt| receipt.is_foreign_to(self.block.hash.0));
        let found = [(Oddity::RanElsewhere, !strays.is_empty()), (Oddity::OtherHash, is_renamed)];
        self.oddities
            .extend(found.into_iter().filter(|(_, is)| *is).map(|(oddity, _)| (oddity, String::new())));
    }

    pub(super) fn classified(&self) -> ScannedBlock {
        let block = &self.block;
        let mut transactions: Vec<_> =
            block.transactions.iter().map(|tx| classify(tx, self.receipts.get(&tx.hash))).collect();
        let is_measured = !self.token_receipts_only && transactions.iter().all(|tx| tx.execution.is_some());
        if self.token_receipts_only {
            estimate_gas(block, &mut transactions);
        }
        let header = BlockRow {
            number: block.number(),
            gas_used: block.gas_used.map(|gas| gas.0),
            gas_limit: block.gas_limit.map(|gas| gas.0),
            base_fee: block.base_fee_per_gas.and_then(|fee| fee.0.try_into().ok()),
            ..BlockRow::default()
        };
        let hash = block.hash.0;
        let parent = block.parent();
        let seconds = block.seconds();
        ScannedBlock {
            header,
            hash,
            parent,
            seconds,
            transactions,
            traces: None,
            state: None,
            oddities: self.all_oddities(is_measured),
        }
    }

    /// `is_measured` says that every transaction's gas is known.
    fn all_oddities(&self, is_measured: bool) -> Vec<(Oddity, String)> {
        let block = &self.block;
        let mut oddities = self.oddities.clone();
        let is_unlisted = block.hides_transactions() || block.transactions.iter().any(|tx| tx.is_bare);
        let names =
            block.unreadable.iter().chain(self.receipts.values().flat_map(|receipt| &receipt.unreadable));
        let mut names: BTreeSet<_> =
            names.map(String::as_str).filter(|name| *name != "transactions").collect();
        names.extend(block.seconds().is_none().then_some("timestamp"));
        oddities.extend(is_unlisted.then(|| (Oddity::Unlisted, "their calldata is unknown".into())));
        oddities.extend((!names.is_empty()).then(|| (Oddity::Unreadable, Vec::from_iter(names).join(", "))));
        oddities.extend(self.refusal.iter().map(|words| (Oddity::NoReceipt, words.to_string())));
        if let (Some(header), own, true) = (block.gas_used, self.own_gas(), is_measured)
            && header.0 != own
        {
            oddities.push((Oddity::GasDiffers, format!("{} against {}", grouped(own), grouped(header.0))));
        }
        oddities
    }
}
