//! Scans the blocks that copy a source, and then traces the last of them.

use std::{fmt, ops::RangeInclusive, time::Duration};

use reprise_shared::{
    profile::Profile,
    rpc::{Client, Head, Redactor, Transport},
    scan::{Monitor, Preset, Progress, Range, Scan, Selection},
    text::span,
};
use tokio::time::{sleep, timeout};

use super::Stopwatch;

/// The extra time for the traces that were asked for before the time was up.
const GRACE: Duration = Duration::from_secs(15);
/// How many blocks a witness is asked for. Blocks differ, so one would not stand for all.
const WITNESS_BLOCKS: u64 = 8;
/// How often a caller that watches the tracing is told of its progress.
const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// The profile of some blocks, and the node that can trace them.
pub struct CopyScan<T> {
    /// What the scan has found so far.
    pub profile: Profile,
    client: Client<T, Stopwatch>,
    head: Head,
    selection: Selection,
}

impl<T: Transport> CopyScan<T> {
    /// Scans `blocks` with the settings that made `source`.
    ///
    /// # Errors
    /// With the scanner's message, if the scan fails.
    pub async fn run(
        transport: T,
        redactor: Redactor,
        blocks: RangeInclusive<u64>,
        source: &Profile,
    ) -> Result<Self, String> {
        let client = Client::new(transport, Stopwatch::start(), redactor);
        let head = client.connect().await.map_err(message)?;
        let mut selection = Selection::default();
        selection.check_contracts = source.contracts_checked;
        let range = Range::Between(*blocks.start(), Some(*blocks.end()));
        let mut scan = Scan::new(head, range, selection).map_err(message)?;
        scan.run(&client, Preset::Local.tuning(), &Monitor::default(), drop).await.map_err(message)?;
        let mut profile = scan.profile().ok_or("the window has no blocks")?;
        // The caller has made these blocks, and so needs no warning about their pace.
        profile.forget_pace_warning();
        Ok(Self { profile, client, head, selection })
    }

    /// Adds the traces of up to `blocks` of the last blocks. What goes wrong at the node is a warning in the profile.
    ///
    /// `watch` is called with the progress five times a second. If it returns a warning, the tracing ends there, and
    /// the profile gets that warning and the blocks that are done.
    ///
    /// # Errors
    /// If the scanner refuses the range.
    pub async fn trace_last(
        &mut self,
        blocks: u64,
        time: Duration,
        mut watch: impl FnMut(Progress) -> Option<String>,
    ) -> Result<(), String> {
        let profile = &mut self.profile;
        let mut selection = self.selection;
        selection.traces = true;
        let mut tuning = Preset::Local.tuning();
        tuning.trace_time = Some(time);
        // The caller has made these blocks, and so knows the size of their state.
        tuning.proof_calls = 0;
        tuning.witness_blocks = WITNESS_BLOCKS;
        // One block at a time, so that those which are done count if time runs out.
        tuning.page = 1;
        tuning.concurrency = 2;
        let first = profile.start_block.max((profile.end_block + 1).saturating_sub(blocks));
        let range = Range::Between(first, Some(profile.end_block));
        let mut scan = Scan::new(self.head, range, selection).map_err(message)?;
        let monitor = Monitor::default();
        let tracing = scan.run(&self.client, tuning, &monitor, drop);
        let watching = async {
            loop {
                sleep(WATCH_INTERVAL).await;
                if let Some(warning) = watch(monitor.progress(&self.client)) {
                    return warning;
                }
            }
        };
        let failure = tokio::select! {
            biased;
            outcome = timeout(time.saturating_add(GRACE), tracing) => match outcome {
                Ok(outcome) => outcome.err().map(|error| format!("Tracing ended early: {error}.")),
                Err(_) => Some(format!("Tracing was not done within {}.", span(time.as_secs()))),
            },
            warning = watching => Some(warning),
        };
        if let Some(mut traced) = scan.profile() {
            traced.forget_pace_warning();
            profile.traces = traced.traces;
            profile.state = traced.state;
            let is_new = |warning: &String| failure.is_none() && !profile.warnings.contains(warning);
            profile.warnings.extend(traced.warnings.into_iter().filter(is_new).collect::<Vec<_>>());
        }
        profile.warnings.extend(failure);
        Ok(())
    }
}

impl<T> fmt::Debug for CopyScan<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("CopyScan").field("profile", &self.profile).finish_non_exhaustive()
    }
}

fn message(error: impl fmt::Display) -> String {
    error.to_string()
}
