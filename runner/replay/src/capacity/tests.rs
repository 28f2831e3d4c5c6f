//! Judges made-up steps, each of which has one thing wrong.

use reprise_engine::{
    SpammerSnapshot,
    report::{BlockRecord, ErrorCount, Percentiles},
};

use super::{
    criteria::Criteria,
    judge::judge,
    next_step::PlannedStep,
    observation::{Observation, Sample},
    result::Cause,
};

const CRITERIA: Criteria = Criteria {
    idle_block_seconds: Some(1.0),
    block_period: 1.0,
    max_latency_seconds: 3.0,
    max_blobs: 9,
    max_slowdown: Some(1.25),
};
const SHORT_STEP: PlannedStep = PlannedStep { scale: 1.0, is_long: false };

/// Eight blocks of a second, for each of which 100 are asked and `mined` are mined. The rest waits in the pool.
fn observed(mined: u64) -> Observation {
    let sample = |at: u64| {
        let mut spammer = SpammerSnapshot::default();
        spammer.counts.submitted = 100 * at + 5;
        spammer.counts.confirmed = mined * at;
        spammer.pooled = spammer.counts.pending();
        spammer.has_place = true;
        spammer.tx_gas = 21_000;
        spammer.fee_cap = Some(20_000_000_000);
        Sample { seconds: at as f64, head: at, spammers: vec![spammer] }
    };
    let mut block = BlockRecord::default();
    block.tx_count = mined;
    block.gas_used = mined * 21_000;
    block.gas_limit = 30_000_000;
    block.landed = mined;
    let samples = (1..=9).map(sample).collect();
    let blocks = vec![block; 8];
    Observation { before: sample(0), after: sample(9), samples, blocks, ..Observation::default() }
}

fn cause(mined: u64, change: impl FnOnce(&mut Observation)) -> Option<Cause> {
    let mut seen = observed(mined);
    change(&mut seen);
    judge(&seen, SHORT_STEP, CRITERIA).limited_by
}

fn spammers(change: impl Fn(&mut SpammerSnapshot)) -> impl FnOnce(&mut Observation) {
    move |seen| seen.samples.iter_mut().flat_map(|sample| &mut sample.spammers).for_each(change)
}

fn blocks(change: impl Fn(&mut BlockRecord)) -> impl FnOnce(&mut Observation) {
    move |seen| seen.blocks.iter_mut().for_each(change)
}

fn errors(kind: &str) -> impl FnOnce(&mut Observation) {
    let mut error = ErrorCount::default();
    error.count = 30;
    move |seen| seen.after.spammers[0].errors = [(kind.to_owned(), error)].into()
}

#[test]
fn a_step_holds_unless_it_misses_one_of_four_conditions() {
    let mut late = Percentiles::default();
    late.p99 = 3_100.0;
    let slowly = |seen: &mut Observation| seen.samples.iter_mut().for_each(|sample| sample.seconds *= 1.3);
    assert_eq!([cause(100, |_| {}), cause(99, |_| {}), cause(100, errors("pool_full"))], [None; 3]);
    assert_eq!(cause(96, |_| {}), Some(Cause::BlockBuilding));
    assert_eq!(cause(100, |seen| seen.latency = Some(late)), Some(Cause::BlockBuilding));
    assert_eq!(cause(100, slowly), Some(Cause::BlockTime));
}

#[test]
fn a_block_that_is_seen_late_is_no_growth() {
    assert_eq!(cause(100, |seen| seen.samples[8].spammers[0].counts.submitted += 35), None);
}

#[test]
fn the_cause_is_where_transactions_queue() {
    let unmade = |spammer: &mut SpammerSnapshot| {
        spammer.unmade = spammer.counts.pending();
        spammer.counts.submitted = spammer.counts.confirmed;
        spammer.pooled = 0;
    };
    for (found, expected) in [
        (cause(90, blocks(|block| block.gas_limit = 1_900_000)), Cause::GasLimit),
        (cause(90, spammers(|spammer| spammer.tx_gas = 29_000_000)), Cause::GasLimit),
        (cause(90, blocks(|block| block.base_fee_gwei = Some(21.0))), Cause::FeeMarket),
        (cause(90, errors("pool_full")), Cause::Pool),
        (cause(90, |seen| seen.after.spammers[0].dropped = 30), Cause::Pool),
        (cause(90, errors("node_busy")), Cause::RpcIntake),
        (cause(90, spammers(|spammer| spammer.pooled = 0)), Cause::RpcIntake),
        (cause(90, spammers(unmade)), Cause::Runner),
        (cause(90, |seen| seen.timer_lag_seconds = 0.1), Cause::Runner),
        (cause(90, errors("account_limit")), Cause::Runner),
        (cause(90, |seen| seen.outage = Some("refused".into())), Cause::NodeFailure),
    ] {
        assert_eq!(found, Some(expected));
    }
}

#[test]
fn the_bursts_of_a_runner_that_is_behind_are_not_held_against_the_node() {
    let with_unmade = |unmade: [u64; 4]| {
        cause(24, |seen| {
            seen.samples.truncate(4);
            for ((sample, pooled), unmade) in seen.samples.iter_mut().zip([0, 8, 9, 15]).zip(unmade) {
                let spammer = &mut sample.spammers[0];
                spammer.counts.submitted = spammer.counts.confirmed + pooled;
                spammer.pooled = pooled;
                spammer.unmade = unmade;
            }
        })
    };
    assert_eq!(with_unmade([12, 11, 10, 15]), Some(Cause::Runner));
    assert_eq!(with_unmade([0, 1, 0, 1]), Some(Cause::BlockBuilding));
}

#[test]
fn a_step_that_nearly_held_leaves_the_cause_to_a_clearer_one() {
    let is_cause_uncertain = |mined| judge(&observed(mined), SHORT_STEP, CRITERIA).is_cause_uncertain;
    assert_eq!([94, 90].map(is_cause_uncertain), [true, false]);
}

#[test]
fn one_rare_entry_that_falls_behind_fails_the_step() {
    let with_blobs = |seen: &mut Observation| {
        for sample in [&mut seen.before, &mut seen.after].into_iter().chain(&mut seen.samples) {
            let mut spammer = SpammerSnapshot::default();
            spammer.counts.submitted = 2 * sample.head;
            spammer.counts.confirmed = sample.head;
            spammer.pooled = sample.head;
            spammer.has_blobs = true;
            sample.spammers.push(spammer);
        }
        blocks(|block| block.blobs = 5)(seen);
    };
    assert_eq!(cause(100, with_blobs), Some(Cause::BlobLimit));
}

#[test]
fn a_node_that_is_not_held_to_a_pace_is_judged_by_what_it_mined() {
    let cause = |mined| {
        let mut seen = observed(mined);
        seen.samples.iter_mut().for_each(|sample| sample.seconds *= 2.0);
        judge(&seen, SHORT_STEP, Criteria { max_slowdown: None, ..CRITERIA }).limited_by
    };
    assert_eq!([100, 80].map(cause), [None, Some(Cause::BlockTime)]);
}

#[test]
fn blocks_that_are_full_of_data_meet_the_gas_limit() {
    assert_eq!(
        cause(90, blocks(|block| block.data_footprint = Some(block.gas_limit))),
        Some(Cause::GasLimit)
    );
}

#[test]
fn blocks_on_demand_that_are_full_and_empty_in_turn_are_not_called_full() {
    let mut seen = observed(90);
    seen.blocks.iter_mut().step_by(2).for_each(|block| block.gas_used = block.gas_limit);
    let step = judge(&seen, SHORT_STEP, Criteria { idle_block_seconds: None, ..CRITERIA });
    assert_eq!(step.limited_by, Some(Cause::BlockBuilding));
}

#[test]
fn a_reorg_makes_a_step_void_and_a_standstill_and_others_are_named() {
    let judged = |change: &dyn Fn(&mut Observation)| {
        let mut seen = observed(100);
        change(&mut seen);
        let step = judge(&seen, SHORT_STEP, CRITERIA);
        (step.is_void, step.disturbances.join(";"))
    };
    assert_eq!(judged(&|_| {}), (false, String::new()));
    assert_eq!(
        judged(&|seen| seen.after.spammers[0].reorged = 2),
        (true, "a reorg took back 2 transactions".into())
    );
    assert_eq!(
        judged(&|seen| seen.blocks[7].seen_seconds = 5.0),
        (false, "the chain stood still for 5 s".into())
    );
    let others = judged(&|seen| seen.blocks.iter_mut().for_each(|block| block.landed = 49));
    assert_eq!(others, (false, "others sent 50.0% of the blocks' transactions".into()));
}
