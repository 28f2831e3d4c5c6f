//! Plays one test case: funds its accounts, sends its transactions, checks the state, and takes back the ETH left over.

use std::{collections::BTreeMap, time::Duration};

use alloy_eips::eip4844::DATA_GAS_PER_BLOB;
use alloy_primitives::{Address, U256};
use futures_util::future::join_all;
use reprise_engine::{Context, Error, Outcome, Pending, Receipt, Tx, Wallet, config::format_ether};
use reprise_shared::gas::NEW_ACCOUNT;

use super::{
    accounts::CaseAccounts,
    payload::{Check, DEPLOYER, Payload, PayloadTx},
    verdict::{CaseResult, Verdict},
};

/// How much more gas an address in calldata can cost than the fixture's address that it replaces. Each of its 20 bytes
/// may turn from zero to non-zero, which adds up to 30 gas (EIP-7623).
const GAS_PER_PLACEHOLDER: u64 = 20 * 30;
/// A case that pays an account at a fixed address saves the gas of creating it if an earlier case has created it. The
/// balance check allows for up to this many such accounts.
const MAX_EXISTING_RECIPIENTS: u64 = 4;
/// The price of blob gas in a fixture that has no excess blob gas.
const FIXTURE_BLOB_PRICE: u64 = 1;
/// A transaction that timed out is cancelled by one with this multiple of its fees.
const CANCEL_FEE_FACTOR: u32 = 2;

/// What all cases of a run have in common.
pub(super) struct CaseEnvironment {
    pub(super) context: Context,
    pub(super) highest_gas: u64,
    /// The gas of a transfer to an account that exists.
    pub(super) transfer_gas: u64,
    /// The gas of a transfer that creates its recipient.
    pub(super) new_account_transfer_gas: u64,
    /// The most wei that one case may be given.
    pub(super) allowance: U256,
    /// How long to wait for a batch of one sender's transactions.
    pub(super) timeout: Duration,
    pub(super) checks_state: bool,
}

pub(super) struct Case<'a> {
    pub(super) environment: &'a CaseEnvironment,
    pub(super) payload: &'a Payload,
    pub(super) accounts: CaseAccounts,
    /// The wallet that funds the case's accounts.
    pub(super) sponsor: &'a Wallet,
}

/// A transaction of the payload that is ready to be sent.
struct PreparedTx<'a> {
    source: &'a PayloadTx,
    wallet: &'a Wallet,
    tx: Tx,
}

/// A transaction of the payload that has been mined.
struct MinedTx<'a> {
    source: &'a PayloadTx,
    receipt: Receipt,
}

/// The wei that each of a case's accounts is given, by the account's name.
type Funding<'a> = BTreeMap<&'a str, U256>;

/// The balance that an account would have had in the fixture.
struct FixtureBalance {
    wei: U256,
    /// How far `wei` may be off because the addresses in calldata differ from the fixture's.
    tolerance: U256,
}

impl Case<'_> {
    pub(super) async fn play(&self) -> Result<(), Verdict> {
        let prepared = self.prepare().await?;
        let funding = self.fund(&prepared).await?;
        let mut mined = Vec::new();
        for batch in prepared.chunk_by(|a, b| a.source.from == b.source.from) {
            for (PreparedTx { source, .. }, receipt) in batch.iter().zip(self.send(batch).await?) {
                mined.push(MinedTx { source, receipt });
            }
        }

        // A test may revert on purpose, so the state decides if it is checked. A deployment must never revert.
        let is_checked = self.environment.checks_state && !self.payload.postcheck.is_empty();
        if let Some(index) = mined.iter().position(|tx| !tx.receipt.is_success())
            && (!is_checked || mined[index].source.from == DEPLOYER)
        {
            let cause =
                format!("transaction {} of the case ({}) reverted", index + 1, mined[index].receipt.hash());
            return Err(Verdict::new(CaseResult::Reverted, cause));
        }
        if is_checked { self.check_state(&funding, &mined).await } else { Ok(()) }
    }

    /// Builds the case's transactions, with the deployments first.
    async fn prepare(&self) -> Result<Vec<PreparedTx<'_>>, Verdict> {
        let context = &self.environment.context;
        let mut prepared = Vec::new();
        let (deployments, rest): (Vec<_>, Vec<_>) =
            self.payload.txs.iter().partition(|tx| tx.from == DEPLOYER);
        for source in deployments.into_iter().chain(rest) {
            let (wallet, mut tx) = self.accounts.transaction(source)?;
            if source.from == DEPLOYER {
                // The gas in a payload file assumes the prices up to Osaka, and this chain's may be higher.
                let estimate = context.estimate_gas(self.sponsor, &tx.clone().with_value(U256::ZERO)).await;
                tx.gas = tx.gas.max(estimate.unwrap_or(0));
            }
            tx.gas = tx.gas.min(self.environment.highest_gas);
            prepared.push(PreparedTx { source, wallet, tx });
        }
        Ok(prepared)
    }

    /// Gives each account the most that its transactions can cost. An account that has a balance in the fixture gets
    /// one wei on top, so that it exists even if it sends nothing.
    async fn fund<'a>(&'a self, prepared: &[PreparedTx<'a>]) -> Result<Funding<'a>, Verdict> {
        let CaseEnvironment { context, allowance, new_account_transfer_gas, .. } = self.environment;
        let price = U256::from(context.fee_cap());
        let mut funding: Funding =
            self.payload.prerequisites.keys().map(|name| (name.as_str(), U256::ONE)).collect();
        for PreparedTx { source, tx, .. } in prepared {
            let gas = U256::from(tx.gas) + U256::from(source.blob_count.0) * U256::from(DATA_GAS_PER_BLOB);
            let amount = funding.entry(&source.from).or_default();
            *amount = amount.saturating_add(gas * price).saturating_add(tx.value);
        }
        let total = funding.values().fold(U256::ZERO, |sum, amount| sum.saturating_add(*amount));
        if total > *allowance {
            let cause = format!(
                "it needs {}, and `refill_amount` is {}",
                format_ether(total),
                format_ether(*allowance)
            );
            return Err(Verdict::new(CaseResult::Skipped, cause));
        }

        let mut payments = Vec::new();
        for (name, amount) in &funding {
            let Some(wallet) = self.accounts.wallets.get(*name) else { continue };
            let payment = Tx::transfer(wallet.address(), *amount, *new_account_transfer_gas);
            payments.push(context.send_aside(self.sponsor, payment));
        }
        let mut is_unverified = false;
        for outcome in join_all(payments).await {
            is_unverified |= !outcome.confirmed_or_unverified("funding its accounts")?.is_known();
        }
        if is_unverified {
            self.check_funded(&funding).await?;
        }
        Ok(funding)
    }

    /// Checks by their balances that the accounts were paid. This is for a node that withholds the receipts.
    async fn check_funded(&self, funding: &Funding<'_>) -> Result<(), Verdict> {
        for (name, amount) in funding {
            let Some(wallet) = self.accounts.wallets.get(*name) else { continue };
            if self.environment.context.balance(wallet.address()).await? < *amount {
                let cause = format!("the payment to {name} has no receipt, and has not arrived");
                return Err(Verdict::new(CaseResult::Error, cause));
            }
        }
        Ok(())
    }

    /// Sends a batch of one account's transactions, and waits for all of them. After a timeout they are cancelled.
    async fn send(&self, batch: &[PreparedTx<'_>]) -> Result<Vec<Receipt>, Verdict> {
        let CaseEnvironment { context, timeout, transfer_gas, .. } = self.environment;
        let sender = &batch[0].source.from;
        let sent: Vec<_> =
            batch.iter().map(|prepared| context.send(prepared.wallet, prepared.tx.clone())).collect();
        let tickets: Vec<_> = sent.iter().map(Pending::ticket).collect();
        let Ok(outcomes) = tokio::time::timeout(*timeout, join_all(sent)).await else {
            let empty = Tx::transfer(batch[0].wallet.address(), U256::ZERO, *transfer_gas);
            let cancel = |ticket| context.send_replacement(ticket, empty.clone(), CANCEL_FEE_FACTOR);
            let cancellations: Vec<_> = tickets.into_iter().map(cancel).collect();
            let _ = tokio::time::timeout(*timeout, join_all(cancellations)).await;
            let cause = format!("a transaction of {sender} was not mined within `payload_timeout`");
            return Err(Verdict::new(CaseResult::Timeout, cause));
        };
        let receipt = |outcome| match outcome {
            Outcome::Confirmed(receipt) | Outcome::Reverted(receipt) if receipt.is_known() => Ok(*receipt),
            Outcome::Failed(cause) => Err(Verdict::new(CaseResult::Invalid, cause)),
            _ => Err(Verdict::new(
                CaseResult::Error,
                format!("the outcome of a transaction of {sender} is unknown"),
            )),
        };
        outcomes.into_iter().map(receipt).collect()
    }

    /// Compares the storage and the balance of each account with the fixture's final state.
    async fn check_state(&self, funding: &Funding<'_>, mined: &[MinedTx<'_>]) -> Result<(), Verdict> {
        let mut checks: Vec<_> =
            self.payload.postcheck.iter().map(|(name, check)| (name.clone(), check)).collect();
        for (number, created) in (1_u32..).zip(&self.payload.created) {
            checks.push((format!("created[{number}]"), &created.check));
        }
        for (name, check) in checks {
            let unknown = || Error::Scenario(format!("its check names {name}, which it does not have"));
            let address = *self.accounts.addresses.get(&name).ok_or_else(unknown)?;
            self.check_storage(&name, address, check).await?;

            let Some(expected) = check.balance else { continue };
            let balance = self.environment.context.balance(address).await?;
            let found = self.fixture_balance(&name, balance, funding, mined);
            let first_sent = mined.iter().find(|tx| tx.source.from == name);
            let price = U256::from(first_sent.map_or(0, |tx| tx.source.fixture_price()));
            let is_match = (0..=MAX_EXISTING_RECIPIENTS).any(|recipients| {
                let saved = U256::from(recipients * NEW_ACCOUNT) * price;
                found.wei.abs_diff(expected.0.saturating_add(saved)) <= found.tolerance
            });
            if !is_match {
                let cause = format!(
                    "{name} ({address}) has {} wei at the fixture's prices, not {}",
                    found.wei, expected.0
                );
                return Err(Verdict::new(CaseResult::Failed, cause));
            }
        }
        Ok(())
    }

    async fn check_storage(&self, name: &str, address: Address, check: &Check) -> Result<(), Verdict> {
        for (key, value) in &check.storage {
            let key = self.accounts.word(key)?;
            let expected = self.accounts.word(value)?;
            let found = self.environment.context.storage(address, key.into()).await?;
            if found != expected {
                let cause = format!("slot {key:#x} of {name} ({address}) is {found:#x}, not {expected:#x}");
                return Err(Verdict::new(CaseResult::Failed, cause));
            }
        }
        Ok(())
    }

    /// Converts an account's `balance` on the chain to what it would be with the fixture's starting balance and fees.
    fn fixture_balance(
        &self,
        name: &str,
        balance: U256,
        funding: &Funding,
        mined: &[MinedTx],
    ) -> FixtureBalance {
        let fixture_start = self.payload.prerequisites.get(name).map_or(U256::ZERO, |start| start.0);
        let actual_start = funding.get(name).copied().unwrap_or_default();
        let mut wei = balance.wrapping_add(fixture_start).wrapping_sub(actual_start);
        let mut tolerance = U256::ZERO;
        for MinedTx { source, receipt } in mined.iter().filter(|tx| tx.source.from == name) {
            let price = U256::from(source.fixture_price());
            let blob_gas = source.blob_count.0.saturating_mul(DATA_GAS_PER_BLOB);
            let fixture_fee =
                U256::from(receipt.gas_used()) * price + U256::from(blob_gas * FIXTURE_BLOB_PRICE);
            let actual_fee = receipt.fee(self.environment.context.fee_cap());
            wei = wei.wrapping_add(actual_fee).wrapping_sub(fixture_fee);
            tolerance += U256::from(self.replaced_addresses(source) * GAS_PER_PLACEHOLDER) * price;
        }
        FixtureBalance { wei, tolerance }
    }

    /// How many addresses in the calldata of `tx` are different on the chain than in the fixture.
    fn replaced_addresses(&self, tx: &PayloadTx) -> u64 {
        let mut count = tx.data.matches('$').count();
        for created in &self.payload.created {
            count += tx.data.matches(created.address.trim_start_matches("0x")).count();
        }
        count as u64
    }

    /// Returns the ETH that is left in the case's accounts to the sponsor.
    pub(super) async fn sweep(&self) -> Result<(), Error> {
        let context = &self.environment.context;
        let gas = self.environment.transfer_gas;
        let addresses: Vec<_> = self.accounts.wallets.values().map(Wallet::address).collect();
        let balances = context.balances(&addresses).await?;
        let mut sent = Vec::new();
        for (wallet, balance) in self.accounts.wallets.values().zip(balances) {
            let rest = balance.saturating_sub(U256::from(gas) * U256::from(context.fee_cap()));
            if !rest.is_zero() {
                sent.push(context.send_aside(wallet, Tx::transfer(self.sponsor.address(), rest, gas)));
            }
        }
        for outcome in join_all(sent).await {
            // A withheld receipt is acceptable, since nothing depends on this transfer and the report counts it.
            outcome.confirmed_or_unverified("emptying a case's account")?;
        }
        Ok(())
    }
}
