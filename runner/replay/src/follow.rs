//! Follows a run block by block.

use std::time::Duration;

use reprise_engine::{
    Run,
    report::{BlockRecord, Report},
};
use reprise_shared::text::{compact, counted, grouped};
use tokio::time::{Instant, timeout};

use crate::{Replay, window::Timetable};

/// Often enough that no block has left the engine's record in between.
const LOOK_EVERY: Duration = Duration::from_millis(500);

/// What a run has done so far.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Played {
    /// The engine's own account.
    pub report: Report,
    /// All its blocks, of which the report keeps only the latest.
    pub(crate) blocks: Vec<BlockRecord>,
    /// How many seconds it has sent for.
    pub(crate) sent: f64,
    /// Which chain it was on: see [`Run::resets`].
    pub(crate) resets: u64,
}

/// Keeps the record of a replay's run.
#[derive(Debug)]
pub struct Recorder<'a> {
    run: &'a Run,
    timetable: Timetable,
    /// When it began to send, and for how many seconds it will.
    started: Option<Instant>,
    lasts: f64,
    played: Played,
}

impl<'a> Recorder<'a> {
    /// `limit` is the run's timeout.
    pub fn new(replay: &Replay, run: &'a Run, limit: Option<Duration>) -> Self {
        let timetable = replay.setting.timetable;
        let lasts = (f64::from(timetable.slots_to_send()) * timetable.slot)
            .min(limit.map_or(f64::MAX, |limit| limit.as_secs_f64()));
        Self {
            run,
            timetable,
            started: None,
            lasts,
            played: Played { resets: run.resets(), ..Played::default() },
        }
    }

    /// Waits a moment and takes in what has happened. `false` once the run has ended.
    pub async fn advance(&mut self) -> bool {
        if self.started.is_none() {
            self.started = self.run.started().await.map(|_| Instant::now());
        }
        let has_ended = timeout(LOOK_EVERY, self.run.finish()).await.is_ok();
        let report = self.run.report();
        let blocks = &mut self.played.blocks;
        let known = blocks.last().map(|block| block.number);
        // Laid over the end, so that a reorg replaces what it undid.
        if let Some(first) = report.blocks.first() {
            blocks.truncate(blocks.partition_point(|block| block.number < first.number));
            blocks.extend(&report.blocks);
        }
        blocks.last().filter(|block| Some(block.number) != known).inspect(|block| log(block, self.timetable));
        (self.played.report, self.played.sent) = (report, self.elapsed().min(self.lasts));
        !has_ended
    }

    /// Stops the run. What was played until now can still be measured.
    pub fn stop(&mut self) {
        self.lasts = self.lasts.min(self.elapsed());
        self.run.stop();
    }

    /// The record so far.
    pub fn played(&self) -> &Played {
        &self.played
    }

    /// The share of its slots that it has sent.
    pub fn progress(&self) -> f64 {
        self.played.sent / (f64::from(self.timetable.slots_to_send()) * self.timetable.slot)
    }

    fn elapsed(&self) -> f64 {
        self.started.map_or(0.0, |time| time.elapsed().as_secs_f64())
    }
}

fn log(block: &BlockRecord, timetable: Timetable) {
    let slots = timetable.slots_to_send();
    tracing::info!(
        "slot {} of {slots}: block {} has {} and {} gas, {} pending",
        ((block.seen_seconds / timetable.slot).round() as u32).clamp(1, slots),
        block.number,
        counted(block.tx_count, "transaction"),
        compact(block.gas_used as f64),
        grouped(block.pending),
    );
}
