//! Writes a description as the options of `worldtx`.

use super::{
    Band, Description,
    keys::{self, BandColumn},
};
use crate::{config::Map, text::significant, work::Item};

/// The significant digits of a band's share.
const SHARE_DIGITS: i32 = 6;
/// The significant digits of any other fraction.
const FRACTION_DIGITS: i32 = 3;

fn joined(words: impl IntoIterator<Item = String>, separator: &str) -> String {
    words.into_iter().collect::<Vec<_>>().join(separator)
}

fn rounded(value: f64) -> f64 {
    significant(value, FRACTION_DIGITS).parse().unwrap_or(value)
}

impl Description {
    /// The options from which [`Self::read`] gets this description back, with means rounded to a few digits. `throughput` is left
    /// to the caller.
    pub fn to_options(&self) -> Map {
        let mut options = Map::default();
        self.write_traffic(&mut options);
        self.write_world(&mut options);
        let factors = [
            (keys::SETUP_TIME, self.setup_time),
            (keys::SLOTS_PER_BLOCK, rounded(self.traffic.slots_per_block)),
            (keys::FEE_GROWTH, rounded(self.fee_growth)),
        ];
        for (key, factor) in factors.into_iter().filter(|(_, factor)| *factor != 1.0) {
            options.set(key, factor);
        }
        options
    }

    fn write_traffic(&self, options: &mut Map) {
        let traffic = &self.traffic;
        let name =
            |band: &Band| keys::FORMS.iter().find(|(form, _)| *form == band.form).map(|(_, name)| *name);
        let mut forms: Vec<_> = traffic.bands.iter().filter_map(name).collect();
        if forms.iter().all(|form| *form == forms[0]) {
            forms.truncate(1);
        }
        options.set(keys::KIND, forms.join(" "));
        if traffic.fails {
            options.set(keys::FAILS, true);
        }
        let envelopes = [
            (keys::LEGACY_SHARE, traffic.legacy_share),
            (keys::ACCESS_LIST_SHARE, traffic.access_list_share),
        ];
        for (key, share) in envelopes.into_iter().filter(|(_, share)| *share > 0.0) {
            options.set(key, rounded(share));
        }

        let list =
            |values: &[f64], digits| joined(values.iter().map(|value| significant(*value, digits)), " ");
        let shares: Vec<_> = traffic.bands.iter().map(|band| band.share).collect();
        options.set(keys::SHARES, list(&shares, SHARE_DIGITS));
        let mut bands = traffic.bands.clone();
        let has_critical_path = traffic.mean(|band| band.work[Item::CriticalGas]) > 0.0;
        for column in BandColumn::all() {
            let values: Vec<_> = bands.iter_mut().map(|band| *column.field(band)).collect();
            if values.iter().any(|value| *value > 0.0) {
                options.set(column.key(), list(&values, column.digits()));
            } else if has_critical_path && column == BandColumn::Work(Item::SlotCriticalGas) {
                // If this option were left out, a reader would take it to equal the whole critical path.
                options.set(column.key(), "0");
            }
        }

        let precompiles = traffic.precompiles.iter().enumerate().map(|(index, used)| {
            let calls: Vec<_> = traffic.bands.iter().map(|band| band.precompile_calls[index]).collect();
            format!("{} {} x {}", used.precompile.name(), used.input_bytes, list(&calls, FRACTION_DIGITS))
        });
        if !traffic.precompiles.is_empty() {
            options.set(keys::PRECOMPILES, joined(precompiles, ", "));
        }
    }

    fn write_world(&self, options: &mut Map) {
        let world = &self.world;
        options.set(keys::CONTRACTS, world.size.contracts);
        options.set(keys::HOT_CONTRACTS, world.size.hot_contracts);
        options.set(keys::CLONES, world.size.clones);
        options.set(keys::SLOTS, world.size.slots);
        options.set(keys::ACCOUNTS, world.size.accounts);
        options.set(keys::CODE_SIZES, joined(world.code_sizes.iter().map(u64::to_string), " "));
        if world.size.code_divisor != 1 {
            options.set(keys::CODE_DIVISOR, world.size.code_divisor);
        }
        let instructions = world.instructions.iter().map(|(name, weight)| format!("{name} {weight}"));
        options.set(keys::INSTRUCTIONS, joined(instructions, ", "));
        options.set(keys::SEED, world.seed);
    }
}
