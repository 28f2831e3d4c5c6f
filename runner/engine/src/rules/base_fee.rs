//! Reads from the latest headers how the chain moves its base fee.

use reprise_shared::{
    rpc::{Call, Quantity},
    rules::{BaseFeeRule, FeeSample},
};
use serde::Deserialize;

use crate::client::{Clients, read_time_limit};

/// How many blocks before the head are read.
const BLOCKS: u64 = 16;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FeeHeader {
    gas_used: Quantity,
    gas_limit: Quantity,
    base_fee_per_gas: Option<Quantity<u128>>,
    extra_data: Option<String>,
}

/// The rule up to block `head`. Ethereum's is assumed where the headers neither declare nor show one.
pub(super) async fn probe(clients: &Clients, head: u64, is_op_stack: bool) -> BaseFeeRule {
    let Some(node) = clients.best(0) else { return BaseFeeRule::ASSUMED };
    let calls: Vec<_> = (head.saturating_sub(BLOCKS)..=head).rev().map(Call::header).collect();
    // A failure is among the report's `rpc_errors`, and the blocks after it are enough.
    let answers = node.call_each::<FeeHeader>(&calls, read_time_limit(0)).await;
    let newest_first: Vec<_> = answers.into_iter().map_while(|answer| answer.ok()?).collect();
    let declared = || {
        let extra_data = newest_first.first().filter(|_| is_op_stack)?.extra_data.as_ref()?;
        BaseFeeRule::from_op_extra_data(&alloy_primitives::hex::decode(extra_data).ok()?)
    };
    let sample = |header: &FeeHeader| {
        let fill = header.gas_used.0 as f64 / header.gas_limit.0.max(1) as f64;
        Some(FeeSample { fill, base_fee: header.base_fee_per_gas?.0 })
    };
    let samples: Vec<_> = newest_first.iter().rev().filter_map(sample).collect();
    declared().or_else(|| BaseFeeRule::observed(&samples)).unwrap_or_default()
}
