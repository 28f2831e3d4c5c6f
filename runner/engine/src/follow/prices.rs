//! Keeps the node's suggested prices, and a rollup's charge for L1 data, up to date.

use std::{sync::Arc, time::Duration};

use reprise_shared::rpc::{Call, Quantity};

use crate::{client::Clients, gas::GasEstimator, outbox::Outbox};

/// The shortest and the longest time between two readings.
const MIN_AGE: Duration = Duration::from_secs(1);
const MAX_AGE: Duration = Duration::from_secs(12);

/// Reads the suggested prices. A price that the node does not give stays as it was.
pub(crate) async fn refresh_prices(clients: &Clients, outbox: &Outbox) {
    let Some(node) = clients.best(0) else { return };
    let ask = async |call| Some(node.call::<Quantity<u128>>(&call, MAX_AGE).await.ok()??.0);
    let all = async { tokio::join!(ask(Call::gas_price()), ask(Call::tip()), ask(Call::blob_fee())) };
    let (gas_price, tip, blob_fee) = clients.unless_node_fails(node, "", all).await.unwrap_or_default();
    outbox.record_prices(gas_price, tip, blob_fee);
}

pub(crate) async fn keep_prices_fresh(clients: Arc<Clients>, outbox: Arc<Outbox>, gas: Arc<GasEstimator>) {
    loop {
        tokio::time::sleep(outbox.block_interval().clamp(MIN_AGE, MAX_AGE)).await;
        refresh_prices(&clients, &outbox).await;
        if outbox.l1_gas().base > 0 {
            // A failure is among the report's `rpc_errors`, and the last figure stands.
            let _ = tokio::time::timeout(MAX_AGE, gas.model_since(outbox.now())).await;
        }
    }
}
