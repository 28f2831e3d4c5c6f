//! Finds the transactions with blobs or authorizations in a profile that did not count them apart.
//!
//! Such a profile has the blobs and authorizations of each shape, and for each type the number of transactions that
//! carry them. Those transactions are taken to be average ones of their shape. Their activity is unknown.

use crate::{
    profile::{ActivityShape, Breakdown, Envelope, Load, Profile, Shape, TxActivity, TxType},
    work::Work,
};

/// The rows for the profile's shapes.
pub(super) fn weighed(profile: &Profile) -> Breakdown {
    profile.shapes().flat_map(|(tx_type, shape)| divide(profile, tx_type, shape, None)).collect()
}

/// The rows for the profile's traced shapes.
pub(super) fn traced(profile: &Profile) -> Breakdown {
    let shapes = profile.traces.iter().flat_map(|traces| &traces.shapes);
    shapes.flat_map(|traced| divide(profile, traced.tx_type, traced.shape, Some(traced.work))).collect()
}

/// Divides a shape into rows for the transactions with blobs, those with authorizations, and the rest.
fn divide(profile: &Profile, tx_type: TxType, shape: Shape, work: Option<Work>) -> Vec<ActivityShape> {
    let Load { count, blobs, authorizations, .. } = shape.load;
    let blob_tx = transactions_with(profile, tx_type, Envelope::Blob, blobs).min(count);
    let set_code_tx =
        transactions_with(profile, tx_type, Envelope::Eip7702, authorizations).min(count - blob_tx);
    let average = |transactions: u64| {
        let share = transactions as f64 / count as f64;
        Load { count: transactions, blobs: 0, authorizations: 0, ..shape.load.times(share) }
    };
    let loads = [
        Load { blobs, ..average(blob_tx) },
        Load { authorizations, ..average(set_code_tx) },
        average(count - blob_tx - set_code_tx),
    ];
    let row = |load: Load| {
        let row = ActivityShape::new(tx_type, TxActivity::Other, Shape { load, ..shape });
        match work {
            Some(work) => row.with_work(work * (load.count as f64 / count as f64)),
            None => row,
        }
    };
    loads.into_iter().filter(|load| load.count > 0).map(row).collect()
}

/// How many transactions carry `attachments` blobs or authorizations, if each carries the mean number of its type.
fn transactions_with(profile: &Profile, tx_type: TxType, envelope: Envelope, attachments: u64) -> u64 {
    let Some(stats) = profile.tx_types.get(&tx_type).filter(|_| attachments > 0) else { return 0 };
    let total = stats.weights.as_ref().map(|weights| weights.total()).unwrap_or_default();
    let all_attachments = if envelope == Envelope::Blob { total.blobs } else { total.authorizations };
    let all_transactions = stats.envelopes.get(&envelope).copied().unwrap_or(0);
    let estimate = all_transactions as f64 * attachments as f64 / all_attachments.max(1) as f64;
    (estimate.round() as u64).clamp(1, attachments)
}
