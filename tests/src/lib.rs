//! Test nodes and helpers for the end-to-end tests.

mod binary;

pub use binary::{reprise, reprise_path};
