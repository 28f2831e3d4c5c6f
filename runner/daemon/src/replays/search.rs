//! A search for the devnet's capacity. It is followed and stored as a replay is.

use std::sync::Arc;

use reprise_replay::capacity::{Bounds, Capacity, Search};
use reprise_shared::{
    api::{self, ReplayRequest},
    plan::{PlanError, SCALE_RANGE},
};

use super::{LaunchedGroup, NewGroup, Replays, request};
use crate::{
    error::{Error, Result},
    results::result_kind,
    store::ResultFiles,
};

/// For how many slots the members run if the group is started again, which does not search again.
const RERUN_SLOTS: u32 = 10;

impl Replays {
    /// Creates and starts the group of a search, and returns its id.
    pub(crate) async fn start_search(self: &Arc<Self>, user: &str, body: &ReplayRequest) -> Result<i64> {
        let request = request::read(body)?;
        if !SCALE_RANGE.contains(&request.scale) {
            return Err(Error::invalid(PlanError::Scale));
        }
        let mut bounds = Bounds::default();
        bounds.first_scale = request.scale;
        bounds.slots = body.traffic.replay.slots;
        let devnet = self.survey_for(&request).await?;
        let (search, planned) =
            Search::of_profile(&request, &devnet, self.engine.slot(), bounds).map_err(Error::invalid)?;
        let group = NewGroup {
            result_kind: result_kind::SEARCH,
            title: "Capacity search",
            description: format!("Rising multiples of {}", request.source.caption()),
            members: planned.entries(),
            timeout_slots: RERUN_SLOTS,
            remarks: Vec::new(),
        };
        let group = self.launch_group(user, group).await?;
        let id = group.result.id;
        tokio::spawn(self.clone().run_search(search, group));
        Ok(id)
    }

    async fn run_search(self: Arc<Self>, search: Search, group: LaunchedGroup) {
        let LaunchedGroup { plan, launch, mut result } = group;
        self.runs.await_startup_delay(&launch).await;
        // Every entry that is planned from a profile has a throughput.
        let throughput = plan.throughput().unwrap_or(1.0);
        let totals_before = self.activity.totals_by_spammer();
        let run = self.runs.begin_run(&launch, plan, search.run_options());
        let publish_progress = |so_far: &Capacity| {
            show_steps(&mut result, so_far);
            self.results.update_running(&result);
        };
        let outcome = search
            .find_limit(&self.engine, &run, throughput, launch.stop.cancelled(), publish_progress)
            .await;
        let report = run.finish().await;
        let other_load = self.other_load_warning(&launch, &totals_before);
        self.runs.end_launch(&launch, report.failure()).await;

        let mut files = ResultFiles::default();
        match outcome {
            Ok(mut capacity) => {
                if let Some(warning) = &other_load {
                    capacity.note_other_load(warning);
                }
                show_steps(&mut result, &capacity);
                result.remarks =
                    std::iter::once(&capacity.evidence).chain(&capacity.notes).cloned().collect();
                result.verdict = capacity.summary.clone();
                result.progress = 1.0;
                files.report = Some(Search::report(&capacity, &report));
                files.json = serde_json::to_string_pretty(&capacity).ok();
            }
            Err(error) => result.error = error.to_string(),
        }
        self.results.finish(result, &files);
    }
}

fn show_steps(result: &mut api::Replay, capacity: &Capacity) {
    result.table = capacity.table().into_iter().map(Vec::from).collect();
    result.within_tolerance = capacity.is_confirmed && !capacity.is_lower_bound;
}
