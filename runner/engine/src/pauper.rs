//! Sends from an account without ETH, to learn at no cost what a pool would say to a transaction's form.

use alloy_primitives::U256;
use reprise_shared::rpc::Call;
use serde::de::IgnoredAny;
use tokio::task::spawn_blocking;

use crate::{
    Error, Key, SidecarVersion, Tx,
    client::{CallError, read_patience},
    core::Core,
    lane::Policy,
    ledger::Verdict,
    report::SendError,
    sign::{Rules, sign},
    tx::fresh_address,
};

/// What anvil answers to a request above 2 MiB.
const INVALID_REQUEST: i64 = -32600;

/// The node's refusal and its words, if it gives one. With blobs, the ledger learns the form of proofs that it reads.
pub(crate) async fn send(core: &Core, policy: &Policy, tx: &Tx) -> Result<Option<(Verdict, String)>, Error> {
    let sent = tx.blobs().map(|blobs| blobs.version(core.outbox.rules().sidecar));
    // Besu refuses the other form of proofs as a failed validation.
    let is_unread = |refusal: &Option<(Verdict, String)>| {
        matches!(
            refusal,
            Some((
                Verdict::SidecarVersion | Verdict::Unrecognised | Verdict::Invalid(SendError::BadBlobs),
                _
            ))
        )
    };
    let refusal = send_as(core, policy, tx, sent).await?;
    let Some(other) = sent.filter(|_| is_unread(&refusal)).map(SidecarVersion::other) else {
        return Ok(refusal);
    };
    let second = send_as(core, policy, tx, Some(other)).await?;
    if !is_unread(&second) {
        core.outbox.ledger().sidecar = Some(other);
    }
    Ok(second)
}

/// [`send`] with one form of blob proofs only.
pub(crate) async fn send_as(
    core: &Core,
    policy: &Policy,
    tx: &Tx,
    sidecar: Option<SidecarVersion>,
) -> Result<Option<(Verdict, String)>, Error> {
    let Some(&client) = core.clients.candidates(&policy.client_group).first() else { return Ok(None) };
    let fees = core.outbox.opening(policy.fees, tx);
    let rules = Rules { sidecar, ..core.outbox.rules() };
    // Where gas is free, only a value keeps it from being mined.
    let pauper = Key::from_digest(&[fresh_address().as_slice()]);
    let tx = tx.clone().with_value(tx.value.max(U256::ONE));
    let signed = spawn_blocking(move || sign(&pauper, &tx, 0, fees, rules)).await;
    let signed = signed.map_err(|_| Error::Scenario("the blob proofs could not be made".to_owned()))?;
    let answer =
        core.clients.endpoints[client].call::<IgnoredAny>(&Call::send(&signed.raw), read_patience(2)).await;
    let Err(CallError::Refused(error)) = answer else { return Ok(None) };
    let verdict = match Verdict::of(&error) {
        Verdict::Unrecognised if error.code == Some(INVALID_REQUEST) => {
            Verdict::Invalid(SendError::Oversized)
        }
        verdict => verdict,
    };
    Ok(Some((verdict, error.to_string())))
}
