//! The `seaport-trades` scenario. The wallets trade NFTs with one named wallet, the market, which signs the orders.

mod inventory;
mod order;

use std::ops::RangeInclusive;

use alloy_primitives::U256;
use inventory::Inventory;
use order::{Marketplace, Trade};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::support::{self, COIN, ProtocolChain, TokenBalances, call, mintCall, shared_salt, with_gas};
use crate::{
    common::{artifact, each_turn_with_background, integer, named_wallet, rng_for_turn, token_range},
    published::{Artifacts, SEAPORT},
};

const COLLECTION: &str = include_str!("../../../contracts/Collection.hex");
const MARKET: &str = "market";
const GAS: u64 = 500_000;
/// A wallet is given enough coins for this many trades at the highest price.
const TRADES: u128 = 1_000;
/// How many quarters of a slot a turn waits for an NFT to become available.
const MAX_WAITS: u32 = 40;

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Wei};
    let option = OptionSpec::new;
    Descriptor::new("seaport-trades", "Buy and sell NFTs by signed orders on Seaport 1.6", Seaport::configure)
        .paced(10)
        .deploying()
        .option(option(
            "buy_ratio",
            Integer,
            "50",
            "Percentage of trades in which a wallet buys, if it could also sell",
        ))
        .option(option("min_price", Wei, "10000000000000000", "Lowest price of an NFT, in coin units"))
        .option(option("max_price", Wei, "100000000000000000000", "Highest price of an NFT, in coin units"))
        .option(option(
            "sell_threshold",
            Integer,
            "20",
            "A wallet that has this many NFTs sells whenever it can",
        ))
        .option(option(
            "market_inventory",
            Integer,
            "50",
            "Number of NFTs that the market wallet starts with",
        ))
        .option(option("wallet_inventory", Integer, "5", "Number of NFTs that each wallet starts with"))
        .option(option(
            "replenish_threshold",
            Integer,
            "10",
            "The market wallet mints more NFTs when it has fewer than this",
        ))
        .option(option(
            "replenish_batch",
            Integer,
            "50",
            "Number of NFTs that the market wallet mints when it runs low",
        ))
}

struct Seaport {
    buy_ratio: u64,
    prices: RangeInclusive<u128>,
    sell_threshold: u64,
    market_inventory: u64,
    wallet_inventory: u64,
    replenish_threshold: u64,
    replenish_batch: u64,
    artifacts: Artifacts,
}

/// The state that all turns share.
struct TradingState {
    chain: ProtocolChain,
    marketplace: Marketplace,
    inventory: Inventory,
    balances: TokenBalances,
}

impl Seaport {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let nfts = |key| integer(&options, key, 0..=10_000);
        Ok(Self {
            buy_ratio: integer(&options, "buy_ratio", 0..=100)?,
            prices: token_range(&options, "min_price", "max_price")?,
            sell_threshold: options.get("sell_threshold"),
            market_inventory: nfts("market_inventory")?,
            wallet_inventory: nfts("wallet_inventory")?,
            replenish_threshold: nfts("replenish_threshold")?,
            replenish_batch: nfts("replenish_batch")?,
            artifacts: Artifacts::default(),
        })
    }

    /// The coins that are minted at a time for the market or for a wallet.
    fn funding(&self, context: &Context, is_market: bool) -> U256 {
        let multiple = if is_market { context.wallet_count() + 10 } else { 1 };
        U256::from(TRADES * self.prices.end()) * U256::from(multiple)
    }

    async fn set_up(&self, chain: ProtocolChain) -> Result<TradingState, Error> {
        let context = &chain.context;
        let market = chain.context.well_known(MARKET)?;
        let conduits =
            chain.contract(shared_salt(0), self.artifacts.code("LocalConduitController", &[])?, ());
        let seaport =
            chain.contract(shared_salt(0), self.artifacts.code("Seaport", &[])?, (conduits.address,));
        let coin = chain.contract(shared_salt(2_000), artifact(COIN)?, ());
        let nft = chain.contract(chain.seed_salt(0), artifact(COLLECTION)?, ());
        chain.deploy([&conduits, &coin, &nft]).await?;
        chain.deploy([&seaport]).await?;
        let marketplace =
            Marketplace::open(&chain, seaport.address, coin.address, nft.address, market.clone()).await?;

        let traders: Vec<Wallet> = [market].into_iter().chain(context.wallets()).cloned().collect();
        chain
            .send_missing("minting and approving a trader's tokens", || {
                self.lacking_tokens_and_approvals(&chain, &marketplace, &traders)
            })
            .await?;
        let inventory = Inventory::read(&chain, nft.address).await?;
        let balances = TokenBalances::read(&chain, &traders, &[coin.address]).await?;
        Ok(TradingState { chain, marketplace, inventory, balances })
    }

    /// The transactions that give `traders` the approvals, coins and NFTs that they lack. The first trader is the market.
    async fn lacking_tokens_and_approvals(
        &self,
        chain: &ProtocolChain,
        marketplace: &Marketplace,
        traders: &[Wallet],
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let context = &chain.context;
        let mut txs_by_wallet = chain.approvals(traders, &[(marketplace.coin, marketplace.seaport)]).await?;
        let held = chain.holdings(traders, &[marketplace.coin]).await?;
        let approved = inventory::approved(chain, marketplace, traders).await?;
        for (index, (trader, is_approved)) in traders.iter().zip(approved).enumerate() {
            let is_market = index == 0;
            let mut txs = Vec::new();
            if held[index][0] < *self.prices.end() {
                let amount = self.funding(context, is_market);
                txs.push(call(marketplace.coin, mintCall { to: trader.address(), amount }));
            }
            // The approval comes last, so a trader that has given it has its NFTs too.
            if !is_approved {
                let count = if is_market { self.market_inventory } else { self.wallet_inventory };
                txs.extend(inventory::mints(marketplace, trader, count));
                txs.push(inventory::approval(marketplace));
            }
            txs_by_wallet.extend(txs.into_iter().map(|tx| (trader.clone(), tx)));
        }
        Ok(txs_by_wallet)
    }

    /// Mints NFTs and coins for the market if it is running out of them.
    async fn replenish(
        &self,
        TradingState { chain, marketplace, inventory, balances }: &TradingState,
    ) -> Result<(), Error> {
        let context = &chain.context;
        let market = &marketplace.market;
        let is_short = inventory.count(market.address()) < self.replenish_threshold;
        let mut txs = inventory::mints(marketplace, market, if is_short { self.replenish_batch } else { 0 });
        if balances.free(market.address(), marketplace.coin) < TRADES * self.prices.end() {
            txs.push(call(
                marketplace.coin,
                mintCall { to: market.address(), amount: self.funding(context, true) },
            ));
        }
        let mut sent = Vec::new();
        for tx in txs {
            let gas = context.estimate_gas(market, &tx).await?;
            sent.push(context.send_aside(market, with_gas(tx, gas)));
        }
        for pending in sent {
            let outcome = pending.await;
            balances.settle(None, &outcome);
            inventory.add_minted(&outcome.confirmed("replenishing the market")?)?;
        }
        Ok(())
    }

    async fn trade(
        &self,
        TradingState { chain, marketplace, inventory, balances }: &TradingState,
        turn: Turn,
    ) {
        let context = &chain.context;
        let wallet = turn.wallet().address();
        let market = marketplace.market.address();
        let mut rng = rng_for_turn(context, &turn);
        let price = rng.amount(self.prices.clone());
        let prefers_buy = rng.percent(self.buy_ratio) && inventory.count(wallet) < self.sell_threshold;
        // Sets aside the seller's NFT and the buyer's coins, if both have them.
        let reserve = |is_buy: bool| {
            let seller = if is_buy { market } else { wallet };
            let buyer = if is_buy { wallet } else { market };
            if balances.free(buyer, marketplace.coin) < price {
                return None;
            }
            let id = inventory.take(seller)?;
            Some((
                Trade { is_buy, id, price, seller, buyer },
                balances.reserve(buyer, marketplace.coin, price),
            ))
        };
        for _ in 0..MAX_WAITS {
            if let Some((trade, reservation)) = reserve(prefers_buy).or_else(|| reserve(!prefers_buy)) {
                let outcome =
                    turn.send(with_gas(marketplace.fulfilment(&trade), GAS.min(context.max_gas()))).await;
                balances.settle(reservation, &outcome);
                return match outcome {
                    Outcome::Confirmed(receipt) if receipt.is_known() => {
                        inventory.give(trade.buyer, trade.id)
                    }
                    // It is unknown who has the NFT now, so it is not traded again.
                    Outcome::Confirmed(_) | Outcome::Abandoned => {}
                    _ => inventory.give(trade.seller, trade.id),
                };
            }
            tokio::time::sleep(context.slot() / 4).await;
        }
        turn.fail(
            "neither its wallet nor the market had an NFT to sell for 10 slots: raise `replenish_batch`",
        );
    }
}

impl Scenario for Seaport {
    fn needs(&self) -> Needs {
        support::needs(GAS, Setup::new("Seaport, a coin and a collection", 8_500_000))
            .wallet(named_wallet(MARKET, 2_000, 1_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(SEAPORT, "src/artifacts/seaport", &["Seaport", "LocalConduitController"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let state = self.set_up(ProtocolChain::open(context.clone()).await?).await?;
        let upkeep = support::each_slot(&context, || self.replenish(&state));
        each_turn_with_background(&context, |turn| self.trade(&state, turn), upkeep).await;
        Ok(())
    }
}
