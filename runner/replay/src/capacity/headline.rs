//! The result of a search in words.

use reprise_shared::text::compact;

use super::result::{Capacity, Cause, times};

impl Capacity {
    /// Marks the result as a lower bound, because of another load on the node that `words` describe.
    ///
    /// A search sees the load of other programs by itself, but not that of other runs on its own engine.
    pub fn note_other_load(&mut self, words: &str) {
        self.is_lower_bound = self.scale.is_some();
        self.summary = format!("{} {words}", self.headline());
    }

    /// What held, what failed and why, and what a scale of 1 is.
    pub(super) fn headline(&self) -> String {
        let carried = self.carried();
        let cause = self.limited_by.label();
        let answer = match (self.limited_by, self.lowest_failed_scale.map(times)) {
            (Cause::Runner, Some(at)) => {
                format!("{carried}; at {at} the runner was the limit, not the node.")
            }
            (Cause::NodeFailure, Some(at)) => format!("{carried}; at {at} it went down."),
            (_, Some(at)) => format!("{carried}; at {at} the limit was {cause}."),
            (_, None) => format!("{carried}; no step failed before the search met {cause}."),
        };
        let advice = self.limited_by.setting().map(|setting| {
            format!(
                "That is a setting of the chain, so the node's own limit was not reached: raise {setting}, or shorten the block \
                 period. `reprise bench` measures how fast the node executes."
            )
        });
        let blobs = self.blob_scale.map(|scale| {
            format!("Blob transactions were held at {}, since blocks have no room for more.", times(scale))
        });
        let sentences = [Some(answer), advice, blobs, self.base.clone()];
        sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// The clause that says how much the node carries.
    fn carried(&self) -> String {
        let traffic = &self.traffic;
        let (Some(scale), Some(transactions), Some(gas)) =
            (self.scale, self.tx_per_second, self.gas_per_second)
        else {
            return format!("No step of {traffic} has held");
        };
        let held = times(scale);
        let range = match self.lowest_failed_scale {
            Some(failed) if !self.is_lower_bound => format!("between {held} and {}", times(failed)),
            _ => format!("at least {held}"),
        };
        let steady = self.steady.map(|steady| format!(", or {} with steady fees", times(steady.scale)));
        format!(
            "This node carries {range} {traffic} ({held} is {} transactions and {} gas per second){}",
            compact(transactions),
            compact(gas),
            steady.unwrap_or_default()
        )
    }
}
