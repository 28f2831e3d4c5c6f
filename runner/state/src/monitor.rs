//! Lets another thread follow and stop the work.

use std::{
    io,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

/// Counts the accounts and slots that are done.
#[derive(Debug, Default)]
pub struct Monitor {
    done: AtomicU64,
    is_stopped: AtomicBool,
}

impl Monitor {
    /// An entry counts once for each pass over the state.
    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }

    /// Makes the work end soon, with an error.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    /// Counts more as done.
    ///
    /// # Errors
    /// If it was stopped.
    pub fn add(&self, entries: usize) -> io::Result<()> {
        self.done.fetch_add(entries as u64, Relaxed);
        if self.is_stopped.load(Relaxed) { Err(io::Error::other("it was stopped")) } else { Ok(()) }
    }
}
