//! A profile's shapes divided by activity, which is what a [`Mix`](crate::mix::Mix) multiplies.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{GAS_BANDS, Load, Profile, Shape, TxActivity, TxType, table};
use crate::work::Work;

/// The most rows that there can be: one for each activity, type, outcome, gas band and attachment.
const MAX_ROWS: usize = TxActivity::COUNT * TxType::ALL.len() * OUTCOMES * GAS_BANDS.len() * ATTACHMENTS;
const OUTCOMES: usize = 2;
const ATTACHMENTS: usize = 3;
/// The columns that come first in a file, since they say which transactions a row is about.
const KEY_COLUMNS: [&str; 5] = ["type", "failed", "min_gas", "activity", "carries"];

/// What a transaction carries in addition to its calldata. No envelope type allows both blobs and authorizations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Attachment {
    Nothing,
    Blobs,
    Authorizations,
}

impl Attachment {
    fn of(load: &Load) -> Self {
        if load.blobs > 0 {
            Self::Blobs
        } else if load.authorizations > 0 {
            Self::Authorizations
        } else {
            Self::Nothing
        }
    }
}

/// The transactions of one shape that have the same activity and the same kind of attachment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ActivityShape {
    #[serde(rename = "type")]
    pub(crate) tx_type: TxType,
    pub(crate) failed: bool,
    pub(crate) min_gas: u64,
    pub(crate) activity: TxActivity,
    pub(crate) carries: Attachment,
    #[serde(flatten)]
    pub(crate) load: Load,
    /// Only traced transactions have work. It is boxed because a scan searches these rows for every transaction,
    /// which is faster when they are small.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) work: Option<Box<Work>>,
}

impl ActivityShape {
    /// The row for `shape`, whose transactions must all carry the same kind of attachment.
    pub(crate) fn new(tx_type: TxType, activity: TxActivity, shape: Shape) -> Self {
        Self {
            tx_type,
            failed: shape.failed,
            min_gas: shape.min_gas,
            activity,
            carries: Attachment::of(&shape.load),
            load: shape.load,
            work: None,
        }
    }

    pub(crate) fn with_work(self, work: Work) -> Self {
        Self { work: Some(Box::new(work)), ..self }
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape { min_gas: self.min_gas, failed: self.failed, load: self.load }
    }

    fn shape_key(&self) -> (TxType, bool, u64) {
        (self.tx_type, self.failed, self.min_gas)
    }

    fn key(&self) -> ((TxType, bool, u64), TxActivity, Attachment) {
        (self.shape_key(), self.activity, self.carries)
    }

    fn absorb(&mut self, other: &Self) {
        self.load += other.load;
        if let Some(work) = &other.work {
            **self.work.get_or_insert_default() += **work;
        }
    }
}

/// Rows in the order of their type, outcome and gas band, which is the order of a profile's shapes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Breakdown {
    rows: Vec<ActivityShape>,
}

impl Breakdown {
    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn rows(&self) -> &[ActivityShape] {
        &self.rows
    }

    pub(crate) fn add(&mut self, row: ActivityShape) {
        match self.rows.binary_search_by_key(&row.key(), ActivityShape::key) {
            Ok(index) => self.rows[index].absorb(&row),
            Err(index) => self.rows.insert(index, row),
        }
    }

    /// Adds up the rows of each shape. A sum has the activity and the attachment of its first row.
    pub(crate) fn shape_sums(&self) -> impl Iterator<Item = ActivityShape> {
        self.rows.chunk_by(|a, b| a.shape_key() == b.shape_key()).map(|rows| {
            let mut sum = rows[0].clone();
            rows[1..].iter().for_each(|row| sum.absorb(row));
            sum
        })
    }

    fn adds_up_to(&self, shapes: impl Iterator<Item = (TxType, Shape)>) -> bool {
        let is_possible = |row: &ActivityShape| row.load.calldata_zero_bytes <= row.load.calldata_bytes;
        self.rows.iter().all(is_possible)
            && self.shape_sums().map(|sum| (sum.tx_type, sum.shape())).eq(shapes)
    }
}

impl Extend<ActivityShape> for Breakdown {
    fn extend<I: IntoIterator<Item = ActivityShape>>(&mut self, rows: I) {
        rows.into_iter().for_each(|row| self.add(row));
    }
}

impl FromIterator<ActivityShape> for Breakdown {
    fn from_iter<I: IntoIterator<Item = ActivityShape>>(rows: I) -> Self {
        let mut breakdown = Self::default();
        breakdown.extend(rows);
        breakdown
    }
}

impl Serialize for Breakdown {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        table::serialize(&self.rows, &KEY_COLUMNS, serializer)
    }
}

impl<'de> Deserialize<'de> for Breakdown {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        table::deserialize::<ActivityShape, D>(deserializer, MAX_ROWS).map(Self::from_iter)
    }
}

impl Profile {
    /// Every type's shapes, in order.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = (TxType, Shape)> {
        self.tx_types.iter().flat_map(|(tx_type, stats)| {
            stats.weights.iter().flat_map(|weights| &weights.shapes).map(|shape| (*tx_type, *shape))
        })
    }

    /// Whether every transaction in the shapes and in the traces is counted under its activity. That is not so if
    /// an earlier release scanned any of the blocks, or if the file was edited.
    pub(crate) fn has_whole_breakdown(&self) -> bool {
        let traces_add_up = self.traces.as_ref().is_none_or(|traces| {
            traces.by_activity.adds_up_to(traces.shapes.iter().map(|traced| (traced.tx_type, traced.shape)))
        });
        traces_add_up && self.by_activity.adds_up_to(self.shapes())
    }

    /// Removes a breakdown that covers only some of the transactions.
    pub(super) fn drop_partial_breakdown(&mut self) {
        if !self.has_whole_breakdown() {
            self.by_activity = Breakdown::default();
            self.traces = self.traces.take().map(super::Traces::without_activities);
        }
    }
}
