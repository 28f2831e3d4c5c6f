//! NFT trades on Seaport, between the wallets and one market that signs the orders.

mod order;
mod stock;

use std::ops::RangeInclusive;

use alloy_primitives::{Address, U256};
use order::{Deal, Venue};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use stock::Stock;

use super::kit::{self, Books, COIN, Site, call, mintCall, shared, with_gas};
use crate::{
    parts::{artifact, dice_of, each_turn_beside, integer, named_wallet, token_range},
    published::{Artifacts, SEAPORT},
};

const COLLECTION: &str = include_str!("../../../contracts/Collection.hex");
const MARKET: &str = "market";
const GAS: u64 = 500_000;
/// A wallet is given the coins for this many trades at the highest price.
const TRADES: u128 = 1_000;
/// How many quarters of a slot a turn waits for something to trade.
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
            "Percent of the trades that buy, where a wallet could do both",
        ))
        .option(option("min_price", Wei, "10000000000000000", "The lowest price, in coin units"))
        .option(option("max_price", Wei, "100000000000000000000", "The highest"))
        .option(option("sell_threshold", Integer, "20", "A wallet with this many NFTs only sells"))
        .option(option("market_inventory", Integer, "50", "NFTs that the market starts with"))
        .option(option("wallet_inventory", Integer, "5", "NFTs that each wallet starts with"))
        .option(option(
            "replenish_threshold",
            Integer,
            "10",
            "The market mints more when it has fewer NFTs than this",
        ))
        .option(option("replenish_batch", Integer, "50", "How many it mints then"))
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

struct Floor {
    site: Site,
    venue: Venue,
    stock: Stock,
    books: Books,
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

    /// The coins that the market or a wallet is given.
    fn purse(&self, context: &Context, is_market: bool) -> U256 {
        U256::from(TRADES * self.prices.end())
            * U256::from(if is_market { context.wallet_count() + 10 } else { 1 })
    }

    async fn set_up(&self, site: Site) -> Result<Floor, Error> {
        let context = &site.context;
        let market = site.context.well_known(MARKET)?;
        let conduits = site.contract(shared(0), self.artifacts.code("LocalConduitController", &[])?, ());
        let seaport = site.contract(shared(0), self.artifacts.code("Seaport", &[])?, (conduits.address,));
        let coin = site.contract(shared(2_000), artifact(COIN)?, ());
        let nft = site.contract(site.own(0), artifact(COLLECTION)?, ());
        site.deploy([&conduits, &coin, &nft]).await?;
        site.deploy([&seaport]).await?;
        let venue = Venue::open(&site, seaport.address, coin.address, nft.address, market.clone()).await?;

        let traders: Vec<Wallet> = [market].into_iter().chain(context.wallets()).cloned().collect();
        site.perform("equipping a trader", || self.lacking_equipment(&site, &venue, &traders)).await?;
        let stock = Stock::read(&site, nft.address).await?;
        let books = Books::read(&site, &traders, &[coin.address]).await?;
        Ok(Floor { site, venue, stock, books })
    }

    /// The steps that give `traders` the approvals, coins and NFTs that they lack. The first of them is the market.
    async fn lacking_equipment(
        &self,
        site: &Site,
        venue: &Venue,
        traders: &[Wallet],
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let context = &site.context;
        let mut steps = site.approvals(traders, &[(venue.coin, venue.seaport)]).await?;
        let held = site.holdings(traders, &[venue.coin]).await?;
        let approved = stock::approved(site, venue, traders).await?;
        for (at, (trader, is_approved)) in traders.iter().zip(approved).enumerate() {
            let mint = mintCall { to: trader.address(), amount: self.purse(context, at == 0) };
            let mut txs = Vec::from_iter((held[at][0] < *self.prices.end()).then(|| call(venue.coin, mint)));
            if !is_approved {
                txs.extend(stock::mints(
                    venue,
                    trader,
                    if at == 0 { self.market_inventory } else { self.wallet_inventory },
                ));
                txs.push(stock::approval(venue));
            }
            steps.extend(txs.into_iter().map(|tx| (trader.clone(), tx)));
        }
        Ok(steps)
    }

    async fn replenish(&self, Floor { site, venue, stock, books }: &Floor) -> Result<(), Error> {
        let context = &site.context;
        let market = &venue.market;
        let is_short = stock.count(market.address()) < self.replenish_threshold;
        let mut txs = stock::mints(venue, market, if is_short { self.replenish_batch } else { 0 });
        if books.free(market.address(), venue.coin) < TRADES * self.prices.end() {
            txs.push(call(venue.coin, mintCall { to: market.address(), amount: self.purse(context, true) }));
        }
        let mut sent = Vec::new();
        for tx in txs {
            let gas = context.estimate_gas(market, &tx).await?;
            sent.push(context.send_aside(market, with_gas(tx, gas)));
        }
        for pending in sent {
            let outcome = pending.await;
            books.settle(None, &outcome);
            stock.add_minted(&outcome.confirmed("replenishing the market")?)?;
        }
        Ok(())
    }

    async fn trade(&self, Floor { site, venue, stock, books }: &Floor, turn: Turn) {
        let context = &site.context;
        let wallet = turn.wallet().address();
        let market = venue.market.address();
        let mut dice = dice_of(context, &turn);
        let price = dice.amount(self.prices.clone());
        let prefers_buy = dice.percent(self.buy_ratio) && stock.count(wallet) < self.sell_threshold;
        let reserve = |is_buy: bool| {
            let (seller, buyer): (Address, _) = if is_buy { (market, wallet) } else { (wallet, market) };
            let id = (books.free(buyer, venue.coin) >= price).then(|| stock.take(seller))??;
            Some((Deal { is_buy, id, price }, books.hold(buyer, venue.coin, price), seller, buyer))
        };
        for _ in 0..MAX_WAITS {
            if let Some((deal, hold, seller, buyer)) = reserve(prefers_buy).or_else(|| reserve(!prefers_buy))
            {
                let outcome = turn.send(with_gas(venue.fulfilment(&deal), GAS.min(context.max_gas()))).await;
                books.settle(hold, &outcome);
                return match outcome {
                    Outcome::Confirmed(receipt) if receipt.is_known() => stock.give(buyer, deal.id),
                    // Nobody knows who has it.
                    Outcome::Confirmed(_) | Outcome::Abandoned => {}
                    _ => stock.give(seller, deal.id),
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
        kit::needs(GAS, Setup::new("Seaport, a coin and a collection", 8_500_000))
            .wallet(named_wallet(MARKET, 2_000, 1_000))
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(SEAPORT, "src/artifacts/seaport", &["Seaport", "LocalConduitController"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let floor = self.set_up(Site::open(context.clone()).await?).await?;
        let chore = kit::each_slot(&context, || self.replenish(&floor));
        each_turn_beside(&context, |turn| self.trade(&floor, turn), chore).await;
        Ok(())
    }
}
