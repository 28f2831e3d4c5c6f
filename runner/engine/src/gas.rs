//! Gas figures, asked of the chain so that they hold on either side of a repricing such as Amsterdam's.

use alloy_primitives::{Address, U256};
use reprise_shared::rpc::Quantity;
use serde_json::json;

use crate::{Envelope, Error, Tx, engine::Core};

/// A plain transfer, until a chain says that it costs more.
pub(crate) const TRANSFER: u64 = 21_000;
/// The most gas of one transaction since Osaka (EIP-7825).
pub(crate) const TX_CAP: u64 = 1 << 24;
/// A transfer that creates its recipient under Amsterdam (EIP-8037). Used only if a chain will not say.
const CREATING_TRANSFER: u64 = 204_600;

#[derive(Clone, Copy, Debug)]
pub(crate) struct GasModel {
    /// A transfer to an account that exists, and to one that does not.
    pub(crate) transfer: u64,
    pub(crate) creating_transfer: u64,
}

/// An address that nobody has a key to, and that has never been used.
pub(crate) fn fresh_address() -> Address {
    Address::from(std::array::from_fn::<u8, 20, _>(|_| fastrand::u8(..)))
}

impl Core {
    pub(crate) async fn gas_model(&self) -> Result<GasModel, Error> {
        let measure = async || {
            let root = self.treasury.root_address();
            let transfer =
                async |to, fallback| match self.estimate(root, &Tx::transfer(to, U256::ONE, 0)).await {
                    Err(Error::Refused { .. }) => Ok(fallback),
                    gas => gas.map(|gas| gas.max(TRANSFER)),
                };
            let model = GasModel {
                transfer: transfer(root, TRANSFER).await?,
                creating_transfer: transfer(fresh_address(), CREATING_TRANSFER).await?,
            };
            self.ledger.lock().transfer_gas = model.transfer;
            Ok(model)
        };
        self.gas.get_or_try_init(measure).await.copied()
    }

    /// The node's own estimate, with no margin.
    pub(crate) async fn estimate(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        let gas: Quantity =
            self.clients.read("eth_estimateGas", json!([call_object(from, tx)]).to_string()).await?;
        Ok(gas.0)
    }

    /// An estimate with a fifth on top, unless only the margin would pass a limit.
    pub(crate) async fn estimate_with_margin(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        let gas = self.estimate(from, tx).await?;
        Ok(gas.saturating_add(gas / 5).min(self.max_gas()).max(gas))
    }

    /// The most gas that a transaction can have on any fork of this chain.
    pub(crate) fn max_gas(&self) -> u64 {
        self.block_gas_limit().min(TX_CAP)
    }

    /// The latest block's gas limit. A chain that names none is taken to have none.
    pub(crate) fn block_gas_limit(&self) -> u64 {
        Some(self.ledger.lock().market.latest().gas_limit).filter(|limit| *limit > 0).unwrap_or(u64::MAX)
    }
}

pub(crate) fn call_object(from: Address, tx: &Tx) -> serde_json::Value {
    let mut call = json!({ "from": from, "value": tx.value, "data": tx.data });
    if let Some(to) = tx.to {
        call["to"] = json!(to);
    }
    if !tx.access_list.is_empty() {
        let items = tx
            .access_list
            .iter()
            .map(|item| json!({ "address": item.address, "storageKeys": item.storage_keys }));
        call["accessList"] = items.collect();
    }
    if let Envelope::SetCode(authorizations) = &tx.envelope {
        let items = authorizations.iter().map(|item| {
            json!({
                "chainId": item.chain_id, "address": item.address, "nonce": U256::from(item.nonce),
                "yParity": U256::from(item.y_parity()), "r": item.r(), "s": item.s(),
            })
        });
        call["authorizationList"] = items.collect();
    }
    call
}
