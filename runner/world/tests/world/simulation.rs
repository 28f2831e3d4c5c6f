//! Generates the blocks of some entries, and executes them.

use alloy_primitives::{Address, keccak256};
use reprise_shared::{
    config::{self, Entry},
    plan::{Mapping, Plan, Target},
    profile::Profile,
};
use reprise_world::{Description, GasProbe, Generated, Generator, Position, StreamId, World, WorldSpec};

use crate::evm::{Chain, Executed, FACTORY, RULES};

/// Returns the scenario entries that copy `profile` over `slots` slots.
pub(crate) fn planned(profile: &Profile, slots: u32) -> Vec<Entry> {
    planned_at(profile, 1.0, slots)
}

/// Like [`planned`], for `scale` times the traffic.
pub(crate) fn planned_at(profile: &Profile, scale: f64, slots: u32) -> Vec<Entry> {
    let mut target = Target::default();
    target.window = Some(slots);
    entries_of(&Plan::for_target(profile, Mapping::Faithful, scale, &target).unwrap().combined())
}

pub(crate) fn entries_of(yaml: &str) -> Vec<Entry> {
    let entry = |item| if let config::Item::Entry(entry) = item { *entry } else { panic!("an include") };
    config::read(yaml.as_bytes(), "test").unwrap().items.into_iter().map(entry).collect()
}

/// One entry of `worldtx` with these options.
pub(crate) fn entry(options: &str) -> Vec<Entry> {
    entries_of(&format!("- scenario: worldtx\n  config: {{{options}}}"))
}

struct Stream {
    id: StreamId,
    description: Description,
    wallets: Vec<Address>,
    sent: u64,
}

/// A generated transaction, with the gas and the outcome that it should have.
pub(crate) struct PlannedTransaction {
    pub(crate) sender: Address,
    pub(crate) generated: Generated,
    pub(crate) gas: f64,
    pub(crate) fails: bool,
}

/// Generates blocks in a world, and executes them on a chain that has that world.
pub(crate) struct Simulation {
    pub(crate) chain: Chain,
    pub(crate) generator: Generator,
    streams: Vec<Stream>,
    /// The number of blocks generated so far.
    blocks: u64,
    pub(crate) first_block: u64,
}

impl Simulation {
    /// Simulates the `worldtx` entries among `entries`, in the world that the first of them describes.
    pub(crate) fn new(entries: &[Entry], seed: u64) -> Self {
        let first = entries.iter().find_map(Description::of_entry).unwrap().unwrap();
        Self::in_world(entries, first.world, seed)
    }

    /// Like [`Self::new`], but in the world of `spec`.
    pub(crate) fn in_world(entries: &[Entry], spec: WorldSpec, seed: u64) -> Self {
        let described =
            entries.iter().filter_map(|entry| Some((entry, Description::of_entry(entry)?.unwrap())));
        let world = World::new(spec, FACTORY).unwrap();
        let mut chain = Chain::with(world.accounts());
        let mut generator = Generator::new(world.clone(), chain.prices(&world), RULES, seed, None);
        let mut streams = Vec::new();
        for (entry, description) in described {
            let settings = entry.clone().played(|_, _| true).settings();
            let count =
                settings.get("max_wallets").map_or(100, |count| count.as_str().unwrap().parse().unwrap());
            let wallet = |index| Address::from_word(keccak256(format!("{} {index}", streams.len())));
            let wallets: Vec<_> = (0..count).map(wallet).collect();
            wallets.iter().for_each(|wallet| chain.fund(*wallet));
            let probes =
                description.traffic.precompiles.iter().map(|used| GasProbe::of_precompile(&world, *used));
            let precompile_gas: Vec<_> = probes.map(|probe| chain.probe_gas(&probe)).collect();
            let id = generator.add(description.traffic.clone(), wallets.clone(), &precompile_gas);
            streams.push(Stream { id, description, wallets, sent: 0 });
        }
        Self { chain, generator, streams, blocks: 0, first_block: 1 }
    }

    /// Generates the next block. Each entry's transactions are spread evenly over it.
    pub(crate) fn generate(&mut self) -> Vec<PlannedTransaction> {
        let block = self.first_block + self.blocks;
        self.blocks += 1;
        let due = |stream: &Stream| (stream.sent as f64 + 0.5) / stream.description.traffic.per_block();
        let mut planned = Vec::new();
        while let Some(stream) = self.streams.iter_mut().min_by(|a, b| due(a).total_cmp(&due(b)))
            && due(stream) < self.blocks as f64
        {
            stream.sent += 1;
            let generated = self.generator.next(&stream.id, Position { block, index: planned.len() as u64 });
            let traffic = &stream.description.traffic;
            let gas = traffic.bands[generated.band].gas;
            planned.push(PlannedTransaction {
                sender: stream.wallets[generated.sender],
                generated,
                gas,
                fails: traffic.fails,
            });
        }
        planned
    }

    /// Executes `planned`, and asserts that it succeeds or reverts as planned.
    pub(crate) fn execute(&mut self, planned: &PlannedTransaction) -> Executed {
        let executed = self.chain.execute(planned.sender, &planned.generated.transaction);
        assert_eq!(
            executed.result.is_success(),
            !planned.fails,
            "{:?}: {:?}",
            executed.result,
            executed.transaction
        );
        executed
    }

    pub(crate) fn play(&mut self, blocks: usize) -> Vec<Vec<Executed>> {
        (0..blocks).map(|_| self.generate().iter().map(|planned| self.execute(planned)).collect()).collect()
    }
}
