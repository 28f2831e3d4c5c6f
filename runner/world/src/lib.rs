//! Generated state and traffic, as pure functions of a description and a seed.

pub mod geas;
pub mod opcodes;
