//! Makes a transaction of each [`TxForm`](crate::TxForm).

mod constructor;
mod plain;
mod program;

use reprise_shared::world::LogKind;

pub(super) use self::{
    plain::{VALUE_PROGRAM_GAS, payment, transfer},
    program::program,
};
use super::authorities::AuthorizationList;
use crate::{Band, Prices, prices::Action};

/// How many logs of each [`LogKind`] a transaction emits.
pub(super) type LogCounts = [u64; LogKind::ALL.len()];

/// The requirements for one transaction.
pub(super) struct TransactionRequest<'a> {
    pub(super) band: &'a Band,
    pub(super) fails: bool,
    pub(super) logs: LogCounts,
    pub(super) authorizations: &'a AuthorizationList,
}

fn log_action(kind: LogKind) -> Action {
    match kind {
        LogKind::Erc20 => Action::Erc20Log,
        LogKind::Erc721 => Action::Erc721Log,
        LogKind::Erc1155 => Action::Erc1155Log,
        LogKind::Other => Action::Log,
    }
}

/// Returns the gas of `logs`, not counting the data of logs that are not token transfers.
pub(super) fn logs_gas(logs: LogCounts, prices: &Prices) -> u64 {
    LogKind::ALL.into_iter().map(|kind| logs[kind as usize] * prices.of(log_action(kind))).sum()
}
