//! What can be known of a plan from the node, before anything is spent. A run and a dry run check the same.

use alloy_primitives::U256;
use reprise_shared::{
    config::{Faults, format_ether, format_gwei},
    text::{excerpt, grouped},
};

use crate::{Error, Plan, Tx, chain_info, core::Core, plan::Planned};

/// No node's cap on a transaction's fee is taken to be below this many wei, so that most plans need no probe.
const USUAL_FEE: u128 = 10_u128.pow(16);

/// Checks each entry against the node's cap on fees, and against whether it takes blobs.
///
/// # Errors
/// A fault for each entry whose transactions the node would refuse.
pub(crate) async fn check_entries(core: &Core, plan: &Plan) -> Result<(), Error> {
    let mut faults = Faults::default();
    for planned in &plan.spammers {
        if let Some(cause) = above_fee_cap(core, planned).await? {
            faults.push(planned.fault("base_fee", cause));
        }
    }
    if let Some(planned) = plan.spammers.iter().find(|planned| planned.carries_only_blobs())
        && let Some(message) = chain_info::blob_refusal(core).await?
    {
        let cause = format!(
            "`{}` sends blobs, and the node answers a blob transaction with {message}. Check that the chain takes blobs",
            excerpt(&planned.name, 60)
        );
        faults.push(planned.fault("sidecars", cause));
    }
    Ok(faults.or(())?)
}

async fn above_fee_cap(core: &Core, planned: &Planned) -> Result<Option<String>, Error> {
    // A scenario may lower its gas to what the chain allows.
    let gas = planned.needs.gas.min(core.outbox.max_gas());
    let price = core.outbox.initial_fees(planned.settings.policy.fees, &Tx::default()).cap;
    let fee = price.saturating_mul(gas.into());
    if fee <= USUAL_FEE {
        return Ok(None);
    }
    let most = chain_info::max_tx_fee(core).await?.filter(|most| fee > most.refused);
    Ok(most.map(|most| {
        format!(
            "a transaction of `{}` may cost {}, for {} gas at {}, and the node refuses one above about {}. Lower \
             `base_fee` or the gas limit, or raise the node's --rpc.txfeecap",
            excerpt(&planned.name, 60),
            format_ether(U256::from(fee)),
            grouped(gas),
            format_gwei(price),
            format_ether(U256::from(most.taken)),
        )
    }))
}

/// The most wei that the root may have to give for the plan's set-ups, unless the chain has them already.
pub(crate) fn set_up_cost(core: &Core, plan: &Plan) -> U256 {
    /// A set-up's gas is a forecast, its transactions' gas limits have a margin, and paying its deployers takes gas too.
    const MARGIN_PERCENT: u64 = 150;
    let mut counted = Vec::new();
    let mut cost = U256::ZERO;
    for Planned { needs, settings, .. } in &plan.spammers {
        let Some(setup) = needs.setup.as_ref().filter(|setup| !counted.contains(setup)) else { continue };
        counted.push(setup);
        let price = core.outbox.highest_price(settings.policy.fees);
        cost = cost.saturating_add(U256::from(setup.gas / 100 * MARGIN_PERCENT) * U256::from(price));
    }
    cost
}
