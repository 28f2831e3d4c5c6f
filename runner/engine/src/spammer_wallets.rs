//! The wallets of the spammers that are running.

use std::sync::{Arc, Weak};

use alloy_primitives::Address;
use parking_lot::Mutex;

/// A running spammer and its wallets.
#[derive(Debug)]
#[non_exhaustive]
pub struct SpammerWallets {
    /// The spammer's name.
    pub spammer: String,
    /// The name of its scenario.
    pub scenario: String,
    /// Its wallets, each with its name or with its number from 1.
    pub wallets: Vec<(String, Address)>,
}

/// The running spammers. Each is listed for as long as someone holds its entry.
#[derive(Debug, Default)]
pub(crate) struct RunningSpammers(Mutex<Vec<Weak<SpammerWallets>>>);

impl RunningSpammers {
    pub(crate) fn add(&self, spammer: SpammerWallets) -> Arc<SpammerWallets> {
        let spammer = Arc::new(spammer);
        let mut all = self.0.lock();
        all.retain(|listed| listed.strong_count() > 0);
        all.push(Arc::downgrade(&spammer));
        spammer
    }

    pub(crate) fn all(&self) -> Vec<Arc<SpammerWallets>> {
        self.0.lock().iter().filter_map(Weak::upgrade).collect()
    }
}
