//! The runner against real nodes. Every report is checked against the chain.

mod basics;
mod lifecycle;
mod support;
