//! Turns the blocks of a schedule into signed transactions, within the chain's limits.

use std::collections::BTreeMap;

use alloy_primitives::{Address, Bytes, U256};
use reprise_shared::{
    plan::BlockPlan,
    rules::ChainRules,
    text::{counted, grouped, percent},
};
use reprise_world::{Generator, Position, Prices, ScheduledBlock, StreamId, Transaction, Trial, World};
use serde_json::json;

use super::{
    blobs::{BLOB_WALLETS, BlobSupply},
    wallets::{Signed, Terms, Wallet, authorized},
};
use crate::{
    Error, FaultKind, Fork,
    node::{CallError, Node},
};

/// More than the header and the largest transaction have, since its size is known only once it is generated.
pub(super) const BYTE_MARGIN: u64 = 200_000;
/// What a transaction needs beyond the gas that its trial has shown.
const TRIAL_MARGIN: u64 = 200_000;

pub(super) fn wallet_count(plan: &BlockPlan) -> u64 {
    (plan.streams.iter().map(|stream| stream.wallets).sum::<usize>() + BLOB_WALLETS) as u64
}

#[derive(Debug)]
struct Stream {
    id: StreamId,
    wallets: Vec<Wallet>,
    fails: bool,
    most_gas: u64,
}

#[derive(Debug)]
pub(super) struct Traffic {
    generator: Generator,
    streams: Vec<Stream>,
    blobs: BlobSupply,
    /// One call to each precompile of the traffic, by its address.
    precompile_calls: BTreeMap<u16, Transaction>,
    fork: Fork,
    max_tx_gas: u64,
    /// The blocks that were full before their schedule ended, and the transactions that they therefore lack.
    full_blocks: u64,
    left_out: u64,
}

impl Traffic {
    /// The world must be on the chain of `node`, which tells what its operations cost.
    pub(super) async fn new(
        node: &mut Node,
        plan: &BlockPlan,
        world: &World,
        mut wallets: Vec<Wallet>,
        fork: Fork,
        rules: ChainRules,
        seed: u64,
    ) -> Result<Self, Error> {
        let caller = wallets[0].address();
        let prices = Prices::new(rules.gas, &try_all(node, caller, &Prices::trials(world)).await?);
        let mut generator = Generator::new(world.clone(), prices, rules, seed, None);
        let mut streams = Vec::new();
        let mut precompile_calls = BTreeMap::new();
        for planned in &plan.streams {
            let traffic = &planned.traffic;
            let trials: Vec<_> =
                traffic.precompiles.iter().map(|used| Trial::of_precompile(world, *used)).collect();
            let precompile_gas = try_all(node, caller, &trials).await?;
            for ((used, trial), gas) in traffic.precompiles.iter().zip(&trials).zip(&precompile_gas) {
                let mut call = trial.call().clone();
                call.gas = call.gas.min(gas + gas / 32 + TRIAL_MARGIN);
                precompile_calls.insert(used.precompile.address(), call);
            }
            let own: Vec<_> = wallets.drain(..planned.wallets).collect();
            let id =
                generator.add(traffic.clone(), own.iter().map(Wallet::address).collect(), &precompile_gas);
            streams.push(Stream {
                id,
                wallets: own,
                fails: traffic.fails,
                most_gas: traffic.most_gas() as u64,
            });
        }
        let blobs = BlobSupply::new(wallets, plan.blobs.map_or(0, |blobs| blobs.blobs_each), rules.blobs);
        let max_tx_gas = rules.max_tx_gas();
        Ok(Self {
            generator,
            streams,
            blobs,
            precompile_calls,
            fork,
            max_tx_gas,
            full_blocks: 0,
            left_out: 0,
        })
    }

    /// A call to each precompile. geth takes seconds for its first point evaluation, which must not fall on a measured
    /// block, however rare that precompile is.
    pub(super) fn first_calls(&mut self, terms: Terms) -> Vec<Signed> {
        let Some(stream) = self.streams.first_mut() else { return Vec::new() };
        let sign = |call: &Transaction| stream.wallets[0].sign(&authorized(call.clone(), terms), terms);
        self.precompile_calls.values().map(sign).collect()
    }

    /// The transactions of block `number`, whose gas limits add up to `gas_room` at most.
    pub(super) fn block(
        &mut self,
        scheduled: &ScheduledBlock,
        number: u64,
        gas_room: u64,
        terms: Terms,
    ) -> Vec<Signed> {
        /// A gas limit is at most this many times its band's mean gas.
        const MOST_ABOVE_BAND: u64 = 3;
        let most_blob_transactions = gas_room / 2 / reprise_shared::gas::TX;
        let blob_transactions = scheduled.blob_transactions.min(most_blob_transactions);
        let mut block = self.blobs.block(blob_transactions, self.fork, terms);
        let mut left_out = scheduled.blob_transactions - blob_transactions;
        let byte_room = self.fork.max_block_bytes().map_or(u64::MAX, |most| most - BYTE_MARGIN);
        let mut gas: u64 = block.iter().map(|tx| tx.gas_limit).sum();
        let mut bytes: u64 = block.iter().map(encoded_bytes).sum();
        for order in &scheduled.orders {
            let stream = &mut self.streams[order.stream];
            // What the generator has made must be sent, since later transactions build on it.
            if gas + (MOST_ABOVE_BAND * stream.most_gas).min(self.max_tx_gas) > gas_room || bytes > byte_room
            {
                left_out += 1;
                continue;
            }
            let position = Position { block: number, index: block.len() as u64 };
            let generated = self.generator.next_of_band(&stream.id, order.band, order.variation, position);
            let signed =
                stream.wallets[generated.sender].sign(&authorized(generated.transaction, terms), terms);
            gas += signed.gas_limit;
            bytes += encoded_bytes(&signed);
            block.push(Signed { is_to_fail: stream.fails, ..signed });
        }
        self.full_blocks += u64::from(left_out > 0);
        self.left_out += left_out;
        block
    }

    /// What gave way in the `blocks` so far.
    pub(super) fn changes(&self, blocks: u64) -> Vec<String> {
        let mut changes = Vec::from_iter(self.blobs.change(blocks));
        if self.full_blocks > 0 {
            let limits =
                self.fork.max_block_bytes().map_or("gas limit", |_| "gas limit or Osaka's limit of 8 MiB");
            changes.push(format!(
                "In {} of {}, the chain's {limits} left no room for {}, which were left out.",
                grouped(self.full_blocks),
                counted(blocks, "block"),
                counted(self.left_out, "transaction"),
            ));
        }
        let shortfalls = self.generator.shortfalls();
        if !shortfalls.is_empty() {
            let parts: Vec<_> = shortfalls
                .iter()
                .map(|own| format!("{} of `{}`", percent(own.done), own.item.name()))
                .collect();
            changes.push(format!(
                "The transactions do only {}. A larger --world may allow more.",
                parts.join(", ")
            ));
        }
        changes
    }
}

/// In a block, a typed transaction is wrapped in a string.
fn encoded_bytes(tx: &Signed) -> u64 {
    alloy_rlp::Encodable::length(&tx.raw) as u64
}

async fn try_all(node: &mut Node, caller: Address, trials: &[Trial]) -> Result<Vec<u64>, Error> {
    let mut gas = Vec::new();
    for trial in trials {
        let call = trial.call();
        let data = Bytes::from(call.data.clone());
        let call = json!({ "from": caller, "to": call.to, "value": call.value, "gas": U256::from(call.gas), "data": data });
        let mut answer = node.engine.call::<Bytes>("eth_call", (&call, "latest")).await;
        // A first call to a precompile may load its tables, and on a busy machine exceed the node's time limit.
        if matches!(answer, Err(CallError::Refused { .. })) {
            answer = node.engine.call("eth_call", (&call, "latest")).await;
        }
        let output = node.explain(answer, "eth_call").await?;
        let unexpected = |error| node.fault(FaultKind::Refused, &format!("executed a call in which {error}"));
        gas.push(trial.gas(&output).map_err(unexpected)?);
    }
    Ok(gas)
}
