//! All that the page knows, shared through context.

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

use crate::settings::Settings;

/// Where the shown profile came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    Scan,
    Csv,
    Summary,
}

#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub(crate) profile: Arc<Profile>,
    /// Empty for a `summary.json`.
    pub(crate) rows: Arc<Vec<BlockRow>>,
    pub(crate) origin: Origin,
}

/// The part of the results that is open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tab {
    Profile,
    Export,
    Replay,
}

/// The page does one of these at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Job {
    Connect,
    Scan,
    Resolve,
    Load,
}

/// What is known about the endpoint in the RPC field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Link {
    Unknown,
    Connecting,
    Connected(Head),
    Failed,
}

/// An error for the user.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem {
    pub(crate) message: String,
    /// The browser got no reply, and does not say why.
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
        if let ScanError::Rpc(error) = error { error.into() } else { error.to_string().into() }
    }
}

/// Where a card shows its error.
pub(crate) type ProblemSlot = RwSignal<Option<Problem>>;

#[derive(Clone, Copy)]
pub(crate) struct State {
    pub(crate) settings: RwSignal<Settings>,
    pub(crate) link: RwSignal<Link>,
    pub(crate) job: RwSignal<Option<Job>>,
    /// Dropping this stops the job.
    pub(crate) stop: StoredValue<Option<oneshot::Sender<()>>>,
    pub(crate) progress: RwSignal<Option<Progress>>,
    pub(crate) scan_problem: ProblemSlot,
    pub(crate) file_problem: ProblemSlot,
    pub(crate) shown: RwSignal<Option<Shown>>,
    pub(crate) tab: RwSignal<Tab>,
    /// The mix for the shown profile, as it was typed or as the sliders wrote it. Another profile starts without one.
    pub(crate) mix: RwSignal<String>,
    /// The shown profile's tokens.
    pub(crate) tokens: RwSignal<Vec<Token>>,
    /// The scan behind the shown profile, if it is partial.
    pub(crate) unfinished: RwSignal<Option<Scan>>,
    /// The Start, End and Last N blocks that it began with, as they were typed.
    pub(crate) unfinished_range: StoredValue<[String; 3]>,
    /// How a CSV's dates are read, if the user has said so.
    pub(crate) date_order: RwSignal<Option<DateOrder>>,
    /// The `bench.json` or `capacity.json` that was opened.
    pub(crate) opened: RwSignal<Option<ResultFile>>,
    /// The profile that the shown one is compared with.
    pub(crate) baseline: RwSignal<Option<Arc<Profile>>>,
}

impl State {
    pub(crate) fn new() -> Self {
        Self {
            settings: RwSignal::new(Settings::load()),
            link: RwSignal::new(Link::Unknown),
            job: RwSignal::default(),
            stop: StoredValue::default(),
            progress: RwSignal::default(),
            scan_problem: RwSignal::default(),
            file_problem: RwSignal::default(),
            shown: RwSignal::default(),
            tab: RwSignal::new(Tab::Profile),
            mix: RwSignal::default(),
            tokens: RwSignal::default(),
            unfinished: RwSignal::default(),
            unfinished_range: StoredValue::default(),
            date_order: RwSignal::default(),
            opened: RwSignal::default(),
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

    /// `profile` as the mix changes it.
    pub(crate) fn mixed(self, profile: &Profile) -> Result<Profile, MixError> {
        profile.with_mix(&self.mix()?)
    }

    pub(crate) fn is_busy(self) -> bool {
        self.job.get().is_some()
    }

    /// Whether a scan is running, or has been stopped and can be resumed.
    pub(crate) fn has_scan_in_progress(self) -> bool {
        self.job.get_untracked() == Some(Job::Scan) || self.unfinished.read_untracked().is_some()
    }

    /// Replaces the results. A scan's come with its tokens.
    pub(crate) fn show(
        self,
        profile: Profile,
        rows: Vec<BlockRow>,
        origin: Origin,
        scan: Option<(Scan, Vec<Token>)>,
    ) {
        let (scan, tokens) = scan.unzip();
        self.tokens.set(tokens.unwrap_or_default());
        self.unfinished.set(scan.filter(|scan| !scan.is_complete()));
        self.mix.set(String::new());
        self.tab.set(Tab::Profile);
        self.shown.set(Some(Shown { profile: Arc::new(profile), rows: Arc::new(rows), origin }));
    }
}
