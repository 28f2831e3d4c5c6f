//! Replacements and conflicts: a second transaction at the nonce of a pending one.

use std::{sync::Arc, time::Duration};

use futures_util::future::join_all;
use reprise_shared::rpc::Call;
use serde::de::IgnoredAny;
use tokio::{task::spawn_blocking, time::sleep};

use super::Context;
use crate::{
    ClientChoice, Ticket, Tx, client::read_time_limit, dispatch::COPIES, fees::Fees, ledger::Replaceability,
    sign::sign,
};

/// How often the ledger is asked whether a node has taken the first transaction.
const POLL: Duration = Duration::from_millis(20);
/// The key among a report's `rpc_errors` that counts the replacements which a node did not take.
const ERROR_KEY: &str = "rivals";

impl Context {
    /// Sends `replacement` at the nonce of a pending transaction, once a node has taken that one.
    ///
    /// The replacement offers the latest fees of that nonce times `fee_factor`, even above the scenario's cap. It is
    /// sent once and is no new attempt: the first transaction's outcome is that of whichever is mined.
    /// Returns whether a node took it.
    pub async fn send_replacement(&self, ticket: Ticket, replacement: Tx, fee_factor: u32) -> bool {
        // What has been sent is recorded even if the caller stops waiting.
        let context = self.clone();
        tokio::spawn(async move { context.sign_and_send_replacement(ticket, replacement, fee_factor).await })
            .await
            .unwrap_or(false)
    }

    async fn sign_and_send_replacement(&self, ticket: Ticket, replacement: Tx, fee_factor: u32) -> bool {
        let core = self.core();
        let lane = self.spammer.current_lane();
        let attempt = ticket.0;
        let old = loop {
            let replaceability = core.outbox.replaceability(attempt);
            match replaceability {
                Replaceability::Unsent => sleep(POLL).await,
                Replaceability::Pooled(fees) => break fees,
                Replaceability::Ended => return false,
            }
        };
        let raise = |fee: u128| fee.saturating_mul(fee_factor.into());
        let fees = Fees { cap: raise(old.cap), tip: raise(old.tip), blob_cap: raise(old.blob_cap), ..old };
        let rules = core.outbox.signing_rules();
        let replacement = Arc::new(replacement);
        let wallet = core.outbox.wallets([attempt.account]).remove(0);
        let shared = replacement.clone();
        let signing = spawn_blocking(move || sign(&wallet.shared.key, &shared, attempt.nonce, fees, rules));
        let Ok(signed) = signing.await else { return false };
        if !core.outbox.add_replacement(attempt, &signed, fees) {
            return false;
        }

        let mut clients =
            core.clients.candidates(replacement.client_group.as_ref().unwrap_or(&lane.policy.client_group));
        let first =
            core.clients.offset(replacement.client.unwrap_or(ClientChoice::ByIndex(attempt.account as u64)));
        let first = first.checked_rem(clients.len() as u64).unwrap_or(0);
        clients.rotate_left(first as usize);
        clients.truncate(replacement.copies.unwrap_or(COPIES).saturating_add(1));
        let call = Call::send(&signed.raw);
        let send =
            |client: usize| core.clients.endpoints[client].call::<IgnoredAny>(&call, read_time_limit(1));
        let answers = join_all(clients.into_iter().map(send)).await;
        for error in answers.iter().filter_map(|answer| answer.as_ref().err()) {
            core.clients.rpc_stats.note_error(ERROR_KEY, error);
            tracing::debug!("{}: a replacement for nonce {} met {error}", lane.name, attempt.nonce);
        }
        let is_accepted = answers.iter().any(Result::is_ok);
        if is_accepted {
            core.outbox.accept_replacement(attempt, &signed, replacement);
            lane.stats().recoveries.rivals += 1;
        }
        is_accepted
    }
}
