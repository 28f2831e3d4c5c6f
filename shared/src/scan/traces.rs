//! Reads the traces of some blocks of a scan. A block without them still counts in the rest of the profile.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use alloy_primitives::B256;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{Activity, fetch::Fetcher};
use crate::{
    classify::Facts,
    rpc::{Call, Clock, ErrorKind, RpcError, Transport},
    text::{counted, significant, span},
    trace::{Calls, Code, CodeSizes, Diff, Entry, Footprint, NoTrace, State, Traced, fee_accounts, measure},
    wire::FullBlock,
    work::COLD_BLOCKS,
};

const TRACE: &str = "debug_traceBlockByNumber";
/// How long the node may take for one transaction. geth's default is 5 s. It is below the client's wait for a reply.
const TX_TIMEOUT: &str = "40s";

/// What is asked of a block's transactions.
#[derive(Clone, Copy)]
enum Trace {
    Calls,
    /// Without its code, which is the same in block after block, a state is a twenty-fifth of the size.
    State,
    StateWithCode,
    Diff,
}

impl Trace {
    fn of(self, block: u64) -> Call {
        let state = |config| json!({ "tracer": "prestateTracer", "tracerConfig": config });
        let mut options = match self {
            Self::Calls => json!({ "tracer": "callTracer" }),
            Self::State => state(json!({ "disableCode": true })),
            Self::StateWithCode => json!({ "tracer": "prestateTracer" }),
            Self::Diff => state(json!({ "diffMode": true, "disableCode": true })),
        };
        options["timeout"] = TX_TIMEOUT.into();
        Call::traces(block, &options)
    }
}

/// A long range is traced in this many stretches, in whose second halves reuse can be measured.
const STRETCHES: u64 = 6;
const STRETCH: u64 = 2 * COLD_BLOCKS as u64;
pub(super) const MOST_TRACED: u64 = STRETCHES * STRETCH;
/// Blocks that are traced at once. It bounds memory, and the load on the node.
const LANES: usize = 2;
/// After this many failures in a row, a node that does not answer is asked no more. One that refuses in unknown
/// words may lack only the older states, and is asked for one block in so many.
const MAX_FAILURES: u32 = 3;
const PROBE_EVERY: u64 = 8;
/// The sizes are forgotten at this many, which bounds their memory to a few megabytes.
const MAX_SIZES: usize = 100_000;

/// Which blocks of a scan are traced.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretches {
    /// The first block of the whole scan, the step to the next, and their number.
    pub(super) start: u64,
    pub(super) stride: u64,
    pub(super) blocks: u64,
}

impl Stretches {
    /// How many of the scan's blocks come after block `number`.
    pub(super) fn blocks_after(self, number: u64) -> u64 {
        self.blocks.saturating_sub(number.saturating_sub(self.start) / self.stride + 1)
    }

    /// How many of the scan's blocks, from `number` on, come before a traced one.
    pub(super) fn distance(self, number: u64) -> u64 {
        if self.blocks <= STRETCHES * STRETCH {
            return 0;
        }
        let index = number.saturating_sub(self.start) / self.stride;
        // The last ends with the range, since a node that is no archive has only its latest states.
        let first =
            |n: u64| (u128::from(self.blocks - STRETCH) * u128::from(n) / u128::from(STRETCHES - 1)) as u64;
        let next = (0..STRETCHES).map(first).find(|first| index < first + STRETCH);
        next.map_or(u64::MAX, |first| first.saturating_sub(index))
    }
}

/// Why a block has no traces.
#[derive(Clone)]
struct Miss {
    kind: ErrorKind,
    words: String,
}

impl Miss {
    fn odd(words: &str) -> Self {
        Self { kind: ErrorKind::Other, words: words.into() }
    }
}

impl From<NoTrace> for Miss {
    fn from(cause: NoTrace) -> Self {
        let kind = if cause == NoTrace::Opcodes { ErrorKind::Unsupported } else { ErrorKind::Other };
        Self { kind, words: cause.to_string() }
    }
}

impl From<RpcError> for Miss {
    fn from(error: RpcError) -> Self {
        match error {
            RpcError::Refused { method, error } => {
                Self { kind: error.kind(), words: format!("the node answered {method} with {error}") }
            }
            RpcError::Unreachable(cause) => {
                Self { kind: ErrorKind::Transient, words: format!("{TRACE} got no answer: {cause}") }
            }
        }
    }
}

/// What a scan's concurrent chunks share of tracing.
pub(super) struct Tracer {
    pub(super) stretches: Stretches,
    lanes: [futures_util::lock::Mutex<()>; LANES],
    learned: Mutex<Learned>,
}

#[derive(Default)]
struct Learned {
    sizes: CodeSizes,
    /// Asked for no code, the node gives no hash of it either.
    needs_code: bool,
    /// The failures in a row, and the last of them.
    failures: u32,
    latest: Option<Miss>,
    /// When the first block was asked for, and how many have been traced since.
    began: Option<Duration>,
    traced: u64,
}

impl Learned {
    /// Why `wanted` blocks, or one more, cannot be had within `limit`.
    fn too_slow(&mut self, now: Duration, limit: Duration, wanted: u64) -> Option<String> {
        let spent = (now - *self.began.get_or_insert(now)).as_secs_f64();
        let each = spent / self.traced.max(1) as f64;
        let blocks = if self.traced < LANES as u64 { 1 } else { wanted.max(self.traced + 1) };
        (each * blocks as f64 > limit.as_secs_f64()).then(|| {
            format!(
                "the node took {} s to trace a block, and tracing may take {}",
                significant(each, 2),
                span(limit.as_secs())
            )
        })
    }

    /// Why the `index`th block of the chain is not worth asking for.
    fn excuse(&self, index: u64) -> Option<String> {
        let miss = self.latest.as_ref()?;
        let is_hopeless = match miss.kind {
            ErrorKind::Unsupported | ErrorKind::Denied | ErrorKind::Quota => true,
            ErrorKind::Pruned => false,
            ErrorKind::Transient | ErrorKind::RateLimited => self.failures >= MAX_FAILURES,
            _ => self.failures >= MAX_FAILURES && !index.is_multiple_of(PROBE_EVERY),
        };
        is_hopeless.then(|| miss.words.clone())
    }
}

impl Tracer {
    pub(super) fn new(stretches: Stretches) -> Self {
        Self { stretches, lanes: Default::default(), learned: Mutex::default() }
    }

    fn learned(&self) -> MutexGuard<'_, Learned> {
        self.learned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// The work of each transaction that a user sent, or why the block has no traces.
    pub(super) async fn trace(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        facts: &[Facts],
    ) -> Result<Vec<Traced>, String> {
        if facts.iter().all(|tx| tx.is_system) {
            return Ok(Vec::new());
        }
        let index = block.number() / tracer.stretches.stride;
        let _lane = tracer.lanes[(index % LANES as u64) as usize].lock().await;
        let now = self.client.clock().now();
        let wanted = tracer.stretches.blocks.min(STRETCH);
        let too_slow = self.tuning.trace_time.and_then(|limit| tracer.learned().too_slow(now, limit, wanted));
        too_slow.or_else(|| tracer.learned().excuse(index)).map_or(Ok(()), Err)?;
        self.monitor.doing(Activity::Traces(block.number()));
        let outcome = self.read_traces(tracer, block, facts).await;
        let mut learned = tracer.learned();
        learned.traced += u64::from(outcome.is_ok());
        learned.latest = outcome.as_ref().err().cloned();
        learned.failures = if outcome.is_ok() { 0 } else { learned.failures + 1 };
        outcome.map_err(|miss| miss.words)
    }

    async fn read_traces(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        facts: &[Facts],
    ) -> Result<Vec<Traced>, Miss> {
        let calls: Vec<Calls> = self.results(block, facts, Trace::Calls).await?;
        let (states, sizes) = self.states(tracer, block, facts).await?;
        let diffs: Vec<Diff> = self.results(block, facts, Trace::Diff).await?;
        let fees = fee_accounts(block.miner.0, &diffs, &calls);
        let sent = facts.iter().filter(|tx| !tx.is_system).zip(states).zip(diffs).zip(calls);
        let footprint =
            |(((tx, state), diff), calls)| Footprint::of((tx, &fees), (&state, &diff, &calls), &sizes);
        let footprints: Vec<_> = sent.map(footprint).collect();
        self.client.clock().breathe().await;
        Ok(measure(&footprints, &fees))
    }

    /// What each transaction read, and the size of each code in that.
    async fn states(
        &self,
        tracer: &Tracer,
        block: &FullBlock,
        facts: &[Facts],
    ) -> Result<(Vec<State>, CodeSizes), Miss> {
        let mut had_no_code = false;
        if !tracer.learned().needs_code {
            let states: Vec<State> = self.results(block, facts, Trace::State).await?;
            had_no_code = states.iter().flat_map(State::values).all(|account| account.code_id().is_none());
            if !had_no_code && let Some(sizes) = self.code_sizes(tracer, &states).await? {
                return Ok((states, sizes));
            }
        }
        let states: Vec<State> = self.results(block, facts, Trace::StateWithCode).await?;
        let sizes = self.code_sizes(tracer, &states).await?;
        let sizes =
            sizes.ok_or_else(|| Miss::odd("the node names codes in its traces that it does not give"))?;
        tracer.learned().needs_code |= had_no_code && !sizes.is_empty();
        Ok((states, sizes))
    }

    /// Asks for the codes that `states` only name. `None` if an account has another code by now.
    async fn code_sizes(&self, tracer: &Tracer, states: &[State]) -> Result<Option<CodeSizes>, Miss> {
        let mut sizes = CodeSizes::new();
        let mut unknown = BTreeMap::<B256, _>::new();
        for (address, account) in states.iter().flatten() {
            let Some(id) = account.code_id() else { continue };
            match account.code.hash.map(|_| account.code.bytes).or(tracer.learned().sizes.get(&id).copied()) {
                Some(bytes) => drop(sizes.insert(id, bytes)),
                None => drop(unknown.insert(id, address)),
            }
        }
        let calls: Vec<_> = unknown.values().map(|address| Call::code(**address)).collect();
        let codes = self.client.probe_each::<Code>(&calls).await?;
        let mut learned = tracer.learned();
        if learned.sizes.len() > MAX_SIZES {
            learned.sizes.clear();
        }
        sizes.extend(codes.into_iter().flatten().flatten().filter_map(|code| Some((code.hash?, code.bytes))));
        learned.sizes.extend(&sizes);
        Ok(unknown.keys().all(|id| sizes.contains_key(id)).then_some(sizes))
    }

    /// One tracer's result for each transaction that a user sent.
    async fn results<R: DeserializeOwned>(
        &self,
        block: &FullBlock,
        facts: &[Facts],
        trace: Trace,
    ) -> Result<Vec<R>, Miss> {
        let outcome = self.client.probe_then_call::<Vec<Entry<R>>>(trace.of(block.number())).await?;
        let entries = outcome.map_err(|error| RpcError::Refused { method: TRACE, error })?;
        let entries = entries.ok_or_else(|| Miss {
            kind: ErrorKind::Pruned,
            words: format!("the node answered {TRACE} with null, as one does that lacks the block's state"),
        })?;
        let listed = counted(entries.len() as u64, "trace");
        let named = entries
            .into_iter()
            .zip(block.transactions.iter().map(|tx| tx.hash).chain(std::iter::repeat(B256::ZERO)));
        let mut by_hash: HashMap<_, _> =
            named.map(|(entry, in_order)| (entry.tx_hash.unwrap_or(in_order), entry)).collect();
        let sent = block.transactions.iter().zip(facts).filter(|(_, facts)| !facts.is_system);
        sent.map(|(tx, _)| match by_hash.remove(&tx.hash) {
            Some(entry) => Ok(entry.trace?),
            None => Err(Miss::odd(&format!(
                "the node's answer to {TRACE} lacks transactions of the block: it has {listed}, and none of {}",
                tx.hash
            ))),
        })
        .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_range_is_traced_whole_and_a_long_one_in_stretches_up_to_its_end() {
        let traced = |blocks: u64| {
            let stretches = Stretches { start: 70, stride: 3, blocks };
            (0..blocks).filter(|index| stretches.distance(70 + 3 * index) == 0).collect::<Vec<_>>()
        };
        assert_eq!([traced(1).len(), traced(240).len(), traced(241).len()], [1, 240, 240]);
        let long = traced(10_040);
        assert_eq!((long.len(), long[39], long[40], long[239]), (240, 39, 2_000, 10_039));
        assert_eq!(Stretches { start: 0, stride: 1, blocks: 10_040 }.distance(1_990), 10);
    }
}
