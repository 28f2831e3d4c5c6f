//! What a scan remembers about tracing on its node, and the decision to stop tracing.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use super::trace_schedule::TraceSchedule;
use crate::{
    rpc::{Call, ErrorKind, RpcError},
    text::{significant, span},
    trace::{CodeSizes, NoTrace},
};

/// How many blocks are traced at once. This bounds the memory, and the load on the node.
const CONCURRENT_BLOCKS: u64 = 2;
/// After this many failures in a row, a node that does not answer is not asked again.
const MAX_FAILURES: u32 = 3;
/// A node that keeps returning an unknown error may lack only the older states, so it is still asked for one block
/// in this many.
const PROBE_EVERY: u64 = 8;

/// Why a block has no traces.
#[derive(Clone)]
pub(super) struct TraceFailure {
    pub(super) kind: ErrorKind,
    pub(super) message: String,
}

impl TraceFailure {
    pub(super) fn other(message: String) -> Self {
        Self { kind: ErrorKind::Other, message }
    }
}

impl From<NoTrace> for TraceFailure {
    fn from(cause: NoTrace) -> Self {
        let kind = if cause == NoTrace::Opcodes { ErrorKind::Unsupported } else { ErrorKind::Other };
        Self { kind, message: cause.to_string() }
    }
}

impl From<RpcError> for TraceFailure {
    fn from(error: RpcError) -> Self {
        match error {
            RpcError::Refused { method, error } => {
                Self { kind: error.kind(), message: format!("the node answered {method} with {error}") }
            }
            RpcError::Unreachable(cause) => Self {
                kind: ErrorKind::Transient,
                message: format!("{} got no answer: {cause}", Call::TRACE_BLOCK),
            },
        }
    }
}

/// The state of tracing that a scan's concurrent chunks share.
pub(super) struct Tracer {
    pub(super) schedule: TraceSchedule,
    /// A block holds one of these while it is traced.
    permits: [futures_util::lock::Mutex<()>; CONCURRENT_BLOCKS as usize],
    history: Mutex<TraceHistory>,
}

impl Tracer {
    pub(super) fn new(schedule: TraceSchedule) -> Self {
        Self { schedule, permits: Default::default(), history: Mutex::default() }
    }

    /// The lock that the block with this `index` must hold while it is traced.
    pub(super) fn permit(&self, index: u64) -> &futures_util::lock::Mutex<()> {
        &self.permits[(index % CONCURRENT_BLOCKS) as usize]
    }

    pub(super) fn history(&self) -> MutexGuard<'_, TraceHistory> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What tracing has shown about the node so far.
#[derive(Default)]
pub(super) struct TraceHistory {
    pub(super) code_sizes: CodeSizes,
    /// Whether traces must be requested with code, because without it the node leaves out the code hashes too.
    pub(super) needs_code: bool,
    consecutive_failures: u32,
    /// `None` if the latest block was traced.
    latest_failure: Option<TraceFailure>,
    /// When the first block was requested. It is only set if tracing has a time limit.
    started_at: Option<Duration>,
    traced_blocks: u64,
}

impl TraceHistory {
    /// Records the result of tracing one block, which succeeded if there is no `failure`.
    pub(super) fn record(&mut self, failure: Option<TraceFailure>) {
        if failure.is_some() {
            self.consecutive_failures += 1;
        } else {
            self.consecutive_failures = 0;
            self.traced_blocks += 1;
        }
        self.latest_failure = failure;
    }

    /// Returns a reason to stop if the node is too slow to trace `wanted` blocks, or one more block, within `limit`.
    pub(super) fn too_slow(&mut self, now: Duration, limit: Duration, wanted: u64) -> Option<String> {
        let started_at = *self.started_at.get_or_insert(now);
        let seconds_per_block = (now - started_at).as_secs_f64() / self.traced_blocks.max(1) as f64;
        // The speed is not known until the first concurrent blocks have finished.
        let blocks =
            if self.traced_blocks < CONCURRENT_BLOCKS { 1 } else { wanted.max(self.traced_blocks + 1) };
        (seconds_per_block * blocks as f64 > limit.as_secs_f64()).then(|| {
            format!(
                "the node took {} s to trace a block, and tracing may take {}",
                significant(seconds_per_block, 2),
                span(limit.as_secs())
            )
        })
    }

    /// Returns the latest failure if it shows that the block with this `index` is not worth requesting.
    pub(super) fn reason_to_skip(&self, index: u64) -> Option<String> {
        let failure = self.latest_failure.as_ref()?;
        let keeps_failing = self.consecutive_failures >= MAX_FAILURES;
        let should_skip = match failure.kind {
            ErrorKind::Unsupported | ErrorKind::Denied | ErrorKind::Quota => true,
            ErrorKind::Pruned => false,
            ErrorKind::Transient | ErrorKind::RateLimited => keeps_failing,
            _ => keeps_failing && !index.is_multiple_of(PROBE_EVERY),
        };
        should_skip.then(|| failure.message.clone())
    }
}
