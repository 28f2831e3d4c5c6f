//! Single properties of the generator's transactions.

use std::collections::HashSet;

use alloy_primitives::{Address, keccak256};
use proptest::{prelude::*, test_runner::RngSeed};
use reprise_shared::work::{Item, Precompile};
use reprise_world::{Description, Envelope, Generator, Position, World, WorldSize};

use crate::{
    evm::{Executed, FACTORY, RULES},
    meter::Totals,
    simulation::{Simulation, entry},
};

const BUSY: &str = "throughput: 10, gas: 150000, calldata: 500, erc20_logs: 1, senders: 1, accounts_read: 4, \
    accounts_written: 2, slots_read: 10, cold_slots: 5, slots_written: 3, slots_created: 0.5, slots_cleared: 0.3, \
    codes: 1.5, clones: 0.5, code_bytes: 12000, calls: 5, depth: 2, storage_tries: 1, precompiles: ecrecover 128 x 0.5, \
    world_contracts: 40, world_clones: 10, world_slots: 4000";

fn bytes_of(seed: u64) -> String {
    let mut simulation = Simulation::new(&entry(BUSY), seed);
    let transactions = (0..4).flat_map(|_| simulation.generate()).map(|planned| planned.generated);
    keccak256(format!("{:?}", transactions.collect::<Vec<_>>())).to_string()
}

#[test]
fn the_same_seed_gives_the_same_transactions_and_another_gives_others() {
    assert_eq!(bytes_of(1), bytes_of(1));
    assert_ne!(bytes_of(1), bytes_of(2));
}

#[test]
fn transactions_end_as_planned_in_whatever_order_they_are_mined() {
    let mut simulation = Simulation::new(&entry(BUSY), 0);
    let planned: Vec<_> = (0..8).flat_map(|_| simulation.generate()).collect();
    for planned in planned.iter().rev() {
        simulation.execute(planned);
    }
}

fn slots_of(blocks: &[Vec<Executed>]) -> HashSet<(Address, alloy_primitives::U256)> {
    let accounts = blocks.iter().flatten().flat_map(|executed| &executed.after);
    accounts.flat_map(|(address, account)| account.storage.keys().map(|key| (*address, *key))).collect()
}

#[test]
fn a_second_run_reads_other_cold_slots_than_the_first() {
    let options =
        "throughput: 4, gas: 150000, calldata: 500, slots_read: 10, cold_slots: 5, world_slots: 2000";
    let slots_from = |first_block| {
        let mut simulation = Simulation::new(&entry(options), 0);
        simulation.first_block = first_block;
        slots_of(&simulation.play(8))
    };
    let first = slots_from(30);
    let second = slots_from(39);
    let new = second.difference(&first).count();
    assert!(first.len() >= 160 && new * 10 > first.len() * 8, "{new} of {}", first.len());
}

#[test]
fn work_that_is_asked_for_without_calldata_is_done_or_else_reported() {
    let options = "throughput: 4, gas: 150000, slots_read: 10, cold_slots: 5, world_slots: 2000";
    let mut open = Simulation::new(&entry(options), 0);
    let totals = Totals::of(&open.play(10), 0);
    assert!((390.0..=410.0).contains(&totals.work[Item::SlotsRead]), "{totals:?}");
    assert_eq!(open.generator.shortfalls(), []);

    let mut without = Simulation::new(&entry(&format!("{options}, calldata: 0")), 0);
    let done = Totals::of(&without.play(10), 0).work[Item::SlotsRead] / 400.0;
    let shortfalls = without.generator.shortfalls();
    assert!(shortfalls.len() == 1 && shortfalls[0].item == Item::SlotsRead, "{shortfalls:?}");
    assert!(done < 0.5 && (shortfalls[0].done - done).abs() < 1e-9, "{shortfalls:?} for {done}");
}

#[test]
fn a_factory_that_creates_a_large_contract_and_its_slots_succeeds_within_its_gas() {
    let options = "throughput: 1, gas: 4930000, calldata: 100, calldata_zeros: 48, codes: 1, calls: 1, depth: 1, \
        deployments: 1, deployed_bytes: 22142, slots_read: 20, slots_written: 20, slots_created: 20, storage_tries: 1";
    let totals = Totals::of(&Simulation::new(&entry(options), 0).play(6), 0);
    assert_eq!(totals.work[Item::DeployedBytes], 6.0 * 22_142.0);
    assert!(
        totals.work[Item::SlotsCreated] >= 110.0 && (totals.gas / 6.0 / 4.93e6 - 1.0).abs() < 0.02,
        "{totals:?}"
    );
}

#[test]
fn authorizations_come_in_bulk_from_accounts_that_exist_unless_new_ones_are_asked_for() {
    for (options, created) in [("gas: 900000", 0.0), ("gas: 1200000, accounts_created: 24", 24.0)] {
        let options = format!("{options}, throughput: 1, calldata: 20000, authorizations: 24");
        let mut simulation = Simulation::new(&entry(&options), 0);
        simulation.play(4);
        for _ in 0..4 {
            let planned = simulation.generate().remove(0);
            let executed = simulation.execute(&planned);
            let Envelope::SetCode(list) = &executed.transaction.envelope else { panic!("no authorizations") };
            assert!(list.len() >= 24 && list.len() <= 30, "{}", list.len());
            // Each was valid, since it raised its signer's nonce.
            let nonce_after = |authorization: &reprise_world::Authorization| {
                executed.after[&crate::evm::authority_address(authorization.authority)].info.nonce
            };
            assert!(list.iter().all(|authorization| nonce_after(authorization) == authorization.nonce + 1));
            assert!(
                (executed.result.tx_gas_used() as f64 / planned.gas - 1.0).abs() < 0.001,
                "{:?}",
                executed.result
            );
            assert_eq!(Totals::of(&[vec![executed]], 0).work[Item::AccountsCreated], created);
        }
    }
}

/// A precompile that refuses its input burns all its gas, and does none of its work.
#[test]
fn every_precompile_takes_its_input_and_none_gets_the_same_twice() {
    let uses = "ecrecover 128,sha256 64,ripemd160 64,identity 99,modexp 192,modexp 640,bn254_add 128,bn254_mul 96,\
        bn254_pairing 192,blake2f 213,point_evaluation 192,bls_g1_add 256,bls_g1_msm 320,bls_g2_add 512,bls_g2_msm 288,\
        bls_pairing 768,bls_map_g1 64,bls_map_g2 128,p256_verify 160";
    let uses: Vec<_> = uses.split(',').map(|used| format!("{used} x 2")).collect();
    let options = format!("throughput: 1, gas: 3000000, calldata: 9000, precompiles: '{}'", uses.join(", "));
    let executed = Simulation::new(&entry(&options), 0).play(1).remove(0).remove(0);
    let calls: Vec<_> = executed.trace.frames.iter().filter(|frame| frame.precompile().is_some()).collect();
    for frame in &calls {
        // P256VERIFY answers nothing to a signature that is not the hash's.
        let must_answer = frame.precompile() != Some(Precompile::P256Verify.address().into());
        assert!(frame.succeeded && (frame.output_bytes > 0) == must_answer, "{frame:?}");
    }
    let called: HashSet<_> = calls.iter().map(|frame| frame.to).collect();
    let inputs: HashSet<_> = calls.iter().map(|frame| (frame.to, &frame.input)).collect();
    assert_eq!(
        [called.len(), calls.len(), inputs.len()],
        [Precompile::all().len(), 2 * uses.len(), calls.len()]
    );
}

#[test]
fn traffic_in_the_largest_world_reaches_all_over_it() {
    let small = Simulation::new(&entry(BUSY), 0);
    let description = Description::of_entry(&entry(BUSY)[0]).unwrap().unwrap();
    let prices = small.chain.prices(&World::new(description.world.clone(), FACTORY).unwrap());
    let mut size = WorldSize::new(WorldSize::MAX_CONTRACTS, 2, WorldSize::MAX_ITEMS, WorldSize::MAX_ITEMS);
    size.clones = WorldSize::MAX_CONTRACTS;
    let world = World::new(description.world.resized(size), FACTORY).unwrap();
    let mut callees = HashSet::new();
    for seed in 0..10 {
        let mut generator = Generator::new(world.clone(), prices.clone(), RULES, seed, None);
        let stream = generator.add(description.traffic.clone(), vec![Address::ZERO], &[30_000]);
        callees.extend(
            (0..20).map(|index| generator.next(&stream, Position { block: 1, index }).transaction.to),
        );
    }
    assert!(callees.len() > 150, "{}", callees.len());
}

/// Options that ask for anything up to far more than their gas pays for.
fn options() -> impl Strategy<Value = String> {
    let work = prop::collection::vec(
        prop_oneof![2 => Just(0.0), 3 => 0.0..3.0, 1 => 0.0..60.0],
        Item::played().len(),
    );
    let kind = prop::sample::select(vec!["call", "call", "call", "deploy", "payment"]);
    let gas = prop_oneof![4 => 90_000..400_000_u32, 1 => 400_000..6_000_000_u32];
    let logs = prop_oneof![Just((0, 0)), (0..8, 0..30_000)];
    (work, kind, gas, 0..1_000, logs, prop::bool::weighted(0.2)).prop_map(|(work, kind, gas, bytes, logs, fails)| {
        let amounts = Item::played().iter().zip(work).map(|(item, amount): (_, f64)| {
            let unit = match item {
                Item::CodeBytes | Item::DeployedBytes | Item::OwnCodeBytes | Item::Opcodes => 400.0,
                Item::CriticalGas | Item::SlotCriticalGas => f64::from(gas) / 3.0,
                _ => 1.0,
            };
            format!("{}: {:.2}", item.name(), amount * unit)
        });
        let authorizations = if kind == "deploy" { 0.0 } else { 0.3 };
        format!(
            "throughput: 3, kind: {kind}, gas: {gas}, calldata: {}, other_logs: {}, log_bytes: {}, fails: {fails}, \
             authorizations: {authorizations}, world_contracts: 12, world_clones: 4, world_code_divisor: 32, {}",
            if kind == "payment" { 0 } else { bytes },
            logs.0,
            logs.1,
            amounts.collect::<Vec<_>>().join(", "),
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn whatever_is_asked_for_a_transaction_ends_as_planned_and_uses_about_its_gas(options in options()) {
        let mut simulation = Simulation::new(&entry(&options), 0);
        for _ in 0..4 {
            for planned in simulation.generate() {
                let executed = simulation.execute(&planned);
                let used = executed.result.tx_gas_used() as f64;
                prop_assert!((0.94..1.2).contains(&(used / planned.gas)), "{used} for {}", planned.gas);
                let inner = executed.trace.frames.iter().skip(1);
                prop_assert!(planned.fails || inner.into_iter().all(|frame| frame.succeeded));
            }
        }
    }
}
