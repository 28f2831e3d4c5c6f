//! Exact blocks differ as the source's do, and together have its totals.

use alloy_primitives::{Address, keccak256};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use reprise_shared::{
    plan::{BlockPlan, Target},
    profile::Profile,
    work::{Item, Work},
};
use reprise_world::{GasProbe, Generator, Position, Schedule, World};

use crate::{
    evm::{Chain, Executed, FACTORY, RULES},
    meter::Totals,
};

const SOURCE_BLOCKS: usize = 10;

fn mainnet() -> Profile {
    Profile::from_json(include_bytes!("../../../../examples/mainnet/summary.json")).unwrap()
}

fn plan(source: &Profile, scale: f64, blocks: usize) -> BlockPlan {
    let mut target = Target::default();
    target.window = Some(blocks as u32);
    BlockPlan::new(source, scale, &target).unwrap()
}

/// Executes all transactions except those with blobs, and asserts that each succeeds or reverts as planned.
fn execute(plan: &BlockPlan, schedule: &Schedule) -> Vec<Vec<Executed>> {
    let world = World::new(plan.world.clone(), FACTORY).unwrap();
    let mut chain = Chain::with(world.accounts());
    let mut generator = Generator::new(world.clone(), chain.prices(&world), RULES, 0, None);
    let wallet = |stream: usize, index: usize| Address::from_word(keccak256(format!("{stream} {index}")));
    let mut ids = Vec::new();
    for (stream, planned) in plan.streams.iter().enumerate() {
        let wallets: Vec<_> = (0..planned.wallets).map(|index| wallet(stream, index)).collect();
        wallets.iter().for_each(|wallet| chain.fund(*wallet));
        let probes = planned.traffic.precompiles.iter().map(|used| GasProbe::of_precompile(&world, *used));
        let precompile_gas: Vec<_> = probes.map(|probe| chain.probe_gas(&probe)).collect();
        ids.push(generator.add(planned.traffic.clone(), wallets, &precompile_gas));
    }
    let mut blocks = Vec::new();
    for (block, scheduled) in (1..).zip(schedule.blocks()) {
        let mut executed = Vec::new();
        for (index, planned) in (0..).zip(scheduled.transactions) {
            let position = Position { block, index };
            let generated =
                generator.next_of_band(&ids[planned.stream], planned.band, planned.variation, position);
            let outcome = chain.execute(wallet(planned.stream, generated.sender), &generated.transaction);
            assert_eq!(outcome.result.is_success(), !plan.streams[planned.stream].traffic.fails);
            executed.push(outcome);
        }
        blocks.push(executed);
    }
    blocks
}

#[test]
fn each_block_has_the_gas_and_the_work_of_one_source_block() {
    let source = mainnet();
    let plan = plan(&source, 1.0, SOURCE_BLOCKS);
    let executed = execute(&plan, &Schedule::new(&plan, SOURCE_BLOCKS, 1));
    let mut copies: Vec<_> = executed.chunks(1).map(|block| Totals::of(block, 0)).collect();
    let mut originals: Vec<_> = source.sample_blocks.weighted().map(|(block, _)| block).collect();
    copies.sort_by(|a, b| a.gas.total_cmp(&b.gas));
    originals.sort_by_key(|block| block.gas());
    assert_eq!(originals.len(), SOURCE_BLOCKS);

    let max_error = |of_original: &dyn Fn(&Work) -> f64, of_copy: &dyn Fn(&Totals) -> f64| {
        let amounts = || originals.iter().map(|block| of_original(block.work().unwrap()));
        let mean = amounts().sum::<f64>() / SOURCE_BLOCKS as f64;
        amounts()
            .zip(&copies)
            .map(|(original, copy)| (of_copy(copy) - original).abs() / mean)
            .fold(0.0, f64::max)
    };
    for (original, copy) in originals.iter().zip(&copies) {
        assert!((copy.gas / original.gas() as f64 - 1.0).abs() < 0.05, "{} for {}", copy.gas, original.gas());
    }
    for item in [Item::SlotsRead, Item::SlotsWritten, Item::AccountsRead, Item::Calls, Item::Codes] {
        let error = max_error(&|work| work[item], &|copy| copy.work[item]);
        assert!(error < 0.1, "{}: {error}", item.name());
    }
    let error = max_error(&Work::precompile_calls, &|copy| copy.precompile_calls);
    assert!(error < 0.3, "precompile calls: {error}");
}

#[test]
fn the_blocks_of_a_profile_without_a_sample_follow_its_transaction_counts() {
    let source =
        Profile::from_json(include_bytes!("../../../../tests/released/ecdd527/mainnet.json")).unwrap();
    let schedule = Schedule::new(&plan(&source, 10.0, SOURCE_BLOCKS), SOURCE_BLOCKS, 0);
    let mut counts: Vec<_> =
        schedule.blocks().map(|block| block.transactions.len() as u64 + block.blob_transactions).collect();
    let mut wanted: Vec<_> = source.bursts.iter().map(|count| count * 10).collect();
    counts.sort_unstable();
    wanted.sort_unstable();
    assert!(
        counts.iter().zip(&wanted).all(|(count, wanted)| count.abs_diff(*wanted) * 50 <= *wanted),
        "{counts:?} {wanted:?}"
    );
}

proptest! {
    #![proptest_config(Config { cases: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_number_of_blocks_has_the_sources_transactions(blocks in 1..60_usize, scale in 0.5..3.0_f64, seed: u64) {
        let source = mainnet();
        let schedule = Schedule::new(&plan(&source, scale, blocks), blocks, seed);
        let count: u64 = schedule.blocks().map(|block| block.transactions.len() as u64 + block.blob_transactions).sum();
        let wanted = source.total_tx as f64 / SOURCE_BLOCKS as f64 * scale * blocks as f64;
        prop_assert_eq!(schedule.blocks().count(), blocks);
        // Each stream is rounded to whole transactions.
        prop_assert!((count as f64 - wanted).abs() <= 8.0, "{} for {}", count, wanted);
    }
}
