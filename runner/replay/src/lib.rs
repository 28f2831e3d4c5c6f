//! Replays a profile on a devnet and measures how close the copy came, and searches for a node's [capacity]. The
//! command line and the daemon both use this crate.
//!
//! ```text
//! Request ──fit──► Replay ──► the engine's Run ──Recorder──► Played ──measure──► Measured
//! ```

pub mod capacity;
mod deprecated;
mod differences;
mod error;
mod fidelity;
mod page;
mod played;
mod preflight;
mod recorder;
mod replay;
mod request;
mod scan;
mod state;
mod window;

pub use differences::Differences;
pub use error::ReplayError;
pub use fidelity::{Fidelity, Shortfall};
pub use page::run_page;
pub use played::Played;
pub use preflight::BlockSettings;
pub use recorder::Recorder;
pub use replay::{Measured, Replay};
pub use request::Request;
pub use scan::MeasureProgress;
