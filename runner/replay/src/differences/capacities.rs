//! The measures by which two capacity results are compared.

use reprise_shared::text::{compact, excerpt, millis};

use super::{
    Differences, is_other_traffic, mix_note, on_client,
    row::{
        Better::{Higher, Neither},
        Row, Sides,
    },
};
use crate::capacity::{Capacity, RESOLUTION, times};

const MAX_SUMMARY_CHARS: usize = 700;

impl Differences {
    /// Compares the loads that two nodes carry.
    pub fn of_capacities([a, b]: [&Capacity; 2]) -> Self {
        let sides = Sides { a, b };
        let is_same_traffic =
            a.traffic == b.traffic && a.mix == b.mix && !is_other_traffic(a.traffic_hash, b.traffic_hash);
        let better_scale = if is_same_traffic { Higher } else { Neither };
        let mut measures = vec![
            sides.row("Scale", better_scale, times, |search| search.scale),
            sides.row("Scale with steady fees", better_scale, times, |search| search.metric("steady_scale")),
            sides.row("Transactions per second", Higher, compact, |search| search.tx_per_second),
            sides.row("Gas per second", Higher, compact, |search| search.gas_per_second),
            sides.row("Lowest scale that failed", Neither, times, |search| search.lowest_failed_scale),
            sides.row("p99 inclusion", Neither, millis, |search| search.p99_ms),
            sides.row("Slot", Neither, millis, |search| Some(search.slot_seconds * 1e3)),
        ];
        // Only a search with `--metrics` has these.
        let node_speeds = [
            sides.row("Mgas per second of import", Higher, compact, |search| search.import_mgas_per_second),
            sides.row("Mgas per CPU second", Higher, compact, |search| search.mgas_per_cpu_second),
        ];
        measures.extend(node_speeds.into_iter().filter(Row::is_measured));

        let mut notes = Vec::from_iter(mix_note(a.mix.as_ref(), b.mix.as_ref()));
        if !is_same_traffic {
            notes.push(
                "The two searches played different traffic, so their scales are not judged.".to_owned(),
            );
        }
        let mut failures = Vec::new();
        for (side, search) in sides.named() {
            if search.is_lower_bound {
                notes.push(format!("{side} is a lower bound."));
            }
            if search.scale.is_none() {
                failures.push(format!("no step of {side} has held"));
            }
        }
        for (side, search) in sides.named() {
            if search.is_limited_by_setting {
                notes.push(format!("A setting of the chain has limited {side}, and not its node."));
            }
        }
        Self {
            captions: [caption(a), caption(b)],
            measures,
            notes,
            failures,
            latency_noise_ms: 0.0,
            // A search does not find the limit more exactly than this.
            notable_change: RESOLUTION - 1.0,
        }
    }
}

fn caption(search: &Capacity) -> String {
    format!(
        "a search{}. {}",
        on_client(search.client_version.as_ref()),
        excerpt(&search.summary, MAX_SUMMARY_CHARS)
    )
}
