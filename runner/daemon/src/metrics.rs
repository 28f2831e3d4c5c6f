//! `/metrics`, under Spamoor's names. It is made afresh for each scrape, so a deleted spammer leaves no series.

use prometheus::{IntCounterVec, IntGaugeVec, Opts, Registry, TextEncoder};
use reprise_shared::api::status;

use crate::Daemon;

const LABELS: [&str; 3] = ["spammer_id", "spammer_name", "scenario"];

pub(crate) fn text(daemon: &Daemon) -> prometheus::Result<String> {
    let registry = Registry::new();
    let gauge = |name, help, labels: &[&str]| {
        let gauge = IntGaugeVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(gauge.clone())).map(|()| gauge)
    };
    let counter = |name, help| {
        let counter = IntCounterVec::new(Opts::new(name, help), &LABELS)?;
        registry.register(Box::new(counter.clone())).map(|()| counter)
    };
    let running = gauge("spamoor_spammer_running", "Whether the spammer is running", &LABELS)?;
    let sent =
        counter("spamoor_transactions_sent_total", "Transactions that were mined, replaced or abandoned")?;
    let failures = counter("spamoor_transaction_failures_total", "Transactions that were refused for good")?;
    let pending = gauge("spamoor_pending_transactions", "Transactions that are not mined yet", &LABELS[..2])?;
    let block_gas = gauge(
        "spamoor_block_gas_usage",
        "The spammer's gas in the latest block",
        &[LABELS[0], LABELS[1], "block_number"],
    )?;
    let total_gas =
        gauge("spamoor_total_block_gas", "The latest block's gas, of spammers and of others", &["category"])?;

    let latest = daemon.points().pop().unwrap_or_default();
    for spammer in daemon.list().into_iter().filter(|spammer| !spammer.is_group) {
        let id = spammer.id.to_string();
        let totals = spammer.totals;
        let labels = [id.as_str(), &spammer.name, &spammer.scenario];
        running.with_label_values(&labels).set((spammer.status == status::RUNNING).into());
        sent.with_label_values(&labels)
            .inc_by(totals.submitted.saturating_sub(totals.pending + totals.failed));
        failures.with_label_values(&labels).inc_by(totals.failed);
        pending.with_label_values(&labels[..2]).set(totals.pending as i64);
        if let Some(share) = latest.spammers.get(&id) {
            block_gas
                .with_label_values(&[labels[0], labels[1], &latest.end_block.to_string()])
                .set(share.gas as i64);
        }
    }
    total_gas.with_label_values(&["spammers"]).set((latest.total_gas - latest.others_gas) as i64);
    total_gas.with_label_values(&["others"]).set(latest.others_gas as i64);
    TextEncoder::new().encode_to_string(&registry.gather())
}
