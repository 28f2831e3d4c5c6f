//! The JSON of the daemon's REST API, for the daemon and its console. The names and shapes are Spamoor's.
//!
//! As in Spamoor, a missing field is 0, false or empty, and an unknown one is ignored.

#![allow(
    missing_docs,
    reason = "the names are the API's, and a field is explained where its name leaves doubt"
)]

/// Declares structs that are sent as JSON.
macro_rules! json_structs {
    ($($(#[$meta:meta])* pub struct $name:ident { $($body:tt)* })*) => {$(
        #[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        #[serde(default)]
        $(#[$meta])*
        pub struct $name { $($body)* }
    )*};
}

mod chain;
mod records;
mod spammers;

pub use chain::*;
pub use records::*;
pub use spammers::*;

/// The scenario of a group.
pub const GROUP: &str = "group";

/// The values of a spammer's `status`.
pub mod status {
    pub const PAUSED: u8 = 0;
    pub const RUNNING: u8 = 1;
    pub const FINISHED: u8 = 2;
    pub const FAILED: u8 = 3;

    /// The word for a status, such as `paused`.
    pub fn name(status: u8) -> &'static str {
        ["paused", "running", "finished", "failed"].get(usize::from(status)).unwrap_or(&"unknown")
    }
}
