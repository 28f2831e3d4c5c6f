//! How an attempt ends.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use alloy_primitives::{Address, B256, Log, LogData, U256};
use futures_util::FutureExt;
use reprise_shared::{
    rpc::{Call, Quantity},
    wire,
};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::oneshot;

use crate::{Error, wallet::AccountId};

/// The member of a receipt that says how it ended.
const STATUS: &str = "status";

/// How an attempt has ended. Each attempt ends exactly once.
#[derive(Clone, Debug)]
pub enum Outcome {
    /// Mined, and not known to have reverted. It has succeeded only if [`Receipt::is_known`].
    Confirmed(Box<Receipt>),
    /// Mined, and it reverted or ran out of gas.
    Reverted(Box<Receipt>),
    /// A node took it, but another transaction was mined with its nonce.
    Replaced,
    /// It is not on the chain and never will be, for this reason.
    Failed(String),
    /// The run ended first, or the chain was reset. It may still be mined.
    Abandoned,
}

impl Outcome {
    /// The receipt of a transaction that is known to have succeeded.
    ///
    /// # Errors
    /// For every other end, and if the node withholds the status. The message starts with `purpose`, such as "the deployment".
    pub fn confirmed(self, purpose: &str) -> Result<Receipt, Error> {
        let receipt = self.confirmed_or_unverified(purpose)?;
        if receipt.is_known() {
            return Ok(receipt);
        }
        let ending = format!(
            "was mined, but the node does not say whether it succeeded, in transaction {}",
            receipt.hash()
        );
        Err(Error::Transaction { purpose: purpose.to_owned(), ending })
    }

    /// [`Self::confirmed`], or the stand-in receipt of a transaction that was mined and whose status the node withholds.
    ///
    /// Unless [`Receipt::is_known`], the transaction may have reverted, so read from the chain whether it had its effect.
    ///
    /// # Errors
    /// For every other end. The message starts with `purpose`.
    pub fn confirmed_or_unverified(self, purpose: &str) -> Result<Receipt, Error> {
        let ending = match self {
            Self::Confirmed(receipt) => return Ok(*receipt),
            Self::Reverted(receipt) => format!(
                "reverted or ran out of gas after {} gas, in transaction {}",
                receipt.gas_used(),
                receipt.hash()
            ),
            Self::Replaced => "was replaced: is its key in use elsewhere?".to_owned(),
            Self::Failed(cause) => format!("failed: {cause}"),
            Self::Abandoned => "was still pending at the end".to_owned(),
        };
        Err(Error::Transaction { purpose: purpose.to_owned(), ending })
    }
}

/// A transaction on its way. Await it for its [`Outcome`], or drop it: it is sent and counted either way.
///
/// The outcome is the first that was seen. A reorg corrects the report, not an outcome already given.
#[derive(Debug)]
pub struct Pending(pub(crate) oneshot::Receiver<Outcome>, pub(crate) Ticket);

impl Pending {
    /// A transaction that has failed before it got a nonce.
    pub(crate) fn refused(account: AccountId, reason: String) -> Self {
        let (sender, outcome) = oneshot::channel();
        let _ = sender.send(Outcome::Failed(reason));
        Self(outcome, Ticket(RecordId::none(account)))
    }

    /// Its nonce, by which it can be replaced.
    pub fn ticket(&self) -> Ticket {
        self.1
    }
}

/// The nonce that a transaction was given.
#[derive(Clone, Copy, Debug)]
pub struct Ticket(pub(crate) RecordId);

impl Ticket {
    /// The transaction is mined with this nonce, unless someone else who has the wallet's key uses it first.
    pub fn nonce(self) -> u64 {
        self.0.nonce
    }
}

/// Identifies the ledger's record of one nonce. The serial number tells it from earlier records at that nonce.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RecordId {
    pub(crate) account: AccountId,
    pub(crate) nonce: u64,
    pub(crate) serial: u64,
}

impl RecordId {
    /// An id that no record has.
    pub(crate) fn none(account: AccountId) -> Self {
        Self { account, nonce: u64::MAX, serial: u64::MAX }
    }
}

impl Future for Pending {
    type Output = Outcome;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Outcome> {
        self.0.poll_unpin(context).map(|outcome| outcome.unwrap_or(Outcome::Abandoned))
    }
}

/// What the chain says of a mined transaction.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct Receipt {
    pub(crate) wire: wire::Receipt<Box<RawValue>>,
}

impl Receipt {
    /// For a transaction that is in block `number`, and whose receipt the node does not give.
    pub(crate) fn stand_in(hash: B256, number: u64) -> Self {
        let mut receipt = Self::default().of(hash);
        receipt.wire.block_number = Some(Quantity(number));
        receipt.wire.unreadable = vec![STATUS.into()];
        receipt
    }

    /// Makes it the receipt of `hash`, whatever hash it names itself.
    pub(crate) fn of(self, hash: B256) -> Self {
        Self { wire: self.wire.of(hash) }
    }

    /// Whether the node has said how the transaction ended. If not, all that is known is that it was mined.
    pub fn is_known(&self) -> bool {
        self.wire.unreadable.iter().all(|name| name != STATUS)
    }

    /// The hash that was mined. After a fee bump it differs from the first that was sent.
    pub fn hash(&self) -> B256 {
        self.wire.transaction_hash
    }

    /// The block that holds it.
    pub fn block_number(&self) -> u64 {
        self.wire.block_number.unwrap_or_default().0
    }

    /// The hash of that block.
    pub fn block_hash(&self) -> Option<B256> {
        self.wire.block_hash()
    }

    /// The gas that it used.
    pub fn gas_used(&self) -> u64 {
        self.wire.gas_used.unwrap_or_default().0
    }

    /// The contract that it created.
    pub fn contract_address(&self) -> Option<Address> {
        self.wire.contract_address.0
    }

    /// Its logs, decoded on each call.
    ///
    /// # Errors
    /// If the node wrote them in an unknown form, or gave no receipt.
    pub fn logs(&self) -> Result<Vec<Log>, Error> {
        #[derive(Deserialize)]
        struct Written {
            address: wire::Lenient<Address>,
            #[serde(flatten)]
            data: LogData,
        }
        let refused = |message| Error::Refused { method: Call::RECEIPT, message };
        if !self.is_known() {
            return Err(refused("no readable receipt".into()));
        }
        let logs: Vec<Written> = serde_json::from_str(self.wire.logs.as_deref().map_or("[]", RawValue::get))
            .map_err(|error| refused(format!("unreadable logs ({:?} error)", error.classify())))?;
        Ok(logs
            .into_iter()
            .map(|Written { address, data }| Log { address: address.0.unwrap_or_default(), data })
            .collect())
    }

    /// Whether it ran without reverting. That is assumed unless [`Self::is_known`].
    pub fn is_success(&self) -> bool {
        self.wire.status != Some(Quantity(0))
    }

    /// The fee in wei. `price` stands in where the receipt names none.
    pub fn fee(&self, price: u128) -> U256 {
        let product =
            |gas: Option<Quantity>, price: u128| U256::from(gas.unwrap_or_default().0) * U256::from(price);
        let wire = &self.wire;
        product(wire.gas_used, wire.effective_gas_price.map_or(price, |price| price.0))
            + product(wire.blob_gas_used, wire.blob_gas_price.unwrap_or_default().0)
            + U256::from(wire.l1_fee.unwrap_or_default().0)
    }

    pub(crate) fn into_outcome(self) -> Outcome {
        if self.is_success() { Outcome::Confirmed(self.into()) } else { Outcome::Reverted(self.into()) }
    }
}
