//! The browser's side of what `reprise-shared` leaves to the platform.

mod body;
mod clock;
mod fetch;
mod files;

pub(crate) use clock::PageClock;
pub(crate) use fetch::{Client, client};
pub(crate) use files::{download, read};
