//! Swaps between ETH and tokens on two Uniswap exchanges, of version 2 or 3.

mod exchange;
mod quotes;

use std::ops::RangeInclusive;

use alloy_primitives::{U256, keccak256};
use exchange::{Exchanges, Order};
use quotes::Quotes;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::kit::{self, Books, COIN, Site, with_gas};
use crate::{
    parts::{dice_of, each_turn, integer, token_amount, token_range},
    published::Artifacts,
};

const GAS: u64 = 600_000;
/// What each token's two pools get in version 2. In version 3 each gets that.
const LIQUIDITY: u128 = 2_000 * 10_u128.pow(18);
/// The pools' opening price.
const TOKENS_PER_ETH: u128 = 10_000;

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Wei};
    let option = OptionSpec::new;
    Descriptor::new("uniswap-swaps", "Buy and sell tokens on Uniswap v2 or v3", Uniswap::configure)
        .paced(10)
        .deploying()
        .option(option("version", Integer, "2", "2 or 3").flag("uniswap-version"))
        .option(option("fee_tier", Integer, "3000", "The fee of v3 pools in millionths: 500, 3000 or 10000"))
        .option(option("pair_count", Integer, "1", "Tokens, each with two pools against WETH"))
        .option(
            option("min_swap_amount", Wei, "100000000000000000", "The fewest token units of a swap")
                .flag("min-swap"),
        )
        .option(option("max_swap_amount", Wei, "1000000000000000000000", "The most").flag("max-swap"))
        .option(option(
            "buy_ratio",
            Integer,
            "40",
            "Percent of the swaps that buy, where a wallet could do both",
        ))
        .option(option("slippage", Integer, "50", "Basis points below its quote that a swap accepts"))
        .option(option(
            "slippage_min",
            Integer,
            "0",
            "With `slippage_max` above it, each swap draws its slippage from here",
        ))
        .option(option("slippage_max", Integer, "0", "Up to here"))
        .option(option(
            "sell_threshold",
            Wei,
            "50000000000000000000000",
            "Token units above which a wallet only sells",
        ))
}

#[derive(Clone, Copy, Debug)]
enum Version {
    Two,
    /// With its fee in millionths.
    Three(u32),
}

struct Uniswap {
    version: Version,
    tokens: u64,
    amounts: RangeInclusive<u128>,
    buy_ratio: u64,
    slippage: RangeInclusive<u64>,
    sell_threshold: u128,
    artifacts: Artifacts,
}

impl Version {
    /// The name under which the root pays for a token's pools, and the wei. Other contracts are other pools.
    fn liquidity(self, token: u64) -> (String, U256) {
        let name = format!("uniswap:{self:?}:{token}:{}", keccak256([COIN, kit::CREATOR].concat()));
        (name, U256::from(if matches!(self, Self::Two) { LIQUIDITY } else { 2 * LIQUIDITY }))
    }
}

impl Uniswap {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let version = match (integer(&options, "version", 2..=3)?, options.get::<u64>("fee_tier")) {
            (2, _) => Version::Two,
            (_, fee @ (500 | 3_000 | 10_000)) => Version::Three(fee as u32),
            _ => return Err(options.fault("fee_tier", "`fee_tier` must be 500, 3000 or 10000").into()),
        };
        let points = |key| integer(&options, key, 0..=10_000);
        let fixed = points("slippage")?;
        let least = points("slippage_min")?;
        let most = points("slippage_max")?;
        Ok(Self {
            version,
            tokens: integer(&options, "pair_count", 1..=100)?,
            amounts: token_range(&options, "min_swap_amount", "max_swap_amount")?,
            buy_ratio: integer(&options, "buy_ratio", 0..=100)?,
            slippage: if most > least { least..=most } else { fixed..=fixed },
            sell_threshold: token_amount(&options, "sell_threshold", 0)?,
            artifacts: Artifacts::default(),
        })
    }

    async fn swap(&self, site: &Site, exchanges: &Exchanges, books: &Books, quotes: &Quotes, turn: Turn) {
        let mut dice = dice_of(&site.context, &turn);
        let holder = turn.wallet().address();
        let at = dice.below(exchanges.pools.len());
        let pool = &exchanges.pools[at];
        let amount = dice.amount(self.amounts.clone());
        if let Err(error) = quotes.refresh(site, exchanges, at).await {
            return turn.fail(&error.to_string());
        }
        let wants_to_buy =
            dice.percent(self.buy_ratio) && books.free(holder, pool.token) <= self.sell_threshold;
        let is_buy = wants_to_buy || books.free(holder, pool.token) < amount;
        let Some(quote) = quotes.open(at, is_buy, amount) else {
            return turn.fail("the pool has too few tokens for that: lower `max_swap_amount`");
        };
        let paid = if is_buy { dice.percent(60).then_some(exchanges.weth) } else { Some(pool.token) };
        let hold = paid.and_then(|token| books.hold(holder, token, quote.input));
        let is_wrapped = if is_buy { hold.is_some() } else { dice.percent(30) };
        let least = quote.output / 10_000 * u128::from(10_000 - dice.within(self.slippage.clone()));
        let tx =
            exchanges.swap(pool, &Order { trader: holder, is_buy, is_wrapped, input: quote.input, least });
        books.settle(hold, &turn.send(with_gas(tx, GAS.min(site.context.max_gas()))).await);
        quotes.close(at, is_buy, amount);
    }
}

impl Scenario for Uniswap {
    fn needs(&self) -> Needs {
        let (what, gas) = match self.version {
            Version::Two => ("two Uniswap v2 exchanges", 18_000_000 + 5_000_000 * self.tokens),
            Version::Three(_) => ("two Uniswap v3 exchanges", 18_000_000 + 11_000_000 * self.tokens),
        };
        let payments = (0..self.tokens).map(|token| self.version.liquidity(token));
        let mut needs = kit::needs(
            GAS,
            payments.fold(Setup::new(what, gas), |setup, (name, wei)| setup.paying(&name, wei)),
        );
        needs.value = U256::from(self.amounts.end() / TOKENS_PER_ETH);
        needs
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        exchange::load(&mut self.artifacts, self.version).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let site = Site::open(context.clone()).await?;
        let exchanges = Exchanges::set_up(&site, &self.artifacts, self.version, self.tokens).await?;
        let books = Books::read(&site, context.wallets(), &exchanges.tokens()).await?;
        let quotes = Quotes::new(&exchanges);
        each_turn(&context, |turn| self.swap(&site, &exchanges, &books, &quotes, turn)).await;
        Ok(())
    }
}
