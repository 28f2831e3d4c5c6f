//! Adds up the transactions of one type during a scan.

use serde::{Deserialize, Serialize};

use super::{Load, Shape, TxType, TypeStats, Weights, mean::Mean};
use crate::{
    classify::{ClassifiedTx, Execution},
    gas,
};

/// The running totals of one transaction type.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TypeTally {
    /// The optional fields of this are unset until [`Self::finish`] fills them in.
    pub(super) stats: TypeStats,
    gas: u64,
    failed: u64,
    with_status: u64,
    price: Mean,
    pub(super) weights: Weights,
}

impl TypeTally {
    /// Counts a transaction. The caller adds its shape, since it needs the shape for other totals too.
    pub(super) fn add(&mut self, tx: &ClassifiedTx) {
        self.stats.count += 1;
        *self.stats.envelopes.entry(tx.envelope).or_default() += 1;
        self.price.add(tx.gas_price);
        self.weights.system_tx += u64::from(tx.is_system);
        let Some(execution) = &tx.execution else {
            self.stats.without_receipt += 1;
            return;
        };
        let failed = execution.failed == Some(true);
        self.gas = self.gas.saturating_add(execution.gas);
        self.stats.gas_estimated |= execution.estimated;
        self.with_status += u64::from(execution.failed.is_some());
        self.failed += u64::from(failed);
        if !tx.is_system {
            self.weights.l1_gas = self.weights.l1_gas.saturating_add(execution.l1_gas);
        }
    }

    pub(super) fn finish(&self, are_statuses_unbiased: bool) -> TypeStats {
        let has_statuses = are_statuses_unbiased && self.with_status > 0;
        TypeStats {
            gas_used: Some(self.gas),
            avg_gas_price_gwei: self.price.gwei(),
            failed: has_statuses.then_some(self.failed),
            with_status: has_statuses.then_some(self.with_status),
            weights: (self.stats.count > 0).then(|| self.weights.clone()),
            ..self.stats.clone()
        }
    }
}

/// The shape of a single transaction.
pub(super) fn shape_of(tx: &ClassifiedTx, execution: &Execution) -> Shape {
    let gas = execution.gas_without_l1();
    let deploys = tx.tx_type == TxType::ContractCreation && execution.failed != Some(true);
    let before_code = gas::TX + gas::CREATE + gas::calldata(tx.calldata_bytes, tx.calldata_zero_bytes);
    let affordable_code = gas.saturating_sub(before_code) / gas::CODE_BYTE;
    let load = Load {
        count: 1,
        gas,
        calldata_bytes: tx.calldata_bytes,
        calldata_zero_bytes: tx.calldata_zero_bytes,
        logs: execution.logs,
        erc20_logs: execution.token_logs.erc20,
        erc721_logs: execution.token_logs.erc721,
        erc1155_logs: execution.token_logs.erc1155,
        blobs: tx.blobs,
        authorizations: tx.authorizations,
        code_bytes_estimate: if deploys { affordable_code.min(tx.calldata_bytes) } else { 0 },
    };
    Shape::of(execution.failed == Some(true), load)
}
