//! Contracts that a root key has once on a chain, each from a deployer of its own.

use alloy_primitives::{Address, Bytes, U256};
use reprise_shared::rpc::{At, Call};

use super::Treasury;
use crate::{Error, Key};

/// How many of a deployer's nonces are searched for its contract. Only failures use up more than one.
const MAX_TRIES: u64 = 64;

impl Treasury {
    /// The deployer of the contract whose creation makes the payment `name`.
    pub(crate) fn payer(&self, name: &str) -> Key {
        self.well_known(&format!("pay:{name}"), "")
    }

    /// The first contract of `deployer` that has code.
    pub(crate) async fn deployed_by(&self, deployer: Address) -> Result<Option<Address>, Error> {
        let nonce = self.clients.nonce(deployer, At::Latest).await?;
        let contracts: Vec<_> = (0..nonce.min(MAX_TRIES)).map(|nonce| deployer.create(nonce)).collect();
        let codes: Vec<Bytes> =
            self.clients.read_each(&Vec::from_iter(contracts.iter().copied().map(Call::code))).await?;
        Ok(contracts.into_iter().zip(codes).find(|(_, code)| !code.is_empty()).map(|(contract, _)| contract))
    }

    /// The wei that the root has yet to give for `payments`, each of which is a name and an amount.
    pub(crate) async fn outstanding(&self, payments: Vec<(String, U256)>) -> Result<U256, Error> {
        let mut sum = U256::ZERO;
        for (name, amount) in payments {
            let payer = self.payer(&name).address();
            if self.deployed_by(payer).await?.is_none() {
                sum = sum.saturating_add(amount.saturating_sub(self.clients.balance(payer).await?));
            }
        }
        Ok(sum)
    }
}
