//! The progress of a running scan: what it is doing, how fast it goes, and how long it will take.

use std::{
    fmt,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use crate::{
    rpc::{Client, Clock, Transport},
    text::{counted, grouped, significant, span},
};

/// Shorter pauses are part of normal pacing, and not worth a mention.
const NOTABLE_PAUSE: Duration = Duration::from_millis(300);

/// What a scan last started to do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// Nothing has been asked yet.
    #[default]
    Connecting,
    /// Reading token logs, from this block on.
    Logs(u64),
    /// Reading blocks, from this one on.
    Blocks(u64),
    /// Reading receipts, from this block on.
    Receipts(u64),
    /// Reading the traces of this block.
    Traces(u64),
    /// Checking recipients for code.
    Contracts,
    /// Waiting for the node to return this block with all its receipts.
    Lagging(u64),
    /// Holding back after a refusal, for this much longer.
    BackingOff(Duration),
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Connecting => write!(f, "Connecting"),
            Self::Logs(block) => write!(f, "Reading logs at block {block}"),
            Self::Blocks(block) => write!(f, "Reading block {block}"),
            Self::Receipts(block) => write!(f, "Reading receipts of block {block}"),
            Self::Traces(block) => write!(f, "Reading traces of block {block}"),
            Self::Contracts => write!(f, "Checking recipients for code"),
            Self::Lagging(block) => write!(f, "Waiting for the node to serve block {block}"),
            Self::BackingOff(left) => write!(f, "Backing off for {}", span(left.as_secs_f64().ceil() as u64)),
        }
    }
}

/// How far a scan has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The blocks counted.
    pub blocks_done: u64,
    /// The blocks to count.
    pub blocks_total: u64,
    /// The transactions counted.
    pub transactions: u64,
    /// From 0 to 1, towards the end of the range or the transaction cap, whichever is nearer.
    pub fraction: f64,
    /// What the scan is doing now.
    pub activity: Activity,
    /// The mean speed since the scan was started or resumed, once it has counted a block.
    pub blocks_per_second: Option<f64>,
    /// The time left at that speed.
    pub time_left: Option<Duration>,
}

impl Progress {
    pub(super) fn new(blocks_done: u64, blocks_total: u64, transactions: u64, tx_cap: Option<u64>) -> Self {
        let of_cap = tx_cap.map_or(0.0, |cap| transactions as f64 / cap as f64);
        let fraction = (blocks_done as f64 / blocks_total as f64).max(of_cap);
        Self { blocks_done, blocks_total, transactions, fraction, ..Self::default() }
    }
}

/// Shows the counts, and also the speed and the time left if they are known.
impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let done = grouped(self.blocks_done);
        let total = counted(self.blocks_total, "block");
        write!(f, "{done} of {total} · {} tx", grouped(self.transactions))?;
        if let Some((pace, left)) = self.blocks_per_second.zip(self.time_left) {
            write!(f, " · {} blocks/s · {} left", significant(pace, 2), span(left.as_secs()))?;
        }
        Ok(())
    }
}

/// Makes the progress of a running scan available to another task, such as a timer that redraws a display.
#[derive(Debug, Default)]
pub struct Monitor(Mutex<MonitorState>);

#[derive(Debug, Default)]
struct MonitorState {
    began_at: Duration,
    began_with: Progress,
    latest: Progress,
    activity: Activity,
}

impl Monitor {
    /// The progress of the scan that runs on `client`.
    pub fn progress<T: Transport, C: Clock>(&self, client: &Client<T, C>) -> Progress {
        let MonitorState { began_at, began_with, mut latest, activity } = *self.lock();
        let pause = client.pause_left();
        latest.activity = if pause > NOTABLE_PAUSE { Activity::BackingOff(pause) } else { activity };
        let seconds = client.clock().now().saturating_sub(began_at).as_secs_f64();
        let blocks = latest.blocks_done - began_with.blocks_done;
        if blocks > 0 && seconds > 0.0 {
            let left = seconds * (1.0 - latest.fraction) / (latest.fraction - began_with.fraction);
            latest.blocks_per_second = Some(blocks as f64 / seconds);
            latest.time_left = Duration::try_from_secs_f64(left).ok();
        }
        latest
    }

    pub(super) fn begin(&self, now: Duration, progress: Progress) {
        *self.lock() = MonitorState {
            began_at: now,
            began_with: progress,
            latest: progress,
            activity: Activity::default(),
        };
    }

    pub(super) fn advance(&self, progress: Progress) {
        self.lock().latest = progress;
    }

    pub(super) fn set_activity(&self, activity: Activity) {
        self.lock().activity = activity;
    }

    fn lock(&self) -> MutexGuard<'_, MonitorState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
