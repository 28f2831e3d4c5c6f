//! The blocks of a plan do what the source's did: no less, and no more.

use reprise_shared::{
    profile::Profile,
    work::{Item, Work},
};

use crate::{
    large::{grown, small_chain},
    meter::Totals,
    simulation::{Simulation, entries_of, planned, planned_at},
};

/// The first blocks have nothing to clear and nothing warm.
const WARM_UP: usize = 3;
/// Enough for a few of them to have 20 blocks before them.
const BLOCKS: usize = 22;
const GAS_UNIT: f64 = 1e7;
/// Counts per 10 M gas agree if they differ by less than this.
const NEGLIGIBLE: f64 = 0.5;

/// What traces cannot show, per 10 M gas. It was counted by executing the source's blocks on go-ethereum 1.17.10.
struct Untraced {
    opcodes: f64,
    hashes: f64,
    stores: f64,
}

const MAINNET_UNTRACED: Untraced = Untraced { opcodes: 386_000.0, hashes: 1_282.0, stores: 544.0 };

/// How far a measure may differ from the source's, in either direction.
enum Tolerance {
    /// A relative difference, for an amount per unit of gas.
    Relative(f64),
    /// For a share of the transactions.
    OfTransactions(f64),
    /// For a share of the gas.
    OfGas(f64),
    /// For a share of the item `whole`. `typical` is the share to expect if the source does not show it.
    Of { whole: Item, max_difference: f64, typical: f64 },
}

fn tolerance(item: Item) -> Tolerance {
    match item {
        Item::Dependent => Tolerance::OfTransactions(0.05),
        Item::CriticalGas | Item::SlotCriticalGas => Tolerance::OfGas(0.05),
        Item::ColdAccounts => {
            Tolerance::Of { whole: Item::AccountsWithHistory, max_difference: 0.05, typical: 0.44 }
        }
        Item::ColdSlots => {
            Tolerance::Of { whole: Item::SlotsWithHistory, max_difference: 0.05, typical: 0.52 }
        }
        Item::SlotsCleared | Item::CodeBytes | Item::Clones | Item::Depth => Tolerance::Relative(0.15),
        // These are rare, or estimates.
        Item::Deployments | Item::DeployedBytes | Item::OwnCodeBytes | Item::RepeatedWrites => {
            Tolerance::Relative(0.25)
        }
        Item::Opcodes | Item::Hashes | Item::Stores => Tolerance::Relative(0.25),
        _ => Tolerance::Relative(0.06),
    }
}

fn profile(json: &[u8]) -> Profile {
    Profile::from_json(json).unwrap()
}

/// Collects the measures that miss, so that a failure shows all of them.
#[derive(Default)]
struct Misses(Vec<String>);

impl Misses {
    fn check(&mut self, name: &str, source: f64, copy: f64, max_difference: f64) {
        println!("{name:20} {source:14.3} {copy:14.3}");
        let is_within = (copy - source).abs() <= max_difference;
        if !is_within {
            self.0.push(format!("{name}: {copy:.3}, not {source:.3}"));
        }
    }

    fn check_relative(&mut self, name: &str, source: f64, copy: f64, share: f64) {
        self.check(name, source, copy, (source * share).max(NEGLIGIBLE));
    }
}

fn assert_copies(source: &Profile, copy: &Totals, untraced: &Untraced) {
    let (load, mut work) = source.traces.as_ref().unwrap().total();
    let gas = load.gas as f64;
    work[Item::Opcodes] = untraced.opcodes * gas / GAS_UNIT;
    work[Item::Hashes] = untraced.hashes * gas / GAS_UNIT;
    work[Item::Stores] = untraced.stores * gas / GAS_UNIT;
    let of_source = |amount: f64| amount * GAS_UNIT / gas;
    let of_copy = |amount: f64| amount * GAS_UNIT / copy.gas;

    let mut misses = Misses::default();
    misses.check_relative("gas per block", gas / source.slots(), copy.gas / BLOCKS as f64, 0.02);
    let failed = source.failure_share().unwrap();
    misses.check("failed", failed, copy.failed / copy.transactions, 0.01);
    for (name, real, copied) in [
        ("transactions", load.count as f64, copy.transactions),
        ("calldata", load.calldata_bytes as f64, copy.calldata_bytes),
        ("logs", load.logs as f64, copy.logs),
        ("authorizations", load.authorizations as f64, copy.authorizations),
        ("precompile calls", work.precompile_calls(), copy.precompile_calls),
    ] {
        misses.check_relative(name, of_source(real), of_copy(copied), 0.05);
    }
    for &item in Item::played() {
        let name = item.name();
        let share = |work: &Work, whole: f64| work[item] / whole;
        match tolerance(item) {
            Tolerance::Relative(max_difference) => {
                misses.check_relative(name, of_source(work[item]), of_copy(copy.work[item]), max_difference)
            }
            Tolerance::OfGas(max_difference) => {
                misses.check(name, share(&work, gas), share(&copy.work, copy.gas), max_difference)
            }
            Tolerance::OfTransactions(max_difference) => {
                misses.check(
                    name,
                    share(&work, load.count as f64),
                    share(&copy.work, copy.transactions),
                    max_difference,
                );
            }
            Tolerance::Of { whole, max_difference, typical } => {
                let real = if work[whole] > 0.0 { share(&work, work[whole]) } else { typical };
                misses.check(name, real, share(&copy.work, copy.work[whole]), max_difference);
            }
        }
    }
    assert!(misses.0.is_empty(), "{:#?}", misses.0);
}

fn assert_plan_copies(source: &Profile, untraced: &Untraced) {
    let blocks = Simulation::new(&planned(source, BLOCKS as u32), 0).play(WARM_UP + BLOCKS);
    assert_copies(source, &Totals::of(&blocks, WARM_UP), untraced);
}

/// Its blob transactions are left to a stock scenario. They are 1 % of the transactions.
#[test]
fn ten_mainnet_blocks_are_copied() {
    let source = profile(include_bytes!("../../../../examples/mainnet/summary.json"));
    assert_plan_copies(&source, &MAINNET_UNTRACED);
}

#[test]
fn they_are_copied_in_a_large_state_too() {
    let source = small_chain(50_000);
    let mut simulation = Simulation::in_world(&planned(&source, BLOCKS as u32), grown(&source, 750_000), 0);
    assert_copies(&source, &Totals::of(&simulation.play(WARM_UP + BLOCKS), WARM_UP), &MAINNET_UNTRACED);
}

/// A few contracts take all calls, and most transactions conflict, many of them on balances alone.
#[test]
fn a_chain_of_uniswap_swaps_is_copied() {
    let source = profile(include_bytes!("profiles/uniswap-swaps.json"));
    assert_plan_copies(&source, &Untraced { opcodes: 458_973.0, hashes: 1_625.0, stores: 824.0 });
}

/// Most of its contracts are accounts that share one code.
#[test]
fn a_chain_of_user_operations_is_copied() {
    let source = profile(include_bytes!("profiles/erc4337.json"));
    assert_plan_copies(&source, &Untraced { opcodes: 514_130.0, hashes: 1_151.0, stores: 732.0 });
}

/// At these scales most blocks have 40 transactions, and a varying share of them has 41.
#[test]
fn a_chain_without_cold_state_gets_little_whatever_its_rate() {
    let source = profile(include_bytes!("profiles/erc4337.json"));
    let mut misses = Misses::default();
    for step in 0..10 {
        let scale = 1.0 + f64::from(step) * 0.002;
        let copy = Totals::of(&Simulation::new(&planned_at(&source, scale, 40), 0).play(40), WARM_UP).work;
        for (cold, all) in
            [(Item::ColdSlots, Item::SlotsWithHistory), (Item::ColdAccounts, Item::AccountsWithHistory)]
        {
            misses.check(&format!("{} at {scale}", cold.name()), 0.0, copy[cold] / copy[all], 0.05);
        }
    }
    assert!(misses.0.is_empty(), "{:#?}", misses.0);
}

#[test]
fn the_second_releases_export_still_does_its_work() {
    let source = profile(include_bytes!("../../../../tests/released/ecdd527/mainnet.json"));
    let entries = entries_of(include_str!("../../../../tests/released/ecdd527/spamoor_scenarios.yaml"));
    let copy = Totals::of(&Simulation::new(&entries, 0).play(WARM_UP + 10), WARM_UP);
    let (load, work) = source.traces.unwrap().total();
    let mut misses = Misses::default();
    for item in
        [Item::AccountsRead, Item::SlotsRead, Item::SlotsWritten, Item::Tries, Item::Codes, Item::Calls]
    {
        let real = work[item] * GAS_UNIT / load.gas as f64;
        misses.check_relative(item.name(), real, copy.work[item] * GAS_UNIT / copy.gas, 0.1);
    }
    misses.check(
        "critical gas",
        work[Item::CriticalGas] / load.gas as f64,
        copy.work[Item::CriticalGas] / copy.gas,
        0.08,
    );
    assert!(misses.0.is_empty(), "{:#?}", misses.0);
}
