//! The `curve-swaps` scenario, which swaps in StableSwap pools of three coins.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, U256};
use alloy_sol_types::sol;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::support::{self, COIN, ProtocolChain, TokenBalances, call, mintCall, shared_salt, with_gas};
use crate::common::{artifact, each_turn, integer, rng_for_turn, token_amount, token_range};

const POOL: &str = include_str!("../../contracts/StablePool.hex");
const GAS: u64 = 600_000;
/// The pool's fee is given in parts of this.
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
        .option(option("pool_count", Integer, "1", "Number of pools, each with three coins of its own"))
        .option(option("amplification", Integer, "200", "Amplification coefficient (A) of the pools"))
        .option(option("fee", Integer, "4000000", "Swap fee of the pools, in parts of 10^10"))
        .option(option(
            "seed_amount",
            Wei,
            "1000000000000000000000000",
            "Units of each coin that a pool starts with",
        ))
        .option(option(
            "wallet_funding",
            Wei,
            "10000000000000000000000",
            "Units of each pool's first coin that a wallet starts with",
        ))
        .option(
            option(
                "min_swap_amount",
                Wei,
                "1000000000000000000",
                "Smallest amount that a swap sells, in coin units",
            )
            .flag("min-swap"),
        )
        .option(
            option(
                "max_swap_amount",
                Wei,
                "1000000000000000000000",
                "Largest amount that a swap sells, in coin units",
            )
            .flag("max-swap"),
        )
        .option(option(
            "slippage",
            Integer,
            "100",
            "How far below a 1:1 rate after fees a swap may end, in basis points",
        ))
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

#[derive(Clone, Copy)]
struct Pool {
    address: Address,
    coins: [Address; 3],
}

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

    async fn set_up(&self, chain: &ProtocolChain) -> Result<Vec<Pool>, Error> {
        let coin = artifact(COIN)?;
        let pool = artifact(POOL)?;
        let coins: Vec<_> =
            (1..=self.pools * 3).map(|number| chain.contract(shared_salt(number), &coin, ())).collect();
        let mut contracts = Vec::new();
        let mut pools = Vec::new();
        for pool_coins in coins.as_chunks::<3>().0 {
            let addresses = pool_coins.each_ref().map(|coin| coin.address);
            let arguments = (addresses, self.amplification, self.fee, self.seed_amount);
            let contract = chain.contract(chain.seed_salt(0), &pool, arguments);
            pools.push(Pool { address: contract.address, coins: addresses });
            contracts.push(contract);
        }
        chain.deploy(&coins).await?;
        chain.deploy(&contracts).await?;
        chain
            .send_missing("minting and approving a wallet's tokens", || {
                self.lacking_tokens_and_approvals(chain, &pools)
            })
            .await?;
        Ok(pools)
    }

    /// The transactions that give the wallets the allowances and coins that they lack.
    async fn lacking_tokens_and_approvals(
        &self,
        chain: &ProtocolChain,
        pools: &[Pool],
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let wallets = chain.context.wallets();
        let mut txs_by_wallet = Vec::new();
        for Pool { address, coins } in pools {
            txs_by_wallet.extend(chain.approvals(wallets, &coins.map(|coin| (coin, *address))).await?);
            for (wallet, held) in wallets.iter().zip(chain.holdings(wallets, coins).await?) {
                if held.iter().sum::<u128>() <= self.funding / 2 {
                    let mint = mintCall { to: wallet.address(), amount: U256::from(self.funding) };
                    txs_by_wallet.push((wallet.clone(), call(coins[0], mint)));
                }
            }
        }
        Ok(txs_by_wallet)
    }

    /// Sells the coin that the wallet has most of. At least half of it is left for turns that come before this one ends.
    async fn swap(&self, context: &Context, pools: &[Pool], balances: &TokenBalances, turn: Turn) {
        let mut rng = rng_for_turn(context, &turn);
        let holder = turn.wallet().address();
        let Pool { address: pool, coins } = rng.pick(pools);
        // The order is reversed so that the first coin wins a tie.
        let from = (0..3).rev().max_by_key(|coin| balances.free(holder, coins[*coin])).unwrap_or(0);
        let to = (from + 1 + rng.below(2)) % 3;
        let amount = rng.amount(self.amounts.clone()).min(balances.free(holder, coins[from]) / 2);
        let Some(reservation) = balances.reserve(holder, coins[from], amount).filter(|_| amount > 0) else {
            return turn.fail("its wallet has no coins to sell: raise `wallet_funding`");
        };
        let amount = U256::from(amount);
        let kept = U256::from((FEE_UNIT - self.fee) * (10_000 - self.slippage));
        let least = amount * kept / U256::from(FEE_UNIT * 10_000);
        let tx = call(pool, exchangeCall { from: from as i128, to: to as i128, amount, least });
        let outcome = turn.send(with_gas(tx, GAS.min(context.max_gas()))).await;
        balances.settle(Some(reservation), &outcome);
    }
}

impl Scenario for Curve {
    fn needs(&self) -> Needs {
        support::needs(GAS, Setup::new("StableSwap pools with their coins", 2_600_000 * self.pools))
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let chain = ProtocolChain::open(context.clone()).await?;
        let pools = self.set_up(&chain).await?;
        let coins: Vec<_> = pools.iter().flat_map(|pool| pool.coins).collect();
        let balances = TokenBalances::read(&chain, context.wallets(), &coins).await?;
        each_turn(&context, |turn| self.swap(&context, &pools, &balances, turn)).await;
        Ok(())
    }
}
