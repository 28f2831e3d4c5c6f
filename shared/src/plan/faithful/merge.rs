//! Joins neighbouring groups until the plan is short enough to read, and steady enough to measure.

use super::{MAX_ENTRIES, group::Group};

/// Rarer groups join a neighbour. Over 40 slots, one transaction more or less then moves a group by at
/// most 5 %, and Spamoor's least rate of 1 at most doubles it.
const MIN_RATE: f64 = 0.5;
/// Groups whose gas differs by less than this factor are one group to a reader.
const MIN_GAS_RATIO: f64 = 1.1;

/// Sorted by kind, then by gas.
pub(super) fn merged(mut groups: Vec<Group>) -> Vec<Group> {
    groups.sort_by(|a, b| a.kind().cmp(&b.kind()).then(a.gas.total_cmp(&b.gas)));
    loop {
        let is_needless = |[a, b]: &[Group; 2]| {
            !a.is_adjustable() || a.rate.min(b.rate) < MIN_RATE || b.gas <= a.gas * MIN_GAS_RATIO
        };
        let pairs = groups.array_windows().enumerate().filter(|(_, [a, b])| a.kind() == b.kind());
        let due = pairs.filter(|(_, pair)| is_needless(pair) || groups.len() > MAX_ENTRIES);
        // Needless splits go first, since without them the others may fit.
        let first = due
            .min_by(|(_, a), (_, b)| is_needless(b).cmp(&is_needless(a)).then(loss(a).total_cmp(&loss(b))));
        let Some((i, _)) = first else { return groups };
        let next = groups.remove(i + 1);
        groups[i].absorb(&next);
    }
}

/// The variance that joining two groups hides (Ward's criterion). The square root of gas is the scale, so
/// that neither the many light transactions nor the few heavy ones take all the entries.
fn loss([a, b]: &[Group; 2]) -> f64 {
    let distance = a.gas.sqrt() - b.gas.sqrt();
    a.rate * b.rate / (a.rate + b.rate) * distance * distance
}
