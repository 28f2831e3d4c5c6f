//! Drives the world's generator from the blocks that the engine sees.

use futures_util::future::try_join_all;
use parking_lot::Mutex;
use reprise_engine::{Context, Error, Wallet};
use reprise_shared::text::percent;
use reprise_world::{Generated, Generator, Position, Prices, StreamId, Traffic, Trial, World};

use super::{
    engine_tx,
    install::{self, WorldRequest},
};

/// One for all entries that play in the same world.
pub(super) struct Player {
    world: World,
    progress: Mutex<Progress>,
}

struct Progress {
    generator: Generator,
    /// Where the next transaction is expected.
    position: Position,
    has_warned: bool,
}

impl Player {
    /// Installs the world as far as the chain lacks it, and finds what its operations cost there.
    pub(super) async fn open(context: &Context, request: &WorldRequest) -> Result<Self, Error> {
        let rules = context.rules().await?;
        let world = install::open(context, request, rules).await?;
        let prices = Prices::new(rules.gas, &try_all(context, Prices::trials(&world)).await?);
        let generator = Generator::new(world.clone(), prices, rules, world.spec().seed, context.shard());
        let progress = Progress { generator, position: Position::default(), has_warned: false };
        Ok(Self { world, progress: Mutex::new(progress) })
    }

    pub(super) async fn add(&self, context: &Context, traffic: Traffic) -> Result<Stream<'_>, Error> {
        let trials =
            traffic.precompiles.iter().map(|used| Trial::of_precompile(&self.world, *used)).collect();
        let precompile_gas = try_all(context, trials).await?;
        let wallets = context.wallets().iter().map(Wallet::address).collect();
        let id = self.progress.lock().generator.add(traffic, wallets, &precompile_gas);
        Ok(Stream { player: self, id: Some(id) })
    }
}

/// One entry's traffic. It leaves the world when it is dropped.
pub(super) struct Stream<'a> {
    player: &'a Player,
    /// `None` only while it is dropped.
    id: Option<StreamId>,
}

impl Stream<'_> {
    /// Its next transaction, for the block after the latest one.
    pub(super) fn next(&self, context: &Context) -> Generated {
        let block = context.block_number() + 1;
        let mut progress = self.player.progress.lock();
        if block > progress.position.block {
            progress.position = Position { block, index: 0 };
            progress.warn_of_shortfalls();
        }
        let position = progress.position;
        progress.position.index += 1;
        progress.generator.next(self.id.as_ref().expect("it is not being dropped"), position)
    }
}

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        if let Some(id) = self.id.take() {
            self.player.progress.lock().generator.remove(id);
        }
    }
}

impl Progress {
    fn warn_of_shortfalls(&mut self) {
        let shortfalls = self.generator.shortfalls();
        if self.has_warned || shortfalls.is_empty() {
            return;
        }
        self.has_warned = true;
        let parts: Vec<_> =
            shortfalls.iter().map(|own| format!("{} of `{}`", percent(own.done), own.item.name())).collect();
        tracing::warn!(
            "the transactions so far do only {}. More needs more `gas` or `calldata`, or a larger world",
            parts.join(", ")
        );
    }
}

/// The gas of each of `trials`.
async fn try_all(context: &Context, trials: Vec<Trial>) -> Result<Vec<u64>, Error> {
    let gas_of = async |trial: Trial| {
        let output =
            context.call_with_gas(&context.wallets()[0], &engine_tx(context, trial.call().clone())).await?;
        trial
            .gas(&output)
            .map_err(|error| Error::Scenario(format!("{error}. Export with --world 0 to do without")))
    };
    try_join_all(trials.into_iter().map(gas_of)).await
}
