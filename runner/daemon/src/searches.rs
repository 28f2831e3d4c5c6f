//! A search for the devnet's capacity, as a group. It is followed and stored as a replay is.

use std::sync::Arc;

use reprise_engine::Plan;
use reprise_replay::capacity::{Bounds, Capacity, Search};
use reprise_shared::{
    api::{self, ReplayRequest},
    plan::{PlanError, SCALE_RANGE},
};

use crate::{
    Daemon,
    error::{Error, Result},
    replays::{Venture, request},
    results::SEARCH,
    spammers::Launch,
    store::ResultFiles,
};

/// For how many slots its members play if they are started again, as a plain group.
const PLAIN_SLOTS: u32 = 10;

fn show(state: &mut api::Replay, capacity: &Capacity) {
    state.table = capacity.table().into_iter().map(Vec::from).collect();
    state.within_tolerance = capacity.is_confirmed && !capacity.is_lower_bound;
}

impl Daemon {
    /// Creates the group and starts it. Gives its id.
    pub(crate) async fn start_search(self: &Arc<Self>, user: &str, form: &ReplayRequest) -> Result<i64> {
        let request = request(form)?;
        let mut bounds = Bounds::default();
        if !SCALE_RANGE.contains(&request.scale) {
            return Err(Error::invalid(PlanError::Scale));
        }
        bounds.first_scale = request.scale;
        bounds.slots = form.traffic.replay.slots;
        let chain = self.survey_for(&request).await?;
        let (search, planned) =
            Search::of_profile(&request, &chain, self.engine.slot(), bounds).map_err(Error::invalid)?;
        let venture = Venture {
            kind: SEARCH,
            name: "Capacity search",
            description: format!("Rising multiples of {}", request.source.caption()),
            entries: planned.entries(),
            slots: PLAIN_SLOTS,
            remarks: Vec::new(),
        };
        let (plan, launch, state) = self.create_venture(user, venture).await?;
        let id = state.id;
        tokio::spawn(self.clone().follow_search(search, plan, launch, state));
        Ok(id)
    }

    async fn follow_search(
        self: Arc<Self>,
        search: Search,
        plan: Plan,
        launch: Launch,
        mut state: api::Replay,
    ) {
        launch.stop.run_until_cancelled(tokio::time::sleep_until(self.ready_at)).await;
        // A profile's entries all have a throughput.
        let throughput = plan.throughput().unwrap_or(1.0);
        let submitted = self.submitted();
        let run = self.begin(&launch, plan, search.run_options());
        let tell = |so_far: &Capacity| {
            show(&mut state, so_far);
            self.replays.lock().insert(state.id, state.clone());
        };
        let mut outcome = search.climb((&self.engine, &run), throughput, launch.stop.cancelled(), tell).await;
        let report = run.finish().await;
        if let (Ok(capacity), Some(words)) = (&mut outcome, self.other_load(&launch, &submitted)) {
            capacity.note_other_load(&words);
        }
        self.conclude(&launch, Ok(Some(&report))).await;
        match &outcome {
            Ok(capacity) => {
                show(&mut state, capacity);
                state.remarks = [&capacity.evidence].into_iter().chain(&capacity.notes).cloned().collect();
                state.verdict = capacity.summary.clone();
                state.progress = 1.0;
            }
            Err(error) => state.error = error.to_string(),
        }
        let capacity = outcome.ok();
        let files = ResultFiles {
            report: capacity.as_ref().map(|capacity| Search::report(capacity, &report)),
            json: capacity.and_then(|capacity| serde_json::to_string_pretty(&capacity).ok()),
            run: None,
        };
        self.store_venture(state, files);
    }
}
