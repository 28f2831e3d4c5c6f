//! Compares the receipts that the hosts have for a mined transaction, and reports those that differ.

use std::{collections::HashSet, time::Duration};

use alloy_primitives::{B256, keccak256};
use alloy_sol_types::SolValue;
use parking_lot::Mutex;
use reprise_engine::{Context, HostTxStatus, Outcome, Receipt};
use reprise_shared::text::counted;

/// A host is given this many slots, and at least [`MIN_GRACE`], to catch up or to follow a reorg.
const GRACE_SLOTS: u32 = 5;
const MIN_GRACE: Duration = Duration::from_secs(5);
/// How many times the receipts are fetched again during that time.
const RETRIES: u32 = 10;

#[derive(Default)]
pub(super) struct ReceiptChecker {
    /// The hosts that have been reported for lacking a receipt. Such a host has probably left the chain and will lack
    /// every later receipt too, so it is reported only once.
    diverged: Mutex<HashSet<String>>,
}

/// The parts of a receipt that executing the transaction decides.
#[derive(PartialEq)]
struct ExecutionResult {
    is_success: bool,
    gas_used: u64,
    /// `None` if the logs cannot be read.
    logs_hash: Option<B256>,
}

impl ExecutionResult {
    fn of(receipt: &Receipt) -> Self {
        let logs_hash = receipt.logs().ok().map(|logs| {
            let fields = logs.into_iter().map(|log| (log.address, log.topics().to_vec(), log.data.data));
            keccak256(fields.collect::<Vec<_>>().abi_encode())
        });
        Self { is_success: receipt.is_success(), gas_used: receipt.gas_used(), logs_hash }
    }
}

/// Two hosts whose answers differ.
struct Disagreement<'a> {
    /// The first host that has a receipt.
    host: &'a str,
    receipt: &'a Receipt,
    /// A host that has a different receipt, or none.
    other: &'a HostTxStatus,
}

fn described(receipt: &Receipt) -> String {
    let status = if receipt.is_success() { "success" } else { "failure" };
    let logs = receipt.logs().unwrap_or_default();
    let hash = ExecutionResult::of(receipt).logs_hash.unwrap_or_default().to_string();
    format!(
        "{status}, {} gas and {} ({}) in block {}",
        receipt.gas_used(),
        counted(logs.len() as u64, "log"),
        &hash[..10],
        receipt.block_number()
    )
}

impl ReceiptChecker {
    fn find_disagreement<'a>(&self, answers: &'a [HostTxStatus]) -> Option<Disagreement<'a>> {
        let diverged = self.diverged.lock();
        let counts = |answer: &&HostTxStatus| match &answer.receipt {
            Some(receipt) => receipt.is_known(),
            None => !diverged.contains(&answer.host),
        };
        let counted = || answers.iter().filter(counts);
        let first = counted().find(|answer| answer.receipt.is_some())?;
        let receipt = first.receipt.as_ref()?;
        let expected = Some(ExecutionResult::of(receipt));
        let other = counted().find(|answer| answer.receipt.as_ref().map(ExecutionResult::of) != expected)?;
        Some(Disagreement { host: &first.host, receipt, other })
    }

    /// Reports a finding if the hosts disagree about transaction `number`. `repeat` gives the command that resends it.
    pub(super) async fn check(
        &self,
        context: &Context,
        outcome: Outcome,
        number: u64,
        repeat: impl Fn() -> String,
    ) {
        let (Outcome::Confirmed(mined) | Outcome::Reverted(mined)) = outcome else { return };
        if context.reader_count() < 2 {
            return;
        }
        for retry in 0..=RETRIES {
            let answers = context.tx_statuses(mined.hash()).await;
            let Some(Disagreement { host, receipt, other }) = self.find_disagreement(&answers) else {
                return;
            };
            // Waiting cannot help if both hosts have the transaction in the same block.
            let is_same_block =
                other.receipt.as_ref().is_some_and(|theirs| theirs.block_hash() == receipt.block_hash());
            if retry < RETRIES && !is_same_block {
                tokio::time::sleep((context.slot() * GRACE_SLOTS).max(MIN_GRACE) / RETRIES).await;
                continue;
            }
            let other_answer = match &other.receipt {
                Some(theirs) => described(theirs),
                None => {
                    let is_first_report = self.diverged.lock().insert(other.host.clone());
                    if !is_first_report {
                        return;
                    }
                    format!("no receipt, and is at block {}", other.head)
                }
            };
            let message = format!(
                "for transaction {number} ({}), {host} has {}; {} has {other_answer}",
                mined.hash(),
                described(receipt),
                other.host
            );
            return context.find("hosts_disagree", &message, &repeat());
        }
    }
}
