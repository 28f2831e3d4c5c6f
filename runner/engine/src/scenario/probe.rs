//! Asks a node whether it would take a transaction, at no cost.

use alloy_primitives::hex;
use serde::de::IgnoredAny;
use tokio::task::spawn_blocking;

use super::Context;
use crate::{
    Error, Key, Tx,
    client::{CallError, read_patience},
    gas::fresh_address,
    ledger::Verdict,
    sign::sign,
};

const METHOD: &str = "eth_sendRawTransaction";
/// What anvil answers to a request above 2 MiB.
const INVALID_REQUEST: i64 = -32600;

impl Context {
    /// Sends `tx` from an account without ETH. No call tells of a pool's limits, but a node checks a
    /// transaction's form before its sender's balance, and so its refusal does.
    ///
    /// With blobs, the engine learns the sidecar version, and the node loads what it needs to verify them.
    ///
    /// # Errors
    /// If the node would refuse `tx` from any sender. One that gives no clear answer is no error.
    pub async fn probe(&self, tx: &Tx) -> Result<(), Error> {
        let (core, policy) = (self.core(), &self.spammer.lane.policy);
        let Some(&client) = core.clients.candidates(&policy.client_group).first() else { return Ok(()) };
        let node = &core.clients.endpoints[client];
        let fees = policy.fees.opening(tx, &core.ledger.lock().market, &mut fastrand::Rng::new());
        let mut may_switch = true;
        loop {
            let (rules, own) = (core.rules(), tx.clone());
            let pauper = Key::from_digest(&[fresh_address().as_slice()]);
            let signed = spawn_blocking(move || sign(&pauper, &own, 0, fees, rules)).await;
            let signed =
                signed.map_err(|_| Error::Scenario("the blob proofs could not be made".to_owned()))?;
            let params = format!(r#"["0x{}"]"#, hex::encode(&signed.raw));
            let Err(CallError::Refused(error)) =
                node.call::<IgnoredAny>(METHOD, &params, read_patience(2)).await
            else {
                return Ok(());
            };
            let verdict = match Verdict::of(&error) {
                Verdict::Unrecognised if error.code == Some(INVALID_REQUEST) => Verdict::Invalid("oversized"),
                verdict => verdict,
            };
            match (verdict, tx.blobs()) {
                (Verdict::SidecarVersion, Some(blobs)) if std::mem::take(&mut may_switch) => {
                    *core.sidecar.lock() = Some(blobs.version(rules.sidecar).other());
                }
                (Verdict::Invalid(_) | Verdict::SidecarVersion, _) => {
                    return Err(Error::Refused {
                        method: METHOD,
                        message: CallError::Refused(error).to_string(),
                    });
                }
                _ => return Ok(()),
            }
        }
    }
}
