//! The chain's prices and limits, as the ledger last heard of them.

use super::Outbox;
use crate::{
    SidecarVersion, Tx,
    fees::{BlockLoad, FeeMarket, FeePolicy, Fees, L1Gas},
    ledger::Quirks,
    sign::SigningRules,
};

/// A transaction without a fee cap may have to follow a rising base fee, up to this multiple of its first offer.
const UNCAPPED_HEADROOM: u128 = 8;

impl Outbox {
    /// A copy of all prices and limits, for a caller that needs several from the same moment.
    pub(crate) fn market(&self) -> FeeMarket {
        self.ledger.lock().market.clone()
    }

    pub(crate) fn base_fee(&self) -> u128 {
        self.ledger.lock().market.base_fee()
    }

    pub(crate) fn block_gas_limit(&self) -> u64 {
        self.ledger.lock().market.block_gas_limit()
    }

    /// The most gas that a transaction can have on any fork of this chain.
    pub(crate) fn max_gas(&self) -> u64 {
        self.ledger.lock().market.max_gas()
    }

    /// What a rollup charges for a transaction's data on L1.
    pub(crate) fn l1_gas(&self) -> L1Gas {
        self.ledger.lock().market.l1
    }

    /// Whether gas is free and the root holds nothing.
    pub(crate) fn is_coinless(&self) -> bool {
        self.ledger.lock().market.is_coinless
    }

    /// The tip of a transaction for which the user has chosen none.
    pub(crate) fn usual_tip(&self) -> u128 {
        FeePolicy::default().tip(&self.ledger.lock().market)
    }

    /// The fees that `tx` would offer if it were first signed now.
    pub(crate) fn initial_fees(&self, policy: FeePolicy, tx: &Tx) -> Fees {
        policy.initial_fees(tx, &self.ledger.lock().market, &mut fastrand::Rng::new())
    }

    /// The most wei per gas that a transaction under `policy` is expected to offer.
    pub(crate) fn highest_price(&self, policy: FeePolicy) -> u128 {
        match policy.cap {
            Some(cap) => cap,
            None => self.initial_fees(policy, &Tx::default()).cap.saturating_mul(UNCAPPED_HEADROOM),
        }
    }

    pub(crate) fn signing_rules(&self) -> SigningRules {
        let ledger = self.ledger.lock();
        let has_base_fee = ledger.market.latest().base_fee.is_some();
        SigningRules { chain_id: self.clients.chain_id, has_base_fee, sidecar: ledger.sidecar }
    }

    /// Has all later blob transactions signed with this form of proofs.
    pub(crate) fn set_sidecar_version(&self, version: SidecarVersion) {
        self.ledger.lock().sidecar = Some(version);
    }

    pub(crate) fn set_quirks(&self, quirks: Quirks) {
        self.ledger.lock().quirks = quirks;
    }

    /// Notes how full a block was, without applying its transactions.
    pub(crate) fn record_block_load(&self, load: BlockLoad) {
        self.ledger.lock().market.record(load);
    }

    /// Takes the prices that a node suggests. A price that is `None` stays as it was.
    pub(crate) fn record_prices(&self, gas_price: Option<u128>, tip: Option<u128>, blob_fee: Option<u128>) {
        let market = &mut self.ledger.lock().market;
        market.gas_price = gas_price.unwrap_or(market.gas_price);
        market.tip = tip.or(market.tip);
        market.blob_fee = blob_fee.unwrap_or(market.blob_fee);
    }

    /// Takes a node's estimates of the L1 gas and of a transfer to an account that exists. Each is `None` if the node
    /// has refused it. Returns the L1 gas that applies from now on.
    pub(crate) fn record_gas_estimates(
        &self,
        l1: Option<L1Gas>,
        transfer: Option<u64>,
        is_root_empty: bool,
    ) -> L1Gas {
        let mut ledger = self.ledger.lock();
        let market = &mut ledger.market;
        let l1 = l1.unwrap_or(market.l1);
        market.l1 = l1;
        market.is_coinless = is_root_empty && market.base_fee() == 0 && market.gas_price == 0;
        ledger.transfer_gas = l1.evm_gas_of_transfer(transfer);
        l1
    }
}
