//! Holds what each host says of a mined transaction against the others.

use std::{collections::HashSet, time::Duration};

use alloy_primitives::{B256, keccak256};
use alloy_sol_types::SolValue;
use parking_lot::Mutex;
use reprise_engine::{Context, Outcome, Receipt, Testimony};

/// A host has this many slots, and this long at least, to catch up or to follow a reorg.
const SLOTS: u32 = 5;
const LEAST: Duration = Duration::from_secs(5);
const LOOKS: u32 = 10;

#[derive(Default)]
pub(super) struct Witness {
    /// The hosts that were found to have left the chain. Each is told of once, since it then lacks every receipt.
    apart: Mutex<HashSet<String>>,
}

/// What execution decides of a receipt.
fn essence(receipt: &Receipt) -> (bool, u64, Option<B256>) {
    let hashed = |logs: Vec<alloy_primitives::Log>| {
        keccak256(
            Vec::from_iter(logs.into_iter().map(|log| (log.address, log.topics().to_vec(), log.data.data)))
                .abi_encode(),
        )
    };
    (receipt.is_success(), receipt.gas_used(), receipt.logs().ok().map(hashed))
}

fn described(receipt: &Receipt) -> String {
    let ending = if receipt.is_success() { "success" } else { "failure" };
    let logs = receipt.logs().unwrap_or_default();
    let hash = essence(receipt).2.unwrap_or_default().to_string();
    format!(
        "{ending}, {} gas and {} logs ({}) in block {}",
        receipt.gas_used(),
        logs.len(),
        &hash[..10],
        receipt.block_number()
    )
}

impl Witness {
    /// The first host with a receipt and one that differs from it, if there are such.
    fn dissent<'a>(&self, all: &'a [Testimony]) -> Option<(&'a Testimony, &'a Receipt, &'a Testimony)> {
        let apart = self.apart.lock();
        let heard = || {
            all.iter()
                .filter(|own| own.receipt.as_ref().map_or(!apart.contains(&own.host), Receipt::is_known))
        };
        let (first, receipt) = heard().find_map(|own| Some((own, own.receipt.as_ref()?)))?;
        let other = heard().find(|own| own.receipt.as_ref().map(essence) != Some(essence(receipt)))?;
        Some((first, receipt, other))
    }

    pub(super) async fn check(
        &self,
        context: &Context,
        outcome: Outcome,
        number: u64,
        repeat: impl Fn() -> String,
    ) {
        let (Outcome::Confirmed(mined) | Outcome::Reverted(mined), 2..) = (outcome, context.reader_count())
        else {
            return;
        };
        for look in 0..=LOOKS {
            let all = context.testimonies(mined.hash()).await;
            let Some((first, receipt, other)) = self.dissent(&all) else { return };
            let is_same_block =
                other.receipt.as_ref().is_some_and(|own| own.block_hash() == receipt.block_hash());
            if look < LOOKS && !is_same_block {
                tokio::time::sleep((context.slot() * SLOTS).max(LEAST) / LOOKS).await;
                continue;
            }
            let words = match &other.receipt {
                Some(own) => described(own),
                None if self.apart.lock().insert(other.host.clone()) => {
                    format!("no receipt, and is at block {}", other.head)
                }
                None => return,
            };
            let message = format!(
                "of transaction {number} ({}), {} has {}; {} has {words}",
                mined.hash(),
                first.host,
                described(receipt),
                other.host
            );
            return context.find("hosts_disagree", &message, &repeat());
        }
    }
}
