//! Traffic that makes a node do what a real chain's does, in a world that is laid down for it.
//!
//! ```text
//! options ──► player ──► compose ──► draft ──► kernel (a program) ──► the world's contracts
//!               │           │                                              ▲
//!               └─► books ◄─┘                           body ──► build ────┘
//! ```
//!
//! All entries that name the same world share one [`Stage`], so that together they touch each thing as often as the
//! source does.

mod body;
mod books;
mod build;
mod calldata;
mod compose;
mod draft;
mod kernel;
mod options;
mod player;
mod precompiles;
mod prices;
mod ring;
mod stand_in;

pub use stand_in::stand_in;
use std::sync::{Mutex, MutexGuard, PoisonError};

use alloy_primitives::U256;
use futures_util::future::try_join_all;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Wallet,
    config::{Faults, Options},
};
use reprise_shared::work::{BuildPrices, World};
use tokio::sync::OnceCell;
use tokio::time::Instant;

use self::{
    books::Books,
    build::{BUILDER, Site, Wish},
    kernel::Founder,
    options::Traffic,
    player::Player,
    prices::Prices,
};
use crate::parts::named_wallet;

pub(crate) fn descriptor() -> Descriptor {
    let description =
        "Copy a chain's traffic, with its state, code, calls and conflicts, in a world of many contracts";
    options::declared(Descriptor::new("worldtx", description, WorldTx::configure).paced(10).deploying())
}

/// A world that is on the chain, and what has been played in it.
struct Stage {
    founder: Founder,
    prices: Prices,
    gas_per_instruction: f64,
    max_gas: u64,
    opened: Instant,
    books: Mutex<Books>,
}

impl Stage {
    async fn open(context: &Context, wish: Wish) -> Result<Self, Error> {
        let Site { founder, world } = build::open(context, wish).await?;
        Ok(Self {
            founder,
            prices: Prices::measure(context, founder).await?,
            gas_per_instruction: body::appended(&founder.kernel()?, World::CODE_SIZES[1] as usize, 0).1,
            max_gas: context.max_gas(),
            opened: Instant::now(),
            books: Mutex::new(Books::new(world, context.shard())),
        })
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct WorldTx {
    traffic: Traffic,
    wish: Wish,
}

impl WorldTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self { traffic: Traffic::read(&options)?, wish: options::wish(&options)? })
    }
}

impl Scenario for WorldTx {
    fn needs(&self) -> Needs {
        let (world, gas) =
            (self.wish.world, self.traffic.bands.iter().map(|band| band.gas).fold(0.0, f64::max));
        // The builder is paid what the chain turns out to lack.
        let mut needs =
            Needs::per_tx(U256::ZERO, gas as u64).wallet(named_wallet(BUILDER, 0, 0).very().deployer());
        needs.setup =
            Some(Setup::new(&format!("a world of {world}"), world.gas(BuildPrices::default()) as u64));
        needs
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let Self { traffic, wish } = self;
        let shared = context.shared(&format!("{:?} {}", wish.world, traffic.slots_per_block), OnceCell::new);
        let stage = shared.get_or_try_init(|| Stage::open(&context, wish)).await?;
        let calls: Vec<_> =
            traffic.precompiles.iter().map(|(kind, bytes)| [precompiles::call(*kind, *bytes).0]).collect();
        let trials =
            try_join_all(calls.iter().map(|call| prices::trial(&context, stage.founder, call))).await?;
        let precompile_gas =
            trials.into_iter().map(|gas| gas.saturating_sub(stage.prices.base + stage.prices.operation));

        let block = context.slot().as_secs_f64() * traffic.slots_per_block;
        let wallets = context.wallets().iter().map(Wallet::address).collect();
        let mut player = Player::new(stage, context.seed(), traffic, wallets, precompile_gas.collect());
        while let Some(turn) = context.next_turn().await {
            let (wallet, tx) = player.next(stage.opened.elapsed().as_secs_f64() / block)?;
            turn.send_from(&context.wallets()[wallet], tx);
        }
        Ok(())
    }
}
