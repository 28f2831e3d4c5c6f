//! What each spammer had in each of the latest blocks.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use reprise_shared::api::{
    Dashboard, Others, Point, Series, SeriesPoint, Share, SpammerGraph, TimeRange, Totals,
};
use tokio::sync::watch;

use crate::{
    Daemon,
    error::{Error, Result},
    time_text,
};

const MAX_POINTS: usize = 150;
const WINDOW: SignedDuration = SignedDuration::from_mins(30);
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// Oldest first.
#[derive(Debug, Default)]
pub(crate) struct Graphs(pub(crate) watch::Sender<VecDeque<(Timestamp, Arc<Point>)>>);

fn range() -> TimeRange {
    TimeRange { start: time_text(Timestamp::now() - WINDOW), end: time_text(Timestamp::now()) }
}

impl Daemon {
    /// Adds a point whenever there are new blocks, for ever.
    pub(crate) async fn sample_blocks(self: Arc<Self>) {
        let mut head = 0;
        let mut before = HashMap::<i64, Totals>::new();
        let mut resets = 0;
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            if self.engine.resets() != resets {
                resets = self.engine.resets();
                head = 0;
            }
            let blocks = self.engine.blocks_after(head);
            let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { continue };
            let now: HashMap<_, _> =
                self.activity.lock().iter().map(|(id, own)| (*id, own.totals())).collect();
            // A block that came meanwhile may be in the totals.
            if !self.engine.blocks_after(last.number).is_empty() && blocks.len() < 8 {
                continue;
            }
            let active = now.iter().filter(|(id, totals)| {
                totals.pending > 0 || before.get(id).copied().unwrap_or_default() != **totals
            });
            let share = |(id, totals): (&i64, &Totals)| {
                let old = before.get(id).copied().unwrap_or_default();
                let gas = totals.gas_used.saturating_sub(old.gas_used);
                let confirmed = totals.confirmed.saturating_sub(old.confirmed);
                (
                    id.to_string(),
                    Share { gas, confirmed, pending: totals.pending, submitted: totals.submitted },
                )
            };
            let spammers: BTreeMap<_, _> = active.map(share).collect();
            let time = Timestamp::now();
            let total_gas = blocks.iter().map(|block| block.gas_used).sum::<u64>();
            let point = Point {
                ts: time_text(time),
                start_block: first.number,
                end_block: last.number,
                blocks: blocks.len() as u64,
                total_gas,
                others_gas: total_gas.saturating_sub(spammers.values().map(|share| share.gas).sum()),
                spammers,
            };
            head = last.number;
            before = now;
            self.graphs.0.send_modify(|points| {
                points.push_back((time, point.into()));
                let stale = points.partition_point(|(own, _)| *own < time - WINDOW);
                points.drain(..stale.max(points.len().saturating_sub(MAX_POINTS)));
            });
        }
    }

    pub(crate) fn points(&self) -> Vec<Arc<Point>> {
        self.graphs.0.borrow().iter().map(|(_, point)| point.clone()).collect()
    }

    /// Those that have a share in `points`.
    pub(crate) fn graphed(&self, points: &[Arc<Point>]) -> Vec<SpammerGraph> {
        let mut seen = BTreeMap::<&str, (u64, &str)>::new();
        for point in points {
            for (id, share) in &point.spammers {
                let own = seen.entry(id).or_default();
                *own = (own.0 + share.gas, &point.ts);
            }
        }
        let graph = |(id, (gas_used, updated)): (&str, (u64, &str))| {
            let id = id.parse().ok()?;
            let Totals { pending, confirmed, submitted, .. } = self.totals(id);
            let (name, status) = self
                .records
                .read()
                .get(&id)
                .map_or((format!("Deleted {id}"), 0), |own| (own.name.clone(), own.status));
            Some(SpammerGraph {
                id,
                name,
                pending,
                confirmed,
                submitted,
                gas_used,
                updated: updated.into(),
                status,
            })
        };
        seen.into_iter().filter_map(graph).collect()
    }

    pub(crate) fn dashboard(&self) -> Dashboard {
        let points = self.points();
        let spammers = self.graphed(&points);
        let totals =
            Totals { gas_used: spammers.iter().map(|own| own.gas_used).sum(), ..self.overall_totals() };
        let others = Others { gas_used: points.iter().map(|point| point.others_gas).sum() };
        Dashboard {
            range: range(),
            spammers,
            totals,
            others,
            data: points.iter().map(|point| (**point).clone()).collect(),
        }
    }

    pub(crate) fn series(&self, id: i64) -> Result<Series> {
        let point = |point: &Arc<Point>| {
            let share = point.spammers.get(&id.to_string())?;
            let timestamp = point.ts.clone();
            Some(SeriesPoint {
                timestamp,
                block_number: point.end_block,
                gas_used: share.gas,
                confirmed_tx_count: share.confirmed,
                pending_tx_count: share.pending,
            })
        };
        match self.points().iter().filter_map(point).collect::<Vec<_>>() {
            points if points.is_empty() => Err(Error::missing(format_args!("recent data on spammer {id}"))),
            data_points => Ok(Series {
                spammer_id: id,
                spammer_name: self.record(id)?.name,
                time_range: range(),
                data_points,
            }),
        }
    }
}
