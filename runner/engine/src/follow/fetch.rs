//! Reads headers, receipts and prices. Transactions are known by hash alone, so their type is no concern.

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::B256;
use reprise_shared::rpc::{ErrorKind, Quantity};
use serde::{Deserialize, de::IgnoredAny};

use crate::{
    Receipt,
    client::{CallError, Clients, Endpoint, read_patience},
    engine::Core,
    fees::Load,
};

/// The shortest and the longest time between two readings of the node's suggested prices.
const MIN_PRICE_AGE: Duration = Duration::from_secs(1);
const MAX_PRICE_AGE: Duration = Duration::from_secs(12);

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    pub(crate) number: Quantity,
    pub(super) hash: B256,
    pub(super) parent_hash: B256,
    #[serde(default)]
    pub(super) timestamp: Quantity,
    #[serde(default)]
    gas_used: Quantity,
    #[serde(default)]
    gas_limit: Quantity,
    base_fee_per_gas: Option<Quantity<u128>>,
    #[serde(default)]
    pub(super) blob_gas_used: Option<Quantity>,
    /// From Cancun on.
    pub(crate) excess_blob_gas: Option<IgnoredAny>,
    /// From Prague on.
    pub(crate) requests_hash: Option<IgnoredAny>,
    #[serde(default)]
    pub(super) transactions: Vec<B256>,
}

impl Header {
    pub(crate) fn load(&self) -> Load {
        let base_fee = self.base_fee_per_gas.map(|fee| fee.0);
        Load { gas_used: self.gas_used.0, gas_limit: self.gas_limit.0, base_fee }
    }
}

/// The blocks from `first` to `last`, up to the first that the node does not deliver.
pub(super) async fn headers(node: &Endpoint, first: u64, last: u64, patience: Duration) -> Vec<Header> {
    let params: Vec<_> = (first..=last).map(|number| format!(r#"["{number:#x}",false]"#)).collect();
    let answers = node.call_each::<Header>("eth_getBlockByNumber", &params, patience).await;
    let delivered = answers.into_iter().zip(first..).map_while(|(answer, number)| {
        let answer = answer.inspect_err(|error| tracing::debug!("{}: no block {number}: {error}", node.name));
        answer.ok()?.filter(|header| header.number.0 == number)
    });
    delivered.collect()
}

/// The time between the latest blocks by their timestamps, if they come by a clock and not on demand.
pub(crate) async fn regular_interval(clients: &Clients, head: &Header) -> Option<Duration> {
    // The time of the genesis block says nothing.
    let first = head.number.0.checked_sub(2).filter(|first| *first > 0)?;
    let earlier = headers(clients.best(0)?, first, first + 1, read_patience(0)).await;
    let [oldest, middle] = earlier.as_slice() else { return None };
    let gap = head.timestamp.0.checked_sub(middle.timestamp.0)?;
    let is_regular = gap > 1 && middle.timestamp.0.checked_sub(oldest.timestamp.0) == Some(gap);
    Some(Duration::from_secs(gap)).filter(|gap| is_regular && *gap <= super::MAX_BLOCK_INTERVAL)
}

/// Fetches receipts by block where a node offers that, and one by one where it does not.
#[derive(Debug, Default)]
pub(super) struct Receipts {
    /// The nodes without `eth_getBlockReceipts`.
    lacking: Vec<Arc<Endpoint>>,
}

impl Receipts {
    /// For each block, the receipts of its `wanted` hashes in order, up to the first block that lacks one.
    pub(super) async fn fetch(
        &mut self,
        node: &Arc<Endpoint>,
        blocks: &[(&Header, Vec<B256>)],
        patience: Duration,
    ) -> Vec<Vec<Receipt>> {
        let mut found = HashMap::with_capacity(blocks.iter().map(|(_, wanted)| wanted.len()).sum());
        if !self.lacking.iter().any(|known| Arc::ptr_eq(known, node)) {
            let busy = blocks.iter().filter(|(_, wanted)| !wanted.is_empty());
            let params: Vec<_> = busy.map(|(header, _)| format!(r#"["{:#x}"]"#, header.number.0)).collect();
            let answers = node.call_each::<Vec<Receipt>>("eth_getBlockReceipts", &params, patience).await;
            if answers
                .iter()
                .any(|a| matches!(a, Err(CallError::Refused(e)) if e.kind() == ErrorKind::Unsupported))
            {
                tracing::debug!("{} has no eth_getBlockReceipts: asking for each receipt", node.name);
                self.lacking.push(node.clone());
            }
            found.extend(
                answers.into_iter().flatten().flatten().flatten().map(|receipt| (receipt.hash(), receipt)),
            );
        }
        let missing = blocks.iter().flat_map(|(_, wanted)| wanted).filter(|hash| !found.contains_key(*hash));
        let params: Vec<_> = missing.map(|hash| format!(r#"["{hash}"]"#)).collect();
        let answers = node.call_each::<Receipt>("eth_getTransactionReceipt", &params, patience).await;
        found.extend(answers.into_iter().flatten().flatten().map(|receipt| (receipt.hash(), receipt)));

        // A receipt from another block means that the chain changed between the two calls.
        let complete = blocks.iter().map_while(|(header, wanted)| {
            let is_of_block = |receipt: &Receipt| receipt.block_hash.is_none_or(|hash| hash == header.hash);
            wanted.iter().map(|hash| found.remove(hash).filter(is_of_block)).collect()
        });
        complete.collect()
    }
}

/// Reads the node's suggested prices. One that it does not give stays as it was.
pub(crate) async fn refresh_prices(core: &Core) {
    let Some(node) = core.clients.best(0) else { return };
    let ask = async |method| Some(node.call::<Quantity<u128>>(method, "[]", MAX_PRICE_AGE).await.ok()??.0);
    let all =
        async { tokio::join!(ask("eth_gasPrice"), ask("eth_maxPriorityFeePerGas"), ask("eth_blobBaseFee")) };
    let (gas_price, tip, blob_fee) = core.clients.unless_lost(node, "", all).await.unwrap_or_default();
    let market = &mut core.ledger.lock().market;
    market.gas_price = gas_price.unwrap_or(market.gas_price);
    market.tip = tip.or(market.tip);
    market.blob_fee = blob_fee.unwrap_or(market.blob_fee);
}

pub(crate) async fn keep_prices_fresh(core: Arc<Core>) {
    loop {
        tokio::time::sleep(core.beat().clamp(MIN_PRICE_AGE, MAX_PRICE_AGE)).await;
        refresh_prices(&core).await;
    }
}
