//! The stored spammers and groups, and the one way in which anything that is stored changes.

mod change;
mod events;

pub(crate) use change::Change;
pub(crate) use events::EventKind;
use parking_lot::RwLock;
use tokio::sync::{Mutex, broadcast};

use self::events::Events;
use crate::{
    error::{Error, Result},
    record::{Record, Records},
    store::Store,
};

/// The database, with a copy of its spammers and groups in memory.
#[derive(Debug)]
pub(crate) struct Repository {
    store: Store,
    /// Held by each [`Change`], so that changes are made one at a time.
    change_lock: Mutex<()>,
    records: RwLock<Records>,
    events: Events,
}

impl Repository {
    /// Reads the spammers and groups of `store` into memory.
    pub(crate) fn open(store: Store) -> Result<Self> {
        let mut records = Records::default();
        for record in store.spammers()? {
            records.insert(record);
        }
        Ok(Self {
            store,
            change_lock: Mutex::default(),
            records: RwLock::new(records),
            events: Events::new(),
        })
    }

    /// The database, for what has no copy here. Spammers and groups are written only through a [`Change`].
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    /// Waits until no other change is being made, and begins one in the name of `user`.
    pub(crate) async fn begin_change<'a>(&'a self, user: &'a str) -> Change<'a> {
        let lock = self.change_lock.lock().await;
        Change::new(self, user, lock)
    }

    /// Runs `inspect` on the records, which do not change meanwhile. It must not use the repository itself.
    pub(crate) fn read<T>(&self, inspect: impl FnOnce(&Records) -> T) -> T {
        inspect(&self.records.read())
    }

    pub(crate) fn contains(&self, id: i64) -> bool {
        self.read(|records| records.get(id).is_some())
    }

    /// The spammer or group with this id.
    pub(crate) fn record(&self, id: i64) -> Result<Record> {
        let record = self.read(|records| records.get(id).cloned());
        record.ok_or_else(|| Error::missing(format_args!("spammer {id}")))
    }

    /// The name of a spammer or group. It is empty if there is none with this id.
    pub(crate) fn name_of(&self, id: i64) -> String {
        self.read(|records| records.get(id).map(|record| record.name.clone())).unwrap_or_default()
    }

    /// Copies of the records for which `is_wanted` holds, lowest id first.
    pub(crate) fn select(&self, is_wanted: impl Fn(&Record) -> bool) -> Vec<Record> {
        self.read(|records| records.iter().filter(|record| is_wanted(record)).cloned().collect())
    }

    /// The spammers that an action on `record` applies to: a group's members, or the spammer itself.
    pub(crate) fn spammers_of(&self, record: &Record) -> Vec<Record> {
        if record.is_group() {
            self.read(|records| records.members(record.id).into_iter().cloned().collect())
        } else {
            vec![record.clone()]
        }
    }

    /// Receives the JSON of each event from now on.
    pub(crate) fn subscribe(&self) -> broadcast::Receiver<String> {
        self.events.subscribe()
    }

    /// Tells the subscribers the new order of a group's members.
    pub(crate) fn announce_order(&self, group_id: i64, order: &[i64]) {
        self.events.announce_order(group_id, order);
    }
}
