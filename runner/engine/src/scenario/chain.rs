//! What a scenario can read of the chain.

use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::rpc::Quantity;
use serde_json::json;

use super::Context;
use crate::{Error, Tx, Wallet, engine::at, gas::call_object, report::BlockRecord};

impl Context {
    /// The number of the latest block that the engine has seen.
    pub fn block_number(&self) -> u64 {
        self.core().ledger.lock().head()
    }

    /// The blocks that it has seen after block `number`, oldest first and 4,096 at most.
    pub fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        self.core().blocks_after(number)
    }

    /// The gas limit of the latest block.
    pub fn block_gas_limit(&self) -> u64 {
        self.core().block_gas_limit()
    }

    /// The base fee of the latest block in wei, or 0 on a chain without one.
    pub fn base_fee(&self) -> u128 {
        self.core().ledger.lock().market.base_fee()
    }

    /// The most gas that every fork lets one transaction have: the block's limit, or 2^24 (EIP-7825).
    pub fn max_gas(&self) -> u64 {
        self.core().max_gas()
    }

    /// The gas of a plain transfer on this chain, or the user's `funding_gas_limit`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn transfer_gas(&self, creates_recipient: bool) -> Result<u64, Error> {
        let model = self.core().gas_model().await?;
        let measured = if creates_recipient { model.creating_transfer } else { model.transfer };
        Ok(self.spammer.settings.refill.gas.unwrap_or(measured))
    }

    /// The node's estimate for `tx`, with a fifth on top.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn estimate_gas(&self, from: &Wallet, tx: &Tx) -> Result<u64, Error> {
        self.core().estimate_with_margin(from.address(), tx).await
    }

    /// The node's estimate for `tx`, with nothing on top.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn least_gas(&self, from: &Wallet, tx: &Tx) -> Result<u64, Error> {
        self.core().estimate(from.address(), tx).await
    }

    /// What `tx` would return at the latest block.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn call(&self, from: &Wallet, tx: &Tx) -> Result<Bytes, Error> {
        self.core()
            .clients
            .read("eth_call", json!([call_object(from.address(), tx), "latest"]).to_string())
            .await
    }

    /// [`Self::call`] with the gas limit of `tx`, in place of the node's own.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn call_with_gas(&self, from: &Wallet, tx: &Tx) -> Result<Bytes, Error> {
        let mut call = call_object(from.address(), tx);
        call["gas"] = json!(U256::from(tx.gas));
        self.core().clients.read("eth_call", json!([call, "latest"]).to_string()).await
    }

    /// The storage of `address` at `key`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn storage(&self, address: Address, key: B256) -> Result<U256, Error> {
        self.core().clients.read("eth_getStorageAt", json!([address, key, "latest"]).to_string()).await
    }

    /// The code at `address`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn code(&self, address: Address) -> Result<Bytes, Error> {
        self.core().clients.read("eth_getCode", json!([address, "latest"]).to_string()).await
    }

    /// The nonce of each of `addresses` at the latest block.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn nonces(&self, addresses: &[Address]) -> Result<Vec<u64>, Error> {
        self.nonces_at(addresses, "latest").await
    }

    /// [`Self::nonces`] with the node's pool counted.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn pooled_nonces(&self, addresses: &[Address]) -> Result<Vec<u64>, Error> {
        self.nonces_at(addresses, "pending").await
    }

    async fn nonces_at(&self, addresses: &[Address], tag: &str) -> Result<Vec<u64>, Error> {
        let params = at(addresses, tag);
        let nonces = self.core().clients.read_each::<Quantity>("eth_getTransactionCount", &params).await?;
        Ok(nonces.into_iter().map(|nonce| nonce.0).collect())
    }

    /// The balance of each of `addresses`, in wei.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn balances(&self, addresses: &[Address]) -> Result<Vec<U256>, Error> {
        self.core().balances(addresses).await
    }

    /// The balance of `address`, in wei.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn balance(&self, address: Address) -> Result<U256, Error> {
        self.core().balance(address).await
    }
}
