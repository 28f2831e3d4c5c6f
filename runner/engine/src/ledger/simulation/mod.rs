//! Thousands of seeded schedules of faults against the ledger, each checked against the chain.
//!
//! `REPRISE_SCHEDULES=100000 cargo test -p reprise-engine simulation` runs more of them.

mod chain;
mod world;

use chain::Body;
use world::{Weather, World};

use crate::{Outcome, report::Recoveries};

const SCHEDULES: u64 = 4_000;
/// Later schedules that once left a wallet stuck.
const REGRESSIONS: [u64; 3] = [9_588, 15_393, 38_968];
const STORM_STEPS: usize = 120;
const MAX_CALM_STEPS: usize = 20_000;

/// Each fault is absent from half of the schedules, so that the others are also met alone.
fn weather(random: &mut fastrand::Rng) -> Weather {
    let mut up_to = |most: f64| if random.bool() { random.f64() * most } else { 0.0 };
    Weather {
        bad_send: up_to(0.4),
        invalid: up_to(0.3),
        outage: up_to(0.02),
        eviction: up_to(0.1),
        reorg: up_to(0.1),
        foreign: up_to(0.3),
        fee_jump: up_to(0.05),
        false_nonce: up_to(0.5),
        abandon: up_to(0.02),
        reset: up_to(0.02),
        late_receipt: up_to(0.3),
        withheld_receipt: up_to(0.2),
        unreadable_block: up_to(0.2),
    }
}

/// Lets the faults end, and runs until nothing is pending.
fn calm_down(world: &mut World, seed: u64) {
    world.weather = Weather::default();
    world.chain.base_fee = 100;
    for _ in 0..MAX_CALM_STEPS {
        world.step();
        if world.is_quiet() {
            return;
        }
    }
    let nonces =
        world.ledger.accounts.iter().map(|account| (account.mined, account.slots.keys(), account.next));
    panic!(
        "schedule {seed} leaves a wallet stuck: {:?} with {:?}",
        nonces.collect::<Vec<_>>(),
        world.chain.pool
    );
}

/// Gives the recoveries of its first lane, the attempts that it left unverified, and the resets.
fn play(seed: u64) -> (Recoveries, u64, u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let weather = weather(&mut random);
    let rebroadcast = random.u8(..8) > 0;
    let mut world = World::new(random, weather, rebroadcast);
    for _ in 0..STORM_STEPS {
        (0..world.random.u8(..6).saturating_sub(3)).for_each(|_| world.submit());
        world.step();
    }
    calm_down(&mut world, seed);
    // Whatever was left behind, each wallet must still work.
    (0..12).for_each(|_| world.submit());
    calm_down(&mut world, seed);

    let mut times_mined = vec![0_u64; world.attempts.len()];
    for tx in world.old_chains.iter().chain([&world.chain]).flat_map(chain::Chain::mined) {
        if let Body::Attempt(number) = tx.body {
            times_mined[number] += 1;
        }
    }
    assert!(times_mined.iter().all(|times| *times <= 1), "schedule {seed} mined an attempt twice");

    for (index, lane) in world.lanes.iter().enumerate() {
        let own = || world.attempts.iter().enumerate().filter(|(_, (lane, ..))| *lane == index);
        let mined = |reverts| {
            own().filter(|(number, _)| (number % 5 == 0) == reverts).map(|(n, _)| times_mined[n]).sum()
        };
        let (tally, confirmed, reverted): (_, u64, u64) = (lane.tally(), mined(false), mined(true));
        let counts = tally.counts;
        let context = format!("schedule {seed}: {:?}", tally.counts);
        let ended = counts.landed() + counts.replaced + counts.failed + counts.abandoned;
        assert_eq!((counts.submitted, ended), (own().count() as u64, own().count() as u64), "{context}");
        assert_eq!(tally.gas_used, 7 * counts.landed(), "{context}");
        // A reorg that a reset follows at once is never seen.
        let may_be_undone = weather.reorg > 0.0 && !world.old_chains.is_empty();
        assert!(may_be_undone || counts.confirmed <= confirmed && counts.reverted <= reverted, "{context}");
        assert!(confirmed + reverted <= counts.landed() + counts.abandoned, "{context}");
        assert!(
            tally.is_closed || !world.old_chains.is_empty() || counts.abandoned == counts.unverified,
            "{context}"
        );
        assert!(
            counts.unverified == 0
                || weather.withheld_receipt + weather.unreadable_block + weather.abandon + weather.reset
                    > 0.0,
            "{context}"
        );
        assert_eq!((tally.taken, world.ledger.taken), (0, 0), "{context}");
    }
    for (number, (_, is_valid, pending)) in world.attempts.iter_mut().enumerate() {
        let outcome = pending.0.try_recv().unwrap_or_else(|_| panic!("schedule {seed}: no outcome"));
        let is_mined = times_mined[number] == 1;
        let is_right = match &outcome {
            Outcome::Abandoned => weather.abandon > 0.0 || weather.reset > 0.0,
            // Its nonce was used in a block that could not be read.
            Outcome::Confirmed(receipt) if !receipt.is_known() && weather.unreadable_block > 0.0 => true,
            Outcome::Confirmed(_) | Outcome::Reverted(_) => is_mined || weather.reorg > 0.0,
            Outcome::Failed(_) => {
                (!is_mined || weather.reorg > 0.0)
                    && (!*is_valid || weather.bad_send > 0.0 || weather.eviction > 0.0)
            }
            Outcome::Replaced => {
                let has_rival = weather.foreign > 0.0 || weather.abandon > 0.0 || !rebroadcast;
                has_rival && (!is_mined || weather.reorg > 0.0)
            }
        };
        assert!(
            is_right,
            "schedule {seed}: attempt {number} is {outcome:?}, mined: {is_mined}, in {weather:?}"
        );
    }
    let tally = world.lanes[0].tally();
    (tally.recoveries, tally.counts.unverified, world.old_chains.len() as u64)
}

#[test]
fn under_any_faults_each_attempt_ends_once_and_as_the_chain_shows() {
    let schedules = std::env::var("REPRISE_SCHEDULES").map_or(SCHEDULES, |count| count.parse().unwrap());
    for seed in REGRESSIONS {
        play(seed);
    }
    let all: Vec<_> = std::thread::scope(|scope| {
        let half = |parity| scope.spawn(move || (parity..schedules).step_by(2).map(play).collect::<Vec<_>>());
        [half(0), half(1)].into_iter().flat_map(|half| half.join().unwrap()).collect()
    });
    let needed = |recovery: fn(&Recoveries) -> u64| all.iter().filter(|done| recovery(&done.0) > 0).count();
    let uses = [
        needed(|r| r.rebroadcasts),
        needed(|r| r.fee_bumps),
        needed(|r| r.gaps_filled),
        needed(|r| r.reorged),
        all.iter().filter(|(_, unverified, _)| *unverified > 0).count(),
        all.iter().filter(|(.., resets)| *resets > 0).count(),
    ];
    assert!(uses.iter().all(|count| *count > all.len() / 10), "the schedules are too mild: {uses:?}");
}
