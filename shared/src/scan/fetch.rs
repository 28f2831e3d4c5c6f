//! Fetches a chunk of blocks, retries those that are incomplete, and classifies their transactions.
//!
//! One chunk has one request in flight at a time. A scan's concurrency comes from fetching several chunks at once.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use super::{
    Activity, Monitor, ScanError, Selection, Tuning,
    block_with_receipts::BlockWithReceipts,
    contracts::CodeCache,
    dual_pass::LogLimits,
    gaps::{FetchedHeight, MissingBlock},
    trace_schedule::TraceSchedule,
    tracer::Tracer,
};
use crate::{
    rpc::{
        Call, Client, Clock, ErrorKind, HTTP_TOO_LARGE, NodeError, ReplyReader, RpcError, Transport,
        read_fast,
    },
    wire::FullBlock,
};

/// The retries for a block that is missing, or whose receipts are from another fork. They take about 30 s, which is
/// more than two mainnet slots.
const LONG_RETRIES: u32 = 11;
/// The retries for a receipt that is missing while others of its block are there.
const SHORT_RETRIES: u32 = 4;
/// A dual pass holds few receipts, so its chunks can be this many batches of blocks long.
const BATCHES_PER_DUAL_PASS_CHUNK: usize = 2;

static READ_BLOCKS: ReplyReader<FullBlock> = read_fast;

/// The pause before a retry, which doubles each time. The first retry is immediate, since another backend of a load
/// balancer may answer it.
fn pause_before(retry: u32) -> Duration {
    const BASE_MILLIS: u64 = 50;
    const MAX_DOUBLINGS: u32 = 7;
    const MAX_PAUSE: Duration = Duration::from_secs(6);
    if retry == 0 {
        return Duration::ZERO;
    }
    Duration::from_millis(BASE_MILLIS << retry.min(MAX_DOUBLINGS)).min(MAX_PAUSE)
}

/// What the concurrent chunks of a scan share: the settings, and what has been learned about the node.
pub(super) struct Fetcher<'a, T, C> {
    pub(super) client: &'a Client<T, C>,
    pub(super) selection: Selection,
    pub(super) tuning: Tuning,
    pub(super) monitor: &'a Monitor,
    /// Set once the node has shown that it does not offer `eth_getBlockReceipts`.
    pub(super) lacks_block_receipts: AtomicBool,
    /// Set once waiting for a block did not help. Later blocks get fewer retries, so that a node with many gaps does
    /// not cost a long wait for each.
    has_waited_in_vain: AtomicBool,
    pub(super) log_limits: LogLimits,
    pub(super) code: CodeCache,
    /// The methods for sampling the state that are no longer called, each with the reason.
    pub(super) refused_methods: futures_util::lock::Mutex<HashMap<&'static str, String>>,
    tracer: Option<Tracer>,
}

impl<'a, T: Transport, C: Clock> Fetcher<'a, T, C> {
    pub(super) fn new(
        client: &'a Client<T, C>,
        selection: Selection,
        tuning: Tuning,
        monitor: &'a Monitor,
        trace_schedule: Option<TraceSchedule>,
    ) -> Self {
        Self {
            client,
            selection,
            tuning,
            monitor,
            lacks_block_receipts: AtomicBool::new(false),
            has_waited_in_vain: AtomicBool::new(false),
            log_limits: LogLimits::new(tuning.log_step),
            code: CodeCache::default(),
            refused_methods: Default::default(),
            tracer: trace_schedule.map(Tracer::new),
        }
    }

    /// The number of blocks in the chunk that starts at block `first`. To bound memory, a chunk holds about one
    /// reply's worth of blocks, and a traced block is a chunk of its own.
    pub(super) fn chunk_size(&self, first: u64) -> u64 {
        let blocks = if self.selection.dual_pass {
            self.log_limits.step().min(BATCHES_PER_DUAL_PASS_CHUNK * self.client.batch_size(Call::BLOCK))
        } else if self.lacks_block_receipts.load(Relaxed) {
            1
        } else {
            let block_batch = self.client.batch_size(Call::BLOCK);
            let receipts_batch = self.client.batch_size(Call::BLOCK_RECEIPTS);
            self.tuning.page.min(block_batch).min(receipts_batch)
        };
        let before_traced =
            self.tracer.as_ref().map_or(u64::MAX, |tracer| tracer.schedule.blocks_until_traced(first));
        (blocks as u64).min(before_traced.max(1))
    }

    /// Fetches the heights `numbers`, in order. If one of them fails, the heights before it are returned with the
    /// error.
    pub(super) async fn fetch(&self, numbers: Vec<u64>) -> (Vec<FetchedHeight>, Result<(), ScanError>) {
        let mut heights = Vec::with_capacity(numbers.len());
        let outcome = self.fetch_into(&numbers, &mut heights).await;
        (heights, outcome)
    }

    async fn fetch_into(&self, numbers: &[u64], heights: &mut Vec<FetchedHeight>) -> Result<(), ScanError> {
        let outcomes = if self.selection.dual_pass {
            self.try_dual_pass(numbers).await?
        } else {
            self.try_single_pass(numbers).await?
        };
        for (&number, outcome) in numbers.iter().zip(outcomes) {
            let fetched = match self.retry_until_complete(number, outcome).await? {
                FetchOutcome::Complete(fetched) | FetchOutcome::Incomplete(fetched) => fetched,
                FetchOutcome::Forked(mut fetched) => {
                    fetched.accept_forks();
                    fetched
                }
                FetchOutcome::Missing(missing, _) => {
                    heights.push(FetchedHeight::Missing(*missing));
                    continue;
                }
                FetchOutcome::Failed(error) => return Err(error),
            };
            let mut block = Box::new(fetched.classified());
            if let Some(tracer) = &self.tracer
                && tracer.schedule.blocks_until_traced(number) == 0
            {
                let traces = self.trace(tracer, &fetched.block, &block.transactions).await;
                if let Ok(traced) = &traces {
                    let gas = block.header.gas_used.unwrap_or_default();
                    block.state = self.sample_state(tracer.schedule, number, gas, traced).await;
                }
                block.traces = Some(traces);
            }
            if self.selection.check_contracts {
                self.check_contracts(&mut block).await?;
            }
            let receipts_error = fetched.lacks_all_receipts().then(|| ScanError::NoReceipts {
                block: number,
                words: fetched.receipt_error.as_ref().map_or("null".into(), NodeError::to_string),
            });
            heights.push(FetchedHeight::Block { block, receipts_error });
        }
        Ok(())
    }

    /// Asks once for the blocks, and once for their receipts.
    async fn try_single_pass(&self, numbers: &[u64]) -> Result<Vec<FetchOutcome>, ScanError> {
        let blocks = self.blocks(numbers).await?;
        self.add_all_receipts(blocks).await
    }

    /// Returns each block, or the outcome that says why it is not there.
    pub(super) async fn blocks(
        &self,
        numbers: &[u64],
    ) -> Result<Vec<Result<FullBlock, FetchOutcome>>, ScanError> {
        let mut blocks = Vec::with_capacity(numbers.len());
        for page in numbers.chunks(self.tuning.page) {
            self.monitor.set_activity(Activity::Blocks(page[0]));
            let calls: Vec<_> = page.iter().copied().map(Call::block).collect();
            let answers = self.client.call_each(&calls, READ_BLOCKS).await?;
            for (&number, answer) in page.iter().zip(answers) {
                let wrong_block =
                    |other| FetchOutcome::missing(number, format!("it answers with block {other}"));
                blocks.push(match answer {
                    Ok(Some(block)) => block.at(number).map_err(wrong_block),
                    Ok(None) => Err(FetchOutcome::missing(number, "null".into())),
                    Err(error) => Err(self.refused_block(number, error)),
                });
            }
        }
        Ok(blocks)
    }

    /// The outcome for a block that the node answered with `error`.
    fn refused_block(&self, number: u64, error: NodeError) -> FetchOutcome {
        let is_fatal = match error.kind() {
            ErrorKind::Unsupported => !self.client.has_answered(Call::BLOCK),
            kind => kind == ErrorKind::Pruned || error.http_status == Some(HTTP_TOO_LARGE),
        };
        let detail = error.to_string();
        let is_null_round = error.is_null_round();
        let retry = if is_null_round {
            Retry::Never
        } else if error.is_absence() {
            Retry::Long
        } else {
            Retry::Once
        };
        let error = RpcError::Refused { method: Call::BLOCK, error }.into();
        if is_fatal {
            FetchOutcome::Failed(error)
        } else {
            FetchOutcome::Missing(MissingBlock { number, detail, is_null_round, error }.into(), retry)
        }
    }

    /// Fetches one block and its receipts again, until they are complete or the retries are used up.
    async fn retry_until_complete(
        &self,
        number: u64,
        mut outcome: FetchOutcome,
    ) -> Result<FetchOutcome, ScanError> {
        for retries_done in 0.. {
            let retry = outcome.retry();
            if retries_done >= retry.max_retries(self.has_waited_in_vain.load(Relaxed)) {
                if matches!(retry, Retry::Once | Retry::Long) {
                    self.has_waited_in_vain.store(true, Relaxed);
                }
                break;
            }
            self.monitor.set_activity(Activity::Lagging(number));
            self.client.clock().sleep(pause_before(retries_done)).await;
            outcome = self.try_single_pass(&[number]).await?.pop().ok_or(ScanError::MissingBlock(number))?;
        }
        Ok(outcome)
    }
}

/// How persistently a block is requested again.
#[derive(Clone, Copy)]
pub(super) enum Retry {
    Never,
    /// The node returned an error, which the client has already retried several times.
    Once,
    /// The block looks complete, but a reorg may have replaced it between two requests.
    Confirm,
    /// Only some receipts are missing, as for a transaction that never ran.
    Short,
    /// The node may be behind the head of the chain.
    Long,
}

impl Retry {
    fn max_retries(self, has_waited_in_vain: bool) -> u32 {
        match self {
            Self::Never => 0,
            Self::Once if has_waited_in_vain => 0,
            Self::Once | Self::Confirm => 1,
            Self::Long if !has_waited_in_vain => LONG_RETRIES,
            Self::Long | Self::Short => SHORT_RETRIES,
        }
    }
}

/// The result of one try at fetching a block and its receipts.
pub(super) enum FetchOutcome {
    /// The block has every receipt that was wanted.
    Complete(Box<BlockWithReceipts>),
    /// Some receipts are missing.
    Incomplete(Box<BlockWithReceipts>),
    /// Some receipts state the hash of another block.
    Forked(Box<BlockWithReceipts>),
    /// The node returned no block.
    Missing(Box<MissingBlock>, Retry),
    /// The node returned an error that other blocks would get too.
    Failed(ScanError),
}

impl FetchOutcome {
    /// The node returned neither the block nor an error. `detail` says what it returned.
    fn missing(number: u64, detail: String) -> Self {
        let error = ScanError::MissingBlock(number);
        Self::Missing(MissingBlock { number, detail, is_null_round: false, error }.into(), Retry::Long)
    }

    fn retry(&self) -> Retry {
        match self {
            Self::Complete(_) | Self::Failed(_) => Retry::Never,
            Self::Incomplete(fetched)
                if fetched.receipt_error.as_ref().is_some_and(|error| !error.is_absence()) =>
            {
                Retry::Once
            }
            Self::Incomplete(fetched) if !fetched.lacks_all_receipts() => Retry::Short,
            Self::Forked(fetched) if fetched.receipts_match_header() => Retry::Confirm,
            Self::Incomplete(_) | Self::Forked(_) => Retry::Long,
            Self::Missing(_, retry) => *retry,
        }
    }
}
