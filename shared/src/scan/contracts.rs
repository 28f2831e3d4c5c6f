//! The contract check, which counts a transaction that sends calldata to an account without code as a plain transfer.
//!
//! Code is read at the latest block, because only archive nodes keep older state.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Mutex, MutexGuard, PoisonError},
};

use alloy_primitives::Address;

use super::{Activity, ScanError, fetch::Fetcher};
use crate::{
    classify::ClassifiedTx,
    profile::{ScannedBlock, TxType},
    rpc::{Call, Clock, HTTP_OK, NodeError, RpcError, Transport, read},
    wire::ByteCount,
};

/// The cache is cleared at this many accounts, which bounds its memory to a few megabytes.
const MAX_CACHED: usize = 100_000;

/// Remembers whether each account has code.
#[derive(Default)]
pub(super) struct CodeCache(Mutex<HashMap<Address, bool>>);

impl CodeCache {
    fn lock(&self) -> MutexGuard<'_, HashMap<Address, bool>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The recipient, if its code decides the type of `tx`.
fn checked_recipient(tx: &ClassifiedTx) -> Option<Address> {
    tx.recipient.filter(|_| tx.tx_type == TxType::OtherContractCall)
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    pub(super) async fn check_contracts(&self, block: &mut ScannedBlock) -> Result<(), ScanError> {
        let recipients = block.transactions.iter().filter_map(checked_recipient);
        let mut has_code: BTreeMap<_, _> =
            recipients.map(|to| (to, self.code.lock().get(&to).copied())).collect();
        let unknown: Vec<_> =
            has_code.iter().filter(|(_, known)| known.is_none()).map(|(to, _)| *to).collect();
        let calls: Vec<_> = unknown.iter().copied().map(Call::code).collect();
        self.monitor.set_activity(Activity::Contracts);
        let outcomes = self.client.call_each(&calls, read::<ByteCount>).await?;

        let mut cache = self.code.lock();
        if cache.len() > MAX_CACHED {
            cache.clear();
        }
        for (to, outcome) in unknown.into_iter().zip(outcomes) {
            let code = outcome.and_then(|code| code.ok_or_else(|| NodeError::plain(HTTP_OK, "null")));
            let code = code.map_err(|error| RpcError::Refused { method: calls[0].method(), error })?;
            cache.insert(to, code.0 > 0);
            has_code.insert(to, Some(code.0 > 0));
        }
        for tx in &mut block.transactions {
            if checked_recipient(tx).is_some_and(|to| has_code[&to] == Some(false)) {
                tx.tx_type = TxType::EthTransfer;
            }
        }
        Ok(())
    }
}
