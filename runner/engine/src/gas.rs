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
const SLACK: u64 = 500;
/// The calldata that the price of a byte is measured with, and the most that the EVM asks for one (EIP-7623).
const SAMPLE_BYTES: u64 = 2_000;
const DEAREST_BYTE: u64 = GasSchedule::OSAKA.nonzero_byte_floor;

#[derive(Clone, Copy, Debug)]
pub(crate) struct GasModel {
    /// A transfer to an account that exists, and to one that does not.
    pub(crate) transfer: u64,
    pub(crate) creating_transfer: u64,
    /// When it was asked for, and after how many resets.
    measured: (Time, u64),
}

#[derive(Debug)]
pub(crate) struct Gas {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    root: Address,
    /// Held while it is measured, so that those who ask meanwhile share the answer.
    model: tokio::sync::Mutex<Option<GasModel>>,
}

impl Gas {
    pub(crate) fn new(clients: Arc<Clients>, outbox: Arc<Outbox>, root: Address) -> Self {
        Self { clients, outbox, root, model: Default::default() }
    }

    pub(crate) async fn model(&self) -> Result<GasModel, Error> {
        self.model_since(Time::ZERO).await
    }

    /// Measures again, unless that was done at `since` or later.
    pub(crate) async fn model_since(&self, since: Time) -> Result<GasModel, Error> {
        let mut known = self.model.lock().await;
        match known.filter(|known| known.measured.0 >= since && known.measured.1 == self.outbox.resets()) {
            Some(model) => Ok(model),
            None => Ok(*known.insert(self.measure().await?)),
        }
    }

    async fn measure(&self) -> Result<GasModel, Error> {
        let measured = (self.outbox.now(), self.outbox.resets());
        let l1 = self.l1_gas();
        let value = self.clients.balance(self.root).await?.min(U256::ONE);
        let transfer = async |to| self.estimate_if_told(&Tx::transfer(to, value, 0)).await;
        let (l1, own, creating) = tokio::try_join!(l1, transfer(self.root), transfer(fresh_address()))?;
        let mut ledger = self.outbox.ledger();
        let market = &mut ledger.market;
        market.l1 = l1.unwrap_or(market.l1);
        market.is_coinless = value.is_zero() && market.base_fee() == 0 && market.gas_price == 0;
        let net = |gas: u64| gas.saturating_sub(market.l1.base).max(TX);
        let model = GasModel {
            transfer: own.map_or(TX, net),
            // If the chain will not say, the dearest known price is safe.
            creating_transfer: creating.map_or(GasSchedule::AMSTERDAM.creating_transfer, net),
            measured,
        };
        ledger.transfer_gas = model.transfer;
        Ok(model)
    }

    /// What the node estimates beyond the EVM's gas, for a call that runs no code.
    async fn l1_gas(&self) -> Result<Option<L1Gas>, Error> {
        let with = async |data: Vec<u8>| self.estimate_if_told(&Tx::call(fresh_address(), data, 0)).await;
        let Some(empty) = with(Vec::new()).await? else { return Ok(None) };
        if empty < TX + SLACK {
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

    async fn estimate_if_told(&self, tx: &Tx) -> Result<Option<u64>, Error> {
        match self.clients.read::<Quantity>(Call::estimate(&tx.message(self.root))).await {
            Err(Error::Refused { .. }) => Ok(None),
            gas => gas.map(|gas| Some(gas.0)),
        }
    }

    /// The node's own estimate, with no margin.
    pub(crate) async fn estimate(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        self.model().await?;
        let Quantity::<u64>(gas) = self.clients.read(Call::estimate(&tx.message(from))).await?;
        Ok(gas.saturating_sub(self.outbox.ledger().market.l1.of(tx)).max(gas.min(TX)))
    }

    /// An estimate with a fifth on top, unless only the margin would pass a limit.
    pub(crate) async fn estimate_with_margin(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        let gas = self.estimate(from, tx).await?;
        Ok(gas.saturating_add(gas / 5).min(self.outbox.ledger().market.max_gas()).max(gas))
    }
}
