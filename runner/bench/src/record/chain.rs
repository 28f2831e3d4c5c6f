//! Finds out a chain's id, head, fork and blob limits before anything is recorded on it.

use alloy_primitives::{B256, Bytes};
use reprise_shared::{
    rpc::Quantity,
    rules::{BlobLimits, ChainRules},
};
use reprise_world::opcodes::{ADDRESS, CLZ};
use serde_json::{Value, json};

use crate::{
    Error, Fork,
    node::{CallError, Header, Node},
    op_stack,
};

#[derive(Clone, Debug)]
pub(super) struct Chain {
    pub(super) id: u64,
    pub(super) genesis_hash: B256,
    pub(super) head: Header,
    pub(super) fork: Fork,
    blobs: BlobLimits,
}

impl Chain {
    /// Queries `node`. If no `fork` is given, it is detected from the head block.
    pub(super) async fn of(node: &mut Node, fork: Option<Fork>) -> Result<Self, Error> {
        let Quantity(id) = node.call("eth_chainId", [(); 0]).await?;
        let genesis_hash = node.header("0x0").await?.hash;
        let head = node.header("latest").await?;
        let fork = match fork {
            Some(fork) => fork,
            None => fork_at(node, &head).await?,
        };
        let mut blobs = fork.rules(0).blobs;
        // Not every node has this method (EIP-7910). Without it, the fork's default limits are used.
        if let Ok(config) = node.rpc.call::<Value>("eth_config", [(); 0]).await
            && !fork.is_op()
        {
            let schedule = &config["current"]["blobSchedule"];
            blobs.target = schedule["target"].as_u64().unwrap_or(blobs.target);
            blobs.max = schedule["max"].as_u64().unwrap_or(blobs.max);
        }
        Ok(Self { id, genesis_hash, head, fork, blobs })
    }

    pub(super) fn rules(&self, block_gas_limit: u64) -> ChainRules {
        let mut rules = self.fork.rules(block_gas_limit);
        rules.blobs = self.blobs;
        rules
    }
}

async fn fork_at(node: &mut Node, head: &Header) -> Result<Fork, Error> {
    let unsupported = |what: &str| {
        Error::Unsupported(format!(
            "the chain of {} {what}. Blocks can be recorded under Cancun to Osaka, and under the OP Stack's Holocene to \
             Jovian",
            node.name
        ))
    };
    if head.parent_beacon_block_root.is_none() {
        return Err(unsupported("has not reached Cancun"));
    }
    if head.slot_number.is_some() {
        return Err(unsupported("has the slot numbers of Amsterdam"));
    }
    let has_prague = head.requests_hash.is_some();
    let l1_block_code: Bytes = node.call("eth_getCode", (op_stack::L1_BLOCK, "latest")).await?;
    let has_extra_data_of = |fork| {
        let wanted = op_stack::extra_data(fork);
        head.extra_data.len() == wanted.len() && head.extra_data.first() == wanted.first()
    };
    Ok(if has_extra_data_of(Fork::Jovian) {
        Fork::Jovian
    } else if has_extra_data_of(Fork::Holocene) || !l1_block_code.is_empty() {
        if has_prague { Fork::Isthmus } else { Fork::Holocene }
    } else if !has_prague {
        Fork::Cancun
    } else if runs(node, [ADDRESS, CLZ]).await? {
        Fork::Osaka
    } else {
        Fork::Prague
    })
}

/// Returns whether the node can execute `init_code`, which shows whether it has the instructions in it.
async fn runs(node: &mut Node, init_code: [u8; 2]) -> Result<bool, Error> {
    let call = json!({ "data": Bytes::from(init_code) });
    let answer = match node.engine.call::<Bytes>("eth_call", (call, "latest")).await {
        Err(CallError::Refused { .. }) => Ok(false),
        answer => answer.map(|_| true),
    };
    Ok(node.explain(answer, "eth_call").await?)
}
