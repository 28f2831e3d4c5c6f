//! How close a replay came. `fidelity.json` is this, serialised.

use reprise_engine::report::{BlockRecord, Limit};
use reprise_shared::{
    compare::{Comparison, Measure, Measures, WorkMeasures},
    mix::Mix,
    profile::Profile,
    state::StateFacts,
    text::{compact, counted, grouped, percent, printable, significant},
};
use serde::{Serialize, Serializer, ser::SerializeMap};

use super::{
    follow::Played,
    window::{Timetable, Window},
};

/// The version of `fidelity.json`.
const FORMAT_VERSION: u32 = 1;
/// The devnet is behind while more is pending than this many blocks' worth of load, and than this many
/// transactions.
const BACKLOG_BLOCKS: f64 = 2.0;
const MIN_BACKLOG: f64 = 20.0;
/// Others' transactions are mentioned from this share of the window's on.
const NOTABLE_SHARE: f64 = 0.005;

/// What was played, and how.
#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) source: Profile,
    pub(crate) mapping: &'static str,
    pub(crate) scale: f64,
    pub(crate) timetable: Timetable,
    /// The busiest slot over the mean.
    pub(crate) peak: f64,
    /// What the plan is to make the node do.
    pub(crate) work: Option<WorkMeasures>,
    pub(crate) state: Option<StateFacts>,
    pub(crate) changes: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl Setting {
    /// The source at the scale that it is played at.
    pub(crate) fn asked(&self) -> Measures {
        let mut asked = Measures::over(&self.source, self.source.slots() / self.scale);
        asked.typical_work = self.work;
        asked
    }
}

/// How close a replay came.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Fidelity {
    format_version: u32,
    /// The first block of the measured window.
    pub first_block: u64,
    /// Its last.
    pub last_block: u64,
    /// Its length.
    pub slots: f64,
    slot_seconds: f64,
    scale: f64,
    mapping: &'static str,
    /// Set if a mix has changed the source's traffic. The source's side of each measure is then the changed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The state that the traffic played in, beside the source's. Absent if it played in no world.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<StateFacts>,
    /// Whether all measures hold that both sides have.
    pub within_tolerance: bool,
    /// Absent if the devnet kept up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<Shortfall>,
    /// What gave way to the devnet.
    pub changes: Vec<String>,
    /// What was assumed or set aside.
    pub notes: Vec<String>,
    /// Source against replay. In the file, what transactions weigh and what they make a node do stand apart.
    #[serde(flatten, serialize_with = "apart")]
    pub measures: Comparison,
}

fn apart<S: Serializer>(comparison: &Comparison, serializer: S) -> Result<S::Ok, S::Error> {
    struct ByName<'a>(&'a [Measure]);
    impl Serialize for ByName<'_> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_map(self.0.iter().map(|measure| (&measure.name, measure)))
        }
    }
    let mut map = serializer.serialize_map(None)?;
    map.serialize_entry("verdict", &comparison.verdict())?;
    map.serialize_entry("measures", &ByName(&comparison.measures))?;
    if !comparison.work.is_empty() {
        map.serialize_entry("work", &ByName(&comparison.work))?;
    }
    map.end()
}

/// The devnet did not keep up.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// From here to the end of the window, the backlog grew or stayed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_block: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limited_by: Option<Limit>,
    /// By how much, why and where.
    pub message: String,
}

impl Fidelity {
    pub(crate) fn new(setting: &Setting, played: &Played, window: Window, replay: &Profile) -> Self {
        let played_measures = Measures::of_copy(replay, window.slots);
        let measures = Comparison::new(&setting.asked(), &played_measures);
        let blocks: Vec<_> = played
            .blocks
            .iter()
            .filter(|block| (window.first..=window.last).contains(&block.number))
            .collect();
        let others: u64 = blocks.iter().map(|block| block.tx_count.saturating_sub(block.landed)).sum();
        let mut notes = setting.notes.clone();
        notes.extend(setting.state.iter().flat_map(StateFacts::notes));
        if replay.share(others) >= NOTABLE_SHARE {
            let others = counted(others, "transaction");
            notes.push(format!(
                "The window also holds {others} that this run did not send. They are measured with the rest."
            ));
        }
        if window.slots < f64::from(setting.timetable.slots) * 0.9 {
            notes.push(format!(
                "Only {} of the {} slots were measured.",
                significant(window.slots, 3),
                setting.timetable.slots
            ));
        }
        notes.extend(
            replay.warnings.iter().map(|warning| format!("Scanning the devnet: {}", printable(warning))),
        );
        notes.extend(played.report.warnings.iter().map(|warning| printable(warning)));
        if replay.traces.is_some() && !replay.is_traced_enough() {
            notes.push("So few blocks do not stand for the window. A longer --trace-time, or a node that keeps more states, gives more.".into());
        }
        // A scenario says there what it had to give up.
        let given_up = played.report.scenarios.iter().flat_map(|scenario| scenario.output.clone());
        let within_tolerance = measures.misses().next().is_none();
        Self {
            format_version: FORMAT_VERSION,
            first_block: window.first,
            last_block: window.last,
            slots: window.slots,
            slot_seconds: setting.timetable.slot,
            scale: setting.scale,
            mapping: setting.mapping,
            mix: setting.source.applied_mix().cloned(),
            state: setting.state,
            within_tolerance,
            shortfall: Shortfall::find(setting, played, &blocks, played_measures.tx_per_slot),
            changes: setting.changes.iter().cloned().chain(given_up).collect(),
            notes,
            measures,
        }
    }
}

impl Shortfall {
    fn find(setting: &Setting, played: &Played, window: &[&BlockRecord], carried: f64) -> Option<Self> {
        let Timetable { slot, block_interval, .. } = setting.timetable;
        let asked = played.report.total.asked_per_slot?;
        let backlog =
            (asked * setting.peak * BACKLOG_BLOCKS * block_interval.max(0.5) / slot).max(MIN_BACKLOG);
        let behind = window.iter().rev().take_while(|block| block.pending as f64 > backlog).count();
        let crossed = window.len() - behind;
        // The trouble began where the backlog began to grow.
        let from = window.get(..=crossed).map(|before| {
            before[crossed
                - before.windows(2).rev().take_while(|pair| pair[0].pending < pair[1].pending).count()]
        });
        let limited_by = played.report.total.limited_by;
        // After a stop, or in mid-run, the last transactions are unmined by no fault of the devnet.
        let is_cut_short = played.report.was_stopped || played.report.total.counts.pending() > 0;
        if from.is_none() && (limited_by.is_none() || is_cut_short) {
            return None;
        }
        let who = match limited_by {
            Some(Limit::Sender) => "This machine did not keep up: the devnet",
            Some(Limit::Sending | Limit::Unreadable) => "The run did not keep up: the devnet",
            _ => "The devnet did not keep up: it",
        };
        let mut message =
            format!("{who} carried {} of {} transactions per slot", compact(carried), compact(asked));
        message += &limited_by.map_or(".".into(), |limit| format!(", limited by {limit}."));
        if let (Some(from), Some(last)) = (from, window.last()) {
            let late = window.iter().filter(|block| block.number >= from.number);
            let (used, limit) =
                late.fold((0.0, 0.0), |sum, b| (sum.0 + b.gas_used as f64, sum.1 + b.gas_limit as f64));
            message += &format!(
                " It was behind from block {} on, with blocks {} full and {} pending at block {}.",
                from.number,
                percent(used / limit.max(1.0)),
                grouped(last.pending),
                last.number,
            );
        }
        Some(Self { from_block: from.map(|block| block.number), limited_by, message })
    }
}
