//! Works out from traces what a block made its node do.
//!
//! ```text
//! wire (three replies) ──► footprint (one transaction) ──► block (what each adds to those before it)
//! ```

mod block;
mod footprint;
#[cfg(test)]
mod tests;
mod wire;

pub(crate) use block::{Traced, measure};
pub(crate) use footprint::{CodeSizes, Footprint};
pub(crate) use wire::{Code, Diff, Entry, Frame, State};
