//! The `aave-lending` scenario: deposits, loans, price moves and liquidations on Aave v3.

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
use position::{Action, ActionKind, Position, PriceRange};
use prices::{PriceMove, Prices};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::support::{self, ProtocolChain, balanceOfCall, call, with_gas};
use crate::{
    common::{SeededRng, check_gas, each_turn, integer, token_amount, token_range, wallet_index},
    published::{AAVE, Artifacts},
};

/// The gas limit of an action if `gas_limit` is 0.
const GAS: u64 = 1_200_000;
const PRICE_UPDATE_GAS: u64 = 250_000;
/// Aave's interest rate mode for loans at a variable rate.
const VARIABLE_RATE: U256 = U256::from_limbs([2, 0, 0, 0]);
/// Wallets look for accounts to liquidate only while a price is below this.
const LIQUIDATION_PRICE: f64 = 0.97;
/// An account is liquidated only if its health factor is below this, which leaves a margin below Aave's limit of 1.
const UNHEALTHY: f64 = 0.95;
/// How often a failed read of a position is repeated. While anvil mines a block, it runs calls on the new state at the
/// old block's time, and Aave's interest calculation then underflows.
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
    .option(option(
        "deploy_client_group",
        Kind::Text,
        "default",
        "Send the deployments to the hosts of this group",
    ))
    .option(option("min_amount", Wei, "1000000000000000000", "Smallest amount of an action, in token units"))
    .option(option(
        "max_amount",
        Wei,
        "2000000000000000000000",
        "Largest amount of an ordinary supply, loan or withdrawal, in token units",
    ))
    .option(option(
        "seed_amount",
        Wei,
        "1000000000000000000000000",
        "Token units that each reserve starts with",
    ))
    .option(option(
        "wallet_funding",
        Wei,
        "100000000000000000000000",
        "Units of each token that a wallet starts with",
    ))
    .option(option(
        "risky_ratio",
        Integer,
        "6",
        "One wallet in this many borrows up to near its limit; 0 means none does",
    ))
    .option(option("liquidations", Bool, "true", "Liquidate the risky wallets when they become unhealthy"))
    .option(option(
        "price_tick_interval",
        Integer,
        "40",
        "One transaction in this many moves a price; 0 keeps the prices fixed",
    ))
    .option(option(
        "price_volatility",
        Integer,
        "2000",
        "How far a price may move away from 1, in basis points",
    ))
    .option(option("gas_limit", Integer, "0", "Gas limit of each action; 0 means 1,200,000"))
}

struct Lending {
    amounts: RangeInclusive<u128>,
    seed_amount: u128,
    funding: u128,
    risky_ratio: usize,
    liquidates: bool,
    tick_interval: u64,
    /// How far from 1 a price may move.
    band: f64,
    gas: u64,
    artifacts: Artifacts,
}

/// What the scenario tracks about one wallet.
#[derive(Default)]
struct AccountState {
    /// Locked from reading the wallet's position until its transaction is sent, so that each decision sees the last.
    deciding: tokio::sync::Mutex<()>,
    pending: Mutex<Vec<Action>>,
    is_being_liquidated: AtomicBool,
}

/// The state that all turns share.
struct LendingState {
    market: Market,
    prices: Prices,
    accounts: Vec<AccountState>,
    /// How many times a risky account has been considered for liquidation. They are taken in rotation.
    candidates_checked: AtomicUsize,
}

/// A transaction that a wallet has decided to send.
struct Decision<'a> {
    /// The effect on the sender's own position. A liquidation counts as a supply, since it spends tokens.
    action: Action,
    tx: Tx,
    /// The account that the transaction liquidates, if any.
    liquidated: Option<&'a AccountState>,
}

/// Reads the position of `owner` from the chain, and widens its price ranges to include the pending `moves`.
async fn read_position(market: &Market, owner: Address, moves: &[PriceMove]) -> Result<Position, Error> {
    let balances = [market.tokens, market.deposit_tokens, market.debt_tokens].concat();
    let mut reads: Vec<_> = balances.into_iter().map(|token| call(token, balanceOfCall { owner })).collect();
    reads.extend(market.feeds.map(|feed| call(feed, latestAnswerCall {})));
    let read = || market.chain.context.call_each(&market.chain.deployer, &reads);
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
    // There are two answers each for the balances, the deposits, the debts and the prices, in that order.
    let by_token = |first: usize| [words[first], words[first + 1]];
    let mut prices = by_token(6).map(|answer| PriceRange::exactly(answer as f64 / UNIT as f64));
    for pending in moves {
        prices[pending.feed].include(pending.price);
    }
    let debts = by_token(4);
    Ok(Position { balances: by_token(0), deposits: by_token(2), debts, repayable: debts, prices })
}

impl LendingState {
    fn transaction(&self, owner: Address, Action { kind, token, amount }: Action) -> Tx {
        let pool = self.market.pool;
        let token = self.market.tokens[token];
        let amount = U256::from(amount);
        match kind {
            ActionKind::Supply => call(pool, supplyCall { token, amount, owner, referral: 0 }),
            ActionKind::Borrow => {
                call(pool, borrowCall { token, amount, rateMode: VARIABLE_RATE, referral: 0, owner })
            }
            ActionKind::Repay => call(pool, repayCall { token, amount, rateMode: VARIABLE_RATE, owner }),
            ActionKind::Withdraw => call(pool, withdrawCall { token, amount, to: owner }),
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

    /// Spends a turn on a price move if one is due, and otherwise on an action of the turn's wallet.
    async fn play(&self, state: &LendingState, turn: Turn) {
        let mut rng = SeededRng::new(&[], turn.index());
        let moves_price = turn.index() > 0 && turn.index().checked_rem(self.tick_interval) == Some(0);
        if !moves_price {
            return self.act(state, turn, rng).await;
        }
        let price_move = state.prices.announce(&mut rng).await;
        let answer = I256::unchecked_from((price_move.price * UNIT as f64) as u64);
        let tx = call(state.market.feeds[price_move.feed], setAnswerCall { answer });
        turn.send(with_gas(tx, PRICE_UPDATE_GAS)).await;
        state.prices.conclude(price_move);
    }

    async fn act(&self, state: &LendingState, turn: Turn, mut rng: SeededRng) {
        let index = wallet_index(&state.market.chain.context, &turn);
        let owner = turn.wallet().address();
        let account = &state.accounts[index];
        let deciding = account.deciding.lock().await;
        // What is pending is noted before the chain is read. Something that is mined in between then counts twice,
        // which is safe, instead of not at all.
        let (moves, _epoch) = state.prices.observe();
        let pending = account.pending.lock().clone();
        let mut position = match read_position(&state.market, owner, &moves).await {
            Ok(position) => position,
            Err(error) => return turn.fail(&error.to_string()),
        };
        for action in pending {
            position.allow_for(action);
        }

        let Decision { action, tx, liquidated } = match self.liquidation(state, index, &position).await {
            Err(error) => return turn.fail(&error.to_string()),
            Ok(Some(liquidation)) => liquidation,
            Ok(None) => {
                if account.is_being_liquidated.load(Relaxed) {
                    position.deposits = [0; 2];
                }
                let is_risky = index.checked_rem(self.risky_ratio) == Some(0);
                let Some(action) = position.choose(is_risky, &self.amounts, &mut rng) else {
                    return turn.fail(
                        "its wallet can afford no action of `min_amount`: lower that, or raise `wallet_funding`",
                    );
                };
                Decision { action, tx: state.transaction(owner, action), liquidated: None }
            }
        };
        account.pending.lock().push(action);
        let outcome = turn.send(with_gas(tx, self.gas));
        drop(deciding);
        outcome.await;
        if let Some(liquidated) = liquidated {
            liquidated.is_being_liquidated.store(false, Relaxed);
        }
        let mut pending = account.pending.lock();
        if let Some(finished) = pending.iter().position(|other| *other == action) {
            pending.remove(finished);
        }
    }

    /// Has wallet `sender` liquidate the next risky account, if that is unhealthy and no other wallet is liquidating it.
    async fn liquidation<'a>(
        &self,
        state: &'a LendingState,
        sender: usize,
        sender_position: &Position,
    ) -> Result<Option<Decision<'a>>, Error> {
        let are_prices_high = sender_position.prices.iter().all(|price| price.highest >= LIQUIDATION_PRICE);
        if !self.liquidates || self.risky_ratio == 0 || are_prices_high {
            return Ok(None);
        }
        let risky_accounts = state.accounts.len().div_ceil(self.risky_ratio);
        let index = state.candidates_checked.fetch_add(1, Relaxed) % risky_accounts * self.risky_ratio;
        let market = &state.market;
        let borrower = &state.accounts[index];
        if index == sender || borrower.is_being_liquidated.swap(true, Relaxed) {
            return Ok(None);
        }
        let owner = market.chain.context.wallets()[index].address();
        let pending = borrower.pending.lock().clone();
        let found = read_position(market, owner, &[]).await.map(|mut position| {
            // A pending deposit may make the account healthy before the liquidation is mined.
            for deposit in pending.iter().filter(|action| action.kind == ActionKind::Supply) {
                position.deposits[deposit.token] += deposit.amount;
            }
            let debt_token = if position.debts[1] > 0 { 1 } else { 0 };
            let collateral_token = 1 - debt_token;
            let amount = (position.debts[debt_token] / 2).min(sender_position.balances[debt_token]);
            let can_liquidate =
                position.health() < UNHEALTHY && amount > 0 && position.deposits[collateral_token] > 0;
            let liquidation = liquidationCallCall {
                collateral: market.tokens[collateral_token],
                debt: market.tokens[debt_token],
                owner,
                amount: U256::from(amount),
                takesDeposit: false,
            };
            can_liquidate.then(|| Decision {
                action: Action { kind: ActionKind::Supply, token: debt_token, amount },
                tx: call(market.pool, liquidation),
                liquidated: Some(borrower),
            })
        });
        borrower.is_being_liquidated.store(matches!(found, Ok(Some(_))), Relaxed);
        found
    }
}

impl Scenario for Lending {
    fn needs(&self) -> Needs {
        support::needs(self.gas, Setup::new("an Aave market for this seed", 52_000_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(AAVE, "artifacts/contracts", &CONTRACTS).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_gas(&context, self.gas, "gas_limit").await?;
        let market = Market::set_up(ProtocolChain::open(context.clone()).await?, &self.artifacts).await?;
        market.fill(self.seed_amount, self.funding).await?;
        let feed_prices = read_position(&market, Address::ZERO, &[]).await?.prices;
        let prices = Prices::new(self.band, feed_prices.map(|price| price.lowest));
        let accounts = context.wallets().iter().map(|_| AccountState::default()).collect();
        let state = LendingState { market, prices, accounts, candidates_checked: 0.into() };
        each_turn(&context, |turn| self.play(&state, turn)).await;
        Ok(())
    }
}
