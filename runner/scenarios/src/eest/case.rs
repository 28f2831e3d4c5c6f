//! Plays one case: funds its accounts, sends its transactions, checks the state, and takes back what is left.

use std::{collections::BTreeMap, time::Duration};

use alloy_eips::eip4844::DATA_GAS_PER_BLOB;
use alloy_primitives::U256;
use futures_util::future::join_all;
use reprise_engine::{Context, Error, Outcome, Receipt, Tx, Wallet, config::format_ether};
use reprise_shared::gas::NEW_ACCOUNT;

use super::{
    cast::Cast,
    payload::{DEPLOYER, Payload, Step},
};

/// How much more an address in calldata can cost than the one that it stands for (EIP-7623).
const GAS_PER_PLACEHOLDER: u64 = 20 * 30;
/// A case that pays an account at a fixed address saves the gas of creating it if an earlier case has done so. This
/// many such accounts are allowed for.
const MAX_STRANGERS: u64 = 4;
/// The price of blob gas in a fixture without excess.
const FIXTURE_BLOB_PRICE: u64 = 1;

/// A result other than `passed`, and why.
pub(super) struct Verdict(pub(super) &'static str, pub(super) String);

impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        Self(if matches!(error, Error::Scenario(_)) { "skipped" } else { "error" }, error.to_string())
    }
}

/// What all cases have in common.
pub(super) struct Stage {
    pub(super) context: Context,
    pub(super) highest_gas: u64,
    /// Of a transfer to an account that exists, and to a new one.
    pub(super) transfer_gas: [u64; 2],
    /// The most wei that a case may be given.
    pub(super) allowance: U256,
    pub(super) patience: Duration,
    pub(super) checks: bool,
}

pub(super) struct Case<'a> {
    pub(super) stage: &'a Stage,
    pub(super) payload: &'a Payload,
    pub(super) cast: Cast,
    /// The wallet that pays for it.
    pub(super) sponsor: &'a Wallet,
}

impl Case<'_> {
    pub(super) async fn play(&self) -> Result<(), Verdict> {
        let context = &self.stage.context;
        let mut planned = Vec::new();
        let (deployments, rest): (Vec<_>, Vec<_>) =
            self.payload.txs.iter().partition(|step| step.from == DEPLOYER);
        for step in deployments.into_iter().chain(rest) {
            let (wallet, mut tx) = self.cast.transaction(step)?;
            if step.from == DEPLOYER {
                // A file's figure is for the prices up to Osaka.
                let estimate = context.estimate_gas(self.sponsor, &tx.clone().with_value(U256::ZERO)).await;
                tx.gas = tx.gas.max(estimate.unwrap_or(0));
            }
            tx.gas = tx.gas.min(self.stage.highest_gas);
            planned.push((step, wallet, tx));
        }
        let given = self.fund(&planned).await?;
        let mut receipts = Vec::new();
        for run in planned.chunk_by(|a, b| a.0.from == b.0.from) {
            receipts.extend(run.iter().map(|(step, ..)| *step).zip(self.send(run).await?));
        }
        let reverted = receipts.iter().position(|(_, receipt)| !receipt.is_success());
        let is_judged = self.stage.checks && !self.payload.postcheck.is_empty();
        if let Some(at) = reverted.filter(|at| !is_judged || receipts[*at].0.from == DEPLOYER) {
            return Err(Verdict(
                "reverted",
                format!("transaction {} of it, {}", at + 1, receipts[at].1.hash()),
            ));
        }
        if is_judged { self.check(&given, &receipts).await } else { Ok(()) }
    }

    /// Gives each account what its transactions can cost, and one wei to another that has a balance in the fixture.
    async fn fund<'a>(
        &'a self,
        planned: &[(&'a Step, &Wallet, Tx)],
    ) -> Result<BTreeMap<&'a str, U256>, Verdict> {
        let Stage { context, allowance, transfer_gas, .. } = self.stage;
        let price = U256::from(self.stage.context.fee_cap());
        let mut needs: BTreeMap<_, _> =
            self.payload.prerequisites.keys().map(|name| (name.as_str(), U256::ONE)).collect();
        for (step, _, tx) in planned {
            let gas = U256::from(tx.gas) + U256::from(step.blob_count.0) * U256::from(DATA_GAS_PER_BLOB);
            let need = needs.entry(&step.from).or_default();
            *need = need.saturating_add(gas * price).saturating_add(tx.value);
        }
        let all = needs.values().fold(U256::ZERO, |sum, need| sum.saturating_add(*need));
        if all > *allowance {
            let cause = format!(
                "it needs {}, and `refill_amount` is {}",
                format_ether(all),
                format_ether(*allowance)
            );
            return Err(Verdict("skipped", cause));
        }
        let pay = |(name, need): (&&str, &U256)| {
            Some(context.send_aside(
                self.sponsor,
                Tx::transfer(self.cast.wallets.get(*name)?.address(), *need, transfer_gas[1]),
            ))
        };
        let mut is_unverified = false;
        for outcome in join_all(needs.iter().filter_map(pay).collect::<Vec<_>>()).await {
            is_unverified |= !outcome.confirmed_or_unverified("funding its accounts")?.is_known();
        }
        if is_unverified {
            self.check_funded(&needs).await?;
        }
        Ok(needs)
    }

    /// For a node that withholds the receipts of the payments.
    async fn check_funded(&self, needs: &BTreeMap<&str, U256>) -> Result<(), Verdict> {
        for (name, need) in needs {
            let Some(wallet) = self.cast.wallets.get(*name) else { continue };
            if self.stage.context.balance(wallet.address()).await? < *need {
                return Err(Verdict(
                    "error",
                    format!("the payment to {name} has no receipt, and has not arrived"),
                ));
            }
        }
        Ok(())
    }

    /// Sends transactions of one account, and waits for all.
    async fn send(&self, run: &[(&Step, &Wallet, Tx)]) -> Result<Vec<Receipt>, Verdict> {
        let context = &self.stage.context;
        let sent: Vec<_> = run.iter().map(|(_, wallet, tx)| context.send(wallet, tx.clone())).collect();
        let tickets: Vec<_> = sent.iter().map(reprise_engine::Pending::ticket).collect();
        let Ok(outcomes) = tokio::time::timeout(self.stage.patience, join_all(sent)).await else {
            let empty = Tx::transfer(run[0].1.address(), U256::ZERO, self.stage.transfer_gas[0]);
            let replacing = join_all(
                tickets
                    .into_iter()
                    .map(|ticket| context.contest(ticket, empty.clone(), 2))
                    .collect::<Vec<_>>(),
            );
            let _ = tokio::time::timeout(self.stage.patience, replacing).await;
            return Err(Verdict(
                "timeout",
                format!("a transaction of {} was not mined within `payload_timeout`", run[0].0.from),
            ));
        };
        let receipt = |outcome| match outcome {
            Outcome::Confirmed(receipt) | Outcome::Reverted(receipt) if receipt.is_known() => Ok(*receipt),
            Outcome::Failed(cause) => Err(Verdict("invalid", cause)),
            _ => Err(Verdict("error", format!("the end of a transaction of {} is unknown", run[0].0.from))),
        };
        outcomes.into_iter().map(receipt).collect()
    }

    async fn check(
        &self,
        given: &BTreeMap<&str, U256>,
        receipts: &[(&Step, Receipt)],
    ) -> Result<(), Verdict> {
        let context = &self.stage.context;
        let created = (1..).zip(&self.payload.created);
        let created = created.map(|(k, own): (u32, _)| (format!("created[{k}]"), &own.check));
        let checks: Vec<_> =
            self.payload.postcheck.iter().map(|(name, check)| (name.clone(), check)).chain(created).collect();
        for (name, check) in checks {
            let unknown = || Error::Scenario(format!("its check names {name}, which it does not have"));
            let address = *self.cast.addresses.get(&name).ok_or_else(unknown)?;
            for (slot, value) in &check.storage {
                let slot = self.cast.word(slot)?;
                let expected = self.cast.word(value)?;
                let found = context.storage(address, slot.into()).await?;
                if found != expected {
                    return Err(Verdict(
                        "failed",
                        format!("slot {slot:#x} of {name} ({address}) is {found:#x}, not {expected:#x}"),
                    ));
                }
            }
            let Some(expected) = check.balance else { continue };
            let (found, slack) = self.as_in_fixture(&name, context.balance(address).await?, given, receipts);
            let price = receipts
                .iter()
                .find(|(step, _)| step.from == name)
                .map_or(0, |(step, _)| step.fixture_price());
            let mut savings =
                (0..=MAX_STRANGERS).map(|accounts| U256::from(accounts * NEW_ACCOUNT) * U256::from(price));
            if savings.all(|saved| found.abs_diff(expected.0.saturating_add(saved)) > slack) {
                let message =
                    format!("{name} ({address}) has {found} wei at the fixture's prices, not {}", expected.0);
                return Err(Verdict("failed", message));
            }
        }
        Ok(())
    }

    /// `balance`, had the account started and paid as in the fixture, and by how much other addresses can change that.
    fn as_in_fixture(
        &self,
        name: &str,
        balance: U256,
        given: &BTreeMap<&str, U256>,
        receipts: &[(&Step, Receipt)],
    ) -> (U256, U256) {
        let start = self.payload.prerequisites.get(name).map_or(U256::ZERO, |start| start.0);
        let mut balance =
            balance.wrapping_add(start).wrapping_sub(given.get(name).copied().unwrap_or_default());
        let mut slack = U256::ZERO;
        for (step, receipt) in receipts.iter().filter(|(step, _)| step.from == name) {
            let price = U256::from(step.fixture_price());
            let blob_gas = step.blob_count.0.saturating_mul(DATA_GAS_PER_BLOB);
            let fee = U256::from(receipt.gas_used()) * price + U256::from(blob_gas * FIXTURE_BLOB_PRICE);
            balance = balance.wrapping_add(receipt.fee(self.stage.context.fee_cap())).wrapping_sub(fee);
            let derived = self
                .payload
                .created
                .iter()
                .map(|own| step.data.matches(own.address.trim_start_matches("0x")).count());
            slack += U256::from(
                (step.data.matches('$').count() + derived.sum::<usize>()) as u64 * GAS_PER_PLACEHOLDER,
            ) * price;
        }
        (balance, slack)
    }

    pub(super) async fn sweep(&self) -> Result<(), Error> {
        let context = &self.stage.context;
        let gas = self.stage.transfer_gas[0];
        let addresses: Vec<_> = self.cast.wallets.values().map(Wallet::address).collect();
        let back = |(wallet, balance): (&Wallet, U256)| {
            let rest = balance
                .checked_sub(U256::from(gas) * U256::from(context.fee_cap()))
                .filter(|rest| !rest.is_zero())?;
            Some(context.send_aside(wallet, Tx::transfer(self.sponsor.address(), rest, gas)))
        };
        let balances = context.balances(&addresses).await?;
        let sent: Vec<_> = self.cast.wallets.values().zip(balances).filter_map(back).collect();
        for outcome in join_all(sent).await {
            // Nothing depends on it, and the report counts a receipt that is withheld.
            outcome.confirmed_or_unverified("emptying a case's account")?;
        }
        Ok(())
    }
}
