//! Which parts of a profile a mix can change, and how much traffic each of them is.

use std::borrow::Cow;

use super::{Mix, MixError, MixKey, estimate};
use crate::profile::{ActivityShape, Attachment, Breakdown, Profile};

/// An amount of traffic per slot of the source chain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SlotTraffic {
    /// Transactions that users sent.
    pub transactions: f64,
    /// Their gas.
    pub gas: f64,
}

/// A profile's traffic, divided into the parts that a mix multiplies.
#[derive(Debug)]
pub struct MixParts<'a> {
    profile: &'a Profile,
    /// The rows of all transactions that have a receipt.
    pub(super) weighed: Cow<'a, Breakdown>,
    /// The rows of the traced transactions, with their work.
    pub(super) traced: Cow<'a, Breakdown>,
    has_activities: bool,
}

impl<'a> MixParts<'a> {
    /// Divides the traffic of `profile`.
    ///
    /// # Errors
    /// If it comes from a CSV, or is the result of a mix.
    pub fn of(profile: &'a Profile) -> Result<Self, MixError> {
        if profile.mix.is_some() {
            return Err(MixError::AlreadyMixed);
        }
        if profile.offline {
            return Err(MixError::FromCsv);
        }
        let has_activities = profile.has_whole_breakdown();
        let weighed = if has_activities {
            Cow::Borrowed(&profile.by_activity)
        } else {
            Cow::Owned(estimate::weighed(profile))
        };
        let traced = match &profile.traces {
            Some(traces) if has_activities => Cow::Borrowed(&traces.by_activity),
            _ => Cow::Owned(estimate::traced(profile)),
        };
        Ok(Self { profile, weighed, traced, has_activities })
    }

    /// Whether the profile says what each activity weighs. If not, only blobs and authorizations can be changed.
    pub fn has_activities(&self) -> bool {
        self.has_activities
    }

    /// The keys that the profile has traffic for.
    pub fn keys(&self) -> Vec<MixKey> {
        let occurs = |key: &MixKey| self.weighed.rows().iter().any(|row| key.covers(row));
        MixKey::all().filter(|key| self.can_identify(*key)).filter(occurs).collect()
    }

    /// The traffic that `key` names, once `mix` is applied.
    pub fn traffic(&self, key: MixKey, mix: &Mix) -> SlotTraffic {
        let mut traffic = SlotTraffic::default();
        for row in self.weighed.rows().iter().filter(|row| self.can_identify(key) && key.covers(row)) {
            // The rows stand for the transactions without a receipt too.
            let with_unweighed =
                self.profile.tx_types.get(&row.tx_type).map_or(1.0, |stats| stats.shape_scale());
            let per_slot = mix.factor_for(row) * with_unweighed / self.profile.slots();
            traffic.transactions += row.load.count as f64 * per_slot;
            traffic.gas += row.load.gas as f64 * per_slot;
        }
        traffic
    }

    /// Whether the profile can tell which transactions `key` names.
    fn can_identify(&self, key: MixKey) -> bool {
        self.has_activities || !matches!(key, MixKey::Activity(_))
    }

    /// Checks that the profile has all that `mix` asks for. A factor of 0 for traffic that it lacks is allowed.
    pub(super) fn check(&self, mix: &Mix) -> Result<(), MixError> {
        let present = self.keys();
        for key in mix.keys() {
            if !self.can_identify(key) {
                return Err(MixError::NoActivities(key));
            }
            if mix.factor(key) > 0.0 && !present.contains(&key) {
                return Err(MixError::Absent { key, present });
            }
        }
        Ok(())
    }
}

impl MixKey {
    /// Whether the transactions of `row` are among those that the key names.
    fn covers(self, row: &ActivityShape) -> bool {
        match self {
            Self::Activity(activity) => row.activity == activity,
            Self::Blobs => row.carries == Attachment::Blobs,
            Self::Authorizations => row.carries == Attachment::Authorizations,
        }
    }
}

impl Mix {
    /// The product of the factors whose keys cover `row`: its activity's, and its attachment's.
    pub(super) fn factor_for(&self, row: &ActivityShape) -> f64 {
        self.keys().filter(|key| key.covers(row)).map(|key| self.factor(key)).product()
    }
}
