//! Replacements and conflicts: a second transaction at the nonce of a pending one.

use std::{sync::Arc, time::Duration};

use futures_util::future::join_all;
use reprise_shared::rpc::Call;
use serde::de::IgnoredAny;
use tokio::{task::spawn_blocking, time::sleep};

use super::Context;
use crate::{
    ClientChoice, Ticket, Tx, client::read_patience, dispatch::COPIES, fees::Fees, ledger::Standing,
    sign::sign,
};

/// How often it looks whether a node has taken the first transaction.
const POLL: Duration = Duration::from_millis(20);

impl Context {
    /// Sends `rival` at the nonce of a pending transaction, once a node has taken that one.
    ///
    /// The rival offers the latest fees of that nonce times `fee_factor`, even above the scenario's cap. It is
    /// sent once and is no new attempt: the first transaction's outcome is that of whichever is mined.
    /// Returns whether a node took it.
    pub async fn send_replacement(&self, ticket: Ticket, rival: Tx, fee_factor: u32) -> bool {
        // What has been sent is recorded even if the caller stops waiting.
        let context = self.clone();
        tokio::spawn(async move { context.send_rival(ticket, rival, fee_factor).await })
            .await
            .unwrap_or(false)
    }

    async fn send_rival(&self, ticket: Ticket, rival: Tx, fee_factor: u32) -> bool {
        let core = self.core();
        let lane = self.spammer.current_lane();
        let attempt = ticket.0;
        let old = loop {
            let standing = core.outbox.ledger().standing(attempt);
            match standing {
                Standing::Unsent => sleep(POLL).await,
                Standing::Pooled(fees) => break fees,
                Standing::Ended => return false,
            }
        };
        let [cap, tip, blob_cap] =
            [old.cap, old.tip, old.blob_cap].map(|fee| fee.saturating_mul(fee_factor.into()));
        let fees = Fees { cap, tip, blob_cap, ..old };
        let rules = core.outbox.rules();
        let rival = Arc::new(rival);
        let wallet = core.outbox.wallets([attempt.account]).remove(0);
        let shared = rival.clone();
        let signing = spawn_blocking(move || sign(&wallet.shared.key, &shared, attempt.nonce, fees, rules));
        let Ok(signed) = signing.await else { return false };
        if !core.outbox.ledger().add_rival(attempt, &signed, fees) {
            return false;
        }

        let mut clients =
            core.clients.candidates(rival.client_group.as_ref().unwrap_or(&lane.policy.client_group));
        let first =
            core.clients.offset(rival.client.unwrap_or(ClientChoice::ByIndex(attempt.account as u64)));
        let first = first.checked_rem(clients.len() as u64).unwrap_or(0);
        clients.rotate_left(first as usize);
        clients.truncate(rival.copies.unwrap_or(COPIES).saturating_add(1));
        let call = Call::send(&signed.raw);
        let send = |client: usize| core.clients.endpoints[client].call::<IgnoredAny>(&call, read_patience(1));
        let answers = join_all(clients.into_iter().map(send)).await;
        for error in answers.iter().filter_map(|answer| answer.as_ref().err()) {
            core.clients.meter.note_error("rivals", error);
            tracing::debug!("{}: a rival for nonce {} met {error}", lane.name, attempt.nonce);
        }
        let is_accepted = answers.iter().any(Result::is_ok);
        if is_accepted {
            core.outbox.ledger().rival_accepted(attempt, &signed, rival);
            lane.tally().recoveries.rivals += 1;
        }
        is_accepted
    }
}
