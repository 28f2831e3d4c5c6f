//! Executes worlds and their blocks on revm, and counts what that does. No test needs a node, a clock or outside data.

#![allow(clippy::unwrap_used, reason = "a panic in a helper is a failed test")]

mod evm;
mod large;
mod meter;
mod schedule;
mod simulation;
mod state;
mod traffic;
mod work;
