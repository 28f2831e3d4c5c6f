//! The `uniswap-swaps` scenario, which swaps between ETH and tokens on two Uniswap exchanges of version 2 or 3.

mod exchange;
mod quotes;

use std::ops::RangeInclusive;

use alloy_primitives::{U256, keccak256};
use exchange::{Exchanges, SwapRequest};
use quotes::Quotes;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::support::{self, COIN, ProtocolChain, TokenBalances, with_gas};
use crate::{
    common::{each_turn, integer, rng_for_turn, token_amount, token_range},
    published::Artifacts,
};

const GAS: u64 = 600_000;
/// The wei that a token's two pools get together in version 2. In version 3, each of them gets this much.
const LIQUIDITY: u128 = 2_000 * 10_u128.pow(18);
/// The pools' opening price.
const TOKENS_PER_ETH: u128 = 10_000;
/// The percentage of purchases that pay with WETH if the wallet has enough, and of sales that ask for WETH.
const WETH_PURCHASE_PERCENT: u64 = 60;
const WETH_SALE_PERCENT: u64 = 30;

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Wei};
    let option = OptionSpec::new;
    Descriptor::new("uniswap-swaps", "Buy and sell tokens on Uniswap v2 or v3", Uniswap::configure)
        .paced(10)
        .deploying()
        .option(option("version", Integer, "2", "Uniswap version: 2 or 3").flag("uniswap-version"))
        .option(option("fee_tier", Integer, "3000", "Fee of the v3 pools in millionths: 500, 3000 or 10000"))
        .option(option(
            "pair_count",
            Integer,
            "1",
            "Number of tokens, each of which has two pools against WETH",
        ))
        .option(
            option("min_swap_amount", Wei, "100000000000000000", "Smallest size of a swap, in token units")
                .flag("min-swap"),
        )
        .option(
            option(
                "max_swap_amount",
                Wei,
                "1000000000000000000000",
                "Largest size of a swap, in token units",
            )
            .flag("max-swap"),
        )
        .option(option(
            "buy_ratio",
            Integer,
            "40",
            "Percentage of swaps in which a wallet buys, if it could also sell",
        ))
        .option(option("slippage", Integer, "50", "How far below its quote a swap may end, in basis points"))
        .option(option(
            "slippage_min",
            Integer,
            "0",
            "Lowest random slippage in basis points; used if `slippage_max` is higher",
        ))
        .option(option(
            "slippage_max",
            Integer,
            "0",
            "Highest random slippage in basis points; used if above `slippage_min`",
        ))
        .option(option(
            "sell_threshold",
            Wei,
            "50000000000000000000000",
            "A wallet that has more token units than this sells whenever it can",
        ))
}

#[derive(Clone, Copy, Debug)]
enum Version {
    Two,
    /// Version 3, with the pools' fee in millionths.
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
    /// The name under which the root wallet pays for a token's pools, and the wei that it pays. The name includes a hash
    /// of the contracts' code, because other code gives other pools.
    fn liquidity(self, token: u64) -> (String, U256) {
        let name = format!("uniswap:{self:?}:{token}:{}", keccak256([COIN, support::CREATOR].concat()));
        (name, U256::from(if matches!(self, Self::Two) { LIQUIDITY } else { 2 * LIQUIDITY }))
    }
}

impl Uniswap {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let major = integer(&options, "version", 2..=3)?;
        let version = match options.get::<u64>("fee_tier") {
            _ if major == 2 => Version::Two,
            fee @ (500 | 3_000 | 10_000) => Version::Three(fee as u32),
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

    async fn swap(
        &self,
        chain: &ProtocolChain,
        exchanges: &Exchanges,
        balances: &TokenBalances,
        quotes: &Quotes,
        turn: Turn,
    ) {
        let mut rng = rng_for_turn(&chain.context, &turn);
        let holder = turn.wallet().address();
        let index = rng.below(exchanges.pools.len());
        let pool = &exchanges.pools[index];
        let amount = rng.amount(self.amounts.clone());
        if let Err(error) = quotes.refresh(chain, exchanges, index).await {
            return turn.fail(&error.to_string());
        }
        let wants_to_buy =
            rng.percent(self.buy_ratio) && balances.free(holder, pool.token) <= self.sell_threshold;
        let is_buy = wants_to_buy || balances.free(holder, pool.token) < amount;
        let Some(quote) = quotes.open(index, is_buy, amount) else {
            return turn.fail("the pool has too few tokens for that: lower `max_swap_amount`");
        };
        // A purchase with plain ETH reserves no token.
        let paid = if is_buy {
            rng.percent(WETH_PURCHASE_PERCENT).then_some(exchanges.weth)
        } else {
            Some(pool.token)
        };
        let reservation = paid.and_then(|token| balances.reserve(holder, token, quote.input));
        let is_wrapped = if is_buy { reservation.is_some() } else { rng.percent(WETH_SALE_PERCENT) };
        let slippage = rng.within(self.slippage.clone());
        let least = quote.output / 10_000 * u128::from(10_000 - slippage);
        let tx = exchanges
            .swap(pool, &SwapRequest { trader: holder, is_buy, is_wrapped, input: quote.input, least });
        let outcome = turn.send(with_gas(tx, GAS.min(chain.context.max_gas()))).await;
        balances.settle(reservation, &outcome);
        quotes.close(index, is_buy, amount);
    }
}

impl Scenario for Uniswap {
    fn needs(&self) -> Needs {
        let (what, gas) = match self.version {
            Version::Two => ("two Uniswap v2 exchanges", 18_000_000 + 5_000_000 * self.tokens),
            Version::Three(_) => ("two Uniswap v3 exchanges", 18_000_000 + 11_000_000 * self.tokens),
        };
        let mut setup = Setup::new(what, gas);
        for token in 0..self.tokens {
            let (name, wei) = self.version.liquidity(token);
            setup = setup.paying(&name, wei);
        }
        let mut needs = support::needs(GAS, setup);
        needs.value = U256::from(self.amounts.end() / TOKENS_PER_ETH);
        needs
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        exchange::load(&mut self.artifacts, self.version).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let chain = ProtocolChain::open(context.clone()).await?;
        let exchanges = Exchanges::set_up(&chain, &self.artifacts, self.version, self.tokens).await?;
        let balances = TokenBalances::read(&chain, context.wallets(), &exchanges.tokens()).await?;
        let quotes = Quotes::new(&exchanges);
        each_turn(&context, |turn| self.swap(&chain, &exchanges, &balances, &quotes, turn)).await;
        Ok(())
    }
}
