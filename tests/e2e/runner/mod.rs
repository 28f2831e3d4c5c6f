//! The runner against real nodes. Every report is checked against the chain.

mod anomalies;
mod basics;
mod clients;
mod faults;
mod files;
mod funding;
mod hardhat;
mod library;
mod lifecycle;
mod process;
mod refusals;
pub(crate) mod rollups;
mod shards;
mod spending;
pub(crate) mod support;
mod terminal;
mod unknown_errors;
