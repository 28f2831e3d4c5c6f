//! `/metrics`, under Spamoor's names. It is built anew for each scrape, so a deleted spammer leaves no series.

use prometheus::{IntCounterVec, IntGaugeVec, Opts, Registry, TextEncoder};
use reprise_shared::api::{Point, Spammer, status};

const ID_LABEL: &str = "spammer_id";
const NAME_LABEL: &str = "spammer_name";
const SPAMMER_LABELS: [&str; 3] = [ID_LABEL, NAME_LABEL, "scenario"];

/// The metrics in Prometheus's text format. `latest` is the newest point of the graphs.
pub(crate) fn text(spammers: &[Spammer], latest: &Point) -> prometheus::Result<String> {
    let registry = Registry::new();
    let gauge = |name, help, labels: &[&str]| -> prometheus::Result<_> {
        let gauge = IntGaugeVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(gauge.clone()))?;
        Ok(gauge)
    };
    let counter = |name, help| -> prometheus::Result<_> {
        let counter = IntCounterVec::new(Opts::new(name, help), &SPAMMER_LABELS)?;
        registry.register(Box::new(counter.clone()))?;
        Ok(counter)
    };
    let running = gauge("spamoor_spammer_running", "Whether the spammer is running", &SPAMMER_LABELS)?;
    let sent =
        counter("spamoor_transactions_sent_total", "Transactions that were mined, replaced or abandoned")?;
    let failures = counter("spamoor_transaction_failures_total", "Transactions that were refused for good")?;
    let pending = gauge(
        "spamoor_pending_transactions",
        "Transactions that are not mined yet",
        &[ID_LABEL, NAME_LABEL],
    )?;
    let block_gas = gauge(
        "spamoor_block_gas_usage",
        "The spammer's gas in the latest block",
        &[ID_LABEL, NAME_LABEL, "block_number"],
    )?;
    let total_gas =
        gauge("spamoor_total_block_gas", "The latest block's gas, of spammers and of others", &["category"])?;

    let block_number = latest.end_block.to_string();
    for spammer in spammers.iter().filter(|spammer| !spammer.is_group) {
        let id = spammer.id.to_string();
        let name = spammer.name.as_str();
        let labels = [id.as_str(), name, &spammer.scenario];
        let totals = spammer.totals;
        let sent_count = totals.submitted.saturating_sub(totals.pending + totals.failed);
        running.with_label_values(&labels).set((spammer.status == status::RUNNING).into());
        sent.with_label_values(&labels).inc_by(sent_count);
        failures.with_label_values(&labels).inc_by(totals.failed);
        pending.with_label_values(&[id.as_str(), name]).set(totals.pending as i64);
        if let Some(share) = latest.spammers.get(&id) {
            block_gas.with_label_values(&[id.as_str(), name, &block_number]).set(share.gas as i64);
        }
    }
    total_gas.with_label_values(&["spammers"]).set((latest.total_gas - latest.others_gas) as i64);
    total_gas.with_label_values(&["others"]).set(latest.others_gas as i64);
    TextEncoder::new().encode_to_string(&registry.gather())
}
