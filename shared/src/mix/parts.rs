//! Which parts of a profile a mix can change, and how much traffic each of them is.

use std::borrow::Cow;

use super::{Mix, MixError, MixKey, estimate};
use crate::profile::{ActivityShape, Breakdown, Profile};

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
    pub(super) weighed: Cow<'a, Breakdown>,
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
        MixKey::all().filter(|key| self.knows(*key)).filter(occurs).collect()
    }

    /// The traffic that `key` names, once `mix` is applied.
    pub fn traffic(&self, key: MixKey, mix: &Mix) -> SlotTraffic {
        let mut traffic = SlotTraffic::default();
        for row in self.weighed.rows().iter().filter(|row| self.knows(key) && key.covers(row)) {
            // The rows stand for the transactions without a receipt too.
            let with_unweighed =
                self.profile.tx_types.get(&row.tx_type).map_or(1.0, |stats| stats.shape_scale());
            let per_slot = mix.factor_for(row) * with_unweighed / self.profile.slots();
            traffic.transactions += row.load.count as f64 * per_slot;
            traffic.gas += row.load.gas as f64 * per_slot;
        }
        traffic
    }

    fn knows(&self, key: MixKey) -> bool {
        self.has_activities || !matches!(key, MixKey::Activity(_))
    }

    /// Checks that the profile has all that `mix` asks for. Asking for none of what it lacks is no fault.
    pub(super) fn check(&self, mix: &Mix) -> Result<(), MixError> {
        let present = self.keys();
        for key in mix.keys() {
            if !self.knows(key) {
                return Err(MixError::NoActivities(key));
            }
            if mix.factor(key) > 0.0 && !present.contains(&key) {
                return Err(MixError::Absent { key, present });
            }
        }
        Ok(())
    }
}

impl Mix {
    /// The product of the factors whose keys cover `row`: its activity's, and its attachment's.
    pub(super) fn factor_for(&self, row: &ActivityShape) -> f64 {
        self.keys().filter(|key| key.covers(row)).map(|key| self.factor(key)).product()
    }
}
