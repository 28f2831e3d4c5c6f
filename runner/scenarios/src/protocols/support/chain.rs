//! Deploys, configures and reads a protocol's contracts. Every set-up step first checks whether it was done before.

use std::collections::{HashMap, hash_map::Entry};

use alloy_primitives::{Address, B256, keccak256};
use alloy_sol_types::{SolCall, SolType, SolValue, abi::TokenSeq};
use futures_util::future::join_all;
use reprise_engine::{Context, Error, Tx, Wallet};
use reprise_shared::text::{counted, grouped};
use tokio::sync::Mutex;

use super::{DEPLOYER, call};
use crate::common::artifact;

/// A CREATE2 factory. Its calldata is a salt followed by init code.
pub(crate) const CREATOR: &str = include_str!("../../../contracts/Creator.hex");

/// A contract whose address is known before it is deployed.
pub(crate) struct Contract {
    pub(crate) address: Address,
    salt: B256,
    init_code: Vec<u8>,
}

/// The outcome of set-up transactions that were all mined, and of which none is known to have reverted.
#[must_use]
pub(crate) enum Sent {
    Confirmed,
    /// The node withholds a receipt. The caller returns this error unless the chain shows that the transactions worked.
    Unverified(Error),
}

/// A protocol scenario's access to the chain, with the wallet and the factory that deploy its contracts.
pub(crate) struct ProtocolChain {
    pub(crate) context: Context,
    pub(crate) deployer: Wallet,
    creator: Address,
}

impl ProtocolChain {
    pub(crate) async fn open(context: Context) -> Result<Self, Error> {
        // The wallets' balances are read during the set-up, so an earlier run's transactions must have ended by then.
        context.await_earlier_transactions(context.wallets()).await?;
        let creator = context.deploy_once(B256::ZERO, artifact(CREATOR)?).await?;
        Ok(Self { deployer: context.well_known(DEPLOYER)?.clone(), context, creator })
    }

    /// A salt that depends on the wallets' seed, for contracts that each seed has its own copy of.
    pub(crate) fn seed_salt(&self, number: u64) -> B256 {
        keccak256((self.deployer.address(), number).abi_encode())
    }

    /// Computes the address of a contract without deploying it. `arguments` is the tuple for its constructor.
    pub(crate) fn contract<A: SolValue>(&self, salt: B256, code: impl AsRef<[u8]>, arguments: A) -> Contract
    where
        for<'a> <A::SolType as SolType>::Token<'a>: TokenSeq<'a>,
    {
        let init_code = [code.as_ref(), &arguments.abi_encode_params()].concat();
        Contract { address: self.creator.create2_from_code(salt, &init_code), salt, init_code }
    }

    /// Deploys those of `contracts` that the chain lacks. No constructor may need another one of them to exist.
    pub(crate) async fn deploy<'a>(
        &self,
        contracts: impl IntoIterator<Item = &'a Contract>,
    ) -> Result<(), Error> {
        let creation = |contract: &Contract| {
            let data = [contract.salt.as_slice(), &contract.init_code].concat();
            (contract.address, Tx::call(self.creator, data, 0))
        };
        let creations: Vec<_> = contracts.into_iter().map(creation).collect();
        self.create(creations).await
    }

    /// Takes addresses with the transactions that create them. The deployer sends the transaction of each address that
    /// has no code, and all must have code afterwards.
    pub(crate) async fn create(&self, creations: Vec<(Address, Tx)>) -> Result<(), Error> {
        let addresses: Vec<_> = creations.iter().map(|(address, _)| *address).collect();
        // Spammers that share these contracts deploy them one at a time.
        let lock = self.context.shared(&format!("{:?}", addresses.first()), || Mutex::new(()));
        let _guard = lock.lock().await;
        let have_code = self.context.have_code(&addresses).await?;
        let mut lacking = Vec::new();
        for ((_, tx), has_code) in creations.into_iter().zip(have_code) {
            if !has_code {
                lacking.push(tx);
            }
        }
        if lacking.is_empty() {
            return Ok(());
        }
        tracing::info!("{}: deploying {}", self.context.name(), counted(lacking.len() as u64, "contract"));
        let outcome = self.send_as_deployer("a deployment", lacking).await;
        // A failure does not matter if the code is there, since another process may have deployed it first.
        if self.context.have_code(&addresses).await?.contains(&false) {
            return outcome
                .and(Err(Error::Scenario("a deployment was mined, but its contract has no code".into())));
        }
        Ok(())
    }

    /// As [`Self::send_missing`], for transactions of the deployer, which the root wallet funds for them. Their gas is
    /// estimated before any is sent, so none may depend on an earlier one.
    pub(crate) async fn send_missing_as_deployer<F>(
        &self,
        purpose: &str,
        lacking: impl Fn() -> F,
    ) -> Result<(), Error>
    where
        F: Future<Output = Result<Vec<Tx>, Error>>,
    {
        match self.send_as_deployer(purpose, lacking().await?).await? {
            Sent::Unverified(error) if !lacking().await?.is_empty() => Err(error),
            _ => Ok(()),
        }
    }

    /// Sends the transactions that `lacking` returns, which are those that the chain still needs. If the node withholds a
    /// receipt, `lacking` is called again and must return none.
    pub(crate) async fn send_missing<F>(&self, purpose: &str, lacking: impl Fn() -> F) -> Result<(), Error>
    where
        F: Future<Output = Result<Vec<(Wallet, Tx)>, Error>>,
    {
        match self.send(purpose, lacking().await?).await? {
            Sent::Unverified(error) if !lacking().await?.is_empty() => Err(error),
            _ => Ok(()),
        }
    }

    async fn send_as_deployer(&self, purpose: &str, txs: Vec<Tx>) -> Result<Sent, Error> {
        if txs.is_empty() {
            return Ok(Sent::Confirmed);
        } else if self.context.shard().is_some() {
            return Err(Error::Unprepared("its contracts are not set up"));
        }
        let mut txs_by_wallet = Vec::new();
        for mut tx in txs {
            tx.gas = self.estimate(purpose, &self.deployer, &tx).await?;
            txs_by_wallet.push((self.deployer.clone(), tx));
        }
        let gas = txs_by_wallet.iter().map(|(_, tx)| tx.gas).sum();
        self.context
            .fund_for(&self.deployer, gas, txs_by_wallet.iter().map(|(_, tx)| tx.value).sum())
            .await?;
        self.send(purpose, txs_by_wallet).await
    }

    /// Sends the transactions, each wallet's in order, and waits until they are mined. A gas limit of 0 is estimated.
    /// Calls of the same function with the same last argument share one estimate.
    pub(crate) async fn send(
        &self,
        purpose: &str,
        mut txs_by_wallet: Vec<(Wallet, Tx)>,
    ) -> Result<Sent, Error> {
        let mut estimates = HashMap::new();
        for (wallet, tx) in txs_by_wallet.iter_mut().filter(|(_, tx)| tx.gas == 0) {
            let selector = tx.data.first_chunk::<4>().copied();
            let last_argument = tx.data.last_chunk::<32>().copied();
            tx.gas = match estimates.entry((tx.to, tx.data.len(), selector, last_argument)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.estimate(purpose, wallet, tx).await?),
            };
        }
        let sent: Vec<_> = txs_by_wallet
            .into_iter()
            .map(|(wallet, tx)| self.context.send_aside(&wallet, tx.in_order()))
            .collect();
        let mut result = Sent::Confirmed;
        for outcome in join_all(sent).await {
            outcome.clone().confirmed_or_unverified(purpose)?;
            if let Err(error) = outcome.confirmed(purpose) {
                result = Sent::Unverified(error);
            }
        }
        Ok(result)
    }

    async fn estimate(&self, purpose: &str, from: &Wallet, tx: &Tx) -> Result<u64, Error> {
        self.context.estimate_gas(from, tx).await.map_err(|error| match error {
            Error::Refused { .. } => Error::Scenario(format!(
                "{purpose} would fail: {error}. Check that the chain has Cancun's rules, and that its gas limit of {} is enough",
                grouped(self.context.block_gas_limit())
            )),
            other => other,
        })
    }

    /// Calls a view function.
    pub(crate) async fn view<C: SolCall>(&self, to: Address, function_call: C) -> Result<C::Return, Error> {
        let answer = self.context.call(&self.deployer, &call(to, function_call)).await?;
        decoded::<C>(&answer)
    }

    /// Calls the same view function many times, in batches.
    pub(crate) async fn views<C: SolCall>(&self, calls: Vec<(Address, C)>) -> Result<Vec<C::Return>, Error> {
        let txs: Vec<_> = calls.into_iter().map(|(to, function_call)| call(to, function_call)).collect();
        let answers = self.context.call_each(&self.deployer, &txs).await?;
        answers.iter().map(|answer| decoded::<C>(answer)).collect()
    }
}

fn decoded<C: SolCall>(answer: &[u8]) -> Result<C::Return, Error> {
    C::abi_decode_returns(answer).map_err(|_| {
        Error::Scenario(format!(
            "the node answers {} with {} that do not fit it",
            C::SIGNATURE,
            counted(answer.len() as u64, "byte")
        ))
    })
}
