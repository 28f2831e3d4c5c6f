//! Follows a replay's run block by block.

use std::time::Duration;

use reprise_engine::{BLOCK_LOG_TARGET, Run, report::BlockRecord};
use reprise_shared::text::{compact, counted, grouped};
use tokio::time::{Instant, timeout};

use crate::{played::Played, replay::Replay, window::Timetable};

/// The run is read often enough that no block leaves the engine's record in between.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Keeps the record of a replay's run.
#[derive(Debug)]
pub struct Recorder<'a> {
    run: &'a Run,
    timetable: Timetable,
    sending_since: Option<Instant>,
    /// How long the run sends in all. A stop shortens it.
    seconds_to_send: f64,
    played: Played,
}

impl<'a> Recorder<'a> {
    /// Starts an empty record of `run`, whose timeout is `limit`.
    pub fn new(replay: &Replay, run: &'a Run, limit: Option<Duration>) -> Self {
        let timetable = replay.facts.timetable;
        let limit_seconds = limit.map_or(f64::MAX, |limit| limit.as_secs_f64());
        Self {
            run,
            timetable,
            sending_since: None,
            seconds_to_send: timetable.seconds_to_send().min(limit_seconds),
            played: Played { resets: run.resets(), ..Played::default() },
        }
    }

    /// Waits a moment, and records what has happened meanwhile. Returns `false` once the run has ended.
    pub async fn advance(&mut self) -> bool {
        if self.sending_since.is_none() {
            self.sending_since = self.run.started().await.map(|_| Instant::now());
        }
        let has_ended = timeout(POLL_INTERVAL, self.run.finish()).await.is_ok();
        let report = self.run.report();
        self.record_blocks(&report.blocks);
        self.played.report = report;
        self.played.seconds_sent = self.seconds_since_start().min(self.seconds_to_send);
        !has_ended
    }

    /// Stops the run. What was played until now can still be measured.
    pub fn stop(&mut self) {
        self.seconds_to_send = self.seconds_to_send.min(self.seconds_since_start());
        self.run.stop();
    }

    /// The record so far.
    pub fn played(&self) -> &Played {
        &self.played
    }

    /// The share of its slots that the run has sent, from 0 to 1.
    pub fn progress(&self) -> f64 {
        self.played.seconds_sent / self.timetable.seconds_to_send()
    }

    fn seconds_since_start(&self) -> f64 {
        self.sending_since.map_or(0.0, |time| time.elapsed().as_secs_f64())
    }

    /// The `latest` blocks replace any recorded ones of the same numbers, so that a reorg leaves no stale block.
    fn record_blocks(&mut self, latest: &[BlockRecord]) {
        let blocks = &mut self.played.blocks;
        let previous_head = blocks.last().map(|block| block.number);
        if let Some(first) = latest.first() {
            blocks.truncate(blocks.partition_point(|block| block.number < first.number));
            blocks.extend(latest);
        }
        if let Some(head) = blocks.last()
            && Some(head.number) != previous_head
        {
            log_block(head, self.timetable);
        }
    }
}

fn log_block(block: &BlockRecord, timetable: Timetable) {
    let slots = timetable.slots_to_send();
    let slot = ((block.seen_seconds / timetable.slot_seconds).round() as u32).clamp(1, slots);
    tracing::info!(
        target: BLOCK_LOG_TARGET,
        "slot {slot} of {slots}: block {} has {} and {} gas, {} pending",
        block.number,
        counted(block.tx_count, "transaction"),
        compact(block.gas_used as f64),
        grouped(block.pending),
    );
}
