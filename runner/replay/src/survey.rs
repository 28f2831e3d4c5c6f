//! Scans the blocks that a run has filled, and then traces the last of them.

use std::time::Duration;

use reprise_engine::{Engine, Stopwatch};
use reprise_shared::{
    profile::Profile,
    rpc::Client,
    scan::{Monitor, Preset, Range, Scan, ScanError, Selection},
    text::{grouped, span},
};
use tokio::time::timeout;

use crate::window::Window;

/// Most nodes keep the states of 128 blocks, and the chain goes on meanwhile.
const TRACED_BLOCKS: u64 = 100;
/// What the traces that were asked for in time may take on top.
const GRACE: Duration = Duration::from_secs(15);
/// anvil 1.7 takes about this long for a block, times the square of its transactions, and answers little else meanwhile.
const ANVIL_TIME: Duration = Duration::from_millis(1);

/// The window's profile. Whatever goes wrong with tracing, which may take `trace_time`, is a warning in it.
pub(crate) async fn scan(
    engine: &Engine,
    window: Window,
    source: &Profile,
    trace_time: Duration,
) -> Result<Profile, String> {
    let client = Client::new(engine.clone(), Stopwatch::start(), engine.redactor());
    let head = client.connect().await.map_err(|error| error.to_string())?;
    let (mut tuning, mut selection, monitor) =
        (Preset::Local.tuning(), Selection::default(), Monitor::default());
    selection.check_contracts = source.contracts_checked;
    let from = |first, selection| Scan::new(head, Range::Between(first, Some(window.last)), selection);
    let words = |error: ScanError| error.to_string();
    let mut scan = from(window.first, selection).map_err(words)?;
    scan.run(&client, tuning, &monitor, drop).await.map_err(words)?;
    let mut profile = scan.profile().ok_or("the window has no blocks")?;
    // A window is timed by the run's clock.
    profile.forget_pace_warning();
    if trace_time.is_zero() {
        return Ok(profile);
    }
    if let Some(warning) = too_much_for_anvil(engine, &profile, trace_time).await {
        profile.warnings.push(warning);
        return Ok(profile);
    }

    // One block at a time, so that those which are done count if time runs out.
    (selection.traces, tuning.trace_time, tuning.page, tuning.concurrency) = (true, Some(trace_time), 1, 2);
    let mut scan =
        from(window.first.max(window.last.saturating_sub(TRACED_BLOCKS - 1)), selection).map_err(words)?;
    let failure =
        match timeout(trace_time.saturating_add(GRACE), scan.run(&client, tuning, &monitor, drop)).await {
            Ok(outcome) => outcome.err().map(|error| format!("Tracing ended early: {error}.")),
            Err(_) => Some(format!("Tracing was not done within {}.", span(trace_time.as_secs()))),
        };
    if let Some(mut traced) = scan.profile() {
        traced.forget_pace_warning();
        profile.traces = traced.traces;
        let is_new = |warning: &String| failure.is_none() && !profile.warnings.contains(warning);
        profile.warnings.extend(traced.warnings.into_iter().filter(is_new).collect::<Vec<_>>());
    }
    profile.warnings.extend(failure);
    Ok(profile)
}

async fn too_much_for_anvil(engine: &Engine, profile: &Profile, trace_time: Duration) -> Option<String> {
    let transactions = profile.total_tx / profile.block_count.max(1);
    let seconds = ANVIL_TIME.as_secs_f64() * (transactions as f64).powi(2);
    let is_too_much =
        seconds > trace_time.as_secs_f64() && engine.client_version(0).await?.starts_with("anvil/");
    is_too_much.then(|| {
        format!(
            "It was not traced, since anvil may take {} for one block of {} transactions. geth is much faster, and a \
             longer --trace-time tries all the same.",
            span(seconds as u64),
            grouped(transactions)
        )
    })
}
