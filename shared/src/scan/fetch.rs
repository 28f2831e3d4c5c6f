//! Turns a chunk of block numbers into classified blocks, one request at a time.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use super::{
    Activity, Monitor, ScanError, Selection, Tuning,
    contracts::CodeCache,
    dual_pass::LogLimits,
    joined::Joined,
    order::{Absence, Height},
    traces::{Stretches, Tracer},
};
use crate::{
    rpc::{Call, Client, Clock, ErrorKind, NodeError, Reader, RpcError, Transport, read_long},
    wire::FullBlock,
};

/// Further tries for a block that is missing or unsettled. They take about 30 s: two mainnet slots.
const LAG_RETRIES: u32 = 11;
/// Further tries for a receipt that is missing among others of its block, as for a transaction that never ran.
const GAP_RETRIES: u32 = 4;

static BLOCKS: Reader<FullBlock> = read_long;

/// The first further try is made at once, since another backend may answer it.
fn lag_pause(retry: u32) -> Duration {
    Duration::from_millis(if retry == 0 { 0 } else { 50 << retry.min(7) }).min(Duration::from_secs(6))
}

/// The state that a scan's concurrent chunks share: the settings, and what the node has shown.
pub(super) struct Fetcher<'a, T, C> {
    pub(super) client: &'a Client<T, C>,
    pub(super) selection: Selection,
    pub(super) tuning: Tuning,
    pub(super) monitor: &'a Monitor,
    pub(super) lacks_block_receipts: AtomicBool,
    /// Set once a long wait was in vain, so that a node with many such blocks does not cost it for each.
    is_patchy: AtomicBool,
    pub(super) log_limits: LogLimits,
    pub(super) code: CodeCache,
    /// The methods for sampling the state that are asked for no more, and why.
    pub(super) refused_methods: futures_util::lock::Mutex<HashMap<&'static str, String>>,
    tracer: Option<Tracer>,
}

impl<'a, T: Transport, C: Clock> Fetcher<'a, T, C> {
    pub(super) fn new(
        client: &'a Client<T, C>,
        selection: Selection,
        tuning: Tuning,
        monitor: &'a Monitor,
        traced: Option<Stretches>,
    ) -> Self {
        Self {
            client,
            selection,
            tuning,
            monitor,
            lacks_block_receipts: AtomicBool::new(false),
            is_patchy: AtomicBool::new(false),
            log_limits: LogLimits::new(tuning.log_step),
            code: CodeCache::default(),
            refused_methods: Default::default(),
            tracer: traced.map(Tracer::new),
        }
    }

    /// How many blocks the chunk from `first` on takes. It bounds memory: a chunk is about one reply's worth,
    /// and a traced block is one of its own.
    pub(super) fn chunk_size(&self, first: u64) -> u64 {
        let blocks = if self.selection.dual_pass {
            self.log_limits.step().min(2 * self.client.batch_size(Call::BLOCK))
        } else if self.lacks_block_receipts.load(Relaxed) {
            1
        } else {
            self.tuning
                .page
                .min(self.client.batch_size(Call::BLOCK))
                .min(self.client.batch_size(Call::BLOCK_RECEIPTS))
        };
        (blocks as u64)
            .min(self.tracer.as_ref().map_or(u64::MAX, |tracer| tracer.stretches.distance(first).max(1)))
    }

    /// The heights in order. With an error, they are those before the one that it concerns.
    pub(super) async fn fetch(&self, numbers: Vec<u64>) -> (Vec<Height>, Result<(), ScanError>) {
        let mut heights = Vec::with_capacity(numbers.len());
        let outcome = self.fetch_into(&numbers, &mut heights).await;
        (heights, outcome)
    }

    async fn fetch_into(&self, numbers: &[u64], heights: &mut Vec<Height>) -> Result<(), ScanError> {
        let attempts = if self.selection.dual_pass {
            self.attempt_dual_pass(numbers).await?
        } else {
            self.attempt(numbers).await?
        };
        for (&number, attempt) in numbers.iter().zip(attempts) {
            let joined = match self.insist(number, attempt).await? {
                Attempt::Whole(joined) | Attempt::Incomplete(joined) => joined,
                Attempt::Forked(mut joined) => {
                    joined.accept_forks();
                    joined
                }
                Attempt::Absent(absence, _) => {
                    heights.push(Height::Absent(*absence));
                    continue;
                }
                Attempt::Failed(error) => return Err(error),
            };
            let mut block = Box::new(joined.classified());
            if let Some(tracer) = self.tracer.as_ref().filter(|tracer| tracer.stretches.distance(number) == 0)
            {
                let traces = self.trace(tracer, &joined.block, &block.transactions).await;
                if let Ok(traced) = &traces {
                    let gas = block.header.gas_used.unwrap_or_default();
                    block.state = self.sample_state(tracer.stretches, number, gas, traced).await;
                }
                block.traces = Some(traces);
            }
            if self.selection.check_contracts {
                self.check_contracts(&mut block).await?;
            }
            let words = || joined.refusal.as_ref().map_or("null".into(), NodeError::to_string);
            let lost =
                joined.lacks_all_receipts().then(|| ScanError::NoReceipts { block: number, words: words() });
            heights.push(Height::Block { block, lost });
        }
        Ok(())
    }

    /// Asks once for the blocks, and once for their receipts.
    async fn attempt(&self, numbers: &[u64]) -> Result<Vec<Attempt>, ScanError> {
        let blocks = self.blocks(numbers).await?;
        self.join_receipts(blocks).await
    }

    /// Each block, or why it is not there.
    pub(super) async fn blocks(&self, numbers: &[u64]) -> Result<Vec<Result<FullBlock, Attempt>>, ScanError> {
        let mut blocks = Vec::with_capacity(numbers.len());
        for page in numbers.chunks(self.tuning.page) {
            self.monitor.doing(Activity::Blocks(page[0]));
            let calls: Vec<_> = page.iter().copied().map(Call::block).collect();
            let outcomes = self.client.call_each(&calls, BLOCKS).await?;
            blocks.extend(page.iter().zip(outcomes).map(|(&number, outcome)| {
                let missing = |words| {
                    let absence = Absence {
                        number,
                        words,
                        is_null_round: false,
                        error: ScanError::MissingBlock(number),
                    };
                    Attempt::Absent(absence.into(), Wait::Long)
                };
                match outcome {
                    Ok(Some(block)) => {
                        block.at(number).map_err(|other| missing(format!("it answers with block {other}")))
                    }
                    Ok(None) => Err(missing("null".into())),
                    Err(error) => Err(self.refused(number, error)),
                }
            }));
        }
        Ok(blocks)
    }

    fn refused(&self, number: u64, error: NodeError) -> Attempt {
        let is_final = match error.kind() {
            ErrorKind::Unsupported => !self.client.has_answered(Call::BLOCK),
            kind => kind == ErrorKind::Pruned || error.http_status == Some(413),
        };
        let words = error.to_string();
        let is_null_round = error.is_null_round();
        let wait = if is_null_round {
            Wait::None
        } else if error.is_absence() {
            Wait::Long
        } else {
            Wait::Once
        };
        let error = RpcError::Refused { method: Call::BLOCK, error }.into();
        if is_final {
            Attempt::Failed(error)
        } else {
            Attempt::Absent(Absence { number, words, is_null_round, error }.into(), wait)
        }
    }

    /// Fetches one block with all its receipts again and again, until they are whole or patience ends.
    async fn insist(&self, number: u64, mut attempt: Attempt) -> Result<Attempt, ScanError> {
        for retry in 0.. {
            let wait = attempt.wait();
            let is_patchy = self.is_patchy.load(Relaxed);
            let retries = match wait {
                Wait::None => 0,
                Wait::Once => u32::from(!is_patchy),
                Wait::Confirm => 1,
                Wait::Long if !is_patchy => LAG_RETRIES,
                Wait::Long | Wait::Short => GAP_RETRIES,
            };
            if retry >= retries {
                self.is_patchy.fetch_or(matches!(wait, Wait::Once | Wait::Long), Relaxed);
                break;
            }
            self.monitor.doing(Activity::Lagging(number));
            self.client.clock().sleep(lag_pause(retry)).await;
            attempt = self.attempt(&[number]).await?.pop().ok_or(ScanError::MissingBlock(number))?;
        }
        Ok(attempt)
    }
}

/// How long an odd block is waited for.
#[derive(Clone, Copy)]
pub(super) enum Wait {
    None,
    /// The client has already asked several times.
    Once,
    /// It looks whole, but may have been replaced between two requests.
    Confirm,
    Short,
    /// As for a backend behind the head.
    Long,
}

/// How one try at a block ended.
pub(super) enum Attempt {
    /// With every receipt that was wanted.
    Whole(Box<Joined>),
    /// With receipts missing.
    Incomplete(Box<Joined>),
    /// With receipts that name another block.
    Forked(Box<Joined>),
    /// With no block.
    Absent(Box<Absence>, Wait),
    /// With a refusal that other blocks would get too.
    Failed(ScanError),
}

impl Attempt {
    fn wait(&self) -> Wait {
        match self {
            Self::Whole(_) | Self::Failed(_) => Wait::None,
            Self::Incomplete(joined) if joined.refusal.as_ref().is_some_and(|words| !words.is_absence()) => {
                Wait::Once
            }
            Self::Incomplete(joined) if !joined.lacks_all_receipts() => Wait::Short,
            Self::Forked(joined) if joined.adds_up() => Wait::Confirm,
            Self::Incomplete(_) | Self::Forked(_) => Wait::Long,
            Self::Absent(_, wait) => *wait,
        }
    }
}
