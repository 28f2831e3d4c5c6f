//! Finds the chain's rules by calls and estimates, and keeps them for all who ask. Nothing is sent.

mod base_fee;
mod fork;
mod limit;
mod prices;

use std::sync::Arc;

use alloy_primitives::{Address, Bytes, address};
pub(crate) use limit::declared_gas_limit;
use reprise_shared::{
    rpc::Call,
    rules::{BlobLimits, ChainRules, Fork},
};
use serde_json::Value;

use crate::{Error, client::Clients, follow::Header, gas::GasEstimator, outbox::Outbox};

/// A contract that every OP Stack chain has.
const OP_L1_BLOCK: Address = address!("4200000000000000000000000000000000000015");

#[derive(Debug)]
pub(crate) struct RulesProbe {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    gas: Arc<GasEstimator>,
    /// The sender of the calls and estimates.
    root: Address,
    /// Held during a probe, so that those who ask meanwhile share its result.
    latest: tokio::sync::Mutex<Option<ProbedRules>>,
}

#[derive(Clone, Copy, Debug)]
struct ProbedRules {
    rules: ChainRules,
    /// The head when the probe began.
    block: u64,
    /// How often the chain had been reset by then.
    resets: u64,
}

impl RulesProbe {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        gas: Arc<GasEstimator>,
        root: Address,
    ) -> Self {
        Self { clients, outbox, gas, root, latest: Default::default() }
    }

    /// The chain's rules. The chain is probed, unless that was done at `block` or later and since its last reset.
    pub(crate) async fn since(&self, block: u64) -> Result<ChainRules, Error> {
        let mut latest = self.latest.lock().await;
        let head = self.outbox.head();
        let resets = self.outbox.resets();
        let is_current = |probed: &ProbedRules| probed.resets == resets && probed.block >= block.min(head);
        let mut rules = match latest.filter(is_current) {
            Some(probed) => probed.rules,
            None => {
                // The box keeps this large future off the stack of every caller.
                let rules = Box::pin(self.probe()).await?;
                *latest = Some(ProbedRules { rules, block: head, resets });
                rules
            }
        };
        // The limit drifts from block to block, and costs no request.
        rules.block_gas_limit = self.block_gas_limit();
        Ok(rules)
    }

    fn block_gas_limit(&self) -> u64 {
        self.outbox.block_gas_limit()
    }

    async fn probe(&self) -> Result<ChainRules, Error> {
        let head: Header = self.clients.read(Call::latest_header()).await?;
        let mut rules = ChainRules::osaka(self.block_gas_limit());
        rules.fork = fork::probe(&self.clients, self.root, &head).await?;
        rules.gas = prices::probe(&self.gas, self.root, rules.fork).await?;
        rules.has_set_code = head.requests_hash.is_some();
        let is_op_stack = self.is_op_stack().await?;
        rules.blobs = self.blob_limits(&head, rules.fork, is_op_stack).await;
        rules.base_fee = base_fee::probe(&self.clients, head.number(), is_op_stack).await;
        Ok(rules)
    }

    async fn blob_limits(&self, head: &Header, fork: Fork, is_op_stack: bool) -> BlobLimits {
        // Headers have blob fields on chains that take no blobs, too: anvil's before Cancun, and OP Stack's.
        if head.excess_blob_gas.is_none() || fork < Fork::Cancun || is_op_stack {
            return BlobLimits::NONE;
        }
        let mut limits = if head.requests_hash.is_some() { BlobLimits::PRAGUE } else { BlobLimits::CANCUN };
        // Not every node has this method (EIP-7910).
        let config: Value = self.clients.read(Call::config()).await.unwrap_or_default();
        let schedule = &config["current"]["blobSchedule"];
        limits.target = schedule["target"].as_u64().unwrap_or(limits.target);
        limits.max = schedule["max"].as_u64().unwrap_or(limits.max);
        limits
    }

    async fn is_op_stack(&self) -> Result<bool, Error> {
        let code = unless_refused(self.clients.read::<Bytes>(Call::code(OP_L1_BLOCK)).await)?;
        Ok(code.is_some_and(|code| !code.is_empty()))
    }
}

/// `None` if the node has refused the request. That is an answer to a probe, and no failure.
fn unless_refused<T>(answer: Result<T, Error>) -> Result<Option<T>, Error> {
    match answer {
        Err(Error::Refused { .. }) => Ok(None),
        answer => answer.map(Some),
    }
}
