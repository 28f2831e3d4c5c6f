//! The slot lengths of two profiles. Measures are per slot, so equal measures are the same load only if the slots are
//! equally long.

use super::Measures;
use crate::{
    profile::Profile,
    text::{compact, significant},
};

/// Slot lengths that differ by no more than this share count as equal.
const SLOT_TOLERANCE: f64 = 0.05;

/// Describes a profile's slot length, and its transactions and gas per second.
pub fn pace(profile: &Profile) -> String {
    let measures = Measures::of(profile);
    let slot = profile.slot_seconds();
    let gas = measures.gas_per_slot.map(|gas| format!(" and {} gas", compact(gas / slot)));
    format!(
        "slots of {} s, {} transactions{} per second",
        significant(slot, 3),
        compact(measures.tx_per_slot / slot),
        gas.unwrap_or_default(),
    )
}

/// A warning if the slots of `a` and `b` differ in length.
pub fn pace_warning(a: &Profile, b: &Profile) -> Option<String> {
    ((b.slot_seconds() / a.slot_seconds() - 1.0).abs() > SLOT_TOLERANCE).then(|| {
        format!(
            "The measures are per slot, and the slots differ. The first has {}. The second has {}.",
            pace(a),
            pace(b)
        )
    })
}
