//! Server-sent events. Each stream ends when the daemon stops.

use std::{collections::HashMap, convert::Infallible, sync::Arc, time::Duration};

use axum::{
    extract::{Path, Query, State},
    response::{
        IntoResponse, Response,
        sse::{Event, KeepAlive, Sse},
    },
};
use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use reprise_shared::api::SpammerGraph;
use serde::Deserialize;
use serde_json::json;
use tokio::{
    sync::broadcast::error::RecvError,
    time::{sleep, timeout},
};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::Shared;
use crate::{
    Daemon,
    error::{Error, Result},
    store::to_json,
};

const PING_EVERY: Duration = Duration::from_secs(30);
const LOGS_EVERY: Duration = Duration::from_millis(500);

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(events)).routes(routes!(logs))
}

fn served(daemon: &Daemon, events: impl Stream<Item = Event> + Send + 'static) -> Response {
    let events = events.map(Ok::<_, Infallible>).take_until(daemon.closing.clone().cancelled_owned());
    (
        [("x-accel-buffering", "no")],
        Sse::new(events).keep_alive(KeepAlive::new().interval(PING_EVERY).text("ping")),
    )
        .into_response()
}

/// Follow what is created, updated, started, stopped and deleted
#[utoipa::path(get, path = "/spammers/events", tag = "Spammers", responses((status = 200, content_type = "text/event-stream")))]
async fn events(State(daemon): Shared) -> Response {
    let changes = stream::unfold(daemon.events.subscribe(), async |mut events| {
        loop {
            match events.recv().await {
                Ok(json) => return Some((Event::default().data(json), events)),
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            }
        }
    });
    served(&daemon, stream::iter([Event::default().event("ready").data("{}")]).chain(changes))
}

#[derive(Deserialize)]
struct Since {
    #[serde(default)]
    since: String,
}

/// Follow a spammer's log: each event is a list of lines
#[utoipa::path(get, path = "/spammer/{id}/logs/stream", tag = "Spammers", params(("id" = i64, Path), ("since" = Option<String>, Query)), responses((status = 200, content_type = "text/event-stream")))]
async fn logs(
    State(daemon): Shared,
    Path(id): Path<i64>,
    Query(Since { since }): Query<Since>,
) -> Result<Response> {
    daemon.record(id)?;
    let since = if since.is_empty() {
        Timestamp::MIN
    } else {
        since.parse().map_err(|_| Error::invalid("`since` must be an RFC 3339 time"))?
    };
    let lines = stream::unfold((daemon.clone(), since), move |(daemon, since)| async move {
        while daemon.records.read().contains_key(&id) {
            match daemon.logs.after(id, since) {
                (lines, _) if lines.is_empty() => sleep(LOGS_EVERY).await,
                (lines, newest) => return Some((Event::default().data(to_json(&lines)), (daemon, newest))),
            }
        }
        None
    });
    Ok(served(&daemon, lines))
}

/// Follow the graphs: all so far, then what each block adds
#[utoipa::path(get, path = "/graphs/stream", tag = "Graphs", responses((status = 200, content_type = "text/event-stream")))]
pub(super) async fn graphs(State(daemon): Shared) -> Response {
    let start = (daemon.clone(), daemon.graphs.0.subscribe(), 0, HashMap::<i64, SpammerGraph>::new());
    let frames = stream::unfold(start, async |(daemon, mut changes, told_block, mut told)| {
        loop {
            let points = daemon.points();
            let mut frame = json!({});
            let fresh: Vec<_> =
                points.iter().filter(|point| point.end_block > told_block).map(|point| &**point).collect();
            let mut newcomers = Vec::new();
            for graph in daemon.graphed(&points) {
                match told.insert(graph.id, graph.clone()) {
                    None => newcomers.push(graph),
                    Some(old) if old != graph => frame[format!("spammer_{}", graph.id)] = json!(graph),
                    Some(_) => {}
                }
            }
            for (key, list) in [("newDataPoints", json!(fresh)), ("newSpammers", json!(newcomers))] {
                if list != json!([]) {
                    frame[key] = list;
                }
            }
            if frame != json!({}) {
                let newest = fresh.last().map_or(told_block, |point| point.end_block);
                return Some((Event::default().data(frame.to_string()), (daemon, changes, newest, told)));
            }
            let _ = timeout(PING_EVERY, changes.changed()).await;
        }
    });
    served(&daemon, frames)
}
