//! Sends to and reads from each host separately, for scenarios that look for what nodes do wrong.

use alloy_primitives::B256;
use futures_util::future::join_all;
use reprise_shared::rpc::Call;
use serde::de::IgnoredAny;

use super::Context;
use crate::{
    Receipt,
    client::{CallError, read_time_limit},
    ledger::Verdict,
    report::SendError,
};

/// What a host says to bytes that were sent to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Admission {
    /// It took them, or has them already.
    Taken,
    /// It refuses them, with this message.
    Refused(String),
    /// It did not answer, or is busy.
    Unknown(String),
}

/// What a host says of a transaction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostTxStatus {
    /// The host's name.
    pub host: String,
    /// Its latest block before it was asked.
    pub head: u64,
    /// The transaction's receipt, or `None` if the host says that it has none.
    pub receipt: Option<Receipt>,
}

impl Context {
    /// Sends `raw` once to every host of the scenario's group, and gives the name and the answer of each. The engine
    /// keeps no record of it, so it must not use the nonce of a wallet that also sends in other ways.
    pub async fn send_raw(&self, raw: &[u8]) -> Vec<(String, Admission)> {
        let clients = &self.core().clients;
        let call = &Call::send(raw);
        let hosts = clients.candidates(&self.spammer.lane.policy.client_group);
        let ask = |index: usize| async move {
            let host = &clients.endpoints[index];
            let admission = match host.call::<IgnoredAny>(call, read_time_limit(0)).await {
                Ok(_) => Admission::Taken,
                Err(CallError::Refused(error)) => match Verdict::of(&error) {
                    Verdict::Known | Verdict::Accepted => Admission::Taken,
                    Verdict::Busy | Verdict::NoAnswer => Admission::Unknown(error.to_string()),
                    _ => Admission::Refused(error.to_string()),
                },
                Err(error) => Admission::Unknown(error.to_string()),
            };
            if let Admission::Unknown(message) = &admission {
                self.spammer.lane.stats().note_error(SendError::NoAnswer.name(), message);
            }
            (host.name.clone(), admission)
        };
        join_all(hosts.into_iter().map(ask)).await
    }

    /// How many hosts can be read from.
    pub fn reader_count(&self) -> usize {
        self.core().clients.readers().count()
    }

    /// Asks each host that can be read from for the receipt of `hash`, even one that lags. Hosts that give no answer
    /// are left out, and counted under the report's `rpc_errors`.
    pub async fn tx_statuses(&self, hash: B256) -> Vec<HostTxStatus> {
        let clients = &self.core().clients;
        let call = &Call::receipt(hash);
        let ask = |index: usize| async move {
            let host = &clients.endpoints[index];
            let head = clients.endpoints[index].head();
            let answer = host.call::<Receipt>(call, read_time_limit(0)).await;
            let receipt =
                answer.inspect_err(|error| clients.rpc_stats.note_error(Call::RECEIPT, error)).ok()?;
            Some(HostTxStatus { host: host.name.clone(), head, receipt })
        };
        let readers =
            (0..clients.endpoints.len()).filter(|index| clients.endpoints[*index].can_answer_for_chain());
        join_all(readers.map(ask).collect::<Vec<_>>()).await.into_iter().flatten().collect()
    }
}
