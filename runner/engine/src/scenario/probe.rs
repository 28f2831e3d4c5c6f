//! Finds out, at no cost, whether the chain would take a transaction.

use reprise_shared::{
    gas::{CREATE, MAX_INIT_CODE, TX, TX_CAP},
    rpc::Call,
    rules::GasSchedule,
    text::{counted, grouped},
};
use revm_bytecode::opcode::STOP;
use serde::de::IgnoredAny;

use super::Context;
use crate::{
    Error, Tx,
    ledger::Verdict,
    tx::fresh_address,
    unfunded_probe::{self, Refusal},
};

/// The calldata that every pool takes.
const USUAL_CALLDATA: usize = 90 << 10;
/// The most that any fork up to Osaka asks up front for a byte of calldata.
const MAX_GAS_PER_BYTE: u64 = GasSchedule::OSAKA.nonzero_byte_floor;

impl Context {
    /// Checks the gas limit and the size of `tx`. The node is asked only if they are unusual.
    ///
    /// # Errors
    /// [`Error::Scenario`] with the cause, if the chain would not take it.
    pub async fn check(&self, tx: &Tx) -> Result<(), Error> {
        let gas = grouped(tx.gas);
        let limit = self.block_gas_limit();
        if tx.gas > limit {
            return Err(Error::Scenario(format!(
                "a gas limit of {gas} is above the block's {}",
                grouped(limit)
            )));
        }
        let is_creation = tx.to.is_none();
        let usual_size = if is_creation { MAX_INIT_CODE } else { USUAL_CALLDATA };
        let base = if is_creation { TX + CREATE } else { TX };
        let mut outcome = Ok(());
        if tx.gas > TX_CAP || tx.data.len() > usual_size {
            outcome = self.probe(tx).await;
        }
        if outcome.is_ok() && tx.gas < base + MAX_GAS_PER_BYTE * tx.data.len() as u64 {
            outcome = self.covers_intrinsic_gas(tx).await;
        }
        let data = match tx.data.len() as u64 {
            0 => String::new(),
            bytes => format!(" with {} of data", counted(bytes, "byte")),
        };
        outcome.map_err(|error| match error {
            Error::Refused { message, .. } => {
                Error::Scenario(format!("the node refuses a gas limit of {gas}{data}: {message}"))
            }
            other => other,
        })
    }

    /// Checks by a call that the gas limit covers the intrinsic gas. A probe would not tell, since anvil pools such
    /// a transaction and drops it later. The call runs no code, so it can fail for no other reason.
    async fn covers_intrinsic_gas(&self, tx: &Tx) -> Result<(), Error> {
        let from = self.wallets()[0].address();
        let mut inert = Tx { to: tx.to.map(|_| from), data: tx.data.clone(), ..Tx::default() };
        if tx.to.is_none()
            && let [_, rest @ ..] = &tx.data[..]
        {
            inert.data = [&[STOP], rest].concat().into();
        }
        // A node may read 0 as no limit.
        let gas = tx.gas.max(1).saturating_add(self.core().outbox.l1_gas().of(tx));
        self.core()
            .clients
            .read::<IgnoredAny>(Call::execute(&inert.limited_message(from, gas)))
            .await
            .map(drop)
    }

    /// The highest gas limit that the node takes: the block's, unless it holds transactions to less.
    pub async fn highest_gas(&self) -> u64 {
        let whole_block = Tx::call(fresh_address(), [], self.block_gas_limit());
        if self.check(&whole_block).await.is_ok() { whole_block.gas } else { self.max_gas() }
    }

    /// Sends `tx` from an account without ETH. No call tells of a pool's limits, but a node checks a
    /// transaction's form before its sender's balance, and so its refusal does.
    ///
    /// With blobs, the engine learns the sidecar version, and the node loads what it needs to verify them.
    ///
    /// # Errors
    /// If the node would refuse `tx` from any sender. One that gives no clear answer is no error.
    pub async fn probe(&self, tx: &Tx) -> Result<(), Error> {
        match unfunded_probe::send(self.core(), &self.spammer.lane.policy, tx).await? {
            Some(Refusal {
                verdict: Verdict::Invalid(_) | Verdict::GasTooLow | Verdict::SidecarVersion,
                message,
            }) => Err(Error::Refused { method: Call::SEND, message }),
            _ => Ok(()),
        }
    }
}
