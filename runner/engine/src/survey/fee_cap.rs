//! Finds a node's cap on the fee of one transaction. geth and reth have one of 1 ETH by default.

use reprise_shared::gas;

use crate::{
    Error, Tx,
    core::Core,
    fees::{FeePolicy, MaxTxFee},
    lane::Policy,
    ledger::Verdict,
    pauper,
    report::SendError,
    tx::fresh_address,
};

/// The range of caps that is searched, in wei.
const LOWEST: f64 = 1e14;
const HIGHEST: f64 = 1e22;
/// The search ends when what is refused is this many times what is taken.
const RESOLUTION: f64 = 1.02;

/// `None` if the node has no cap. It is asked once, from an account without ETH.
pub(crate) async fn max_tx_fee(core: &Core) -> Result<Option<MaxTxFee>, Error> {
    core.max_tx_fee.get_or_try_init(|| Box::pin(search(core))).await.copied()
}

async fn search(core: &Core) -> Result<Option<MaxTxFee>, Error> {
    if !is_refused(core, HIGHEST).await? {
        return Ok(None);
    }
    let mut taken = LOWEST;
    let mut refused = HIGHEST;
    while refused > taken * RESOLUTION {
        let middle = (taken * refused).sqrt();
        if is_refused(core, middle).await? {
            refused = middle;
        } else {
            taken = middle;
        }
    }
    Ok(Some(MaxTxFee { taken: taken as u128, refused: refused as u128 }))
}

async fn is_refused(core: &Core, fee: f64) -> Result<bool, Error> {
    let price = Some((fee / gas::TX as f64) as u128);
    let policy = Policy { fees: FeePolicy { cap: price, tip: price, adaptive: false }, ..Policy::default() };
    let answer = pauper::send(core, &policy, &Tx::call(fresh_address(), [], gas::TX)).await?;
    Ok(matches!(answer, Some((Verdict::Invalid(SendError::FeeAboveNodeCap), _))))
}
