//! The work that the buttons start. One job runs at a time, and Stop ends it at once.

mod load;
mod resolve;
mod scan;

use std::{pin::pin, time::Duration};

use futures_channel::oneshot;
use futures_util::future::{Either, select};
use leptos::{prelude::*, task::spawn_local};
pub(crate) use load::{load_baseline, load_example, load_file};
use reprise_shared::rpc::{Clock, Head};
pub(crate) use resolve::resolve_tokens;
pub(crate) use scan::{resume_scan, start_scan};

use crate::{
    browser::{self, Client, PageClock},
    state::{AppState, Connection, Job, Problem, ProblemSignal},
};

/// How often a job shows its progress.
const REFRESH_INTERVAL: Duration = Duration::from_millis(250);

/// Tells a job that the user has pressed Stop.
struct StopSignal(oneshot::Receiver<()>);

impl StopSignal {
    /// Runs `work`, calling `refresh` a few times a second. Returns `None` if the user stops it first.
    async fn race<T>(&mut self, work: impl Future<Output = T>, refresh: impl Fn()) -> Option<T> {
        let refreshing = async {
            loop {
                PageClock.sleep(REFRESH_INTERVAL).await;
                refresh();
            }
        };
        let refreshing = pin!(refreshing);
        let stopped = select(&mut self.0, refreshing);
        match select(stopped, pin!(work)).await {
            Either::Left(_) => None,
            Either::Right((outcome, _)) => Some(outcome),
        }
    }
}

/// Starts `work`, unless another job is running. Its error is shown in `problem`.
fn start(
    state: AppState,
    job: Job,
    problem: ProblemSignal,
    work: impl AsyncFnOnce(StopSignal) -> Result<(), Problem> + 'static,
) {
    if state.job.get_untracked().is_some() {
        problem.set(Some("wait for the work in progress to end, or stop it".to_owned().into()));
        return;
    }
    let (sender, receiver) = oneshot::channel();
    state.stop_sender.set_value(Some(sender));
    state.job.set(Some(job));
    problem.set(None);
    spawn_local(async move {
        let outcome = work(StopSignal(receiver)).await;
        // The signal is gone if its card has been replaced meanwhile.
        problem.try_set(outcome.err());
        state.job.set(None);
    });
}

pub(crate) fn stop(state: AppState) {
    state.stop_sender.set_value(None);
}

pub(crate) fn connect(state: AppState) {
    start(state, Job::Connect, state.scan_problem, async move |mut stop| {
        connect_to_endpoint(state, &mut stop).await.map(drop)
    });
}

/// Connects to the endpoint in the RPC field. Returns `None` if the user stops it first.
async fn connect_to_endpoint(
    state: AppState,
    stop: &mut StopSignal,
) -> Result<Option<(Client, Head)>, Problem> {
    let settings = state.settings.get_untracked();
    if settings.uses_relay() && !settings.headers.trim().is_empty() {
        let advice = "the relay does not pass the Headers field on. Empty the field, and start the relay with \
                      `reprise page --rpc 'headers(Name: value)URL'`";
        return Err(advice.to_owned().into());
    }
    let client = browser::client(&settings.rpc, &settings.headers)?;
    state.connection.set(Connection::Connecting);
    let outcome = stop.race(client.connect(), || ()).await;
    // The user may have entered another endpoint meanwhile, of which the outcome says nothing.
    let is_current =
        state.settings.with_untracked(|now| now.rpc == settings.rpc && now.headers == settings.headers);
    state.connection.set(match &outcome {
        _ if !is_current => Connection::Unknown,
        Some(Ok(head)) => Connection::Connected(*head),
        Some(Err(_)) => Connection::Failed,
        None => Connection::Unknown,
    });
    Ok(outcome.transpose()?.map(|head| (client, head)))
}
