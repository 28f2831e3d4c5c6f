//! Merges groups of similar gas until the plan is short enough to read, and steady enough to measure.

use super::group::TxGroup;

/// The most entries in a plan.
pub(in crate::plan) const MAX_ENTRIES: usize = 24;
/// A group with a lower rate joins a neighbour. Over 40 slots, one transaction more or less then changes a group by
/// at most 5 %, and Spamoor's lowest rate of 1 at most doubles it.
const MIN_RATE: f64 = 0.5;
/// Groups whose gas differs by less than this factor are not worth separate entries.
const MIN_GAS_RATIO: f64 = 1.1;

/// Returns one group for each entry, sorted by [`TxGroup::merge_key`] and then by gas.
pub(super) fn merged(mut groups: Vec<TxGroup>) -> Vec<TxGroup> {
    groups.sort_by(|a, b| a.merge_key().cmp(&b.merge_key()).then(a.gas.total_cmp(&b.gas)));
    while let Some(index) = next_merge(&groups) {
        let heavier = groups.remove(index + 1);
        groups[index].absorb(&heavier);
    }
    groups
}

/// The index of the group that should absorb the one after it, if any should.
fn next_merge(groups: &[TxGroup]) -> Option<usize> {
    let has_too_many = groups.len() > MAX_ENTRIES;
    let neighbours = groups.array_windows().enumerate().filter(|(_, [a, b])| a.merge_key() == b.merge_key());
    let candidates = neighbours.filter(|(_, pair)| is_needless_split(pair) || has_too_many);
    // Needless splits go first, since the other groups may fit once those are gone.
    let best = candidates.min_by(|(_, a), (_, b)| {
        let needless_first = is_needless_split(b).cmp(&is_needless_split(a));
        needless_first.then(lost_variance(a).total_cmp(&lost_variance(b)))
    });
    best.map(|(index, _)| index)
}

fn is_needless_split([lighter, heavier]: &[TxGroup; 2]) -> bool {
    !lighter.is_adjustable()
        || lighter.rate.min(heavier.rate) < MIN_RATE
        || heavier.gas <= lighter.gas * MIN_GAS_RATIO
}

/// The variance that merging two groups hides (Ward's criterion). It is measured on the square root of gas, so that
/// neither the many light transactions nor the few heavy ones take all the entries.
fn lost_variance([a, b]: &[TxGroup; 2]) -> f64 {
    let distance = a.gas.sqrt() - b.gas.sqrt();
    a.rate * b.rate / (a.rate + b.rate) * distance * distance
}
