//! Server-sent events. Each stream ends when the daemon stops.

use std::{collections::HashMap, convert::Infallible, time::Duration};

use axum::{
    extract::{Path, Query, State},
    response::{
        IntoResponse, Response,
        sse::{Event, KeepAlive, Sse},
    },
};
use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use reprise_shared::api::{Point, SpammerGraph};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::{
    sync::broadcast::error::RecvError,
    time::{sleep, timeout},
};
use utoipa_axum::routes;

use super::{DaemonState, Routes};
use crate::{
    daemon::Daemon,
    error::{Error, Result},
    graphs::Graphs,
    record::to_json,
};

const PING_INTERVAL: Duration = Duration::from_secs(30);
const LOG_POLL_INTERVAL: Duration = Duration::from_millis(500);

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(events)).routes(routes!(logs))
}

fn event_stream(daemon: &Daemon, events: impl Stream<Item = Event> + Send + 'static) -> Response {
    let events = events.map(Ok::<_, Infallible>).take_until(daemon.shutdown.clone().cancelled_owned());
    let keep_alive = KeepAlive::new().interval(PING_INTERVAL).text("ping");
    // Without this header, nginx would hold the events back.
    let headers = [("x-accel-buffering", "no")];
    (headers, Sse::new(events).keep_alive(keep_alive)).into_response()
}

/// Follow which spammers are created, updated, started, stopped and deleted
#[utoipa::path(
    get,
    path = "/spammers/events",
    tag = "Spammers",
    responses((status = 200, content_type = "text/event-stream"))
)]
async fn events(State(daemon): DaemonState) -> Response {
    let changes = stream::unfold(daemon.repository.subscribe(), async |mut events| {
        loop {
            match events.recv().await {
                Ok(json) => return Some((Event::default().data(json), events)),
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            }
        }
    });
    let ready = Event::default().event("ready").data("{}");
    event_stream(&daemon, stream::iter([ready]).chain(changes))
}

#[derive(Deserialize)]
struct LogsQuery {
    #[serde(default)]
    since: String,
}

/// Follow a spammer's log: each event is a list of lines
#[utoipa::path(
    get,
    path = "/spammer/{id}/logs/stream",
    tag = "Spammers",
    params(("id" = i64, Path), ("since" = Option<String>, Query)),
    responses((status = 200, content_type = "text/event-stream"))
)]
async fn logs(
    State(daemon): DaemonState,
    Path(id): Path<i64>,
    Query(LogsQuery { since }): Query<LogsQuery>,
) -> Result<Response> {
    daemon.repository.record(id)?;
    let since = if since.is_empty() {
        Timestamp::MIN
    } else {
        since.parse().map_err(|_| Error::invalid("`since` must be an RFC 3339 time"))?
    };
    let lines = stream::unfold((daemon.clone(), since), move |(daemon, since)| async move {
        while daemon.repository.contains(id) {
            let batch = daemon.logs.after(id, since);
            if !batch.entries.is_empty() {
                let event = Event::default().data(to_json(&batch.entries));
                return Some((event, (daemon, batch.end)));
            }
            sleep(LOG_POLL_INTERVAL).await;
        }
        None
    });
    Ok(event_stream(&daemon, lines))
}

/// Follow the graphs: first all points so far, and then what each block adds
#[utoipa::path(
    get,
    path = "/graphs/stream",
    tag = "Graphs",
    responses((status = 200, content_type = "text/event-stream"))
)]
pub(super) async fn graphs(State(daemon): DaemonState) -> Response {
    let start = (daemon.graphs.clone(), daemon.graphs.subscribe(), SentGraphs::default());
    let frames = stream::unfold(start, async |(graphs, mut new_points, mut sent)| {
        loop {
            if let Some(frame) = sent.next_frame(&graphs) {
                return Some((Event::default().data(frame.to_string()), (graphs, new_points, sent)));
            }
            // A spammer's status can change without a new block, so the wait is limited.
            let _ = timeout(PING_INTERVAL, new_points.changed()).await;
        }
    });
    event_stream(&daemon, frames)
}

/// What one subscriber has been sent of the graphs.
#[derive(Default)]
struct SentGraphs {
    last_block: u64,
    spammers: HashMap<i64, SpammerGraph>,
}

impl SentGraphs {
    /// Everything that the subscriber has not been sent yet, if there is any. It then counts as sent.
    fn next_frame(&mut self, graphs: &Graphs) -> Option<Value> {
        let points = graphs.points();
        let mut frame = Map::new();
        let mut new_spammers = Vec::new();
        for spammer in graphs.spammers_in(&points) {
            let previous = self.spammers.insert(spammer.id, spammer.clone());
            match previous {
                None => new_spammers.push(spammer),
                Some(previous) if previous != spammer => {
                    frame.insert(format!("spammer_{}", spammer.id), json!(spammer));
                }
                Some(_) => {}
            }
        }
        let new_points: Vec<&Point> =
            points.iter().filter(|point| point.end_block > self.last_block).map(AsRef::as_ref).collect();
        if let Some(newest) = new_points.last() {
            self.last_block = newest.end_block;
            frame.insert("newDataPoints".into(), json!(new_points));
        }
        if !new_spammers.is_empty() {
            frame.insert("newSpammers".into(), json!(new_spammers));
        }
        (!frame.is_empty()).then_some(Value::Object(frame))
    }
}
