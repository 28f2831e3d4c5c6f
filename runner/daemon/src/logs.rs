//! Each spammer's latest log lines.
//!
//! The engine starts a line with the name of its spammer. The daemon puts the id into that name, and so can tell
//! whose line it is.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    fmt,
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use reprise_shared::{api::LogEntry, text::excerpt};
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::{Layer, layer::Context};

/// How many lines are kept for each spammer.
const MAX_LINES: usize = 1_000;
const MAX_LOG_NAME_CHARS: usize = 80;

/// The name under which the engine runs a spammer. It has no `": "`, since that marks where a message begins.
pub(crate) fn log_name(id: i64, name: &str) -> String {
    excerpt(&format!("#{id} {}", name.replace(": ", " ")), MAX_LOG_NAME_CHARS)
}

/// The spammer's id and the message, if `text` starts with a [`log_name`].
fn split_line(text: &str) -> Option<(i64, &str)> {
    let text = text.strip_prefix('#')?;
    let (id, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit())?);
    let message = rest.split_once(": ").map_or(rest.trim_start(), |(_, message)| message);
    Some((id.parse().ok()?, message))
}

type Fields = BTreeMap<&'static str, String>;

#[derive(Debug)]
struct Line {
    time: Timestamp,
    level: Level,
    message: Box<str>,
    fields: Arc<Fields>,
}

impl Line {
    fn to_entry(&self, spammer_id: i64) -> LogEntry {
        let level = match self.level {
            Level::WARN => "warning".into(),
            level => level.as_str().to_lowercase(),
        };
        let fields = self.fields.iter().map(|(key, value)| (key.to_string(), value.clone()));
        LogEntry {
            time: format!("{:.9}", self.time),
            level,
            message: self.message.to_string(),
            fields: fields.chain([("spammer_id".to_owned(), spammer_id.to_string())]).collect(),
        }
    }
}

#[derive(Debug, Default)]
struct SpammerLog {
    lines: VecDeque<Line>,
    /// The fields that the next lines get.
    fields: Arc<Fields>,
}

impl SpammerLog {
    fn push(&mut self, level: Level, message: &str) {
        // Each line is later than the one before, so that a reader who asks for lines since a time loses none.
        let mut time = Timestamp::now();
        if let Some(last) = self.lines.back() {
            time = time.max(last.time + SignedDuration::from_nanos(1));
        }
        if self.lines.len() == MAX_LINES {
            self.lines.pop_front();
        }
        self.lines.push_back(Line { time, level, message: message.into(), fields: self.fields.clone() });
    }
}

/// Some of a spammer's lines.
pub(crate) struct LogBatch {
    /// The lines, oldest first.
    pub(crate) entries: Vec<LogEntry>,
    /// The time from which to ask for the next lines.
    pub(crate) end: Timestamp,
}

/// A layer for the process's subscriber, which keeps the lines that the API serves.
#[derive(Clone, Debug, Default)]
pub struct Logs {
    by_spammer: Arc<Mutex<HashMap<i64, SpammerLog>>>,
}

impl Logs {
    /// A spammer's lines that are later than `since`.
    pub(crate) fn after(&self, id: i64, since: Timestamp) -> LogBatch {
        let by_spammer = self.by_spammer.lock();
        let lines = by_spammer.get(&id).into_iter().flat_map(|log| &log.lines);
        let mut batch = LogBatch { entries: Vec::new(), end: since };
        for line in lines.filter(|line| line.time > since) {
            batch.entries.push(line.to_entry(id));
            batch.end = line.time;
        }
        batch
    }

    /// Sets the fields of a spammer's lines from now on.
    pub(crate) fn set_fields(&self, id: i64, scenario: &str, wallet_count: u64) {
        let fields = Fields::from([("scenario", scenario.to_owned()), ("wallets", wallet_count.to_string())]);
        self.by_spammer.lock().entry(id).or_default().fields = fields.into();
    }

    pub(crate) fn forget(&self, ids: &[i64]) {
        self.by_spammer.lock().retain(|id, _| !ids.contains(id));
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
        if let Some((id, message)) = split_line(&text) {
            self.by_spammer.lock().entry(id).or_default().push(*event.metadata().level(), message);
        }
    }
}
