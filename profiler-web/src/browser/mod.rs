//! What `reprise-shared` leaves to the platform, as a browser does it: HTTP, time and files.

mod body;
mod clock;
mod fetch;
mod files;
mod prompt;

pub(crate) use clock::PageClock;
pub(crate) use fetch::{Client, client};
pub(crate) use files::{download, read_file};
pub(crate) use prompt::user_confirms;
