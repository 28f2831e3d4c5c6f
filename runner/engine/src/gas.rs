//! Gas figures, asked of the chain so that they hold on either side of a repricing such as Amsterdam's.
//!
//! All of them are without the gas that a rollup charges for L1 data. That is added when a transaction is signed,
//! at the price of that moment.

use std::sync::Arc;

use alloy_primitives::{Address, U256};
use reprise_shared::{
    gas::TX,
    rpc::{Call, Quantity},
    rules::GasSchedule,
};

use crate::{Error, Tx, client::Clients, fees::L1Gas, lane::Time, outbox::Outbox, tx::fresh_address};

/// An estimate may be this far above what is needed.
const ESTIMATE_TOLERANCE: u64 = 500;
/// The calldata with which the price of a byte is measured.
const SAMPLE_BYTES: u64 = 2_000;
/// The most gas that the EVM asks for a byte of calldata (EIP-7623).
const DEAREST_BYTE: u64 = GasSchedule::OSAKA.nonzero_byte_floor;
/// An estimate gets a margin of one part in this many.
const MARGIN_DIVISOR: u64 = 5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct GasModel {
    /// The gas of a transfer to an account that exists.
    pub(crate) transfer: u64,
    /// The gas of a transfer to an account that does not exist.
    pub(crate) creating_transfer: u64,
    /// When the node was asked.
    measured_at: Time,
    /// How often the chain had been reset by then.
    resets: u64,
}

#[derive(Debug)]
pub(crate) struct GasEstimator {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    root: Address,
    /// The latest measurement. The lock is held while one is made, so that all who ask meanwhile share its result.
    model: tokio::sync::Mutex<Option<GasModel>>,
}

impl GasEstimator {
    pub(crate) fn new(clients: Arc<Clients>, outbox: Arc<Outbox>, root: Address) -> Self {
        Self { clients, outbox, root, model: Default::default() }
    }

    pub(crate) async fn model(&self) -> Result<GasModel, Error> {
        self.model_since(Time::ZERO).await
    }

    /// Measures again, unless that was done at `since` or later.
    pub(crate) async fn model_since(&self, since: Time) -> Result<GasModel, Error> {
        let mut known = self.model.lock().await;
        match known.filter(|known| known.measured_at >= since && known.resets == self.outbox.resets()) {
            Some(model) => Ok(model),
            None => Ok(*known.insert(self.measure().await?)),
        }
    }

    async fn measure(&self) -> Result<GasModel, Error> {
        let measured_at = self.outbox.now();
        let resets = self.outbox.resets();
        let l1 = self.l1_gas();
        let value = self.clients.balance(self.root).await?.min(U256::ONE);
        let transfer = async |to| self.estimate_unless_refused(&Tx::transfer(to, value, 0)).await;
        let (l1, existing, creating) = tokio::try_join!(l1, transfer(self.root), transfer(fresh_address()))?;
        let l1 = self.outbox.record_gas_estimates(l1, existing, value.is_zero());
        let creating_transfer = match creating {
            Some(_) => l1.evm_gas_of_transfer(creating),
            // If the chain will not say, the highest known price is safe.
            None => GasSchedule::AMSTERDAM.creating_transfer,
        };
        Ok(GasModel { transfer: l1.evm_gas_of_transfer(existing), creating_transfer, measured_at, resets })
    }

    /// What the node estimates beyond the EVM's gas, for a call that runs no code.
    async fn l1_gas(&self) -> Result<Option<L1Gas>, Error> {
        let with =
            async |data: Vec<u8>| self.estimate_unless_refused(&Tx::call(fresh_address(), data, 0)).await;
        let Some(empty) = with(Vec::new()).await? else { return Ok(None) };
        if empty < TX + ESTIMATE_TOLERANCE {
            return Ok(Some(L1Gas::default()));
        }
        // The EVM charges these two alike. A rollup that compresses does not.
        let noise = (0..SAMPLE_BYTES).map(|_| fastrand::u8(1..)).collect();
        let flat = vec![0xff; SAMPLE_BYTES as usize];
        let (noise, flat) = tokio::try_join!(with(noise), with(flat))?;
        let above = |other: u64| noise.unwrap_or(0).saturating_sub(other).div_ceil(SAMPLE_BYTES);
        let compressed = above(flat.unwrap_or(u64::MAX));
        let plain = above(empty + DEAREST_BYTE * SAMPLE_BYTES);
        Ok(Some(L1Gas {
            base: empty - TX,
            per_byte: compressed.max(plain),
            spares_zeros: compressed > plain / 2,
        }))
    }

    async fn estimate_unless_refused(&self, tx: &Tx) -> Result<Option<u64>, Error> {
        match self.clients.read::<Quantity>(Call::estimate(&tx.message(self.root))).await {
            Err(Error::Refused { .. }) => Ok(None),
            gas => gas.map(|gas| Some(gas.0)),
        }
    }

    /// The node's own estimate, with no margin.
    pub(crate) async fn estimate(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        self.model().await?;
        let Quantity::<u64>(gas) = self.clients.read(Call::estimate(&tx.message(from))).await?;
        Ok(gas.saturating_sub(self.outbox.l1_gas().of(tx)).max(gas.min(TX)))
    }

    /// An estimate with a fifth on top, unless only the margin would pass a limit.
    pub(crate) async fn estimate_with_margin(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        let gas = self.estimate(from, tx).await?;
        Ok(gas.saturating_add(gas / MARGIN_DIVISOR).min(self.outbox.max_gas()).max(gas))
    }
}
