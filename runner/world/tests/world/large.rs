//! Traffic in a world with a layout: where its slots lie, and how that depends on the seed.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, U256};
use reprise_shared::{
    plan::{Mapping, Plan},
    profile::Profile,
    state::SourceState,
};
use reprise_world::{Contract, World, WorldSpec};

use crate::{
    evm::{Executed, FACTORY},
    simulation::{Simulation, planned},
};

/// The storage tries of a chain that fits in memory: the minimum size of each class, and its share of the touched
/// slots.
const CLASSES: [(u64, f64); 4] = [(5, 0.15), (50, 0.2), (500, 0.25), (10_000, 0.4)];
const BLOCKS: usize = 8;

/// Returns the example profile, with a state that has those tries and this many `accounts`.
pub(crate) fn small_chain(accounts: u64) -> Profile {
    let class = |(size, share): (u64, f64)| {
        format!(r#"{{"min_slots":{size},"tries":1,"touched_slots":{}}}"#, (share * 100.0) as u64)
    };
    let state = format!(r#"{{"accounts":{accounts},"tries":[{}]}}"#, CLASSES.map(class).join(","));
    let mut summary: serde_json::Value =
        serde_json::from_str(include_str!("../../../../examples/mainnet/summary.json")).unwrap();
    summary["state"] = serde_json::from_str(&state).unwrap();
    Profile::from_json(summary.to_string().as_bytes()).unwrap()
}

pub(crate) fn grown(source: &Profile, entries: u64) -> WorldSpec {
    let plan = Plan::new(source, Mapping::Faithful, 1.0).unwrap();
    let (world, work) = plan.world().unwrap();
    world.grown_to(entries, &SourceState::of(source), work).unwrap()
}

fn slots(block: &[Executed]) -> HashSet<(Address, U256)> {
    let accounts = block.iter().flat_map(|executed| &executed.after);
    accounts.flat_map(|(address, account)| account.storage.keys().map(|key| (*address, *key))).collect()
}

#[test]
fn touched_slots_lie_in_tries_of_the_sources_sizes_and_rare_contracts_are_called() {
    let source = small_chain(50_000);
    let spec = grown(&source, 750_000);
    let world = World::new(spec.clone(), FACTORY).unwrap();
    let contracts = world.accounts().take_while(|account| !account.code.is_empty());
    let sizes: HashMap<_, _> =
        contracts.map(|account| (account.address, u64::from(account.slot_count))).collect();
    let blocks = Simulation::in_world(&planned(&source, BLOCKS as u32), spec.clone(), 0).play(BLOCKS);
    let touched: Vec<_> = blocks.iter().flat_map(|block| slots(block)).collect();
    for (least, share) in CLASSES {
        let in_class =
            touched.iter().filter(|(address, _)| (least..2 * least).contains(&sizes[address])).count();
        let found = in_class as f64 / touched.len() as f64;
        assert!((found - share).abs() < 0.07, "{found} of the slots are in tries of {least}, not {share}");
    }

    let called: HashSet<_> = blocks.iter().flatten().flat_map(|executed| executed.after.keys()).collect();
    let rare = (spec.size.contracts..spec.distinct_contracts()).map(|index| Contract::Distinct(index as u32));
    let rare: Vec<_> = rare.map(|contract| world.contract_address(contract)).collect();
    let rare_called = rare.iter().filter(|address| called.contains(address)).count();
    assert!(rare_called > rare.len() / 4 && !rare.is_empty(), "{rare_called} of {}", rare.len());
}

#[test]
fn another_seed_reads_other_cold_slots_and_the_same_hot_ones() {
    let source = small_chain(50_000);
    let spec = grown(&source, 200_000);
    let slots_with_seed = |seed| {
        let blocks = Simulation::in_world(&planned(&source, 3), spec.clone(), seed).play(3);
        blocks.iter().flat_map(|block| slots(block)).collect::<HashSet<_>>()
    };
    let first = slots_with_seed(1);
    let second = slots_with_seed(2);
    let is_fixed = |(_, key): &&(Address, U256)| *key < U256::from(8);
    let shared_share = |of_fixed: bool| {
        let slots: Vec<_> = first.iter().filter(|slot| is_fixed(slot) == of_fixed).collect();
        slots.iter().filter(|slot| second.contains(slot)).count() as f64 / slots.len() as f64
    };
    assert!(
        shared_share(false) < 0.05 && shared_share(true) > 0.4,
        "{} and {}",
        shared_share(false),
        shared_share(true)
    );
}
