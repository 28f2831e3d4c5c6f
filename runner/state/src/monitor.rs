//! Lets another thread follow and stop the work.

use std::{
    io,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

/// Counts the finished accounts and storage slots, and carries a request to stop.
#[derive(Debug, Default)]
pub struct Monitor {
    done: AtomicU64,
    is_stopped: AtomicBool,
}

impl Monitor {
    /// Returns the number of finished entries. An entry counts once in each pass over the state.
    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }

    /// Makes the work end soon, with an error.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    /// Counts `entries` more as finished. Adding 0 only checks for a stop.
    ///
    /// # Errors
    /// Fails if [`Self::stop`] was called.
    pub fn add(&self, entries: usize) -> io::Result<()> {
        self.done.fetch_add(entries as u64, Relaxed);
        if self.is_stopped.load(Relaxed) { Err(io::Error::other("it was stopped")) } else { Ok(()) }
    }
}
