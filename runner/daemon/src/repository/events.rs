//! The events of `/api/spammers/events`, in Spamoor's format.

use serde_json::{Value, json};
use tokio::sync::broadcast;

use crate::record::{Record, Records};

/// How many events a slow subscriber may be behind before it loses some.
const MAX_BACKLOG: usize = 1_024;

/// What has happened to a record that was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventKind {
    Created,
    Updated,
    /// It was started or paused, or its run has ended.
    Status,
    /// It has joined or left a group, or its share has changed.
    Membership,
}

impl EventKind {
    fn name(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Updated => "updated",
            Self::Status => "status",
            Self::Membership => "membership",
        }
    }
}

#[derive(Debug)]
pub(super) struct Events {
    sender: broadcast::Sender<String>,
}

impl Events {
    pub(super) fn new() -> Self {
        Self { sender: broadcast::Sender::new(MAX_BACKLOG) }
    }

    pub(super) fn subscribe(&self) -> broadcast::Receiver<String> {
        self.sender.subscribe()
    }

    pub(super) fn announce_saved(&self, kind: EventKind, record: &Record, records: &Records) {
        self.send(&json!({ "type": kind.name(), "id": record.id, "spammer": flat_json(record, records) }));
    }

    pub(super) fn announce_deleted(&self, id: i64) {
        self.send(&json!({ "type": "deleted", "id": id }));
    }

    pub(super) fn announce_order(&self, group_id: i64, order: &[i64]) {
        self.send(&json!({ "type": "reorder", "id": group_id, "order": order }));
    }

    fn send(&self, event: &Value) {
        // Sending fails only when nobody is subscribed.
        let _ = self.sender.send(event.to_string());
    }
}

/// A record as one object, with those of its settings as a group or member that are neither 0 nor false.
fn flat_json(record: &Record, records: &Records) -> Value {
    let mut flat = json!({
        "id": record.id,
        "name": record.name,
        "description": record.description,
        "scenario": record.scenario,
        "status": records.status_of(record),
        "is_group": record.is_group(),
        "group_id": record.group_id,
        "enabled": record.is_member() && record.member_config.enabled,
    });
    let settings = if record.is_group() {
        json!(record.group_config)
    } else if record.is_member() {
        json!(record.member_config)
    } else {
        return flat;
    };
    for (key, value) in settings.as_object().into_iter().flatten() {
        let is_unset = *value == 0 || *value == false;
        if !is_unset {
            flat[key] = value.clone();
        }
    }
    flat
}
