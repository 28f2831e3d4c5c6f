//! A replay, which is compared with its source while it runs.

use std::{sync::Arc, time::Duration};

use reprise_replay::{Measured, Recorder, Replay};
use reprise_shared::api::{self, ReplayRequest};
use tokio::time::Instant;

use super::{LaunchedGroup, NewGroup, Replays, request};
use crate::{
    error::{Error, Result},
    results::result_kind,
    store::ResultFiles,
};

/// The shortest wait between two scans of the devnet.
const MIN_SCAN_WAIT: Duration = Duration::from_secs(1);
/// The wait after a scan, as a multiple of the time that the scan took. Each scan reads all blocks so far, so
/// without this the scans of a long replay would load the node.
const WAIT_PER_SCAN_TIME: u32 = 4;

impl Replays {
    /// Creates and starts the group of a replay, and returns its id.
    pub(crate) async fn start_replay(self: &Arc<Self>, user: &str, body: &ReplayRequest) -> Result<i64> {
        let request = request::read(body)?;
        let description = format!("A copy of {}", request.source.caption());
        let slot = self.engine.slot();
        let devnet = self.survey_for(&request).await?;
        let replay = request.fit(&devnet, slot, false).map_err(Error::invalid)?;
        let group = NewGroup {
            result_kind: result_kind::REPLAY,
            title: "Replay",
            description,
            members: replay.plan.entries(),
            timeout_slots: replay.run_options().slots.unwrap_or(1),
            remarks: replay.remarks().cloned().collect(),
        };
        let group = self.launch_group(user, group).await?;
        let id = group.result.id;
        tokio::spawn(self.clone().run_replay(replay, group));
        Ok(id)
    }

    async fn run_replay(self: Arc<Self>, replay: Replay, group: LaunchedGroup) {
        let LaunchedGroup { plan, launch, mut result } = group;
        self.runs.await_startup_delay(&launch).await;
        let totals_before = self.activity.totals_by_spammer();
        let run = self.runs.begin_run(&launch, plan, replay.run_options());
        let mut recorder = Recorder::new(&replay, &run, None);
        let publish_progress = async {
            let mut next_scan_at = Instant::now();
            while recorder.advance().await {
                let now = Instant::now();
                if now >= next_scan_at
                    && let Ok(measured) = replay.measure_without_traces(&self.engine, recorder.played()).await
                {
                    show_measures(&mut result, &measured);
                    next_scan_at = Instant::now() + MIN_SCAN_WAIT.max(now.elapsed() * WAIT_PER_SCAN_TIME);
                }
                result.progress = recorder.progress();
                self.results.update_running(&result);
            }
        };
        let was_stopped = launch.stop.run_until_cancelled(publish_progress).await.is_none();
        if was_stopped {
            recorder.stop();
            while recorder.advance().await {}
        }
        let played = recorder.played();
        let other_load = self.other_load_warning(&launch, &totals_before);
        self.runs.end_launch(&launch, played.report.failure()).await;

        let mut files = ResultFiles::default();
        match replay.measure(&self.engine, played).await {
            Ok(mut measured) => {
                if let Some(warning) = &other_load {
                    measured.fidelity.notes.insert(0, warning.clone());
                }
                show_measures(&mut result, &measured);
                if let Some(warning) = &other_load {
                    result.verdict += &format!(" {warning}");
                }
                files.report = Some(replay.report(played, &measured));
                files.json = serde_json::to_string_pretty(&measured.fidelity).ok();
                files.run_report = serde_json::to_string(&played.report).ok();
            }
            Err(error) => result.error = error.to_string(),
        }
        // The run's own failure explains more than a failure to measure it.
        if let Some(failure) = played.report.failure() {
            result.error = failure;
        }
        result.progress = recorder.progress();
        self.results.finish(result, &files);
    }
}

fn show_measures(result: &mut api::Replay, Measured { fidelity, .. }: &Measured) {
    result.verdict = fidelity.measures.verdict();
    result.within_tolerance = fidelity.within_tolerance;
    result.table = fidelity.measures.table("Source", "Replay").into_iter().map(Vec::from).collect();
    let shortfall = fidelity.shortfall.iter().map(|shortfall| &shortfall.message);
    result.remarks = shortfall.chain(&fidelity.changes).chain(&fidelity.notes).cloned().collect();
}
