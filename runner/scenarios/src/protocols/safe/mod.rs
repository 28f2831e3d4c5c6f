//! Executions through Safe multisigs. Each wallet has its own Safes, and relays what their owners have signed.

mod vault;

use std::{ops::RangeInclusive, time::Duration};

use alloy_primitives::{Address, U256, keccak256};
use alloy_sol_types::{SolCall, sol};
use futures_util::{StreamExt, TryStreamExt, stream};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Pending, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::time::Instant;
use vault::{Factory, Safe, Shapes};

use super::kit::{self, Site, Tracked, with_gas};
use crate::{
    parts::{Dice, dice_of, each_turn, integer, position, share},
    published::{Artifacts, SAFE},
};

const GWEI: u128 = 1_000_000_000;
/// In multiples of `eoa_value`: a Safe below the first is brought to the second, and one above the third pays the root.
const FUNDS: [u128; 3] = [64, 256, 2_560];
const FUNDING_GAS: u64 = 60_000;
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
    .option(option("min_owners", Integer, "1", "The fewest owners of a Safe"))
    .option(option("max_owners", Integer, "5", "The most"))
    .option(option("threshold", Integer, "0", "Owners who must sign; 0 is all"))
    .option(option("safes_per_wallet", Integer, "3", "Safes that each wallet uses in turn"))
    .option(option(
        "contract_ratio",
        Decimal,
        "0.5",
        "The share of executions that compute; the others transfer",
    ))
    .option(option("recreate_rate", Decimal, "0", "The share of turns that replace a wallet's oldest Safe"))
    .option(option("burn_rounds", Integer, "1000", "The most hashes of an execution"))
    .option(option("eoa_value", Integer, "0", "The most gwei of a transfer"))
    .option(option("funding_interval", Integer, "32", "Slots between top-ups of Safes that are low"))
    .option(option("gas_limit", Integer, "0", "Gas per execution; 0 is automatic"))
}

struct Multisig {
    owners: RangeInclusive<u64>,
    threshold: u64,
    per_wallet: u64,
    contract_ratio: f64,
    recreate_rate: f64,
    rounds: u64,
    value: u128,
    funding_interval: u32,
    gas: u64,
    artifacts: Artifacts,
}

/// One wallet's Safes, oldest first.
struct Purse {
    safes: Vec<Safe>,
    executions: usize,
    /// The oldest was emptied, and the next turn replaces it.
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
    async fn open(&self, factory: &Factory, wallet: &Wallet) -> Result<Purse, Error> {
        let safes = factory.latest(wallet, self.per_wallet).await?;
        let mut purse = Purse { safes, executions: 0, is_replacing: false, funded_at: Instant::now() };
        let top_ups = self.top_ups(&factory.site.context, wallet, &mut purse).await?;
        let funded: Vec<_> = top_ups.iter().filter_map(|tx| tx.to).collect();
        let steps = top_ups.into_iter().map(|tx| (wallet.clone(), tx)).collect();
        if let kit::Sent::Unverified(error) = factory.site.send("funding a Safe", steps).await? {
            let low = U256::from(self.value * FUNDS[0]);
            if factory.site.context.balances(&funded).await?.iter().any(|balance| *balance < low) {
                return Err(error);
            }
        }
        Ok(purse)
    }

    async fn top_ups(&self, context: &Context, wallet: &Wallet, purse: &mut Purse) -> Result<Vec<Tx>, Error> {
        let mut txs = Vec::new();
        let kept = &mut purse.safes[usize::from(purse.is_replacing)..];
        for safe in kept.iter_mut().filter(|safe| safe.balance < self.value * FUNDS[0]) {
            txs.push(Tx::transfer(
                safe.address,
                U256::from(self.value * FUNDS[1] - safe.balance),
                FUNDING_GAS,
            ));
            safe.balance = self.value * FUNDS[1];
        }
        if !txs.is_empty() && context.shard().is_none() {
            context
                .fund_for(wallet, FUNDING_GAS * txs.len() as u64, txs.iter().map(|tx| tx.value).sum())
                .await?;
        }
        purse.funded_at = Instant::now();
        Ok(txs)
    }

    /// The wallet's next transaction, and the top-ups that go before it.
    async fn next(
        &self,
        factory: &Factory,
        turn: &Turn,
        purse: &mut Option<Purse>,
    ) -> Result<(Vec<Tx>, Tx), Error> {
        let context = &factory.site.context;
        let wallet = turn.wallet();
        let purse = match purse {
            Some(purse) => purse,
            None => purse.insert(self.open(factory, wallet).await?),
        };
        let mut dice = dice_of(context, turn);
        let mut top_ups = Vec::new();
        if purse.funded_at.elapsed() >= Duration::saturating_mul(context.slot(), self.funding_interval) {
            top_ups = self.top_ups(context, wallet, purse).await?;
        }
        if !purse.is_replacing && dice.share() >= self.recreate_rate {
            return Ok((top_ups, self.execution(factory, purse, turn.index(), &mut dice)));
        }
        purse.is_replacing = purse.safes[0].balance > 0;
        if purse.is_replacing {
            let all = purse.safes[0].balance;
            return Ok((top_ups, self.transfer(factory, purse, 0, all)));
        }
        let number = purse.safes.remove(0).number + self.per_wallet;
        let (safe, mut creation) = factory.safe(wallet, number);
        creation.gas = context.estimate_gas(wallet, &creation).await?;
        purse.safes.push(safe);
        Ok((top_ups, creation))
    }

    fn execution(&self, factory: &Factory, purse: &mut Purse, index: u64, dice: &mut Dice) -> Tx {
        let at = purse.executions % purse.safes.len();
        purse.executions += 1;
        let amount = dice.amount(self.value.min(1)..=self.value);
        if dice.share() >= self.contract_ratio && purse.safes.len() > 1 && purse.safes[at].balance >= amount {
            return self.transfer(factory, purse, at, amount);
        }
        let seed = U256::from(index + 1);
        let most = U256::from(self.rounds);
        let rounds = 1 + (U256::from_be_bytes(keccak256(seed.to_be_bytes::<32>()).0) % most).to::<u64>();
        let data = burnCall { seed, most }.abi_encode();
        // The last term is memory.
        self.signed(
            factory,
            &mut purse.safes[at],
            (factory.burner, 0, data),
            15_000 + 270 * rounds + rounds * rounds / 50,
        )
    }

    /// To the poorest other Safe, or to the root if there is none or this one is rich.
    fn transfer(&self, factory: &Factory, purse: &mut Purse, at: usize, amount: u128) -> Tx {
        let is_rich = purse.safes[at].balance > self.value * FUNDS[2];
        purse.safes[at].balance -= amount;
        let others = purse.safes.iter_mut().enumerate().filter(|(other, _)| *other != at && !is_rich);
        let to = others.map(|(_, safe)| safe).min_by_key(|safe| safe.balance).map(|safe| {
            safe.balance += amount;
            safe.address
        });
        let to = to.unwrap_or_else(|| factory.site.context.root_address());
        self.signed(factory, &mut purse.safes[at], (to, amount, Vec::new()), 50_000)
    }

    fn signed(
        &self,
        factory: &Factory,
        safe: &mut Safe,
        call: (Address, u128, Vec<u8>),
        inner_gas: u64,
    ) -> Tx {
        let automatic =
            80_000 + 30_000 * safe.signers() + if safe.is_unused() { 100_000 } else { 0 } + inner_gas;
        let gas = if self.gas == 0 { automatic } else { self.gas };
        with_gas(factory.execution(safe, call), gas.min(factory.site.context.max_gas()))
    }

    async fn send(&self, factory: &Factory, purses: &[Tracked<Purse>], turn: Turn) {
        let context = &factory.site.context;
        let wallet = turn.wallet().clone();
        let tracked = &purses[position(context, &turn)];
        let mut purse = tracked.lock().await;
        match self.next(factory, &turn, &mut purse).await {
            Ok((top_ups, tx)) => {
                let mut sent: Vec<Pending> =
                    top_ups.into_iter().map(|tx| context.send_aside(&wallet, tx.in_order())).collect();
                sent.push(turn.send(tx.in_order()));
                tracked.follow(purse, sent).await;
            }
            Err(error) => {
                tracked.spoil();
                turn.fail(&error.to_string());
            }
        }
    }
}

impl Scenario for Multisig {
    fn needs(&self) -> Needs {
        kit::needs(self.gas, Setup::new("the Safe singleton and its factory", 6_200_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(SAFE, "build/artifacts", &["Safe", "SafeProxyFactory"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let shapes = Shapes { owners: self.owners.clone(), threshold: self.threshold };
        let factory = Factory::set_up(Site::open(context.clone()).await?, &self.artifacts, shapes).await?;
        factory.create_first(self.per_wallet).await?;
        let opening: Vec<_> = context.wallets().iter().map(|wallet| self.open(&factory, wallet)).collect();
        // Funding waits for a block, so it is for all wallets at once.
        let at_once = if self.value == 0 { AT_ONCE } else { opening.len() };
        let purses: Vec<_> = stream::iter(opening).buffered(at_once).try_collect().await?;
        let purses: Vec<_> = purses.into_iter().map(|purse| Tracked::new(Some(purse))).collect();
        each_turn(&context, |turn| self.send(&factory, &purses, turn)).await;
        Ok(())
    }
}
