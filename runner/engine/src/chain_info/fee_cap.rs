//! Finds a node's cap on the fee of one transaction. geth and reth have one of 1 ETH by default.

use reprise_shared::gas;

use crate::{
    Error, Tx,
    core::Core,
    fees::{FeePolicy, MaxTxFee},
    lane::SendPolicy,
    ledger::Verdict,
    report::SendError,
    tx::fresh_address,
    unfunded_probe,
};

/// The range of caps that is searched, in wei.
const LOWEST: f64 = 1e14;
const HIGHEST: f64 = 1e22;
/// The search ends when what is refused is this many times what is taken.
const RESOLUTION: f64 = 1.02;

/// The node's cap, or `None` if it has none. The node is asked only once, from an account without ETH.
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
    let policy =
        SendPolicy { fees: FeePolicy { cap: price, tip: price, adaptive: false }, ..SendPolicy::default() };
    let answer = unfunded_probe::send(core, &policy, &Tx::call(fresh_address(), [], gas::TX)).await?;
    Ok(answer.is_some_and(|refusal| refusal.verdict == Verdict::Invalid(SendError::FeeAboveNodeCap)))
}
