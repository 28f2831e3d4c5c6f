//! What the buttons start. One job runs at a time, and Stop ends it at once.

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
    state::{Job, Link, Problem, ProblemSlot, State},
};

const HEARTBEAT: Duration = Duration::from_millis(250);

/// Completes when the user presses Stop.
struct Stop(oneshot::Receiver<()>);

impl Stop {
    /// Runs `work`, calling `beat` a few times a second. `None` if it was stopped first.
    async fn race<T>(&mut self, work: impl Future<Output = T>, beat: impl Fn()) -> Option<T> {
        let beating = async {
            loop {
                PageClock.sleep(HEARTBEAT).await;
                beat();
            }
        };
        match select(select(&mut self.0, pin!(beating)), pin!(work)).await {
            Either::Left(_) => None,
            Either::Right((outcome, _)) => Some(outcome),
        }
    }
}

/// Starts `work`, whose error goes to `slot`.
fn start(
    state: State,
    job: Job,
    slot: ProblemSlot,
    work: impl AsyncFnOnce(Stop) -> Result<(), Problem> + 'static,
) {
    if state.job.get_untracked().is_some() {
        return slot.set(Some("wait for the work in progress to end, or stop it".to_owned().into()));
    }
    let (sender, receiver) = oneshot::channel();
    state.stop.set_value(Some(sender));
    state.job.set(Some(job));
    slot.set(None);
    spawn_local(async move {
        // The slot is gone if its card has been replaced meanwhile.
        slot.try_set(work(Stop(receiver)).await.err());
        state.job.set(None);
    });
}

pub(crate) fn stop(state: State) {
    state.stop.set_value(None);
}

pub(crate) fn connect(state: State) {
    start(state, Job::Connect, state.scan_problem, async move |mut stop| {
        reach(state, &mut stop).await.map(drop)
    });
}

/// Connects to the endpoint in the RPC field. `None` if the user stopped it.
async fn reach(state: State, stop: &mut Stop) -> Result<Option<(Client, Head)>, Problem> {
    let asked = state.settings.get_untracked();
    if asked.uses_relay() && !asked.headers.trim().is_empty() {
        let advice = "the relay does not pass the Headers field on. Empty it, and give the headers in the host of \
                      `reprise page --rpc`, as `headers(Name: value)URL`";
        return Err(advice.to_owned().into());
    }
    let client = browser::client(&asked.rpc, &asked.headers)?;
    state.link.set(Link::Connecting);
    let outcome = stop.race(client.connect(), || ()).await;
    let is_current =
        state.settings.with_untracked(|own| own.rpc == asked.rpc && own.headers == asked.headers);
    state.link.set(match &outcome {
        _ if !is_current => Link::Unknown,
        Some(Ok(head)) => Link::Connected(*head),
        Some(Err(_)) => Link::Failed,
        None => Link::Unknown,
    });
    Ok(outcome.transpose()?.map(|head| (client, head)))
}
