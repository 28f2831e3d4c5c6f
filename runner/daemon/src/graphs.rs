//! Each spammer's share of the latest blocks.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use reprise_engine::Engine;
use reprise_shared::api::{
    Dashboard, Others, Point, Series, SeriesPoint, Share, SpammerGraph, TimeRange, Totals, status,
};
use tokio::sync::watch;

use crate::{
    activity::Activity,
    error::{Error, Result},
    repository::Repository,
};

const MAX_POINTS: usize = 150;
const MAX_POINT_AGE: SignedDuration = SignedDuration::from_mins(30);
const SAMPLE_INTERVAL: Duration = Duration::from_millis(100);
/// Once this many blocks are waiting, they get their point even if further blocks keep arriving.
const MAX_WAITING_BLOCKS: usize = 8;

/// The points of the graphs. Each covers the blocks that arrived between two samples, which is usually one.
#[derive(Debug)]
pub(crate) struct Graphs {
    engine: Engine,
    repository: Arc<Repository>,
    activity: Arc<Activity>,
    /// The samples, oldest first.
    samples: watch::Sender<VecDeque<Sample>>,
}

#[derive(Debug)]
pub(crate) struct Sample {
    taken_at: Timestamp,
    point: Arc<Point>,
}

/// One spammer's shares of several points together.
#[derive(Default)]
struct ShareSum<'a> {
    gas_used: u64,
    /// The time of the latest point in which it has a share.
    updated: &'a str,
}

impl Graphs {
    pub(crate) fn new(engine: Engine, repository: Arc<Repository>, activity: Arc<Activity>) -> Self {
        Self { engine, repository, activity, samples: watch::Sender::default() }
    }

    /// Adds a point whenever there are new blocks. It never returns.
    pub(crate) async fn sample_blocks(self: Arc<Self>) {
        let mut last_sampled_block = 0;
        let mut previous_totals = HashMap::new();
        let mut seen_resets = 0;
        loop {
            tokio::time::sleep(SAMPLE_INTERVAL).await;
            if self.engine.resets() != seen_resets {
                seen_resets = self.engine.resets();
                last_sampled_block = 0;
            }
            let blocks = self.engine.blocks_after(last_sampled_block);
            let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { continue };
            let totals = self.activity.totals_by_spammer();
            // A block that has arrived meanwhile may be in the totals, so the next sample is more exact.
            let has_newer_block = !self.engine.blocks_after(last.number).is_empty();
            if has_newer_block && blocks.len() < MAX_WAITING_BLOCKS {
                continue;
            }
            let shares = shares_between(&previous_totals, &totals);
            let total_gas: u64 = blocks.iter().map(|block| block.gas_used).sum();
            let spammers_gas: u64 = shares.values().map(|share| share.gas).sum();
            let now = Timestamp::now();
            let point = Point {
                ts: now.to_string(),
                start_block: first.number,
                end_block: last.number,
                blocks: blocks.len() as u64,
                total_gas,
                others_gas: total_gas.saturating_sub(spammers_gas),
                spammers: shares,
            };
            last_sampled_block = last.number;
            previous_totals = totals;
            self.add(Sample { taken_at: now, point: point.into() });
        }
    }

    /// Adds a sample, and drops those that are too old or too many.
    fn add(&self, sample: Sample) {
        let oldest_kept = sample.taken_at - MAX_POINT_AGE;
        self.samples.send_modify(|samples| {
            samples.push_back(sample);
            let too_old = samples.partition_point(|sample| sample.taken_at < oldest_kept);
            let too_many = samples.len().saturating_sub(MAX_POINTS);
            samples.drain(..too_old.max(too_many));
        });
    }

    /// A receiver that is woken by each new point.
    pub(crate) fn subscribe(&self) -> watch::Receiver<VecDeque<Sample>> {
        self.samples.subscribe()
    }

    /// The points, oldest first.
    pub(crate) fn points(&self) -> Vec<Arc<Point>> {
        self.samples.borrow().iter().map(|sample| sample.point.clone()).collect()
    }

    /// The spammers that have a share in any of `points`.
    pub(crate) fn spammers_in(&self, points: &[Arc<Point>]) -> Vec<SpammerGraph> {
        let mut sums = BTreeMap::<&str, ShareSum>::new();
        for point in points {
            for (id, share) in &point.spammers {
                let sum = sums.entry(id).or_default();
                sum.gas_used += share.gas;
                sum.updated = &point.ts;
            }
        }
        sums.iter().filter_map(|(id, sum)| Some(self.spammer_graph(id.parse().ok()?, sum))).collect()
    }

    fn spammer_graph(&self, id: i64, sum: &ShareSum) -> SpammerGraph {
        let totals = self.activity.totals(id);
        let mut graph = SpammerGraph {
            id,
            name: format!("Deleted {id}"),
            pending: totals.pending,
            confirmed: totals.confirmed,
            submitted: totals.submitted,
            gas_used: sum.gas_used,
            updated: sum.updated.into(),
            status: status::PAUSED,
        };
        self.repository.read(|records| {
            if let Some(record) = records.get(id) {
                graph.name.clone_from(&record.name);
                graph.status = record.status;
            }
        });
        graph
    }

    pub(crate) fn dashboard(&self) -> Dashboard {
        let points = self.points();
        let spammers = self.spammers_in(&points);
        let gas_used = spammers.iter().map(|spammer| spammer.gas_used).sum();
        Dashboard {
            range: time_range(),
            spammers,
            totals: Totals { gas_used, ..self.activity.overall_totals() },
            others: Others { gas_used: points.iter().map(|point| point.others_gas).sum() },
            data: points.iter().map(|point| Point::clone(point)).collect(),
        }
    }

    /// One spammer's share of each point in which it has one.
    pub(crate) fn series(&self, id: i64) -> Result<Series> {
        let series_point = |point: &Arc<Point>| {
            let share = point.spammers.get(&id.to_string())?;
            Some(SeriesPoint {
                timestamp: point.ts.clone(),
                block_number: point.end_block,
                gas_used: share.gas,
                confirmed_tx_count: share.confirmed,
                pending_tx_count: share.pending,
            })
        };
        let data_points: Vec<_> = self.points().iter().filter_map(series_point).collect();
        if data_points.is_empty() {
            return Err(Error::missing(format_args!("recent data on spammer {id}")));
        }
        let spammer_name = self.repository.record(id)?.name;
        Ok(Series { spammer_id: id, spammer_name, time_range: time_range(), data_points })
    }
}

/// The share of each spammer that has transactions pending, or whose totals have changed, by its id.
fn shares_between(before: &HashMap<i64, Totals>, after: &HashMap<i64, Totals>) -> BTreeMap<String, Share> {
    let mut shares = BTreeMap::new();
    for (id, totals) in after {
        let previous = before.get(id).copied().unwrap_or_default();
        if totals.pending == 0 && *totals == previous {
            continue;
        }
        let share = Share {
            gas: totals.gas_used.saturating_sub(previous.gas_used),
            confirmed: totals.confirmed.saturating_sub(previous.confirmed),
            pending: totals.pending,
            submitted: totals.submitted,
        };
        shares.insert(id.to_string(), share);
    }
    shares
}

fn time_range() -> TimeRange {
    let now = Timestamp::now();
    TimeRange { start: (now - MAX_POINT_AGE).to_string(), end: now.to_string() }
}
