//! Sends from an account without ETH, to learn at no cost what a pool would say to a transaction's form.

use alloy_primitives::U256;
use reprise_shared::rpc::{Call, NodeError};
use serde::de::IgnoredAny;
use tokio::{task::spawn_blocking, time::Instant};

use crate::{
    Error, Key, SidecarVersion, Tx,
    client::{CallError, Endpoint, read_time_limit},
    core::Core,
    lane::SendPolicy,
    ledger::Verdict,
    report::SendError,
    sign::{SigningRules, sign},
    tx::fresh_address,
};

/// What anvil answers to a request above 2 MiB.
const INVALID_REQUEST: i64 = -32600;
/// How often a probe is sent if its connection breaks.
const MAX_ATTEMPTS: u32 = 5;

/// A node's refusal of a probe.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) verdict: Verdict,
    /// The node's message, in a form that may be shown.
    pub(crate) message: String,
}

impl Refusal {
    /// Whether the node may have failed to read the form of the blob proofs. Besu calls that a failed validation.
    fn may_be_about_sidecar(&self) -> bool {
        matches!(
            self.verdict,
            Verdict::SidecarVersion | Verdict::Unrecognised | Verdict::Invalid(SendError::BadBlobs)
        )
    }
}

/// Sends `tx`, and returns the node's refusal if it gives one. With blobs, the ledger also learns which form of proofs
/// the node reads.
pub(crate) async fn send(core: &Core, policy: &SendPolicy, tx: &Tx) -> Result<Option<Refusal>, Error> {
    let sidecar = tx.blobs().map(|blobs| blobs.version(core.outbox.signing_rules().sidecar));
    let first = send_as(core, policy, tx, sidecar).await?;
    let Some(sidecar) = sidecar else { return Ok(first) };
    if !first.as_ref().is_some_and(Refusal::may_be_about_sidecar) {
        return Ok(first);
    }
    let second = send_as(core, policy, tx, Some(sidecar.other())).await?;
    if !second.as_ref().is_some_and(Refusal::may_be_about_sidecar) {
        core.outbox.set_sidecar_version(sidecar.other());
    }
    Ok(second)
}

/// Does the same as [`send`], with only one form of blob proofs.
pub(crate) async fn send_as(
    core: &Core,
    policy: &SendPolicy,
    tx: &Tx,
    sidecar: Option<SidecarVersion>,
) -> Result<Option<Refusal>, Error> {
    let Some(&client) = core.clients.candidates(&policy.client_group).first() else { return Ok(None) };
    let fees = core.outbox.initial_fees(policy.fees, tx);
    let rules = SigningRules { sidecar, ..core.outbox.signing_rules() };
    let unfunded_key = Key::from_digest(&[fresh_address().as_slice()]);
    // Where gas is free, only a value keeps the transaction from being mined.
    let tx = tx.clone().with_value(tx.value.max(U256::ONE));
    let signed = spawn_blocking(move || sign(&unfunded_key, &tx, 0, fees, rules)).await;
    let signed = signed.map_err(|_| Error::Scenario("the blob proofs could not be made".to_owned()))?;
    let Some(error) = refusal_of(&core.clients.endpoints[client], &Call::send(&signed.raw)).await else {
        return Ok(None);
    };
    let verdict = match Verdict::of(&error) {
        Verdict::Unrecognised if error.code == Some(INVALID_REQUEST) => {
            Verdict::Invalid(SendError::Oversized)
        }
        verdict => verdict,
    };
    Ok(Some(Refusal { verdict, message: error.to_string() }))
}

/// Makes `call`, and returns the node's error if it answers with one.
///
/// A node may close the connection while a request that is too large is still being written, and its answer is then
/// lost. The call is therefore repeated if it breaks off before its time limit.
async fn refusal_of(endpoint: &Endpoint, call: &Call) -> Option<NodeError> {
    let time_limit = read_time_limit(2);
    for _ in 0..MAX_ATTEMPTS {
        let began = Instant::now();
        match endpoint.call::<IgnoredAny>(call, time_limit).await {
            Err(CallError::Refused(error)) => return Some(error),
            Err(_) if began.elapsed() < time_limit => {}
            _ => return None,
        }
    }
    None
}
