//! Deploys and configures a protocol. Each step first looks whether the chain has it.

use std::collections::{HashMap, hash_map::Entry};

use alloy_primitives::{Address, B256, keccak256};
use alloy_sol_types::{SolCall, SolType, SolValue, abi::TokenSeq};
use futures_util::future::join_all;
use reprise_engine::{Context, Error, Tx, Wallet};
use reprise_shared::text::{counted, grouped};
use tokio::sync::Mutex;

use super::{DEPLOYER, call};
use crate::parts::artifact;

pub(crate) const CREATOR: &str = include_str!("../../../contracts/Creator.hex");

/// A contract whose address is known before it is deployed.
pub(crate) struct Contract {
    pub(crate) address: Address,
    salt: B256,
    init_code: Vec<u8>,
}

/// How steps have ended that were all mined, and of which none is known to have reverted.
#[must_use]
pub(crate) enum Sent {
    Confirmed,
    /// The node withholds a receipt. This is the error to give unless the chain shows that the steps had their effect.
    Unverified(Error),
}

/// A scenario's place on the chain.
pub(crate) struct Site {
    pub(crate) context: Context,
    pub(crate) deployer: Wallet,
    creator: Address,
}

impl Site {
    pub(crate) async fn open(context: Context) -> Result<Self, Error> {
        // The numbered wallets take part in the set-up, and their balances are read after it.
        context.await_earlier_transactions(context.wallets()).await?;
        let creator = context.deploy_once(B256::ZERO, artifact(CREATOR)?).await?;
        Ok(Self { deployer: context.well_known(DEPLOYER)?.clone(), context, creator })
    }

    /// A salt of this seed's own.
    pub(crate) fn own(&self, number: u64) -> B256 {
        keccak256((self.deployer.address(), number).abi_encode())
    }

    /// `arguments` is a tuple.
    pub(crate) fn contract<A: SolValue>(&self, salt: B256, code: impl AsRef<[u8]>, arguments: A) -> Contract
    where
        for<'a> <A::SolType as SolType>::Token<'a>: TokenSeq<'a>,
    {
        let init_code = [code.as_ref(), &arguments.abi_encode_params()].concat();
        Contract { address: self.creator.create2_from_code(salt, &init_code), salt, init_code }
    }

    /// Deploys those that the chain lacks. None may need another of them to exist.
    pub(crate) async fn deploy<'a>(
        &self,
        contracts: impl IntoIterator<Item = &'a Contract>,
    ) -> Result<(), Error> {
        let creation = |own: &Contract| {
            (own.address, Tx::call(self.creator, [own.salt.as_slice(), &own.init_code].concat(), 0))
        };
        let creations: Vec<_> = contracts.into_iter().map(creation).collect();
        self.create(creations).await
    }

    /// Has the deployer send each transaction whose address has no code, and checks that it has some then.
    pub(crate) async fn create(&self, creations: Vec<(Address, Tx)>) -> Result<(), Error> {
        let addresses: Vec<_> = creations.iter().map(|(address, _)| *address).collect();
        // Spammers that share these contracts take turns.
        let turn = self.context.shared(&format!("{:?}", addresses.first()), || Mutex::new(()));
        let _turn = turn.lock().await;
        let present = self.context.have_code(&addresses).await?;
        let lacking: Vec<_> =
            creations.into_iter().zip(present).filter(|(_, is)| !is).map(|((_, tx), _)| tx).collect();
        if lacking.is_empty() {
            return Ok(());
        }
        tracing::info!("{}: deploying {}", self.context.name(), counted(lacking.len() as u64, "contract"));
        let outcome = self.send_as_deployer("a deployment", lacking).await;
        // Another process may have been first.
        match self.context.have_code(&addresses).await?.contains(&false) {
            true => outcome.and(Err(Error::Scenario("a deployment has left no code".into()))),
            false => Ok(()),
        }
    }

    /// [`Self::perform`] for transactions of the deployer, which the root funds for them. None may need an earlier one
    /// to be estimated.
    pub(crate) async fn administer<F>(&self, purpose: &str, lacking: impl Fn() -> F) -> Result<(), Error>
    where
        F: Future<Output = Result<Vec<Tx>, Error>>,
    {
        match self.send_as_deployer(purpose, lacking().await?).await? {
            Sent::Unverified(error) if !lacking().await?.is_empty() => Err(error),
            _ => Ok(()),
        }
    }

    /// Sends the steps that `lacking` finds to be missing on the chain. If the node withholds a receipt, `lacking` is
    /// asked again, and must then find none.
    pub(crate) async fn perform<F>(&self, purpose: &str, lacking: impl Fn() -> F) -> Result<(), Error>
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
        let mut steps = Vec::new();
        for mut tx in txs {
            tx.gas = self.estimate(purpose, &self.deployer, &tx).await?;
            steps.push((self.deployer.clone(), tx));
        }
        let gas = steps.iter().map(|(_, tx)| tx.gas).sum();
        self.context.fund_for(&self.deployer, gas, steps.iter().map(|(_, tx)| tx.value).sum()).await?;
        self.send(purpose, steps).await
    }

    /// Sends all `steps`, each wallet's in order, and waits until they are mined. A gas limit of 0 is estimated,
    /// once for all calls of one function with the same last argument.
    pub(crate) async fn send(&self, purpose: &str, mut steps: Vec<(Wallet, Tx)>) -> Result<Sent, Error> {
        let mut estimates = HashMap::new();
        for (wallet, tx) in steps.iter_mut().filter(|(_, tx)| tx.gas == 0) {
            let ends = (tx.data.first_chunk::<4>().copied(), tx.data.last_chunk::<32>().copied());
            tx.gas = match estimates.entry((tx.to, tx.data.len(), ends)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.estimate(purpose, wallet, tx).await?),
            };
        }
        let sent: Vec<_> =
            steps.into_iter().map(|(wallet, tx)| self.context.send_aside(&wallet, tx.in_order())).collect();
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

    pub(crate) async fn view<C: SolCall>(&self, to: Address, asked: C) -> Result<C::Return, Error> {
        let answer = self.context.call(&self.deployer, &call(to, asked)).await?;
        decoded::<C>(&answer)
    }

    pub(crate) async fn views<C: SolCall>(&self, calls: Vec<(Address, C)>) -> Result<Vec<C::Return>, Error> {
        let txs: Vec<_> = calls.into_iter().map(|(to, asked)| call(to, asked)).collect();
        self.context
            .call_each(&self.deployer, &txs)
            .await?
            .iter()
            .map(|answer| decoded::<C>(answer))
            .collect()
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
