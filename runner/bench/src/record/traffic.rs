//! Turns the blocks of a schedule into signed transactions, within the chain's limits.

use std::collections::BTreeMap;

use alloy_primitives::{Address, Bytes, U256};
use reprise_shared::{
    plan::BlockPlan,
    rules::ChainRules,
    text::{counted, grouped, percent},
};
use reprise_world::{GasProbe, Generator, Position, Prices, ScheduledBlock, StreamId, Transaction, World};
use serde_json::json;

use super::blobs::{BLOB_WALLETS, BlobSupply};
use crate::{
    Error, FaultKind, Fork,
    node::{CallError, Node},
    wallets::{SignedTx, SigningParams, Wallet, to_engine_tx},
};

/// The bytes that are kept free in a block. They cover the header and one more transaction, whose size is known
/// only after it is generated.
pub(super) const BYTE_MARGIN: u64 = 200_000;
/// The gas that a precompile's first call gets beyond what its probe used.
const PROBE_MARGIN: u64 = 200_000;

pub(super) fn wallet_count(plan: &BlockPlan) -> u64 {
    (plan.streams.iter().map(|stream| stream.wallets).sum::<usize>() + BLOB_WALLETS) as u64
}

#[derive(Debug)]
struct Stream {
    id: StreamId,
    wallets: Vec<Wallet>,
    fails: bool,
    max_gas: u64,
}

#[derive(Debug)]
pub(super) struct TrafficBuilder {
    generator: Generator,
    streams: Vec<Stream>,
    blobs: BlobSupply,
    /// One call to each precompile of the traffic, by its address.
    precompile_calls: BTreeMap<u16, Transaction>,
    fork: Fork,
    max_tx_gas: u64,
    /// How many blocks filled up before their schedule ended, and how many transactions were left out of them.
    full_blocks: u64,
    left_out: u64,
}

impl TrafficBuilder {
    /// Measures gas prices on `node`, whose chain must have the world, and sets up the generator.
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
        let prices = Prices::new(rules.gas, &run_probes(node, caller, &Prices::probes(world)).await?);
        let mut generator = Generator::new(world.clone(), prices, rules, seed, None);
        let mut streams = Vec::new();
        let mut precompile_calls = BTreeMap::new();
        for planned in &plan.streams {
            let traffic = &planned.traffic;
            let probes: Vec<_> =
                traffic.precompiles.iter().map(|used| GasProbe::of_precompile(world, *used)).collect();
            let precompile_gas = run_probes(node, caller, &probes).await?;
            for ((used, probe), gas) in traffic.precompiles.iter().zip(&probes).zip(&precompile_gas) {
                let mut call = probe.call().clone();
                call.gas = call.gas.min(gas + gas / 32 + PROBE_MARGIN);
                precompile_calls.insert(used.precompile.address(), call);
            }
            let stream_wallets: Vec<_> = wallets.drain(..planned.wallets).collect();
            let id = generator.add(
                traffic.clone(),
                stream_wallets.iter().map(Wallet::address).collect(),
                &precompile_gas,
            );
            streams.push(Stream {
                id,
                wallets: stream_wallets,
                fails: traffic.fails,
                max_gas: traffic.max_gas() as u64,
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

    /// Signs one call to each precompile, for the warm-up. geth takes seconds for its first point evaluation, and
    /// that must not happen in a measured block.
    pub(super) fn first_calls(&mut self, signing_params: SigningParams) -> Vec<SignedTx> {
        let Some(stream) = self.streams.first_mut() else { return Vec::new() };
        let sign = |call: &Transaction| {
            stream.wallets[0].sign(&to_engine_tx(call.clone(), signing_params), signing_params)
        };
        self.precompile_calls.values().map(sign).collect()
    }

    /// Generates and signs the transactions of block `number`. Their gas limits add up to at most `gas_room`.
    pub(super) fn block(
        &mut self,
        scheduled: &ScheduledBlock,
        number: u64,
        gas_room: u64,
        signing_params: SigningParams,
    ) -> Vec<SignedTx> {
        /// A gas limit is at most this many times its band's mean gas.
        const MAX_GAS_FACTOR: u64 = 3;
        let max_blob_transactions = gas_room / 2 / reprise_shared::gas::TX;
        let blob_transactions = scheduled.blob_transactions.min(max_blob_transactions);
        let mut block = self.blobs.block(blob_transactions, self.fork, signing_params);
        let mut left_out = scheduled.blob_transactions - blob_transactions;
        let byte_room = self.fork.max_block_bytes().map_or(u64::MAX, |limit| limit - BYTE_MARGIN);
        let mut gas: u64 = block.iter().map(|tx| tx.gas_limit).sum();
        let mut bytes: u64 = block.iter().map(encoded_bytes).sum();
        for planned in &scheduled.transactions {
            let stream = &mut self.streams[planned.stream];
            // The room is checked before generating. A generated transaction must be sent, since later ones build on it.
            let max_gas_limit = (MAX_GAS_FACTOR * stream.max_gas).min(self.max_tx_gas);
            if gas + max_gas_limit > gas_room || bytes > byte_room {
                left_out += 1;
                continue;
            }
            let position = Position { block: number, index: block.len() as u64 };
            let generated =
                self.generator.next_of_band(&stream.id, planned.band, planned.variation, position);
            let signed = stream.wallets[generated.sender]
                .sign(&to_engine_tx(generated.transaction, signing_params), signing_params);
            gas += signed.gas_limit;
            bytes += encoded_bytes(&signed);
            block.push(SignedTx { should_fail: stream.fails, ..signed });
        }
        self.full_blocks += u64::from(left_out > 0);
        self.left_out += left_out;
        block
    }

    /// Describes what was left out of the `blocks` so far, because of the chain's limits or the world's size.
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
                .map(|shortfall| format!("{} of `{}`", percent(shortfall.done), shortfall.item.name()))
                .collect();
            changes.push(format!(
                "The transactions do less work than the source's: only {}. A larger --world may help.",
                parts.join(", ")
            ));
        }
        changes
    }
}

/// In a block, a typed transaction is wrapped in a string.
fn encoded_bytes(tx: &SignedTx) -> u64 {
    alloy_rlp::Encodable::length(&tx.raw) as u64
}

async fn run_probes(node: &mut Node, caller: Address, probes: &[GasProbe]) -> Result<Vec<u64>, Error> {
    let mut gas = Vec::new();
    for probe in probes {
        let call = probe.call();
        let data = Bytes::from(call.data.clone());
        let call = json!({
            "from": caller,
            "to": call.to,
            "value": call.value,
            "gas": U256::from(call.gas),
            "data": data,
        });
        let mut answer = node.engine.call::<Bytes>("eth_call", (&call, "latest")).await;
        // A first call to a precompile may load its tables, and on a busy machine exceed the node's time limit.
        if matches!(answer, Err(CallError::Refused { .. })) {
            answer = node.engine.call("eth_call", (&call, "latest")).await;
        }
        let output = node.explain(answer, "eth_call").await?;
        let unexpected = |error| node.fault(FaultKind::Refused, &format!("executed a call in which {error}"));
        gas.push(probe.gas(&output).map_err(unexpected)?);
    }
    Ok(gas)
}
