//! Fetches the traces of a block. A block that cannot be traced still counts in the rest of the profile.

use std::collections::{BTreeMap, HashMap};

use alloy_primitives::B256;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{
    Activity,
    fetch::Fetcher,
    trace_schedule::BLOCKS_PER_RUN,
    tracer::{TraceFailure, Tracer},
};
use crate::{
    classify::ClassifiedTx,
    rpc::{Call, Clock, ErrorKind, RpcError, Transport},
    text::counted,
    trace::{
        CallTrace, CodeSizes, CodeSummary, Footprint, Prestate, StateDiff, TraceEntry, TracedTx, TxTraces,
        fee_accounts, measure,
    },
    wire::FullBlock,
};

/// How long the node may take to trace one transaction. This is above geth's default of 5 s, and below the time for
/// which our client waits for a reply.
const TX_TIMEOUT: &str = "40s";
/// The cache of code sizes is cleared at this many entries, which bounds its memory to a few megabytes.
const MAX_CACHED_SIZES: usize = 100_000;

/// A tracer with its configuration.
#[derive(Clone, Copy)]
enum TraceKind {
    Calls,
    /// The prestate without code, which is a twenty-fifth of the size. Most code is the same in every block.
    Prestate,
    PrestateWithCode,
    Diff,
}

impl TraceKind {
    fn call(self, block: u64) -> Call {
        let prestate = |config| json!({ "tracer": "prestateTracer", "tracerConfig": config });
        let mut options = match self {
            Self::Calls => json!({ "tracer": "callTracer" }),
            Self::Prestate => prestate(json!({ "disableCode": true })),
            Self::PrestateWithCode => json!({ "tracer": "prestateTracer" }),
            Self::Diff => prestate(json!({ "diffMode": true, "disableCode": true })),
        };
        options["timeout"] = TX_TIMEOUT.into();
        Call::traces(block, &options)
    }
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// Returns the work of each user transaction, or the reason why the block has no traces.
    pub(super) async fn trace(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        classified: &[ClassifiedTx],
    ) -> Result<Vec<TracedTx>, String> {
        if classified.iter().all(|tx| tx.is_system) {
            return Ok(Vec::new());
        }
        let index = block.number() / tracer.schedule.stride;
        let _permit = tracer.permit(index).lock().await;
        let now = self.client.clock().now();
        let wanted = tracer.schedule.blocks.min(BLOCKS_PER_RUN);
        let too_slow = self.tuning.trace_time.and_then(|limit| tracer.history().too_slow(now, limit, wanted));
        if let Some(reason) = too_slow.or_else(|| tracer.history().reason_to_skip(index)) {
            return Err(reason);
        }
        self.monitor.set_activity(Activity::Traces(block.number()));
        let outcome = self.fetch_and_measure(tracer, block, classified).await;
        tracer.history().record(outcome.as_ref().err().cloned());
        outcome.map_err(|failure| failure.message)
    }

    async fn fetch_and_measure(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        classified: &[ClassifiedTx],
    ) -> Result<Vec<TracedTx>, TraceFailure> {
        let calls: Vec<CallTrace> = self.run_tracer(block, classified, TraceKind::Calls).await?;
        let (prestates, code_sizes) = self.prestates(tracer, block, classified).await?;
        let diffs: Vec<StateDiff> = self.run_tracer(block, classified, TraceKind::Diff).await?;
        let fees = fee_accounts(block.miner.0, &diffs, &calls);
        let user_transactions = classified.iter().filter(|tx| !tx.is_system);
        let mut footprints = Vec::with_capacity(calls.len());
        // The loop takes ownership of the traces, so each is freed as soon as its footprint is known.
        for (((tx, prestate), diff), calls) in user_transactions.zip(prestates).zip(diffs).zip(calls) {
            let traces = TxTraces { prestate: &prestate, diff: &diff, calls: &calls };
            footprints.push(Footprint::of(tx, traces, &fees, &code_sizes));
        }
        self.client.clock().breathe().await;
        Ok(measure(&footprints, &fees))
    }

    /// Returns the prestate of each user transaction, and the size of each code in those.
    ///
    /// The prestates are first requested without code. If that does not give all sizes, they are requested again with
    /// it.
    async fn prestates(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        classified: &[ClassifiedTx],
    ) -> Result<(Vec<Prestate>, CodeSizes), TraceFailure> {
        let mut had_no_hashes = false;
        if !tracer.history().needs_code {
            let prestates: Vec<Prestate> = self.run_tracer(block, classified, TraceKind::Prestate).await?;
            had_no_hashes =
                prestates.iter().flat_map(Prestate::values).all(|account| account.code_id().is_none());
            if !had_no_hashes && let Some(sizes) = self.code_sizes(tracer, &prestates).await? {
                return Ok((prestates, sizes));
            }
        }
        let prestates: Vec<Prestate> =
            self.run_tracer(block, classified, TraceKind::PrestateWithCode).await?;
        let Some(sizes) = self.code_sizes(tracer, &prestates).await? else {
            return Err(TraceFailure::other(
                "the node's traces have the hashes of code that it does not return".into(),
            ));
        };
        tracer.history().needs_code |= had_no_hashes && !sizes.is_empty();
        Ok((prestates, sizes))
    }

    /// Finds the size of each code in `prestates`, and fetches the codes of which only the hash is known. Returns
    /// `None` if one cannot be fetched, as when the account's code has changed since the block.
    async fn code_sizes(
        &self,
        tracer: &Tracer,
        prestates: &[Prestate],
    ) -> Result<Option<CodeSizes>, TraceFailure> {
        let mut sizes = CodeSizes::new();
        let mut unknown = BTreeMap::<B256, _>::new();
        for (address, account) in prestates.iter().flatten() {
            let Some(hash) = account.code_id() else { continue };
            let size_in_trace = account.code.hash.map(|_| account.code.bytes);
            let cached_size = tracer.history().code_sizes.get(&hash).copied();
            if let Some(bytes) = size_in_trace.or(cached_size) {
                sizes.insert(hash, bytes);
            } else {
                unknown.insert(hash, address);
            }
        }
        let calls: Vec<_> = unknown.values().map(|address| Call::code(**address)).collect();
        let outcomes = self.client.probe_each::<CodeSummary>(&calls).await?;
        let codes = outcomes.into_iter().flatten().flatten();
        sizes.extend(codes.filter_map(|code| Some((code.hash?, code.bytes))));
        let mut history = tracer.history();
        if history.code_sizes.len() > MAX_CACHED_SIZES {
            history.code_sizes.clear();
        }
        history.code_sizes.extend(&sizes);
        Ok(unknown.keys().all(|hash| sizes.contains_key(hash)).then_some(sizes))
    }

    /// Runs one tracer on the block, and returns its result for each user transaction.
    async fn run_tracer<R: DeserializeOwned>(
        &self,
        block: &FullBlock,
        classified: &[ClassifiedTx],
        kind: TraceKind,
    ) -> Result<Vec<R>, TraceFailure> {
        let method = Call::TRACE_BLOCK;
        let outcome = self.client.probe_then_call::<Vec<TraceEntry<R>>>(kind.call(block.number())).await?;
        let entries = outcome.map_err(|error| RpcError::Refused { method, error })?;
        let entries = entries.ok_or_else(|| TraceFailure {
            kind: ErrorKind::Pruned,
            message: format!(
                "the node answered {method} with null, which usually means that it lacks the block's state"
            ),
        })?;
        let listed = counted(entries.len() as u64, "trace");
        let mut by_hash = HashMap::with_capacity(entries.len());
        for (position, entry) in entries.into_iter().enumerate() {
            // An entry without a hash belongs to the transaction at the same position.
            let hash_at_position = block.transactions.get(position).map_or(B256::ZERO, |tx| tx.hash);
            by_hash.insert(entry.tx_hash.unwrap_or(hash_at_position), entry);
        }
        let mut results = Vec::with_capacity(classified.len());
        for (tx, _) in block.transactions.iter().zip(classified).filter(|(_, tx)| !tx.is_system) {
            let Some(entry) = by_hash.remove(&tx.hash) else {
                return Err(TraceFailure::other(format!(
                    "the node's answer to {method} lacks transactions of the block: it has {listed}, and none of {}",
                    tx.hash
                )));
            };
            results.push(entry.trace?);
        }
        Ok(results)
    }
}
