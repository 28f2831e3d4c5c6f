//! Deployments: anew on each run, or once per chain.

use std::{slice, sync::atomic::Ordering};

use alloy_primitives::{Address, B256, Bytes, keccak256};

use super::Context;
use crate::{DEPLOYMENT_LOG_TARGET, Error, Key, Tx, Wallet, funding::IfStuck, share::Role};

impl Context {
    /// Sends the creation `tx` and returns the new contract. A gas limit of 0 is estimated.
    ///
    /// Where shards share the run, a deployment of the set-up is made once for all, as by [`Self::deploy_once`].
    ///
    /// # Errors
    /// If the deployment is not confirmed.
    pub async fn deploy(&self, wallet: &Wallet, tx: Tx) -> Result<Address, Error> {
        if self.spammer.run_state.role == Role::Alone || self.is_set_up() {
            return self.deploy_anew(wallet, tx, self.name()).await;
        }
        let entry = self.spammer.index;
        let ordinal = self.spammer.deployments.fetch_add(1, Ordering::Relaxed);
        self.deploy_salted(keccak256(format!("{entry}:{ordinal}:{}", self.seed())), tx).await
    }

    async fn deploy_anew(&self, wallet: &Wallet, mut tx: Tx, log_name: &str) -> Result<Address, Error> {
        if tx.gas == 0 {
            tx.gas = self.deployment_gas(wallet.address(), &tx).await?;
        } else if let Err(error) = self.check(&tx).await {
            return Err(Error::Scenario(format!(
                "the deployment cannot be sent: {error}. Change its gas limit"
            )));
        }
        self.send_deployment(wallet, tx, log_name).await
    }

    async fn send_deployment(&self, wallet: &Wallet, tx: Tx, log_name: &str) -> Result<Address, Error> {
        let receipt = self.send(wallet, tx).await.confirmed_or_unverified("the deployment")?;
        let unnamed = || Error::Scenario("the receipt of the deployment names no contract".to_owned());
        let contract = receipt.contract_address().ok_or_else(unnamed)?;
        if !receipt.is_known() && self.code(contract).await?.is_empty() {
            let ending = format!("has no receipt and left no code, in transaction {}", receipt.hash());
            return Err(Error::Transaction { purpose: "the deployment".into(), ending });
        }
        tracing::info!(target: DEPLOYMENT_LOG_TARGET, "{log_name}: deployed {contract}");
        Ok(contract)
    }

    /// The contract that this root key has for `salt` and `init_code`, deployed if the chain lacks it.
    ///
    /// Each such contract has a deployer of its own, derived from the root key, the salt and the code. Its
    /// address is thus the same in every run, whatever the seed, and no factory is needed.
    ///
    /// # Errors
    /// If the root is short, or the deployment is not confirmed.
    pub async fn deploy_once(&self, salt: B256, init_code: impl Into<Bytes>) -> Result<Address, Error> {
        self.deploy_salted(salt, Tx::create(init_code, 0)).await
    }

    /// The contract that this root key has under `name`, deployed by `tx` if the chain lacks it. The root pays the
    /// value of `tx`, and so pays it once. A dry run counts it if the scenario's [`Setup`](crate::Setup) names it.
    ///
    /// # Errors
    /// As [`Self::deploy_once`].
    pub async fn deploy_paying(&self, name: &str, tx: Tx) -> Result<Address, Error> {
        self.deploy_as(self.core().treasury.payer(name), tx).await
    }

    async fn deploy_salted(&self, salt: B256, tx: Tx) -> Result<Address, Error> {
        let name = format!("deploy:{salt}:{}", keccak256(&tx.data));
        self.deploy_as(self.core().treasury.well_known(&name, ""), tx).await
    }

    async fn deploy_as(&self, key: Key, mut tx: Tx) -> Result<Address, Error> {
        let core = self.core();
        let _deploying = core.treasury.deployment_lock(key.address()).lock_owned().await;
        let deployer = core.outbox.open_wallet(key).await?;
        if self.shard().is_none() {
            self.await_earlier_transactions(slice::from_ref(&deployer)).await?;
        }
        if let Some(contract) = core.treasury.deployed_by(deployer.address()).await? {
            tracing::info!(target: DEPLOYMENT_LOG_TARGET, "{}: reusing {contract}", self.shared_set_up_name());
            return Ok(contract);
        }
        self.may_deploy()?;
        if tx.gas == 0 {
            // Only a run that was killed has left the deployer enough to cover a value.
            let is_covered = tx.value.is_zero() || self.balance(deployer.address()).await? >= tx.value;
            let payer = if is_covered { deployer.address() } else { self.root_address() };
            tx.gas = self.deployment_gas(payer, &tx).await?;
        }
        self.fund_for(&deployer, tx.gas, tx.value).await?;
        let contract = self.deploy_anew(&deployer, tx, self.shared_set_up_name()).await?;
        // Another process with the same root key may have sent its deployment ahead of this one.
        Ok(core.treasury.deployed_by(deployer.address()).await?.unwrap_or(contract))
    }

    /// The contract that `wallet` creates with its first transaction, deployed if the wallet has sent none.
    ///
    /// # Errors
    /// If its first transaction was something else, or the deployment is not confirmed.
    pub async fn deploy_first(&self, wallet: &Wallet, init_code: impl Into<Bytes>) -> Result<Address, Error> {
        let from = wallet.address();
        let contract = wallet.address().create(0);
        let _deploying = self.core().treasury.deployment_lock(from).lock_owned().await;
        if self.shard().is_none() {
            let time_limit = self.core().stall_timeout;
            self.spammer
                .run_state
                .await_earlier(slice::from_ref(wallet), IfStuck::ReplaceUnlessFirst, time_limit)
                .await?;
        }
        let mut failure = None;
        if self.nonces(&[from]).await? == [0] {
            self.may_deploy()?;
            match self.deploy_at_first_nonce(wallet, Tx::create(init_code, 0)).await {
                Ok(deployed) if deployed == contract => return Ok(contract),
                // The deployment of an earlier run may have been mined after all.
                other => failure = other.err(),
            }
        }
        if self.code(contract).await?.is_empty() {
            let used = format!("wallet {from} is used, and its first transaction left no contract");
            return Err(failure.unwrap_or(Error::Scenario(used)));
        }
        tracing::info!(target: DEPLOYMENT_LOG_TARGET, "{}: reusing {contract}", self.shared_set_up_name());
        Ok(contract)
    }

    async fn deploy_at_first_nonce(&self, wallet: &Wallet, tx: Tx) -> Result<Address, Error> {
        let gas = self.deployment_gas(wallet.address(), &tx).await?;
        self.core().outbox.take_back_first_nonce(wallet.account);
        self.send_deployment(wallet, Tx { gas, keeps_nonce: true, ..tx }, self.shared_set_up_name()).await
    }

    fn may_deploy(&self) -> Result<(), Error> {
        self.shard().map_or(Ok(()), |_| Err(Error::Unprepared("its contract is not on the chain")))
    }

    async fn deployment_gas(&self, from: Address, tx: &Tx) -> Result<u64, Error> {
        self.core().gas.estimate_with_margin(from, tx).await.map_err(|error| match error {
            Error::Refused { .. } => {
                Error::Scenario(format!("the deployment would fail: {error}. Check the init code"))
            }
            other => other,
        })
    }
}
