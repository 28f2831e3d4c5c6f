//! What the execution clients call their metrics.

use super::Selector;
use crate::report::Series;

/// A count of whole seconds gives a rate only over this many.
const LEAST_COARSE_SECONDS: f64 = 2.0;
/// No block takes this many milliseconds, and every block takes this many nanoseconds.
const MOST_MILLIS: f64 = 1e5;

/// How a value follows from what the page says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    /// The value as it is.
    Level,
    /// The time of the latest blocks. A node that has timed none shows 0.
    Time,
    /// A time in milliseconds, or in nanoseconds as Besu has it since September 2025.
    MillisOrNanos,
    /// Its rise per second.
    Rate,
    /// The same, of a counter that moves in whole steps which are about as large as its rise in a second.
    CoarseRate,
    /// The rise of `NAME_sum` over that of `NAME_count`.
    Mean,
}

/// One reading of a series.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub(super) value: f64,
    /// What a rise of the value is divided by: the time in seconds, or the count of a summary.
    pub(super) divisor: f64,
}

/// One client's way to give a measure: the series that are added up, their form, and the factor to the measure's unit.
type Spelling = (&'static [&'static str], Form, f64);

/// geth has no series for its resident memory. This one is smaller, so it goes by a name of its own.
const GO_HEAP: &str = "system_memory_held";

/// Each measure's name and unit, and its spellings. The first that a page has is used.
const MEASURES: [(&str, &str, &[Spelling]); 5] = [
    (
        // Importing a block: its transactions, their state reads and the state root.
        Series::EXECUTION,
        "ms",
        &[
            (&["chain_execution_seconds"], Form::Mean, 1e3), // Erigon
            (&["chain_inserts"], Form::Time, 1e-6),          // geth
            (
                &["reth_sync_execution_execution_duration", "reth_sync_block_validation_state_root_duration"],
                Form::Time,
                1e3,
            ),
            (&["nethermind_last_block_processing_time_in_ms"], Form::Time, 1.0),
            (&["besu_block_processing_execution_time_head"], Form::MillisOrNanos, 1.0),
        ],
    ),
    (
        // The part of that which computes the state root.
        "Commit",
        "ms",
        &[
            (&["domain_commitment_took"], Form::Mean, 1e3), // Erigon
            (&["chain_account_hashes", "chain_account_updates", "chain_storage_updates"], Form::Time, 1e-6), // geth
            (&["reth_sync_block_validation_state_root_duration"], Form::Time, 1e3),
            (&["nethermind_state_merkleization_time"], Form::Time, 1.0),
        ],
    ),
    (
        "Pool",
        "transactions",
        &[
            (&["txpool_pending", "txpool_basefee", "txpool_queued"], Form::Level, 1.0), // geth, Erigon
            (&["reth_transaction_pool_total_transactions"], Form::Level, 1.0),
            (&["nethermind_transaction_count"], Form::Level, 1.0),
            (&["besu_transaction_pool_number_of_transactions"], Form::Level, 1.0),
        ],
    ),
    (
        Series::CPU,
        "cores",
        &[
            (&["process_cpu_seconds_total"], Form::Rate, 1.0), // Nethermind, Besu, Erigon
            (&["reth_process_cpu_seconds_total"], Form::CoarseRate, 1.0),
            (&["system_cpu_procload"], Form::Level, 0.01), // geth
        ],
    ),
    (
        // The resident memory.
        "Memory",
        "bytes",
        &[
            (&["process_resident_memory_bytes"], Form::Level, 1.0), // Besu, Erigon
            (&["reth_process_resident_memory_bytes"], Form::Level, 1.0),
            (&["process_working_set_bytes"], Form::Level, 1.0), // Nethermind
            (&[GO_HEAP], Form::Level, 1.0),                     // geth
        ],
    ),
];

/// Whether `page` is from geth or a fork of it.
pub(super) fn is_of_geth(page: &str) -> bool {
    page.lines().any(|line| line.starts_with(GO_HEAP))
}

/// The name and the unit of each measure.
pub(super) fn measures() -> impl Iterator<Item = (&'static str, &'static str)> {
    MEASURES.into_iter().map(|(name, unit, _)| (name, unit))
}

/// How to read one measure from a node's pages.
#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub(super) parts: Vec<Selector>,
    pub(super) form: Form,
    pub(super) factor: f64,
}

impl Recipe {
    /// The recipe for the measure `name`, if `page` has it.
    pub(super) fn find(name: &str, page: &str) -> Option<Self> {
        let spellings = MEASURES.into_iter().filter(|(known, ..)| *known == name).flat_map(|(.., all)| all);
        let recipe = |&(parts, form, factor): &Spelling| Self {
            parts: parts.iter().filter_map(|part| part.parse().ok()).collect(),
            form,
            factor,
        };
        spellings.map(recipe).find(|recipe| recipe.read(page, 0.0).is_some())
    }

    /// The name of what it reads, if that is not the measure that was looked for.
    pub(super) fn substitute_name(&self) -> Option<&'static str> {
        self.parts.iter().any(|part| part.name == GO_HEAP).then_some("Go heap")
    }

    /// Whether `now` is too close to `before` to give a value, so that `before` should be kept.
    pub(super) fn is_too_soon(&self, now: Sample, before: Sample) -> bool {
        self.form == Form::CoarseRate
            && now.value >= before.value
            && (now.value == before.value || now.divisor - before.divisor < LEAST_COARSE_SECONDS)
    }

    /// What `page`, which was read at the time `seconds`, says of the measure.
    pub(super) fn read(&self, page: &str, seconds: f64) -> Option<Sample> {
        let sum = |suffix: &str| {
            let sum_of = |part: &Selector| {
                let mut part = part.clone();
                part.name += suffix;
                part.sum(page)
            };
            self.parts.iter().filter_map(sum_of).reduce(|a, b| a + b)
        };
        if self.form == Form::Mean {
            Some(Sample { value: sum("_sum")?, divisor: sum("_count")? })
        } else {
            Some(Sample { value: sum("")?, divisor: seconds })
        }
    }

    /// The measure's value. It is `None` if that needs an earlier reading, or if the node has restarted since.
    pub(super) fn value(&self, now: Sample, before: Option<Sample>) -> Option<f64> {
        let risen = || before.filter(|then| now.value >= then.value && now.divisor > then.divisor);
        let value = match self.form {
            Form::Level => now.value,
            Form::Time | Form::MillisOrNanos if now.value <= 0.0 => return None,
            Form::MillisOrNanos if now.value > MOST_MILLIS => now.value / 1e6,
            Form::Time | Form::MillisOrNanos => now.value,
            Form::Rate | Form::CoarseRate | Form::Mean => {
                risen().map(|then| (now.value - then.value) / (now.divisor - then.divisor))?
            }
        };
        Some(value * self.factor).filter(|value| value.is_finite())
    }
}
