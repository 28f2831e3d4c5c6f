//! Thousands of seeded schedules of faults against the ledger, each checked against the chain.
//!
//! `REPRISE_SCHEDULES=100000 cargo test -p reprise-engine simulation` runs more of them.

mod chain;
mod network;

use chain::Body;
use network::{FaultRates, Network, Submitted};

use crate::{Outcome, report::Recoveries};

const SCHEDULES: u64 = 4_000;
/// Later schedules that once left a wallet stuck.
const REGRESSIONS: [u64; 3] = [9_588, 15_393, 38_968];
const FAULTY_STEPS: usize = 120;
const MAX_DRAINING_STEPS: usize = 20_000;

/// Each fault is absent from half of the schedules, so that the others are also met alone.
fn fault_rates(random: &mut fastrand::Rng) -> FaultRates {
    let mut up_to = |most: f64| if random.bool() { random.f64() * most } else { 0.0 };
    FaultRates {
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
fn drain(network: &mut Network, seed: u64) {
    network.fault_rates = FaultRates::default();
    network.chain.base_fee = 100;
    for _ in 0..MAX_DRAINING_STEPS {
        network.step();
        if network.is_quiet() {
            return;
        }
    }
    let nonces =
        network.ledger.accounts.iter().map(|account| (account.mined, account.records.keys(), account.next));
    panic!(
        "schedule {seed} leaves a wallet stuck: {:?} with {:?}",
        nonces.collect::<Vec<_>>(),
        network.chain.pool
    );
}

/// What a schedule has put its first lane through.
struct Played {
    recoveries: Recoveries,
    unverified: u64,
    resets: usize,
}

fn play(seed: u64) -> Played {
    let mut random = fastrand::Rng::with_seed(seed);
    let fault_rates = fault_rates(&mut random);
    let rebroadcast = random.u8(..8) > 0;
    let mut network = Network::new(random, fault_rates, rebroadcast);
    for _ in 0..FAULTY_STEPS {
        (0..network.random.u8(..6).saturating_sub(3)).for_each(|_| network.submit());
        network.step();
    }
    drain(&mut network, seed);
    // Whatever was left behind, each wallet must still work.
    (0..12).for_each(|_| network.submit());
    drain(&mut network, seed);

    let mut times_mined = vec![0_u64; network.attempts.len()];
    for tx in network.old_chains.iter().chain([&network.chain]).flat_map(chain::Chain::mined) {
        if let Body::Attempt(number) = tx.body {
            times_mined[number] += 1;
        }
    }
    assert!(times_mined.iter().all(|times| *times <= 1), "schedule {seed} mined an attempt twice");

    for (index, lane) in network.lanes.iter().enumerate() {
        let of_lane = || network.attempts.iter().enumerate().filter(|(_, attempt)| attempt.lane == index);
        let mined = |reverts| {
            of_lane().filter(|(number, _)| (number % 5 == 0) == reverts).map(|(n, _)| times_mined[n]).sum()
        };
        let stats = lane.stats();
        let confirmed: u64 = mined(false);
        let reverted: u64 = mined(true);
        let counts = stats.counts;
        let context = format!("schedule {seed}: {:?}", stats.counts);
        let ended = counts.landed() + counts.replaced + counts.failed + counts.abandoned;
        assert_eq!(
            (counts.submitted, ended),
            (of_lane().count() as u64, of_lane().count() as u64),
            "{context}"
        );
        assert_eq!(stats.gas_used, 7 * counts.landed(), "{context}");
        // A reorg that a reset follows at once is never seen.
        let may_be_undone = fault_rates.reorg > 0.0 && !network.old_chains.is_empty();
        assert!(may_be_undone || counts.confirmed <= confirmed && counts.reverted <= reverted, "{context}");
        assert!(confirmed + reverted <= counts.landed() + counts.abandoned, "{context}");
        assert!(
            stats.is_closed || !network.old_chains.is_empty() || counts.abandoned == counts.unverified,
            "{context}"
        );
        assert!(
            counts.unverified == 0
                || fault_rates.withheld_receipt
                    + fault_rates.unreadable_block
                    + fault_rates.abandon
                    + fault_rates.reset
                    > 0.0,
            "{context}"
        );
        assert_eq!((stats.taken, network.ledger.taken), (0, 0), "{context}");
    }
    for (number, Submitted { is_valid, pending, .. }) in network.attempts.iter_mut().enumerate() {
        let outcome = pending.0.try_recv().unwrap_or_else(|_| panic!("schedule {seed}: no outcome"));
        let is_mined = times_mined[number] == 1;
        let is_right = match &outcome {
            Outcome::Abandoned => fault_rates.abandon > 0.0 || fault_rates.reset > 0.0,
            // Its nonce was used in a block that could not be read.
            Outcome::Confirmed(receipt) if !receipt.is_known() && fault_rates.unreadable_block > 0.0 => true,
            Outcome::Confirmed(_) | Outcome::Reverted(_) => is_mined || fault_rates.reorg > 0.0,
            Outcome::Failed(_) => {
                (!is_mined || fault_rates.reorg > 0.0)
                    && (!*is_valid || fault_rates.bad_send > 0.0 || fault_rates.eviction > 0.0)
            }
            Outcome::Replaced => {
                let has_competitor = fault_rates.foreign > 0.0 || fault_rates.abandon > 0.0 || !rebroadcast;
                has_competitor && (!is_mined || fault_rates.reorg > 0.0)
            }
        };
        assert!(
            is_right,
            "schedule {seed}: attempt {number} is {outcome:?}, mined: {is_mined}, in {fault_rates:?}"
        );
    }
    let stats = network.lanes[0].stats();
    Played {
        recoveries: stats.recoveries,
        unverified: stats.counts.unverified,
        resets: network.old_chains.len(),
    }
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
    let needed =
        |recovery: fn(&Recoveries) -> u64| all.iter().filter(|done| recovery(&done.recoveries) > 0).count();
    let uses = [
        needed(|r| r.rebroadcasts),
        needed(|r| r.fee_bumps),
        needed(|r| r.gaps_filled),
        needed(|r| r.reorged),
        all.iter().filter(|done| done.unverified > 0).count(),
        all.iter().filter(|done| done.resets > 0).count(),
    ];
    assert!(uses.iter().all(|count| *count > all.len() / 10), "the schedules are too mild: {uses:?}");
}
