//! The fuzzers. Each transaction depends only on the payload seed, its number and the chain's rules, so that it can be
//! sent again.

mod evm;
mod forks;
mod invalid;
mod receipts;
mod seeding;
mod transactions;

use reprise_engine::Descriptor;

pub(crate) fn descriptors() -> [Descriptor; 3] {
    [evm::descriptor(), transactions::descriptor(), invalid::descriptor()]
}
