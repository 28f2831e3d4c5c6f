//! A block with its receipts. They are matched by transaction hash and not by position, because some chains add
//! receipts and others leave some out.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy_primitives::B256;
use foldhash::fast::RandomState;

use super::dual_pass::estimate_gas;
use crate::{
    classify::classify,
    profile::{BlockRow, ScannedBlock},
    rpc::NodeError,
    text::grouped,
    wire::{BlockAnomaly, FullBlock, FullReceipt, TRANSACTIONS_FIELD, Transaction},
};

pub(super) struct BlockWithReceipts {
    pub(super) block: FullBlock,
    pub(super) receipts: HashMap<B256, FullReceipt, RandomState>,
    /// Whether only the receipts of token transactions were requested, as in a dual pass.
    pub(super) token_receipts_only: bool,
    /// The node's error for a receipt that it did not return.
    pub(super) receipt_error: Option<NodeError>,
    pub(super) anomalies: Vec<(BlockAnomaly, String)>,
}

impl BlockWithReceipts {
    pub(super) fn new(mut block: FullBlock, token_receipts_only: bool) -> Self {
        let listed = block.transactions.len();
        let mut seen = HashSet::with_capacity_and_hasher(listed, RandomState::default());
        block.transactions.retain(|tx| tx.hash.is_zero() || seen.insert(tx.hash));
        let mut anomalies = Vec::new();
        if block.transactions.len() < listed {
            anomalies.push((BlockAnomaly::Repeated, String::new()));
        }
        Self { block, receipts: HashMap::default(), token_receipts_only, receipt_error: None, anomalies }
    }

    /// Adds the result of `eth_getBlockReceipts`. If the block does not list its transactions, they are taken from
    /// the receipts.
    pub(super) fn add_all(&mut self, receipts: Vec<FullReceipt>) {
        if self.block.hides_transactions() {
            let listed: HashSet<_> = self.block.transactions.iter().map(|tx| tx.hash).collect();
            let hidden =
                receipts.iter().map(|receipt| receipt.transaction_hash).filter(|hash| !listed.contains(hash));
            self.block.transactions.extend(hidden.map(|hash| Transaction {
                hash,
                is_hash_only: true,
                ..Default::default()
            }));
        }
        self.receipts.extend(receipts.into_iter().map(|receipt| (receipt.transaction_hash, receipt)));
        self.receipts.remove(&B256::ZERO);
    }

    /// The hashes of the listed transactions that have no receipt yet.
    pub(super) fn missing_receipts(&self) -> Vec<B256> {
        let hashes = self.block.transactions.iter().map(|tx| tx.hash);
        hashes.filter(|hash| !hash.is_zero() && !self.receipts.contains_key(hash)).collect()
    }

    /// Whether any receipt states the hash of another block.
    pub(super) fn is_forked(&self) -> bool {
        self.receipts.values().any(|receipt| receipt.is_foreign_to(self.block.hash.0))
    }

    /// Whether the block has transactions, and none of them has a receipt.
    pub(super) fn lacks_all_receipts(&self) -> bool {
        let has_transactions = !self.block.transactions.is_empty() || self.block.hides_transactions();
        has_transactions && !self.token_receipts_only && self.listed_receipts().next().is_none()
    }

    fn listed_receipts(&self) -> impl Iterator<Item = &FullReceipt> {
        self.block.transactions.iter().filter_map(|tx| self.receipts.get(&tx.hash))
    }

    /// Returns a test for whether a receipt's transaction ran in another block, which is so if the receipt states
    /// another hash and another height. A receipt without a height counts if some other receipt names this block.
    fn ran_elsewhere(&self) -> impl Fn(&FullReceipt) -> bool + use<> {
        let hash = self.block.hash.0;
        let number = self.block.number();
        let some_receipt_names_this_block =
            self.receipts.values().any(|receipt| !receipt.is_foreign_to(hash));
        move |receipt| {
            receipt.is_foreign_to(hash)
                && receipt.block_number.map_or(some_receipt_names_this_block, |stated| stated.0 != number)
        }
    }

    /// The gas of the listed transactions that ran in this block, according to their receipts.
    fn receipts_gas(&self) -> u64 {
        let ran_elsewhere = self.ran_elsewhere();
        let receipts = self.listed_receipts().filter(|receipt| !ran_elsewhere(receipt));
        receipts.filter_map(|receipt| receipt.gas_used).fold(0, |sum, gas| sum.saturating_add(gas.0))
    }

    /// Whether the receipts are complete and add up to the header's gas, whichever block hashes they state.
    pub(super) fn receipts_match_header(&self) -> bool {
        self.block.gas_used.is_some_and(|gas| gas.0 == self.receipts_gas())
            && self.missing_receipts().is_empty()
    }

    /// Accepts the receipts that state another block hash, and removes the transactions that ran in another block.
    pub(super) fn accept_forks(&mut self) {
        let ran_elsewhere = self.ran_elsewhere();
        let foreign_receipts = self.listed_receipts().filter(|receipt| ran_elsewhere(receipt));
        let foreign_hashes: HashSet<_> = foreign_receipts.map(|receipt| receipt.transaction_hash).collect();
        if !foreign_hashes.is_empty() {
            self.block.transactions.retain(|tx| !foreign_hashes.contains(&tx.hash));
            self.anomalies.push((BlockAnomaly::RanElsewhere, String::new()));
        }
        if self.listed_receipts().any(|receipt| receipt.is_foreign_to(self.block.hash.0)) {
            self.anomalies.push((BlockAnomaly::OtherHash, String::new()));
        }
    }

    pub(super) fn classified(&self) -> ScannedBlock {
        let block = &self.block;
        let mut transactions: Vec<_> =
            block.transactions.iter().map(|tx| classify(tx, self.receipts.get(&tx.hash))).collect();
        let is_all_gas_known =
            !self.token_receipts_only && transactions.iter().all(|tx| tx.execution.is_some());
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
        ScannedBlock {
            header,
            hash: block.hash.0,
            parent: block.parent(),
            seconds: block.seconds(),
            transactions,
            traces: None,
            state: None,
            anomalies: self.all_anomalies(is_all_gas_known),
        }
    }

    /// Every anomaly of the block, each with a detail for its warning.
    fn all_anomalies(&self, is_all_gas_known: bool) -> Vec<(BlockAnomaly, String)> {
        let block = &self.block;
        let mut anomalies = self.anomalies.clone();
        if block.hides_transactions() || block.transactions.iter().any(|tx| tx.is_hash_only) {
            anomalies.push((BlockAnomaly::Unlisted, "their calldata is unknown".into()));
        }
        let unreadable = self.unreadable_fields();
        if !unreadable.is_empty() {
            anomalies.push((BlockAnomaly::Unreadable, Vec::from_iter(unreadable).join(", ")));
        }
        if let Some(error) = &self.receipt_error {
            anomalies.push((BlockAnomaly::NoReceipt, error.to_string()));
        }
        if is_all_gas_known && let Some(header_gas) = block.gas_used {
            let receipts_gas = self.receipts_gas();
            if receipts_gas != header_gas.0 {
                let detail = format!("{} against {}", grouped(receipts_gas), grouped(header_gas.0));
                anomalies.push((BlockAnomaly::GasDiffers, detail));
            }
        }
        anomalies
    }

    /// The fields of the block and its receipts that could not be read. The list of transactions is left out, since
    /// it has an anomaly of its own.
    fn unreadable_fields(&self) -> BTreeSet<&str> {
        let in_receipts = self.receipts.values().flat_map(|receipt| &receipt.unreadable);
        let names = self.block.unreadable.iter().chain(in_receipts).map(String::as_str);
        let mut names: BTreeSet<_> = names.filter(|name| *name != TRANSACTIONS_FIELD).collect();
        if self.block.seconds().is_none() {
            names.insert("timestamp");
        }
        names
    }
}
