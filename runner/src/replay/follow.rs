//! Follows a run block by block, and scans the blocks that it filled.

use std::time::Duration;

use reprise_engine::{
    Engine, Run,
    report::{BlockRecord, Report},
};
use reprise_shared::{
    profile::Profile,
    rpc::Client,
    scan::{Monitor, Preset, Range, Scan, Selection},
    text::{compact, counted, grouped},
};
use tokio::time::{Instant, sleep};

use super::window::{Timetable, Window};
use crate::{failure::Failure, profiler::Stopwatch, signals::Interrupt};

/// Often enough that no block has left the engine's record in between.
const LOOK_EVERY: Duration = Duration::from_millis(500);

/// A run that has ended.
#[derive(Debug)]
pub(super) struct Played {
    pub(super) report: Report,
    /// All its blocks, of which the report keeps only the latest.
    pub(super) blocks: Vec<BlockRecord>,
    /// How many seconds it sent for.
    pub(super) sent: f64,
}

pub(super) async fn play(
    run: Run,
    timetable: Timetable,
    limit: Option<Duration>,
    interrupt: &Interrupt,
) -> Played {
    let mut blocks = Vec::new();
    let mut sent = f64::from(timetable.slots_to_send()) * timetable.slot;
    sent = sent.min(limit.map_or(sent, |limit| limit.as_secs_f64()));
    let follow = async {
        loop {
            sleep(LOOK_EVERY).await;
            let known = blocks.last().map(|block: &BlockRecord| block.number);
            extend(&mut blocks, run.report().blocks);
            blocks.last().filter(|block| Some(block.number) != known).inspect(|block| log(block, timetable));
        }
    };
    let stop = async {
        let started = async { run.started().await.map(|_| Instant::now()) };
        let (started, ()) = tokio::join!(started, async {
            interrupt.asked().await;
            run.stop();
        });
        sent = sent.min(started.map_or(0.0, |time| time.elapsed().as_secs_f64()));
        std::future::pending().await
    };
    let report =
        tokio::select! { report = run.finish() => report, never = follow => never, never = stop => never };
    extend(&mut blocks, report.blocks.clone());
    Played { report, blocks, sent }
}

/// Lays `latest` over the end of `blocks`, so that a reorg replaces what it undid.
fn extend(blocks: &mut Vec<BlockRecord>, latest: Vec<BlockRecord>) {
    if let Some(first) = latest.first() {
        blocks.truncate(blocks.partition_point(|block| block.number < first.number));
        blocks.extend(latest);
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

/// The profile of `window`, classified as `source` was.
pub(super) async fn scan(engine: Engine, window: Window, source: &Profile) -> Result<Profile, Failure> {
    tracing::info!("scanning blocks {} to {}", window.first, window.last);
    let failed = |cause: &dyn std::fmt::Display| {
        Failure::new(format_args!("the devnet could not be scanned: {cause}"))
    };
    let redactor = engine.redactor();
    let client = Client::new(engine, Stopwatch::start(), redactor);
    let mut selection = Selection::default();
    selection.check_contracts = source.contracts_checked;
    let head = client.connect().await.map_err(|error| failed(&error))?;
    let mut scan = Scan::new(head, Range::Between(window.first, Some(window.last)), selection)
        .map_err(|error| failed(&error))?;
    scan.run(&client, Preset::Local.tuning(), &Monitor::default(), drop)
        .await
        .map_err(|error| failed(&error))?;
    scan.profile().ok_or_else(|| failed(&"the window has no blocks"))
}
