//! The slots of two profiles. The measures are per slot, so equal ones need not be the same load.

use super::Measures;
use crate::{
    profile::Profile,
    text::{compact, significant},
};

/// Slots that differ by less than this share are the same.
const SAME_SLOT: f64 = 0.05;

/// A profile's slot, and its transactions and gas per second.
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

/// A sentence if the slots of `a` and `b` differ.
pub fn pace_warning(a: &Profile, b: &Profile) -> Option<String> {
    ((b.slot_seconds() / a.slot_seconds() - 1.0).abs() > SAME_SLOT).then(|| {
        format!(
            "The measures are per slot, and the slots differ. The first has {}. The second has {}.",
            pace(a),
            pace(b)
        )
    })
}
