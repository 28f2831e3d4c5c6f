//! Turns a run's counters into its report.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use reprise_shared::text::counted;

use crate::{
    Error,
    ledger::SHARED_WALLET,
    report::{BlockRecord, ErrorCount, FORMAT_VERSION, Figures, Limit, Report, ScenarioReport},
    run_state::{RunState, Spammer},
    share::Role,
};

/// A rate within this share of the asked one was not limited by anything.
const ON_TARGET: f64 = 0.95;
/// A block with this share of its gas used is full.
const FULL_BLOCK: f64 = 0.85;

pub(super) fn report(run_state: &RunState, spammers: &[Arc<Spammer>]) -> Report {
    let core = &run_state.core;
    let end_state = run_state.end_state.lock().clone();
    let start_block = run_state.start.borrow().map(|start| start.block);
    let end_block = end_state.block.unwrap_or_else(|| core.outbox.head());
    let is_of_run = |block: &&BlockRecord| {
        start_block.is_some_and(|start| (start + 1..=end_block).contains(&block.number))
    };
    let start = run_state.started_at().unwrap_or_default().as_secs_f64();
    let since_start = |block: &BlockRecord| BlockRecord {
        seen_seconds: ((block.seen_seconds - start) * 1e3).round() / 1e3,
        ..*block
    };
    let seen = end_state.interruption.as_ref().map_or_else(
        || core.journal.blocks_after(run_state.first_block),
        |interruption| interruption.blocks.clone(),
    );
    let blocks: Vec<_> = seen.iter().filter(is_of_run).map(since_start).collect();
    let full = blocks
        .iter()
        .filter(|block| block.occupied_gas() as f64 >= block.gas_limit as f64 * FULL_BLOCK)
        .count();
    let are_blocks_full = full * 2 > blocks.len();

    let mut setup = run_state.funding.stats().counts;
    let mut scenarios = Vec::new();
    let mut setup_errors = run_state.funding.stats().errors.clone();
    for spammer in spammers {
        let results = spammer.results.lock().clone();
        let figures = Figures { found: results.found, ..figures(spammer, results.probes, are_blocks_full) };
        setup += spammer.setup.stats().counts;
        ErrorCount::add_all(&mut setup_errors, &spammer.setup.stats().errors);
        scenarios.push(ScenarioReport {
            index: spammer.index,
            name: spammer.lane.name.clone(),
            scenario: spammer.scenario_name.clone(),
            seed: spammer.settings.seed.clone(),
            wallets: spammer.settings.wallets,
            error: spammer.progress.lock().error.as_ref().map(ToString::to_string),
            output: results.output,
            findings: results.findings,
            cases: results.cases,
            figures,
        });
    }
    let total = Figures::together(scenarios.iter().map(|scenario| &scenario.figures));
    let mut warnings = core.journal.warnings(run_state.first_block + 1, end_block);
    if let Some(read_failure) = end_state.read_failure {
        warnings.push(format!("The figures end before the node's head: {read_failure}."));
    }
    if total.counts.unverified > 0 {
        warnings.push(format!(
            "Without a receipt, {} that the chain has cannot be confirmed. They count as abandoned.",
            counted(total.counts.unverified, "transaction")
        ));
    }
    if let Some(shared) = total.errors.get(SHARED_WALLET) {
        warnings.push(format!(
            "The counts may overlap with another report's, by {} at most: {}.",
            shared.count, shared.example
        ));
    }
    let (node_metrics, remarks) = run_state.readings.lock().since(run_state.started_at());
    warnings.extend(remarks);
    let mut report = Report {
        node_metrics,
        format_version: FORMAT_VERSION,
        chain_id: core.clients.chain_id,
        slot_seconds: core.slot.as_secs_f64(),
        start_block,
        end_block,
        was_stopped: end_state.was_stopped,
        was_reset: matches!(end_state.error, Some(Error::Reset { .. })),
        warnings,
        error_kind: end_state.error.as_ref().map(Error::kind),
        crossed_thresholds: Vec::new(),
        client_version: run_state.client_version.get().cloned(),
        traffic_hash: Some(run_state.traffic_hash),
        error: end_state.error.map(|error| error.to_string()),
        shard: if let Role::Shard(shard) = run_state.role { Some(shard) } else { None },
        mix: run_state.options.mix.clone(),
        total,
        scenarios,
        setup,
        setup_errors,
        reclaimed_wei: end_state.reclaimed.map(|wei| wei.to_string()),
        rpc_ms: BTreeMap::new(),
        rpc_errors: core.clients.rpc_stats.errors(),
        rpc_histograms: core.clients.rpc_stats.timings(),
        blocks,
    };
    report.set_rpc_ms();
    report
}

fn figures(spammer: &Spammer, probes: u64, are_blocks_full: bool) -> Figures {
    let core = &spammer.run_state.core;
    let slot = core.slot.as_secs_f64();
    let block_interval = core.outbox.block_interval().as_secs_f64();
    let progress = spammer.progress.lock();
    let waits = progress.waits.clone();
    let due = progress.due;
    let stopped = progress.stopped.unwrap_or_else(|| spammer.elapsed());
    drop(progress);
    let stats = spammer.lane.stats();
    let counts = stats.counts;
    let mut figures = Figures {
        counts,
        probes,
        gas_used: stats.gas_used,
        latency_ms: stats.latencies.percentiles(),
        latency_histogram: stats.latencies.clone(),
        errors: stats.errors.clone(),
        recoveries: stats.recoveries,
        ..Figures::default()
    };
    let Some(start) = spammer.run_state.started_at() else { return figures };
    let since_start = |time: Duration| time.saturating_sub(start).as_secs_f64();
    let first_mined = stats.first_mined_at.map_or(0.0, since_start);
    let last_mined = stats.last_mined_at.map_or(0.0, since_start);

    // The last transaction of a count has its share of the time too. Mining trails the sending by a block or so. If
    // it trails by more, the chain is what takes the time.
    let per_turn = spammer.settings.txs_per_turn.unwrap_or(1);
    let has_sent_all = spammer
        .settings
        .count
        .is_some_and(|count| counts.submitted + probes >= count.saturating_mul(per_turn.max(1)));
    // A scenario that awaits its outcomes stops later than it has sent.
    let stopped = stats
        .opened_at
        .filter(|_| has_sent_all && probes == 0)
        .map_or(stopped, |last| stopped.min(since_start(last)));
    let sending = if has_sent_all && due.is_finite() { stopped.max(due) } else { stopped };
    figures.seconds = match spammer.schedule {
        Some(_) => sending.max(last_mined - first_mined.min(block_interval * 2.0) - block_interval),
        None => sending.max(last_mined),
    };
    if figures.seconds <= 0.0 {
        return figures;
    }
    let achieved = (counts.mined() + probes) as f64 / figures.seconds * slot;
    figures.achieved_per_slot = Some(achieved);
    figures.gas_per_second = Some(stats.gas_used as f64 / figures.seconds);
    if per_turn == 0 || spammer.run_state.options.is_steered {
        return figures;
    }
    figures.asked_per_slot = spammer.schedule.as_ref().map(|schedule| match sending {
        0.0 => schedule.throughput * per_turn as f64,
        _ => schedule.turns_until(sending) / sending * slot * per_turn as f64,
    });
    let one_more = slot / figures.seconds;
    let lost = counts.submitted - counts.mined();
    // A run that has lost nothing may be one transaction short from rounding alone.
    let rounding = if lost == 0 { one_more } else { 0.0 };
    let is_on_target = |asked: f64| achieved + rounding >= asked * ON_TARGET;
    if spammer.settings.is_paced && !figures.asked_per_slot.is_some_and(is_on_target) {
        let bottleneck = stats.bottleneck.map(|(limit, _)| limit);
        let limit = match longest(&waits, sending * (1.0 - ON_TARGET)) {
            _ if (counts.failed + counts.replaced) * 2 > counts.submitted => {
                bottleneck.unwrap_or(Limit::Refusals)
            }
            Some(limit) => limit,
            None if lost > 0 || figures.seconds > sending => bottleneck.unwrap_or(Limit::NotMined),
            None => Limit::Sender,
        };
        let is_queueing = matches!(limit, Limit::MaxPending | Limit::NotMined | Limit::PoolFull);
        figures.limited_by = Some(if is_queueing && are_blocks_full { Limit::BlockGasLimit } else { limit });
    }
    figures
}

/// The cause of the longest wait, if all waits together took more than `least` seconds.
fn longest(waits: &BTreeMap<Limit, Duration>, least: f64) -> Option<Limit> {
    let matters = waits.values().sum::<Duration>().as_secs_f64() > least;
    waits.iter().max_by_key(|(_, waited)| **waited).map(|(limit, _)| *limit).filter(|_| matters)
}
