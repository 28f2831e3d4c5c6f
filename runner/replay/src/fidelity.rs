//! How close a replay came. This is the content of `fidelity.json`.

use reprise_engine::report::{BlockRecord, Limit};
use reprise_shared::{
    compare::{Comparison, Measure, Measures, WorkMeasures},
    mix::Mix,
    profile::Profile,
    state::StateFacts,
    text::{compact, counted, grouped, percent, printable, significant},
};
use serde::{Serialize, Serializer, ser::SerializeMap};

use crate::{
    played::Played,
    window::{Timetable, Window},
};

/// The version of the format of `fidelity.json`.
const FORMAT_VERSION: u32 = 1;
/// The devnet is behind while more is pending than the load of this many blocks.
const BACKLOG_BLOCKS: f64 = 2.0;
/// For that purpose, a block counts as at least this long.
const MIN_BLOCK_SECONDS: f64 = 0.5;
/// The devnet is never behind with this many pending transactions or fewer.
const MIN_BACKLOG: f64 = 20.0;
/// Transactions of other senders get a note if they are at least this share of the window's.
const NOTABLE_FOREIGN_SHARE: f64 = 0.005;
/// A window gets a note if it has less than this share of the slots that were asked for.
const SHORT_WINDOW_SHARE: f64 = 0.9;
const FEW_TRACES_NOTE: &str = "Too few blocks were traced to judge what the node does. To trace more, pass a longer \
    --trace-time, or use a node that keeps more states.";

/// What a replay plays, and how.
#[derive(Debug)]
pub(crate) struct ReplayFacts {
    pub(crate) source: Profile,
    pub(crate) mapping: &'static str,
    pub(crate) scale: f64,
    pub(crate) timetable: Timetable,
    /// The load of the busiest slot, as a multiple of the mean.
    pub(crate) peak: f64,
    /// The work that the plan is meant to cause in the node.
    pub(crate) work: Option<WorkMeasures>,
    pub(crate) state: Option<StateFacts>,
    pub(crate) changes: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl ReplayFacts {
    /// The measures of the source, at the scale at which it is played.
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
    /// The last block of the measured window.
    pub last_block: u64,
    /// The length of the window in slots.
    pub slots: f64,
    slot_seconds: f64,
    scale: f64,
    mapping: &'static str,
    /// Set if a mix has changed the source's traffic. The source's side of each measure is then the changed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The state that the traffic played in, beside the source's. It is absent if the traffic needed no world.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<StateFacts>,
    /// Whether every measure that both sides have is within its tolerance.
    pub within_tolerance: bool,
    /// How the devnet fell behind. It is absent if the devnet kept up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<Shortfall>,
    /// What was changed to fit the devnet.
    pub changes: Vec<String>,
    /// What was assumed or set aside.
    pub notes: Vec<String>,
    /// The source compared with the replay. The file lists the measures of traced work separately, under `work`.
    #[serde(flatten, serialize_with = "serialize_comparison")]
    pub measures: Comparison,
}

fn serialize_comparison<S: Serializer>(comparison: &Comparison, serializer: S) -> Result<S::Ok, S::Error> {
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

/// How a devnet failed to keep up with the load.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// The block from which the backlog grew or stayed high until the end of the window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_block: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limited_by: Option<Limit>,
    /// Sentences that say by how much the devnet fell behind, why, and from when.
    pub message: String,
}

impl Fidelity {
    /// `replay` is the profile of the devnet's blocks in `window`.
    pub(crate) fn new(facts: &ReplayFacts, played: &Played, window: Window, replay: &Profile) -> Self {
        let replay_measures = Measures::of_copy(replay, window.slots);
        let measures = Comparison::new(&facts.asked(), &replay_measures);
        let within_tolerance = measures.misses().next().is_none();
        let blocks: Vec<_> =
            played.blocks.iter().filter(|block| window.blocks().contains(&block.number)).collect();
        let mut changes = facts.changes.clone();
        // A scenario's output says what it had to leave out.
        changes.extend(played.report.scenarios.iter().flat_map(|scenario| scenario.output.clone()));
        Self {
            format_version: FORMAT_VERSION,
            first_block: window.first,
            last_block: window.last,
            slots: window.slots,
            slot_seconds: facts.timetable.slot_seconds,
            scale: facts.scale,
            mapping: facts.mapping,
            mix: facts.source.applied_mix().cloned(),
            state: facts.state,
            within_tolerance,
            shortfall: Shortfall::find(facts, played, &blocks, replay_measures.tx_per_slot),
            changes,
            notes: notes(facts, played, window, &blocks, replay),
            measures,
        }
    }
}

fn notes(
    facts: &ReplayFacts,
    played: &Played,
    window: Window,
    blocks: &[&BlockRecord],
    replay: &Profile,
) -> Vec<String> {
    let mut notes = facts.notes.clone();
    notes.extend(facts.state.iter().flat_map(StateFacts::notes));
    let foreign: u64 = blocks.iter().map(|block| block.tx_count.saturating_sub(block.landed)).sum();
    if replay.share(foreign) >= NOTABLE_FOREIGN_SHARE {
        notes.push(format!(
            "The window also holds {} that this run did not send. They are measured with the rest.",
            counted(foreign, "transaction")
        ));
    }
    let asked_slots = facts.timetable.slots;
    if window.slots < f64::from(asked_slots) * SHORT_WINDOW_SHARE {
        notes
            .push(format!("Only {} of the {asked_slots} slots were measured.", significant(window.slots, 3)));
    }
    notes
        .extend(replay.warnings.iter().map(|warning| format!("Scanning the devnet: {}", printable(warning))));
    notes.extend(played.report.warnings.iter().map(|warning| printable(warning)));
    if replay.traces.is_some() && !replay.is_traced_enough() {
        notes.push(FEW_TRACES_NOTE.to_owned());
    }
    notes
}

impl Shortfall {
    /// Returns `None` if the devnet kept up during the blocks of `window`.
    fn find(
        facts: &ReplayFacts,
        played: &Played,
        window: &[&BlockRecord],
        mined_per_slot: f64,
    ) -> Option<Self> {
        let Timetable { slot_seconds, block_seconds, .. } = facts.timetable;
        let report = &played.report;
        let asked_per_slot = report.total.asked_per_slot?;
        let peak_per_block =
            asked_per_slot * facts.peak * block_seconds.max(MIN_BLOCK_SECONDS) / slot_seconds;
        let behind = blocks_behind(window, (peak_per_block * BACKLOG_BLOCKS).max(MIN_BACKLOG));
        let limited_by = report.total.limited_by;
        // After a stop, or during the run, the last transactions are unmined through no fault of the devnet.
        let is_cut_short = report.was_stopped || report.total.counts.pending() > 0;
        if behind.is_empty() && (limited_by.is_none() || is_cut_short) {
            return None;
        }

        let opening = match limited_by {
            Some(Limit::Sender) => "This machine did not keep up: the devnet",
            Some(Limit::Sending | Limit::Unreadable) => "The run did not keep up: the devnet",
            _ => "The devnet did not keep up: it",
        };
        let mut message = format!(
            "{opening} carried {} of {} transactions per slot",
            compact(mined_per_slot),
            compact(asked_per_slot)
        );
        if let Some(limit) = limited_by {
            message += &format!(", limited by {limit}");
        }
        message.push('.');
        if let (Some(first), Some(last)) = (behind.first(), behind.last()) {
            let gas_used: f64 = behind.iter().map(|block| block.gas_used as f64).sum();
            let gas_limit: f64 = behind.iter().map(|block| block.gas_limit as f64).sum();
            message += &format!(
                " It was behind from block {} on, with blocks {} full and {} pending at block {}.",
                first.number,
                percent(gas_used / gas_limit.max(1.0)),
                grouped(last.pending),
                last.number,
            );
        }
        Some(Self { from_block: behind.first().map(|block| block.number), limited_by, message })
    }
}

/// The blocks at the end of `window` in which the devnet was behind. There are none unless the last block has more than
/// `max_backlog` pending. They start where the backlog began to grow, which is before it passed that level.
fn blocks_behind<'a>(window: &'a [&'a BlockRecord], max_backlog: f64) -> &'a [&'a BlockRecord] {
    let above_level = window.iter().rev().take_while(|block| block.pending as f64 > max_backlog).count();
    if above_level == 0 {
        return &[];
    }
    let mut start = window.len() - above_level;
    while start > 0 && window[start - 1].pending < window[start].pending {
        start -= 1;
    }
    &window[start..]
}
