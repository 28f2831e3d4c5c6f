//! Reads options whose value must lie in a range or come from a list.

use std::ops::RangeInclusive;

use alloy_primitives::U256;
use reprise_engine::config::{Fault, Options};
use reprise_shared::text::grouped;

/// The largest token amount: 10^12 tokens of 18 decimals. This leaves room in a `u128` for sums and products.
const MAX_AMOUNT: u128 = 10_u128.pow(30);

/// Reads the integer option `key`, which must lie in `range`.
pub(crate) fn integer(options: &Options, key: &str, range: RangeInclusive<u64>) -> Result<u64, Fault> {
    let number = options.get(key);
    if !range.contains(&number) {
        let least = grouped(*range.start());
        let most = grouped(*range.end());
        return Err(options.fault(key, format!("`{key}` must be from {least} to {most}")));
    }
    Ok(number)
}

/// Reads an amount in a token's smallest unit, which must be at least `least`.
pub(crate) fn token_amount(options: &Options, key: &str, least: u128) -> Result<u128, Fault> {
    let amount = options.get::<U256>(key).saturating_to();
    if !(least..=MAX_AMOUNT).contains(&amount) {
        return Err(options.fault(key, format!("`{key}` must be from {least} to 10^30")));
    }
    Ok(amount)
}

/// Reads a range of token amounts whose bounds are the options `low` and `high`.
pub(crate) fn token_range(options: &Options, low: &str, high: &str) -> Result<RangeInclusive<u128>, Fault> {
    let least = token_amount(options, low, 1)?;
    let advice =
        |_| options.fault(high, format!("`{high}` must be from `{low}`, which is {least}, to 10^30"));
    Ok(least..=token_amount(options, high, least).map_err(advice)?)
}

/// Reads a fraction from 0 to 1.
pub(crate) fn share(options: &Options, key: &str) -> Result<f64, Fault> {
    let share: f64 = options.get(key);
    if share <= 1.0 { Ok(share) } else { Err(options.fault(key, format!("`{key}` must be from 0 to 1"))) }
}

/// Reads a comma-separated list of names from `known`, in upper or lower case. The word `all` selects every one.
pub(crate) fn choices<T: Copy>(options: &Options, key: &str, known: &[(&str, T)]) -> Result<Vec<T>, Fault> {
    let text = options.get::<String>(key).to_lowercase();
    let words: Vec<_> = text.split(',').map(str::trim).filter(|word| !word.is_empty()).collect();
    let is_valid = |word: &&str| *word == "all" || known.iter().any(|(name, _)| name == word);
    if words.is_empty() || !words.iter().all(is_valid) {
        let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
        return Err(options.fault(key, format!("`{key}` takes `all`, or some of {}", names.join(", "))));
    }
    let chosen = known.iter().filter(|(name, _)| words.contains(name) || words.contains(&"all"));
    Ok(chosen.map(|(_, item)| *item).collect())
}
