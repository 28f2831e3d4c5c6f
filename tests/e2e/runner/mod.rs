//! The runner against real nodes. Every report is checked against the chain.

mod basics;
mod clients;
mod faults;
mod files;
mod funding;
mod library;
mod lifecycle;
mod refusals;
mod shards;
pub(crate) mod support;
