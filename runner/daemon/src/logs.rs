//! Each spammer's latest log lines. The engine starts a line with its spammer's name, and so with its id.

use std::{
    collections::{HashMap, VecDeque},
    fmt,
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use reprise_shared::api::LogEntry;
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::{Layer, layer::Context};

const MAX_LINES: usize = 1_000;

/// What the engine calls a spammer.
pub(crate) fn lane_name(id: i64, name: &str) -> String {
    reprise_shared::text::excerpt(&format!("#{id} {}", name.replace(": ", " ")), 80)
}

#[derive(Debug)]
struct Line(Timestamp, Level, Box<str>, Arc<Fields>);

type Fields = Vec<(&'static str, String)>;

#[derive(Debug, Default)]
struct Log {
    lines: VecDeque<Line>,
    /// What the next lines carry.
    fields: Arc<Fields>,
}

/// A layer for the process's subscriber, which keeps the lines that the API serves.
#[derive(Clone, Debug, Default)]
pub struct Logs(Arc<Mutex<HashMap<i64, Log>>>);

impl Logs {
    /// Oldest first, and the time of the newest.
    pub(crate) fn after(&self, id: i64, since: Timestamp) -> (Vec<LogEntry>, Timestamp) {
        let all = self.0.lock();
        let lines = || all.get(&id).into_iter().flat_map(|log| &log.lines).filter(|line| line.0 > since);
        let entry = |Line(time, level, message, fields): &Line| LogEntry {
            time: format!("{time:.9}"),
            level: if *level == Level::WARN { "warning".into() } else { level.as_str().to_lowercase() },
            message: message.to_string(),
            fields: (fields.iter().cloned().chain([("spammer_id", id.to_string())]))
                .map(|(key, value)| (key.to_owned(), value))
                .collect(),
        };
        (lines().map(entry).collect(), lines().next_back().map_or(since, |line| line.0))
    }

    /// Sets the fields of a spammer's lines from now on.
    pub(crate) fn label(&self, id: i64, scenario: &str, wallets: u64) {
        let fields = vec![("scenario", scenario.to_owned()), ("wallets", wallets.to_string())];
        self.0.lock().entry(id).or_default().fields = fields.into();
    }

    pub(crate) fn forget(&self, ids: &[i64]) {
        self.0.lock().retain(|id, _| !ids.contains(id));
    }
}

impl<S: Subscriber> Layer<S> for Logs {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                text = format!("{value:?}");
            }
        });
        let Some((id, rest)) = text
            .strip_prefix('#')
            .map(|text| text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(0)))
        else {
            return;
        };
        let Ok(id) = id.parse() else { return };
        let message = rest.split_once(": ").map_or(rest.trim_start(), |(_, message)| message);
        let mut all = self.0.lock();
        let Log { lines, fields } = all.entry(id).or_default();
        // Each is later than the one before, so that `since` loses none.
        let time = lines
            .back()
            .map_or(Timestamp::now(), |last| Timestamp::now().max(last.0 + SignedDuration::from_nanos(1)));
        if lines.len() == MAX_LINES {
            lines.pop_front();
        }
        lines.push_back(Line(time, *event.metadata().level(), message.into(), fields.clone()));
    }
}
