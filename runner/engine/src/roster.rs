//! The wallets of the spammers that are running.

use std::sync::{Arc, Weak};

use alloy_primitives::Address;
use parking_lot::Mutex;

/// A running spammer and its wallets.
#[derive(Debug)]
#[non_exhaustive]
pub struct Roster {
    /// The spammer's name.
    pub spammer: String,
    /// The name of its scenario.
    pub scenario: String,
    /// Each with its name, or its number from 1.
    pub wallets: Vec<(String, Address)>,
}

/// Each is listed for as long as someone holds it.
#[derive(Debug, Default)]
pub(crate) struct Rosters(Mutex<Vec<Weak<Roster>>>);

impl Rosters {
    pub(crate) fn add(&self, roster: Roster) -> Arc<Roster> {
        let roster = Arc::new(roster);
        let mut all = self.0.lock();
        all.retain(|own| own.strong_count() > 0);
        all.push(Arc::downgrade(&roster));
        roster
    }

    pub(crate) fn all(&self) -> Vec<Arc<Roster>> {
        self.0.lock().iter().filter_map(Weak::upgrade).collect()
    }
}
