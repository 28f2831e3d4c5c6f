//! Each built-in scenario on a real node, judged by what it leaves on the chain.

mod blobs;
mod delegations;

use reprise_tests::devnet::{Devnet, Mined, number};

use crate::runner::support::*;

/// The transactions of this type, all of which must have succeeded.
async fn of_type(node: &Devnet, kind: u128) -> Vec<Mined> {
    let mut mined = node.mined().await;
    mined.retain(|mined| number(&mined.tx["type"]) == kind);
    mined.iter().for_each(|mined| assert_eq!(mined.receipt["status"], "0x1", "{}", mined.receipt));
    mined
}
