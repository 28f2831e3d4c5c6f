//! End-to-end tests, linked as one binary.

#![allow(clippy::unwrap_used, reason = "a panic in a helper is a failed test")]

mod bench;
mod capacity;
mod daemon;
mod guides;
mod layers;
mod mix;
mod plugins;
mod profiler;
mod replay;
mod runner;
mod scenarios;
mod setup;
