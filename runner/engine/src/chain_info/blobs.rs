//! Whether a pool takes blob transactions. Some do not, although their chain has Cancun's rules.

use reprise_shared::gas;

use crate::{
    Blobs, Envelope, Error, SidecarVersion, Tx, core::Core, lane::SendPolicy, ledger::Verdict,
    report::SendError, tx::fresh_address, unfunded_probe,
};

/// Whether to ask the pool if it takes blob transactions.
///
/// Asking can cost a node seconds of CPU, in which it loads the trusted setup. A load without blobs need not ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlobProbe {
    /// Send a blob transaction that cannot be mined. If the pool refuses its type, the chain counts as having no blobs.
    Send,
    /// Take the limits on blobs from the chain's rules alone.
    Skip,
}

/// The node's message, if it refuses blob transactions from any sender. The probes come from an account without ETH.
pub(crate) async fn refusal(core: &Core) -> Result<Option<String>, Error> {
    let policy = SendPolicy::default();
    let with_blob = |gas| Tx::call(fresh_address(), [], gas).with_envelope(Envelope::Blob(Blobs::zeros(1)));

    // A refusal for too little gas shows that the node can decode a blob transaction with cell proofs. geth gives that
    // refusal without verifying the proofs. anvil verifies them first, and so loads the trusted setup.
    let short_of_gas = with_blob(1);
    let answer =
        unfunded_probe::send_as(core, &policy, &short_of_gas, Some(SidecarVersion::CellProofs)).await?;
    if answer.is_none_or(|refusal| matches!(refusal.verdict, Verdict::GasTooLow | Verdict::NoFunds)) {
        return Ok(None);
    }

    let Some(refusal) = unfunded_probe::send(core, &policy, &with_blob(gas::TX)).await? else {
        return Ok(None);
    };
    match refusal.verdict {
        Verdict::Invalid(SendError::UnsupportedType | SendError::Oversized) => Ok(Some(refusal.message)),
        Verdict::Unrecognised => {
            // An unknown message counts only if the same transaction without a blob does not get one too.
            let plain = unfunded_probe::send(core, &policy, &Tx::call(fresh_address(), [], gas::TX)).await?;
            let is_about_blobs = plain.is_none_or(|plain| plain.verdict != Verdict::Unrecognised);
            Ok(is_about_blobs.then_some(refusal.message))
        }
        _ => Ok(None),
    }
}
