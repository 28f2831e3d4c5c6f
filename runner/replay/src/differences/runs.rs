//! The measures by which two runs are compared.

use reprise_engine::report::Report;
use reprise_shared::text::{compact, excerpt, millis, percent};

use super::{
    Differences, is_other_traffic, mix_note, on_client,
    row::{
        Better::{Higher, Lower, Neither},
        Sides,
    },
};

/// Two runs asked for different loads if their rates differ by more than this share.
const SAME_LOAD_TOLERANCE: f64 = 0.01;
const NOTABLE_CHANGE: f64 = 0.02;
const MAX_ERROR_CHARS: usize = 200;

impl Differences {
    /// Compares the rates of two runs, the shares that were mined and succeeded, and the latencies.
    pub fn of_runs([a, b]: [&Report; 2]) -> Self {
        let sides = Sides { a, b };
        let asked = sides.row("Asked per second", Neither, compact, |run| {
            Some(run.total.asked_per_slot? / run.slot_seconds)
        });
        let mut notes = Vec::from_iter(mix_note(a.mix.as_ref(), b.mix.as_ref()));
        if asked.change.is_some_and(|change| change.abs() > SAME_LOAD_TOLERANCE) {
            notes.push("The two runs asked for different loads.".to_owned());
        }
        if is_other_traffic(a.traffic_hash, b.traffic_hash) {
            notes.push("The two runs played different traffic: their entries differ.".to_owned());
        }
        let measures = vec![
            asked,
            sides.row("Mined per second", Higher, compact, |run| {
                Some(run.total.achieved_per_slot? / run.slot_seconds)
            }),
            sides.row("Gas per second", Higher, compact, |run| run.total.gas_per_second),
            sides.row("Mined, of those sent", Higher, percent, |run| {
                let counts = run.total.counts;
                share_of_sent(run, counts.confirmed.saturating_add(counts.reverted))
            }),
            sides.row("Succeeded, of those sent", Higher, percent, |run| {
                share_of_sent(run, run.total.counts.confirmed)
            }),
            sides.row("p50 inclusion", Lower, millis, |run| Some(run.total.latency_ms?.p50)),
            sides.row("p90 inclusion", Lower, millis, |run| Some(run.total.latency_ms?.p90)),
            sides.row("p99 inclusion", Lower, millis, |run| Some(run.total.latency_ms?.p99)),
            sides.row("Slot", Neither, millis, |run| Some(run.slot_seconds * 1e3)),
            sides
                .row("Block time", Neither, millis, |run| (run.blocks.len() > 1).then(|| block_time_ms(run))),
        ];
        let mut failures = Vec::new();
        for (side, run) in sides.named() {
            if let Some(error) = run.failure() {
                failures.push(format!("{side} failed: {}", excerpt(&error, MAX_ERROR_CHARS)));
            }
        }
        Self {
            captions: [caption(a), caption(b)],
            measures,
            notes,
            failures,
            // A transaction waits for the next block, so its latency depends on where the slots fall between blocks.
            latency_noise_ms: block_time_ms(a).max(block_time_ms(b)),
            notable_change: NOTABLE_CHANGE,
        }
    }
}

fn share_of_sent(run: &Report, transactions: u64) -> Option<f64> {
    let sent = run.total.counts.submitted;
    (sent > 0).then(|| transactions as f64 / sent as f64)
}

/// The mean time between the blocks of a run, or its slot if it has fewer than two blocks.
fn block_time_ms(run: &Report) -> f64 {
    match &run.blocks[..] {
        [first, .., last] => (last.seen_seconds - first.seen_seconds) * 1e3 / (run.blocks.len() - 1) as f64,
        _ => run.slot_seconds * 1e3,
    }
}

fn caption(run: &Report) -> String {
    let client = on_client(run.client_version.as_ref());
    let mut text = format!("a run of {} s{client}, chain {}", compact(run.total.seconds), run.chain_id);
    if let Some(mix) = &run.mix {
        text += &format!(" with the mix {mix}");
    }
    if let Some(limit) = run.total.limited_by {
        text += &format!(", limited by {limit}");
    }
    if let Some(error) = run.failure() {
        text += &format!(", which failed: {}", excerpt(&error, MAX_ERROR_CHARS));
    }
    text
}
