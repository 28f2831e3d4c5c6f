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
    /// Each with its name, or its number from 1.
    pub wallets: Vec<(String, Address)>,
}

/// Each is listed for as long as someone holds it.
#[derive(Debug, Default)]
pub(crate) struct RunningSpammers(Mutex<Vec<Weak<SpammerWallets>>>);

impl RunningSpammers {
    pub(crate) fn add(&self, spammer: SpammerWallets) -> Arc<SpammerWallets> {
        let spammer = Arc::new(spammer);
        let mut all = self.0.lock();
        all.retain(|own| own.strong_count() > 0);
        all.push(Arc::downgrade(&spammer));
        spammer
    }

    pub(crate) fn all(&self) -> Vec<Arc<SpammerWallets>> {
        self.0.lock().iter().filter_map(Weak::upgrade).collect()
    }
}
