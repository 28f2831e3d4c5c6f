//! Scans the blocks that a run has filled, and then traces the last of them.

use std::time::Duration;

use reprise_engine::{CopyScan, Engine};
use reprise_shared::{
    profile::Profile,
    text::{grouped, span},
};

use crate::window::Window;

/// Most nodes keep the states of 128 blocks, and the chain goes on meanwhile.
const TRACED_BLOCKS: u64 = 100;
/// anvil 1.7 takes about this long for a block, times the square of its transactions, and answers little else meanwhile.
const ANVIL_TIME: Duration = Duration::from_millis(1);

/// The window's profile. Whatever goes wrong with tracing, which may take `trace_time`, is a warning in it.
pub(crate) async fn scan(
    engine: &Engine,
    window: Window,
    source: &Profile,
    trace_time: Duration,
) -> Result<Profile, String> {
    let mut scan =
        CopyScan::run(engine.clone(), engine.redactor(), window.first..=window.last, source).await?;
    if !trace_time.is_zero() {
        match too_much_for_anvil(engine, &scan.profile, trace_time).await {
            Some(warning) => scan.profile.warnings.push(warning),
            None => scan.trace_last(TRACED_BLOCKS, trace_time).await?,
        }
    }
    Ok(scan.profile)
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
