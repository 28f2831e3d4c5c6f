//! What a scenario can read of the chain.

use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::{
    rpc::{At, Call},
    rules::ChainRules,
};

use super::Context;
use crate::{Error, Tx, Wallet, report::BlockRecord};

impl Context {
    /// The number of the latest block that the engine has seen.
    pub fn block_number(&self) -> u64 {
        self.core().outbox.head()
    }

    /// The blocks that the engine has seen after block `number`, oldest first. There are at most 4,096.
    pub fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        self.core().journal.blocks_after(number)
    }

    /// The chain's fork, gas prices and limits. The chain is probed once for all scenarios of a run, by calls and
    /// estimates that cost nothing.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn rules(&self) -> Result<ChainRules, Error> {
        self.rules_since(self.spammer.run_state.first_block).await
    }

    /// [`Self::rules`] as they are at `block` or later, for a scenario that follows a chain through its forks.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn rules_since(&self, block: u64) -> Result<ChainRules, Error> {
        let mut rules = self.core().rules.since(block).await?;
        let most_fee = crate::chain_info::max_tx_fee(self.core()).await?;
        rules.affordable_tx_gas =
            most_fee.and_then(|most| u64::try_from(most.taken.checked_div(self.fee_cap())?).ok());
        Ok(rules)
    }

    /// The gas limit of the latest block.
    pub fn block_gas_limit(&self) -> u64 {
        self.core().outbox.block_gas_limit()
    }

    /// The base fee of the latest block in wei, or 0 on a chain without one.
    pub fn base_fee(&self) -> u128 {
        self.core().outbox.base_fee()
    }

    /// The most gas that every fork lets one transaction have: the block's limit, or 2^24 (EIP-7825).
    pub fn max_gas(&self) -> u64 {
        self.core().outbox.max_gas()
    }

    /// The gas of a plain transfer on this chain, or the user's `funding_gas_limit`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn transfer_gas(&self, creates_recipient: bool) -> Result<u64, Error> {
        let model = self.core().gas.model().await?;
        let measured = if creates_recipient { model.creating_transfer } else { model.transfer };
        Ok(self.spammer.settings.refill.gas.unwrap_or(measured))
    }

    /// The node's estimate for `tx`, with a fifth on top.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn estimate_gas(&self, from: &Wallet, tx: &Tx) -> Result<u64, Error> {
        self.core().gas.estimate_with_margin(from.address(), tx).await
    }

    /// The node's estimate for `tx`, with nothing on top.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn least_gas(&self, from: &Wallet, tx: &Tx) -> Result<u64, Error> {
        self.core().gas.estimate(from.address(), tx).await
    }

    /// What `tx` would return at the latest block.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn call(&self, from: &Wallet, tx: &Tx) -> Result<Bytes, Error> {
        self.core().clients.read(Call::execute(&tx.message(from.address()))).await
    }

    /// [`Self::call`] for each of `txs`, in as few requests as the node takes.
    ///
    /// # Errors
    /// If one would revert, or no node answers.
    pub async fn call_each(&self, from: &Wallet, txs: &[Tx]) -> Result<Vec<Bytes>, Error> {
        let calls: Vec<_> = txs.iter().map(|tx| Call::execute(&tx.message(from.address()))).collect();
        self.core().clients.read_each(&calls).await
    }

    /// [`Self::call`] with the gas limit of `tx`, in place of the node's own.
    ///
    /// # Errors
    /// If it would revert, or no node answers.
    pub async fn call_with_gas(&self, from: &Wallet, tx: &Tx) -> Result<Bytes, Error> {
        self.core().clients.read(Call::execute(&tx.limited_message(from.address(), tx.gas))).await
    }

    /// The value of the storage slot `key` of `address`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn storage(&self, address: Address, key: B256) -> Result<U256, Error> {
        self.core().clients.read(Call::storage(address, key)).await
    }

    /// The code at `address`.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn code(&self, address: Address) -> Result<Bytes, Error> {
        self.core().clients.read(Call::code(address)).await
    }

    /// The world that the chain has had in its state from the start, if any.
    ///
    /// # Errors
    /// If no node answers, or the world's description on the chain cannot be read.
    pub async fn preloaded_world(&self) -> Result<Option<reprise_shared::world::WorldSpec>, Error> {
        crate::chain_info::preloaded_world(self.core()).await
    }

    /// Whether each of `addresses` has code.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn have_code(&self, addresses: &[Address]) -> Result<Vec<bool>, Error> {
        let calls: Vec<_> = addresses.iter().copied().map(Call::code).collect();
        let codes: Vec<Bytes> = self.core().clients.read_each(&calls).await?;
        Ok(codes.iter().map(|code| !code.is_empty()).collect())
    }

    /// The nonce of each of `addresses` at the latest block.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn nonces(&self, addresses: &[Address]) -> Result<Vec<u64>, Error> {
        self.core().clients.nonces(addresses, At::Latest).await
    }

    /// [`Self::nonces`] with the node's pool counted.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn pooled_nonces(&self, addresses: &[Address]) -> Result<Vec<u64>, Error> {
        self.core().clients.nonces(addresses, At::Pending).await
    }

    /// The balance of each of `addresses`, in wei.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn balances(&self, addresses: &[Address]) -> Result<Vec<U256>, Error> {
        self.core().clients.balances(addresses).await
    }

    /// The balance of `address`, in wei.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn balance(&self, address: Address) -> Result<U256, Error> {
        self.core().clients.balance(address).await
    }
}
