//! Drives the world's generator from the blocks that the engine sees.

use futures_util::future::try_join_all;
use parking_lot::Mutex;
use reprise_engine::{Context, Error, Wallet};
use reprise_shared::text::percent;
use reprise_world::{GasProbe, Generated, Generator, Position, Prices, StreamId, Traffic, World};

use super::{
    install::{self, WorldRequest},
    transaction::engine_tx,
};

/// The generator of one world. All entries that send in that world share it.
pub(super) struct Player {
    world: World,
    progress: Mutex<Progress>,
}

struct Progress {
    generator: Generator,
    /// The block and the index at which the next transaction is expected to be mined.
    position: Position,
    /// Whether the warning about shortfalls has been logged.
    has_warned: bool,
}

impl Player {
    /// Installs what the chain lacks of the world, and measures what the world's operations cost on that chain.
    pub(super) async fn open(context: &Context, request: &WorldRequest) -> Result<Self, Error> {
        let rules = context.rules().await?;
        let world = install::open(context, request, rules).await?;
        let prices = Prices::new(rules.gas, &measure_gas(context, Prices::probes(&world)).await?);
        let generator = Generator::new(world.clone(), prices, rules, world.spec().seed, context.shard());
        let progress = Progress { generator, position: Position::default(), has_warned: false };
        Ok(Self { world, progress: Mutex::new(progress) })
    }

    /// Adds one entry's traffic to the generator.
    pub(super) async fn add(&self, context: &Context, traffic: Traffic) -> Result<Stream<'_>, Error> {
        let probes =
            traffic.precompiles.iter().map(|used| GasProbe::of_precompile(&self.world, *used)).collect();
        let precompile_gas = measure_gas(context, probes).await?;
        let wallets = context.wallets().iter().map(Wallet::address).collect();
        let id = self.progress.lock().generator.add(traffic, wallets, &precompile_gas);
        Ok(Stream { player: self, id: Some(id) })
    }
}

/// One entry's traffic. Dropping it removes the traffic from the generator.
pub(super) struct Stream<'a> {
    player: &'a Player,
    /// This is `None` only while the stream is being dropped.
    id: Option<StreamId>,
}

impl Stream<'_> {
    /// Generates the stream's next transaction, for the block after the latest one.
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
    /// Warns once if the transactions do less of some kind of work than the options ask for.
    fn warn_of_shortfalls(&mut self) {
        let shortfalls = self.generator.shortfalls();
        if self.has_warned || shortfalls.is_empty() {
            return;
        }
        self.has_warned = true;

        let parts: Vec<_> = shortfalls
            .iter()
            .map(|short| format!("{} of `{}`", percent(short.done), short.item.name()))
            .collect();
        tracing::warn!(
            "the transactions so far do only {}. To do more, raise `gas` or `calldata`, or use a larger world",
            parts.join(", ")
        );
    }
}

/// Runs each of `probes` as a call, and returns the gas that it used.
async fn measure_gas(context: &Context, probes: Vec<GasProbe>) -> Result<Vec<u64>, Error> {
    let gas_of = async |probe: GasProbe| {
        let output =
            context.call_with_gas(&context.wallets()[0], &engine_tx(context, probe.call().clone())).await?;
        probe
            .gas(&output)
            .map_err(|error| Error::Scenario(format!("{error}. Export with --world 0 to do without")))
    };
    try_join_all(probes.into_iter().map(gas_of)).await
}
