//! Swaps in StableSwap pools of three coins.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, U256};
use alloy_sol_types::sol;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::kit::{self, Books, COIN, Site, call, mintCall, shared, with_gas};
use crate::parts::{artifact, dice_of, each_turn, integer, token_amount, token_range};

const POOL: &str = include_str!("../../contracts/StablePool.hex");
const GAS: u64 = 600_000;
const FEE_UNIT: u64 = 10_u64.pow(10);

sol! {
    function exchange(int128 from, int128 to, uint256 amount, uint256 least);
}

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Wei};
    let option = OptionSpec::new;
    Descriptor::new("curve-swaps", "Swap in StableSwap pools of three coins", Curve::configure)
        .paced(10)
        .deploying()
        .option(option("pool_count", Integer, "1", "Pools, each with coins of its own"))
        .option(option("amplification", Integer, "200", "The pools' parameter A"))
        .option(option("fee", Integer, "4000000", "Their fee, in parts of 10^10"))
        .option(option(
            "seed_amount",
            Wei,
            "1000000000000000000000000",
            "What a pool starts with, of each coin",
        ))
        .option(option(
            "wallet_funding",
            Wei,
            "10000000000000000000000",
            "What a wallet starts with, of a pool's first coin",
        ))
        .option(
            option("min_swap_amount", Wei, "1000000000000000000", "The least that a swap sells")
                .flag("min-swap"),
        )
        .option(option("max_swap_amount", Wei, "1000000000000000000000", "The most").flag("max-swap"))
        .option(option("slippage", Integer, "100", "Basis points below one for one that a swap accepts"))
}

struct Curve {
    pools: u64,
    amplification: u64,
    fee: u64,
    seed_amount: u128,
    funding: u128,
    amounts: RangeInclusive<u128>,
    slippage: u64,
}

/// Its address and its coins.
type Pool = (Address, [Address; 3]);

impl Curve {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self {
            pools: integer(&options, "pool_count", 1..=100)?,
            amplification: integer(&options, "amplification", 1..=1_000_000)?,
            fee: integer(&options, "fee", 0..=FEE_UNIT / 2)?,
            seed_amount: token_amount(&options, "seed_amount", 1)?,
            funding: token_amount(&options, "wallet_funding", 1)?,
            amounts: token_range(&options, "min_swap_amount", "max_swap_amount")?,
            slippage: integer(&options, "slippage", 0..=10_000)?,
        })
    }

    async fn set_up(&self, site: &Site) -> Result<Vec<Pool>, Error> {
        let coin = artifact(COIN)?;
        let pool = artifact(POOL)?;
        let coins: Vec<_> =
            (1..=self.pools * 3).map(|number| site.contract(shared(number), &coin, ())).collect();
        let mut contracts = Vec::new();
        let mut pools = Vec::new();
        for own in coins.as_chunks::<3>().0.iter().map(|own| own.each_ref().map(|coin| coin.address)) {
            let contract =
                site.contract(site.own(0), &pool, (own, self.amplification, self.fee, self.seed_amount));
            pools.push((contract.address, own));
            contracts.push(contract);
        }
        site.deploy(&coins).await?;
        site.deploy(&contracts).await?;
        site.perform("equipping a wallet", || self.lacking_equipment(site, &pools)).await?;
        Ok(pools)
    }

    /// The steps that give the wallets the allowances and the coins that they lack.
    async fn lacking_equipment(&self, site: &Site, pools: &[Pool]) -> Result<Vec<(Wallet, Tx)>, Error> {
        let wallets = site.context.wallets();
        let mut steps = Vec::new();
        for (pool, coins) in pools {
            steps.extend(site.approvals(wallets, &coins.map(|coin| (coin, *pool))).await?);
            for (wallet, held) in wallets.iter().zip(site.holdings(wallets, coins).await?) {
                let mint = mintCall { to: wallet.address(), amount: U256::from(self.funding) };
                steps.extend(
                    (held.iter().sum::<u128>() <= self.funding / 2)
                        .then(|| (wallet.clone(), call(coins[0], mint))),
                );
            }
        }
        Ok(steps)
    }

    /// From the wallet's largest holding. It leaves half of that, for the turns that come before its outcome.
    async fn swap(&self, context: &Context, pools: &[Pool], books: &Books, turn: Turn) {
        let mut dice = dice_of(context, &turn);
        let holder = turn.wallet().address();
        let (pool, coins) = dice.pick(pools);
        let from = (0..3).rev().max_by_key(|at| books.free(holder, coins[*at])).unwrap_or(0);
        let to = (from + 1 + dice.below(2)) % 3;
        let amount = dice.amount(self.amounts.clone()).min(books.free(holder, coins[from]) / 2);
        let Some(hold) = books.hold(holder, coins[from], amount).filter(|_| amount > 0) else {
            return turn.fail("its wallet has no coins to sell: raise `wallet_funding`");
        };
        let amount = U256::from(amount);
        let kept = U256::from((FEE_UNIT - self.fee) * (10_000 - self.slippage));
        let least = amount * kept / U256::from(FEE_UNIT * 10_000);
        let tx = call(pool, exchangeCall { from: from as i128, to: to as i128, amount, least });
        books.settle(Some(hold), &turn.send(with_gas(tx, GAS.min(context.max_gas()))).await);
    }
}

impl Scenario for Curve {
    fn needs(&self) -> Needs {
        kit::needs(GAS, Setup::new("StableSwap pools with their coins", 2_600_000 * self.pools))
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let site = Site::open(context.clone()).await?;
        let pools = self.set_up(&site).await?;
        let coins: Vec<_> = pools.iter().flat_map(|(_, coins)| *coins).collect();
        let books = Books::read(&site, context.wallets(), &coins).await?;
        each_turn(&context, |turn| self.swap(&context, &pools, &books, turn)).await;
        Ok(())
    }
}
