//! The profiler's state, which components share through Leptos's context.

use std::sync::Arc;

use futures_channel::oneshot;
use leptos::prelude::*;
use reprise_shared::{
    csv::DateOrder,
    mix::{Mix, MixError},
    profile::{BlockRow, Profile},
    result_file::ResultFile,
    rpc::{Head, RpcError},
    scan::{Progress, Scan, ScanError},
    tokens::Token,
};

use crate::settings::{RangeFields, Settings};

/// Why a button that starts a job is disabled while another job runs.
pub(crate) const BUSY_REASON: &str = "Other work is in progress";

/// Where the shown profile came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ProfileOrigin {
    Scan,
    Csv,
    Summary,
}

/// The profile that the results show.
#[derive(Clone, Debug)]
pub(crate) struct ShownProfile {
    pub(crate) profile: Arc<Profile>,
    /// One row for each block. A `summary.json` has none.
    pub(crate) rows: Arc<Vec<BlockRow>>,
    pub(crate) origin: ProfileOrigin,
}

/// A tab of the results.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tab {
    Profile,
    Export,
    Replay,
}

/// Work that a button starts. The page runs one job at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Job {
    Connect,
    Scan,
    ResolveTokens,
    LoadFile,
}

/// What is known about the endpoint in the RPC field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Connection {
    Unknown,
    Connecting,
    Connected(Head),
    Failed,
}

/// An error for the user.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem {
    pub(crate) message: String,
    /// Whether the browser got no reply. It never says why, so the alert lists the possible causes.
    pub(crate) unreachable: bool,
}

impl From<String> for Problem {
    fn from(message: String) -> Self {
        Self { message, unreachable: false }
    }
}

impl From<RpcError> for Problem {
    fn from(error: RpcError) -> Self {
        Self { message: error.to_string(), unreachable: matches!(error, RpcError::Unreachable(_)) }
    }
}

impl From<ScanError> for Problem {
    fn from(error: ScanError) -> Self {
        match error {
            ScanError::Rpc(error) => error.into(),
            other => other.to_string().into(),
        }
    }
}

/// The error that a card shows, if it has one.
pub(crate) type ProblemSignal = RwSignal<Option<Problem>>;

#[derive(Clone, Copy)]
pub(crate) struct AppState {
    pub(crate) settings: RwSignal<Settings>,
    pub(crate) connection: RwSignal<Connection>,
    pub(crate) job: RwSignal<Option<Job>>,
    /// Dropping this sender stops the running job.
    pub(crate) stop_sender: StoredValue<Option<oneshot::Sender<()>>>,
    pub(crate) progress: RwSignal<Option<Progress>>,
    pub(crate) scan_problem: ProblemSignal,
    pub(crate) file_problem: ProblemSignal,
    pub(crate) shown: RwSignal<Option<ShownProfile>>,
    pub(crate) tab: RwSignal<Tab>,
    /// The mix for the shown profile, as it was typed or as the sliders wrote it. Another profile starts without one.
    pub(crate) mix: RwSignal<String>,
    /// The shown profile's tokens.
    pub(crate) tokens: RwSignal<Vec<Token>>,
    /// The scan of the shown profile, if it ended early and can be resumed.
    pub(crate) unfinished_scan: RwSignal<Option<Scan>>,
    /// The range with which the unfinished scan began.
    pub(crate) unfinished_range: StoredValue<RangeFields>,
    /// How a CSV's dates are read, if the user has said so.
    pub(crate) date_order: RwSignal<Option<DateOrder>>,
    /// The `bench.json` or `capacity.json` that was opened.
    pub(crate) opened_result: RwSignal<Option<ResultFile>>,
    /// The profile that the shown one is compared with.
    pub(crate) baseline: RwSignal<Option<Arc<Profile>>>,
}

impl AppState {
    pub(crate) fn new() -> Self {
        let settings = Settings::load();
        let range = settings.range_fields();
        Self {
            settings: RwSignal::new(settings),
            connection: RwSignal::new(Connection::Unknown),
            job: RwSignal::default(),
            stop_sender: StoredValue::default(),
            progress: RwSignal::default(),
            scan_problem: RwSignal::default(),
            file_problem: RwSignal::default(),
            shown: RwSignal::default(),
            tab: RwSignal::new(Tab::Profile),
            mix: RwSignal::default(),
            tokens: RwSignal::default(),
            unfinished_scan: RwSignal::default(),
            unfinished_range: StoredValue::new(range),
            date_order: RwSignal::default(),
            opened_result: RwSignal::default(),
            baseline: RwSignal::default(),
        }
    }

    pub(crate) fn get() -> Self {
        expect_context()
    }

    /// Changes the settings, and remembers them.
    pub(crate) fn edit(self, change: impl FnOnce(&mut Settings)) {
        self.settings.update(change);
        self.settings.with_untracked(Settings::save);
    }

    pub(crate) fn mix(self) -> Result<Mix, MixError> {
        self.mix.read().parse()
    }

    /// Returns `profile` with the mix applied.
    pub(crate) fn mixed(self, profile: &Profile) -> Result<Profile, MixError> {
        profile.with_mix(&self.mix()?)
    }

    pub(crate) fn is_busy(self) -> bool {
        self.job.get().is_some()
    }

    /// Whether a scan is running, or has been stopped and can be resumed.
    pub(crate) fn has_scan_in_progress(self) -> bool {
        self.job.get_untracked() == Some(Job::Scan) || self.unfinished_scan.read_untracked().is_some()
    }

    /// Replaces the results. Only a profile from a scan has `tokens` and a `scan`.
    pub(crate) fn show(
        self,
        profile: Profile,
        rows: Vec<BlockRow>,
        origin: ProfileOrigin,
        tokens: Vec<Token>,
        scan: Option<Scan>,
    ) {
        self.tokens.set(tokens);
        self.unfinished_scan.set(scan.filter(|scan| !scan.is_complete()));
        self.mix.set(String::new());
        self.tab.set(Tab::Profile);
        self.shown.set(Some(ShownProfile { profile: Arc::new(profile), rows: Arc::new(rows), origin }));
    }
}
