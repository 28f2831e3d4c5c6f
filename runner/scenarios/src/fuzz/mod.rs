//! The fuzzers. A transaction follows from the payload seed, its number and the chain's rules, and from nothing else.

mod evm;
mod forks;
mod invalid;
mod seeded;
mod transactions;
mod witness;

use reprise_engine::Descriptor;
pub(crate) use seeded::command;

pub(crate) fn descriptors() -> [Descriptor; 3] {
    [evm::descriptor(), transactions::descriptor(), invalid::descriptor()]
}
