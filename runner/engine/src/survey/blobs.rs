//! Whether a pool takes blob transactions. Some do not, although their chain has Cancun's rules.

use alloy_eips::{
    eip4844::{Blob, BlobTransactionSidecar, Bytes48},
    eip7594::{BlobTransactionSidecarEip7594, CELLS_PER_EXT_BLOB},
};
use reprise_shared::gas;

use crate::{
    Blobs, Envelope, Error, Sidecar, SidecarVersion, Tx, core::Core, lane::Policy, ledger::Verdict, pauper,
    tx::fresh_address,
};

/// The node's words, if it refuses blob transactions from any sender. The probes come from an account without ETH.
pub(super) async fn refusal(core: &Core) -> Result<Option<String>, Error> {
    let policy = Policy::default();
    let with_blob = |gas| Tx::call(fresh_address(), [], gas).with_envelope(Envelope::Blob(zero_blob()));

    // A node needs seconds to load what it verifies proofs with. It checks the gas limit first, so a transaction with
    // too little gas shows at no such cost that it reads blob transactions in their current form.
    let short_of_gas = with_blob(1);
    let answer = pauper::send_as(core, &policy, &short_of_gas, Some(SidecarVersion::CellProofs)).await?;
    if matches!(answer, None | Some((Verdict::GasTooLow | Verdict::NoFunds, _))) {
        return Ok(None);
    }

    match pauper::send(core, &policy, &with_blob(gas::TX)).await? {
        Some((Verdict::Invalid("unsupported_type" | "oversized"), words)) => Ok(Some(words)),
        Some((Verdict::Unrecognised, words)) => {
            // Unknown words count only if the same transaction without a blob does not get unknown words too.
            let plain = pauper::send(core, &policy, &Tx::call(fresh_address(), [], gas::TX)).await?;
            Ok((!matches!(plain, Some((Verdict::Unrecognised, _)))).then_some(words))
        }
        _ => Ok(None),
    }
}

/// A blob of zeros. Its commitment and all its proofs are the point at infinity, so nothing has to be computed.
fn zero_blob() -> Blobs {
    /// The first byte of that point in compressed form. The others are zero.
    const INFINITY_FLAGS: u8 = 0xc0;
    Blobs::new(1, None, |version| {
        let infinity = Bytes48::right_padding_from(&[INFINITY_FLAGS]);
        let blobs = vec![Blob::ZERO];
        let commitments = vec![infinity];
        match version {
            SidecarVersion::BlobProofs => {
                Sidecar::Eip4844(BlobTransactionSidecar::new(blobs, commitments, vec![infinity]))
            }
            SidecarVersion::CellProofs => {
                let proofs = vec![infinity; CELLS_PER_EXT_BLOB];
                Sidecar::Eip7594(BlobTransactionSidecarEip7594::new(blobs, commitments, proofs))
            }
        }
    })
}
