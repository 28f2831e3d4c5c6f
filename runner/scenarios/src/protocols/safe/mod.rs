//! The `safe-multisig` scenario. Each wallet has its own Safes, and relays the transactions that their owners sign.

mod factory;

use std::{ops::RangeInclusive, time::Duration};

use alloy_primitives::{U256, keccak256};
use alloy_sol_types::{SolCall, sol};
use factory::{Factory, OwnerRules, Safe, SafeCall};
use futures_util::{StreamExt, TryStreamExt, stream};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Pending, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::time::Instant;

use super::support::{self, PredictedState, ProtocolChain, with_gas};
use crate::{
    common::{GWEI, SeededRng, each_turn, integer, rng_for_turn, share, wallet_index},
    published::{Artifacts, SAFE},
};

/// A Safe that holds less than this many times `eoa_value` is topped up.
const LOW_BALANCE: u128 = 64;
/// A top-up brings a Safe to this many times `eoa_value`.
const TARGET_BALANCE: u128 = 256;
/// A Safe that holds more than this many times `eoa_value` sends its transfers to the root wallet.
const HIGH_BALANCE: u128 = 2_560;
const FUNDING_GAS: u64 = 60_000;
/// The automatic gas limit of an execution is the sum of these, and the gas of the Safe's inner call.
const EXECUTION_GAS: u64 = 80_000;
const GAS_PER_SIGNATURE: u64 = 30_000;
/// A Safe's first execution creates the storage slot of its nonce.
const FIRST_EXECUTION_GAS: u64 = 100_000;
/// The gas of an inner call that transfers ETH.
const INNER_TRANSFER_GAS: u64 = 50_000;
/// How many wallets' Safes are looked up at once.
const AT_ONCE: usize = 16;

sol! {
    function burn(uint256 seed, uint256 most);
}

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Decimal, Integer};
    let option = OptionSpec::new;
    Descriptor::new(
        "safe-multisig",
        "Execute calls and transfers through Safe 1.4.1 multisigs",
        Multisig::configure,
    )
    .alias("safe")
    .alias("gnosis-safe")
    .paced(10)
    .deploying()
    .option(option("min_owners", Integer, "1", "Smallest number of owners of a Safe"))
    .option(option("max_owners", Integer, "5", "Largest number of owners of a Safe"))
    .option(option("threshold", Integer, "0", "Number of owners who must sign; 0 means all of them"))
    .option(option("safes_per_wallet", Integer, "3", "Number of Safes that each wallet uses in rotation"))
    .option(option(
        "contract_ratio",
        Decimal,
        "0.5",
        "Share of executions that call a hashing contract; the others transfer ETH",
    ))
    .option(option(
        "recreate_rate",
        Decimal,
        "0",
        "Share of transactions that replace a wallet's oldest Safe with a new one",
    ))
    .option(option(
        "burn_rounds",
        Integer,
        "1000",
        "Most hashes that one call of the hashing contract computes",
    ))
    .option(option("eoa_value", Integer, "0", "Largest amount that a Safe transfers, in gwei"))
    .option(option(
        "funding_interval",
        Integer,
        "32",
        "Number of slots between top-ups of the Safes that are low on ETH",
    ))
    .option(option(
        "gas_limit",
        Integer,
        "0",
        "Gas limit of each execution; 0 computes it from the signers and the call",
    ))
}

struct Multisig {
    owners: RangeInclusive<u64>,
    threshold: u64,
    per_wallet: u64,
    contract_ratio: f64,
    recreate_rate: f64,
    rounds: u64,
    /// The most wei of one transfer.
    value: u128,
    funding_interval: u32,
    gas: u64,
    artifacts: Artifacts,
}

/// The Safes of one wallet.
struct WalletSafes {
    /// Oldest first.
    safes: Vec<Safe>,
    executions: usize,
    /// Whether the oldest Safe has been emptied, so that the next turn replaces it.
    is_replacing: bool,
    funded_at: Instant,
}

impl Multisig {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let positive = |key, most| integer(&options, key, 0..=most).map(|number| number.max(1));
        let least = positive("min_owners", 100)?;
        Ok(Self {
            owners: least..=positive("max_owners", 100)?.max(least),
            threshold: options.get("threshold"),
            per_wallet: positive("safes_per_wallet", 100)?,
            contract_ratio: share(&options, "contract_ratio")?,
            recreate_rate: share(&options, "recreate_rate")?,
            rounds: positive("burn_rounds", 50_000)?,
            value: u128::from(options.get::<u64>("eoa_value")) * GWEI,
            funding_interval: positive("funding_interval", 1_000_000)? as u32,
            gas: integer(&options, "gas_limit", 0..=reprise_shared::gas::TX_CAP)?,
            artifacts: Artifacts::default(),
        })
    }

    /// Reads a wallet's Safes, creates those that it lacks, and funds those that are low.
    async fn open(&self, factory: &Factory, wallet: &Wallet) -> Result<WalletSafes, Error> {
        let safes = factory.latest(wallet, self.per_wallet).await?;
        let mut wallet_safes =
            WalletSafes { safes, executions: 0, is_replacing: false, funded_at: Instant::now() };
        let top_ups = self.top_ups(&factory.chain.context, wallet, &mut wallet_safes).await?;
        let funded: Vec<_> = top_ups.iter().filter_map(|tx| tx.to).collect();
        let txs_by_wallet = top_ups.into_iter().map(|tx| (wallet.clone(), tx)).collect();
        if let support::Sent::Unverified(error) = factory.chain.send("funding a Safe", txs_by_wallet).await? {
            let low = U256::from(self.value * LOW_BALANCE);
            if factory.chain.context.balances(&funded).await?.iter().any(|balance| *balance < low) {
                return Err(error);
            }
        }
        Ok(wallet_safes)
    }

    /// Returns the transfers that top up the Safes that are low, after funding `wallet` for them.
    async fn top_ups(
        &self,
        context: &Context,
        wallet: &Wallet,
        wallet_safes: &mut WalletSafes,
    ) -> Result<Vec<Tx>, Error> {
        let mut txs = Vec::new();
        let target = self.value * TARGET_BALANCE;
        // A Safe that is about to be replaced is left empty.
        let kept = if wallet_safes.is_replacing {
            &mut wallet_safes.safes[1..]
        } else {
            &mut wallet_safes.safes[..]
        };
        for safe in kept.iter_mut().filter(|safe| safe.balance < self.value * LOW_BALANCE) {
            txs.push(Tx::transfer(safe.address, U256::from(target - safe.balance), FUNDING_GAS));
            safe.balance = target;
        }
        if !txs.is_empty() && context.shard().is_none() {
            let value = txs.iter().map(|tx| tx.value).sum();
            context.fund_for(wallet, FUNDING_GAS * txs.len() as u64, value).await?;
        }
        wallet_safes.funded_at = Instant::now();
        Ok(txs)
    }

    /// Returns the top-ups that are due, and the wallet's next transaction, which must follow them.
    async fn next(
        &self,
        factory: &Factory,
        turn: &Turn,
        wallet_safes: &mut Option<WalletSafes>,
    ) -> Result<(Vec<Tx>, Tx), Error> {
        let context = &factory.chain.context;
        let wallet = turn.wallet();
        let wallet_safes = match wallet_safes {
            Some(wallet_safes) => wallet_safes,
            None => wallet_safes.insert(self.open(factory, wallet).await?),
        };
        let mut rng = rng_for_turn(context, turn);
        let mut top_ups = Vec::new();
        if wallet_safes.funded_at.elapsed() >= Duration::saturating_mul(context.slot(), self.funding_interval)
        {
            top_ups = self.top_ups(context, wallet, wallet_safes).await?;
        }
        if !wallet_safes.is_replacing && rng.share() >= self.recreate_rate {
            return Ok((top_ups, self.execution(factory, wallet_safes, turn.index(), &mut rng)));
        }
        // Replacing the oldest Safe takes two turns if it has to be emptied first.
        wallet_safes.is_replacing = wallet_safes.safes[0].balance > 0;
        if wallet_safes.is_replacing {
            let all = wallet_safes.safes[0].balance;
            return Ok((top_ups, self.transfer(factory, wallet_safes, 0, all)));
        }
        let number = wallet_safes.safes.remove(0).number + self.per_wallet;
        let (safe, mut creation) = factory.safe(wallet, number);
        creation.gas = context.estimate_gas(wallet, &creation).await?;
        wallet_safes.safes.push(safe);
        Ok((top_ups, creation))
    }

    /// Has the wallet's next Safe transfer ETH, or call the contract that computes hashes.
    fn execution(
        &self,
        factory: &Factory,
        wallet_safes: &mut WalletSafes,
        turn_index: u64,
        rng: &mut SeededRng,
    ) -> Tx {
        let index = wallet_safes.executions % wallet_safes.safes.len();
        wallet_safes.executions += 1;
        let amount = rng.amount(self.value.min(1)..=self.value);
        if rng.share() >= self.contract_ratio
            && wallet_safes.safes.len() > 1
            && wallet_safes.safes[index].balance >= amount
        {
            return self.transfer(factory, wallet_safes, index, amount);
        }
        let seed = U256::from(turn_index + 1);
        let most = U256::from(self.rounds);
        // The contract derives its number of rounds from the seed in the same way.
        let rounds = 1 + (U256::from_be_bytes(keccak256(seed.to_be_bytes::<32>()).0) % most).to::<u64>();
        let data = burnCall { seed, most }.abi_encode();
        let memory_gas = rounds * rounds / 50;
        let inner_gas = 15_000 + 270 * rounds + memory_gas;
        self.signed(
            factory,
            &mut wallet_safes.safes[index],
            SafeCall { to: factory.burner, value: 0, data },
            inner_gas,
        )
    }

    /// Has Safe `index` pay the wallet's poorest other Safe. It pays the root wallet instead if there is no other, or if
    /// its own balance is high.
    fn transfer(&self, factory: &Factory, wallet_safes: &mut WalletSafes, index: usize, amount: u128) -> Tx {
        let is_rich = wallet_safes.safes[index].balance > self.value * HIGH_BALANCE;
        wallet_safes.safes[index].balance -= amount;
        let others = wallet_safes.safes.iter_mut().enumerate().filter(|(other, _)| *other != index);
        let poorest = others.map(|(_, safe)| safe).min_by_key(|safe| safe.balance);
        let to = match poorest {
            Some(safe) if !is_rich => {
                safe.balance += amount;
                safe.address
            }
            _ => factory.chain.context.root_address(),
        };
        let call = SafeCall { to, value: amount, data: Vec::new() };
        self.signed(factory, &mut wallet_safes.safes[index], call, INNER_TRANSFER_GAS)
    }

    /// The transaction in which `safe` makes `call`, with its gas limit set.
    fn signed(&self, factory: &Factory, safe: &mut Safe, call: SafeCall, inner_gas: u64) -> Tx {
        let first_gas = if safe.is_unused() { FIRST_EXECUTION_GAS } else { 0 };
        let automatic = EXECUTION_GAS + GAS_PER_SIGNATURE * safe.signers() + first_gas + inner_gas;
        let gas = if self.gas == 0 { automatic } else { self.gas };
        with_gas(factory.execution(safe, call), gas.min(factory.chain.context.max_gas()))
    }

    async fn send(&self, factory: &Factory, safes_by_wallet: &[PredictedState<WalletSafes>], turn: Turn) {
        let context = &factory.chain.context;
        let wallet = turn.wallet().clone();
        let predicted = &safes_by_wallet[wallet_index(context, &turn)];
        let mut wallet_safes = predicted.lock().await;
        match self.next(factory, &turn, &mut wallet_safes).await {
            Ok((top_ups, tx)) => {
                let mut sent: Vec<Pending> =
                    top_ups.into_iter().map(|tx| context.send_aside(&wallet, tx.in_order())).collect();
                sent.push(turn.send(tx.in_order()));
                predicted.follow(wallet_safes, sent).await;
            }
            Err(error) => {
                predicted.invalidate();
                turn.fail(&error.to_string());
            }
        }
    }
}

impl Scenario for Multisig {
    fn needs(&self) -> Needs {
        support::needs(self.gas, Setup::new("the Safe singleton and its factory", 6_200_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(SAFE, "build/artifacts", &["Safe", "SafeProxyFactory"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let owner_rules = OwnerRules { owners: self.owners.clone(), threshold: self.threshold };
        let factory =
            Factory::set_up(ProtocolChain::open(context.clone()).await?, &self.artifacts, owner_rules)
                .await?;
        factory.create_first(self.per_wallet).await?;
        let opening: Vec<_> = context.wallets().iter().map(|wallet| self.open(&factory, wallet)).collect();
        // Funding waits for a block, so all wallets must do it at the same time.
        let at_once = if self.value == 0 { AT_ONCE } else { opening.len() };
        let safes_by_wallet: Vec<_> = stream::iter(opening).buffered(at_once).try_collect().await?;
        let safes_by_wallet: Vec<_> =
            safes_by_wallet.into_iter().map(|wallet_safes| PredictedState::new(Some(wallet_safes))).collect();
        each_turn(&context, |turn| self.send(&factory, &safes_by_wallet, turn)).await;
        Ok(())
    }
}
