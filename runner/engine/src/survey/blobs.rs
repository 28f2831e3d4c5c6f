//! Whether a pool takes blob transactions. Some do not, although their chain has Cancun's rules.

use reprise_shared::gas;

use crate::{
    Blobs, Envelope, Error, SidecarVersion, Tx, core::Core, lane::Policy, ledger::Verdict, pauper,
    report::SendError, tx::fresh_address,
};

/// The node's words, if it refuses blob transactions from any sender. The probes come from an account without ETH.
pub(crate) async fn refusal(core: &Core) -> Result<Option<String>, Error> {
    let policy = Policy::default();
    let with_blob = |gas| Tx::call(fresh_address(), [], gas).with_envelope(Envelope::Blob(Blobs::zeros(1)));

    // A node needs seconds to load what it verifies proofs with. It checks the gas limit first, so a transaction with
    // too little gas shows at no such cost that it reads blob transactions in their current form.
    let short_of_gas = with_blob(1);
    let answer = pauper::send_as(core, &policy, &short_of_gas, Some(SidecarVersion::CellProofs)).await?;
    if matches!(answer, None | Some((Verdict::GasTooLow | Verdict::NoFunds, _))) {
        return Ok(None);
    }

    match pauper::send(core, &policy, &with_blob(gas::TX)).await? {
        Some((Verdict::Invalid(SendError::UnsupportedType | SendError::Oversized), words)) => Ok(Some(words)),
        Some((Verdict::Unrecognised, words)) => {
            // Unknown words count only if the same transaction without a blob does not get unknown words too.
            let plain = pauper::send(core, &policy, &Tx::call(fresh_address(), [], gas::TX)).await?;
            Ok((!matches!(plain, Some((Verdict::Unrecognised, _)))).then_some(words))
        }
        _ => Ok(None),
    }
}
