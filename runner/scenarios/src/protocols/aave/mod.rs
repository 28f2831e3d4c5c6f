//! Lending on Aave v3: deposits, loans, price moves and liquidations.

mod market;
mod position;
mod prices;

use std::{
    ops::RangeInclusive,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use alloy_primitives::{Address, I256, U256};
use alloy_sol_types::sol;
use market::{CONTRACTS, Market, UNIT, supplyCall};
use parking_lot::Mutex;
use position::{Action, Position, Verb};
use prices::{Move, Prices};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::kit::{self, Site, balanceOfCall, call, with_gas};
use crate::{
    parts::{Dice, check_gas, each_turn, integer, position, token_amount, token_range},
    published::{AAVE, Artifacts},
};

const GAS: u64 = 1_200_000;
const TICK_GAS: u64 = 250_000;
const VARIABLE_RATE: U256 = U256::from_limbs([2, 0, 0, 0]);
/// Below this price, liquidators look for an account below this health.
const ALARM: f64 = 0.97;
const UNHEALTHY: f64 = 0.95;
/// While anvil mines, it runs a call on the new state at the old block's time, and Aave's interest underflows.
const REREADS: usize = 5;
const REREAD_AFTER: Duration = Duration::from_millis(250);

sol! {
    function borrow(address token, uint256 amount, uint256 rateMode, uint16 referral, address owner);
    function repay(address token, uint256 amount, uint256 rateMode, address owner);
    function withdraw(address token, uint256 amount, address to);
    function liquidationCall(address collateral, address debt, address owner, uint256 amount, bool takesDeposit);
    function latestAnswer();
    function setAnswer(int256 answer);
}

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Bool, Integer, Wei};
    let option = OptionSpec::new;
    Descriptor::new(
        "aave-lending",
        "Supply, borrow, repay, withdraw and liquidate on Aave v3",
        Lending::configure,
    )
    .paced(10)
    .option(option("deploy_client_group", Kind::Text, "default", "Deploy through the hosts of this group"))
    .option(option("min_amount", Wei, "1000000000000000000", "The fewest token units of an action"))
    .option(option("max_amount", Wei, "2000000000000000000000", "The most"))
    .option(option("seed_amount", Wei, "1000000000000000000000000", "What each reserve starts with"))
    .option(option(
        "wallet_funding",
        Wei,
        "100000000000000000000000",
        "What a wallet starts with, of each token",
    ))
    .option(option("risky_ratio", Integer, "6", "One wallet in this many borrows up to its limit; 0 is none"))
    .option(option("liquidations", Bool, "true", "Liquidate those when they are unhealthy"))
    .option(option(
        "price_tick_interval",
        Integer,
        "40",
        "One transaction in this many moves a price; 0 is none",
    ))
    .option(option("price_volatility", Integer, "2000", "Basis points from 1 that a price stays within"))
    .option(option("gas_limit", Integer, "0", "Gas per action; 0 is 1,200,000"))
}

struct Lending {
    amounts: RangeInclusive<u128>,
    seed_amount: u128,
    funding: u128,
    risky_ratio: usize,
    liquidates: bool,
    tick_interval: u64,
    band: f64,
    gas: u64,
    artifacts: Artifacts,
}

#[derive(Default)]
struct Account {
    /// Held from reading its position to sending.
    deciding: tokio::sync::Mutex<()>,
    pending: Mutex<Vec<Action>>,
    is_being_liquidated: AtomicBool,
}

struct Floor {
    market: Market,
    prices: Prices,
    accounts: Vec<Account>,
    /// How many risky accounts have been looked at.
    suspects: AtomicUsize,
}

impl Floor {
    /// As it is mined, with the prices that it may meet.
    async fn position(market: &Market, owner: Address, moves: &[Move]) -> Result<Position, Error> {
        let balances = [market.tokens, market.deposit_tokens, market.debt_tokens].concat();
        let mut reads: Vec<_> =
            balances.into_iter().map(|token| call(token, balanceOfCall { owner })).collect();
        reads.extend(market.feeds.map(|feed| call(feed, latestAnswerCall {})));
        let read = || market.site.context.call_each(&market.site.deployer, &reads);
        let mut answers = read().await;
        for _ in 0..REREADS {
            if answers.is_err() {
                tokio::time::sleep(REREAD_AFTER).await;
                answers = read().await;
            }
        }
        let answers = answers?;
        let word =
            |answer: &[u8]| Some(U256::from_be_bytes(*answer.first_chunk::<32>()?).saturating_to::<u128>());
        let words: Option<Vec<_>> = answers.iter().map(|answer| word(answer)).collect();
        let words =
            words.ok_or_else(|| Error::Scenario("the node has no code for the market's tokens".into()))?;
        let [balances, deposits, debts, prices] = [0, 2, 4, 6].map(|at| [words[at], words[at + 1]]);
        let mut prices = prices.map(|price| (price as f64 / UNIT as f64, price as f64 / UNIT as f64));
        moves.iter().for_each(|&(feed, to)| prices[feed] = (prices[feed].0.min(to), prices[feed].1.max(to)));
        Ok(Position { balances, deposits, debts, repayable: debts, prices })
    }

    fn transaction(&self, owner: Address, Action { verb, token, amount }: Action) -> Tx {
        let pool = self.market.pool;
        let token = self.market.tokens[token];
        let amount = U256::from(amount);
        match verb {
            Verb::Supply => call(pool, supplyCall { token, amount, owner, referral: 0 }),
            Verb::Borrow => {
                call(pool, borrowCall { token, amount, rateMode: VARIABLE_RATE, referral: 0, owner })
            }
            Verb::Repay => call(pool, repayCall { token, amount, rateMode: VARIABLE_RATE, owner }),
            Verb::Withdraw => call(pool, withdrawCall { token, amount, to: owner }),
        }
    }
}

impl Lending {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self {
            amounts: token_range(&options, "min_amount", "max_amount")?,
            seed_amount: token_amount(&options, "seed_amount", 1)?,
            funding: token_amount(&options, "wallet_funding", 1)?,
            risky_ratio: options.get::<u64>("risky_ratio").try_into().unwrap_or(usize::MAX),
            liquidates: options.get("liquidations"),
            tick_interval: options.get("price_tick_interval"),
            band: integer(&options, "price_volatility", 0..=9_000)? as f64 / 1e4,
            gas: Some(options.get("gas_limit")).filter(|gas| *gas > 0).unwrap_or(GAS),
            artifacts: Artifacts::default(),
        })
    }

    async fn step(&self, floor: &Floor, turn: Turn) {
        let mut dice = Dice::new(&[], turn.index());
        if turn.index() == 0 || turn.index().checked_rem(self.tick_interval) != Some(0) {
            return self.act(floor, turn, dice).await;
        }
        let (feed, price) = floor.prices.announce(&mut dice).await;
        let answer = I256::unchecked_from((price * UNIT as f64) as u64);
        turn.send(with_gas(call(floor.market.feeds[feed], setAnswerCall { answer }), TICK_GAS)).await;
        floor.prices.conclude((feed, price));
    }

    async fn act(&self, floor: &Floor, turn: Turn, mut dice: Dice) {
        let at = position(&floor.market.site.context, &turn);
        let owner = turn.wallet().address();
        let account = &floor.accounts[at];
        let deciding = account.deciding.lock().await;
        // Before the read, so that what is mined meanwhile counts twice and not never.
        let (moves, _epoch) = floor.prices.observe();
        let pending = account.pending.lock().clone();
        let decision = async {
            let mut own = Floor::position(&floor.market, owner, &moves).await?;
            pending.into_iter().for_each(|action| own.allow_for(action));
            Ok::<_, Error>((own, self.liquidation(floor, at, &own).await?))
        };
        let (action, tx, victim) = match decision.await {
            Err(error) => return turn.fail(&error.to_string()),
            Ok((_, Some((victim, action, tx)))) => (action, tx, Some(victim)),
            Ok((mut own, None)) => {
                if account.is_being_liquidated.load(Relaxed) {
                    own.deposits = [0; 2];
                }
                let Some(action) =
                    own.choose(at.checked_rem(self.risky_ratio) == Some(0), &self.amounts, &mut dice)
                else {
                    return turn.fail(
                        "its wallet can do nothing of `min_amount`: lower that, or raise `wallet_funding`",
                    );
                };
                (action, floor.transaction(owner, action), None)
            }
        };
        account.pending.lock().push(action);
        let outcome = turn.send(with_gas(tx, self.gas));
        drop(deciding);
        outcome.await;
        victim.inspect(|victim| victim.is_being_liquidated.store(false, Relaxed));
        let mut pending = account.pending.lock();
        pending.iter().position(|own| *own == action).map(|at| pending.remove(at));
    }

    /// Of the next risky account, if it is unhealthy and nobody else is at it. The action is what it costs the sender.
    async fn liquidation<'a>(
        &self,
        floor: &'a Floor,
        sender: usize,
        own: &Position,
    ) -> Result<Option<(&'a Account, Action, Tx)>, Error> {
        if !self.liquidates || self.risky_ratio == 0 || own.prices.iter().all(|price| price.1 >= ALARM) {
            return Ok(None);
        }
        let at = floor.suspects.fetch_add(1, Relaxed) % floor.accounts.len().div_ceil(self.risky_ratio)
            * self.risky_ratio;
        let market = &floor.market;
        let victim = &floor.accounts[at];
        if at == sender || victim.is_being_liquidated.swap(true, Relaxed) {
            return Ok(None);
        }
        let owner = market.site.context.wallets()[at].address();
        let rescues = victim.pending.lock().clone();
        let found = Floor::position(market, owner, &[]).await.map(|mut theirs| {
            rescues
                .iter()
                .filter(|own| own.verb == Verb::Supply)
                .for_each(|own| theirs.deposits[own.token] += own.amount);
            let token = usize::from(theirs.debts[1] > 0);
            let action = Action {
                verb: Verb::Supply,
                token,
                amount: (theirs.debts[token] / 2).min(own.balances[token]),
            };
            let debt = market.tokens[token];
            let collateral = market.tokens[1 - token];
            let amount = U256::from(action.amount);
            let tx = call(
                market.pool,
                liquidationCallCall { collateral, debt, owner, amount, takesDeposit: false },
            );
            (theirs.health() < UNHEALTHY && action.amount > 0 && theirs.deposits[1 - token] > 0)
                .then_some((victim, action, tx))
        });
        victim.is_being_liquidated.store(matches!(found, Ok(Some(_))), Relaxed);
        found
    }
}

impl Scenario for Lending {
    fn needs(&self) -> Needs {
        kit::needs(self.gas, Setup::new("an Aave market for this seed", 52_000_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(AAVE, "artifacts/contracts", &CONTRACTS).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_gas(&context, self.gas, "gas_limit").await?;
        let market = Market::set_up(Site::open(context.clone()).await?, &self.artifacts).await?;
        market.fill(self.seed_amount, self.funding).await?;
        let prices = Prices::new(
            self.band,
            Floor::position(&market, Address::ZERO, &[]).await?.prices.map(|price| price.0),
        );
        let accounts = context.wallets().iter().map(|_| Account::default()).collect();
        let floor = Floor { market, prices, accounts, suspects: 0.into() };
        each_turn(&context, |turn| self.step(&floor, turn)).await;
        Ok(())
    }
}
