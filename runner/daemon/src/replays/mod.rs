//! Replays and capacity searches. Each is a group whose members run together once, while the devnet is measured.

mod replay;
mod request;
mod search;

use std::{collections::HashMap, sync::Arc};

use reprise_engine::{ChainInfo, Engine, Plan};
use reprise_replay::Request;
use reprise_shared::{
    api::{self, GROUP, GroupConfig, MemberConfig, Totals, status},
    config::{Entry, write_map},
    text::{counted, excerpt},
};

use crate::{
    activity::{Activity, Launch},
    clients::require_node,
    error::{Error, Result},
    planner::Planner,
    record::{INDEPENDENT_MODE, Record},
    repository::Repository,
    results::Results,
    runs::Runs,
    store::{ResultFiles, Write},
    time::{unix_now, unix_to_rfc3339},
};

/// How much of another spammer's name a result shows.
const SHOWN_NAME_CHARS: usize = 60;

/// Starts replays and searches, and measures them until they end.
#[derive(Debug)]
pub(crate) struct Replays {
    pub(crate) engine: Engine,
    pub(crate) repository: Arc<Repository>,
    pub(crate) activity: Arc<Activity>,
    pub(crate) results: Arc<Results>,
    pub(crate) planner: Arc<Planner>,
    pub(crate) runs: Arc<Runs>,
}

/// The group to create for a replay or a search.
struct NewGroup<'a> {
    result_kind: &'static str,
    /// The start of the group's name. The time follows it.
    title: &'static str,
    description: String,
    members: &'a [Entry],
    /// The members' timeout, so that the group also ends when it is resumed or started again without a measurement.
    timeout_slots: u32,
    remarks: Vec<String>,
}

/// A group that is stored as running, and whose run can begin.
struct LaunchedGroup {
    plan: Plan,
    launch: Launch,
    /// What the API shows of the measurement so far. Its id is that of the group.
    result: api::Replay,
}

impl Replays {
    /// Surveys the devnet, and checks that `request` can be played on it.
    async fn survey_for(&self, request: &Request) -> Result<ChainInfo> {
        require_node(&self.engine)?;
        let devnet = self.engine.chain_info_with(None, request.blob_probe()).await?;
        request::check_state_size(request, &devnet)?;
        Ok(devnet)
    }

    /// Stores the group, its members as running, and a result for it.
    async fn launch_group(&self, user: &str, group: NewGroup<'_>) -> Result<LaunchedGroup> {
        let timeout = format!("{}ms", self.engine.slot().as_millis() * u128::from(group.timeout_slots));
        let members: Vec<_> =
            group.members.iter().map(|entry| self.planner.as_played(entry.clone())).collect();

        let mut change = self.repository.begin_change(user).await;
        if self.results.is_any_running() {
            return Err(Error::conflict(
                "a replay is running, or a search, and each would measure the other's load: wait for it, or pause it",
            ));
        }
        let group_id = change.create(Record {
            scenario: GROUP.into(),
            name: format!("{} of {}", group.title, unix_to_rfc3339(unix_now())),
            description: group.description.clone(),
            group_config: GroupConfig { throughput_mode: INDEPENDENT_MODE.into(), ..GroupConfig::default() },
            ..Record::default()
        })?;
        change.audit_last_saved("spammer_create");
        let mut member_ids = Vec::new();
        let mut entries = Vec::new();
        for (sort_order, entry) in (0..).zip(members) {
            let member_id = change.create(Record {
                scenario: entry.scenario.clone(),
                name: entry.name.clone(),
                description: entry.description.clone(),
                config: write_map(&entry.settings().with("timeout", timeout.as_str())),
                member_config: MemberConfig { weight: 1, enabled: true, sort_order },
                group_id,
                status: status::RUNNING,
                ..Record::default()
            })?;
            entries.push(self.planner.runnable_entry(member_id, entry));
            member_ids.push(member_id);
        }
        let plan = self.planner.check(entries).await?;

        let result =
            api::Replay { id: group_id, is_running: true, remarks: group.remarks, ..api::Replay::default() };
        // This is stored until the measurement ends, and so remains if the daemon stops before that.
        let interrupted = api::Replay {
            is_running: false,
            error: "the daemon stopped before it was measured".into(),
            ..result.clone()
        };
        change.commit_with(vec![
            Write::NewResult { id: group_id, kind: group.result_kind, name: &group.description },
            Write::Result { about: &interrupted, files: &ResultFiles::default() },
        ])?;
        self.results.update_running(&result);
        let launch = self.runs.begin_launch(&member_ids);
        Ok(LaunchedGroup { plan, launch, result })
    }

    /// A warning for the result, if spammers outside `launch` have sent anything since their totals were `before`.
    fn other_load_warning(&self, launch: &Launch, before: &HashMap<i64, Totals>) -> Option<String> {
        let mut sent_by_others = HashMap::new();
        for (id, totals) in self.activity.totals_by_spammer() {
            let sent_before = before.get(&id).map_or(0, |totals| totals.submitted);
            let sent = totals.submitted.saturating_sub(sent_before);
            if sent > 0 && !launch.ids.contains(&id) {
                sent_by_others.insert(id, sent);
            }
        }
        let (busiest_id, _) = sent_by_others.iter().max_by_key(|(_, sent)| **sent)?;
        Some(format!(
            "Other spammers, such as `{}`, sent {} meanwhile, so this is not a measure of this traffic alone. Pause \
             them, and play it again.",
            excerpt(&self.repository.name_of(*busiest_id), SHOWN_NAME_CHARS),
            counted(sent_by_others.values().sum(), "transaction"),
        ))
    }
}
