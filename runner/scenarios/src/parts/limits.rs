//! Options that must lie in a range.

use std::ops::RangeInclusive;

use alloy_primitives::U256;
use reprise_engine::config::{Fault, Options};
use reprise_shared::text::grouped;

/// 10^12 tokens, which leaves room for sums and products.
const MAX_AMOUNT: u128 = 10_u128.pow(30);

pub(crate) fn integer(options: &Options, key: &str, range: RangeInclusive<u64>) -> Result<u64, Fault> {
    let [least, most] = [range.start(), range.end()].map(|bound| grouped(*bound));
    let fault = || options.fault(key, format!("`{key}` must be from {least} to {most}"));
    Some(options.get(key)).filter(|number| range.contains(number)).ok_or_else(fault)
}

/// In a token's smallest unit, and `least` or more.
pub(crate) fn token_amount(options: &Options, key: &str, least: u128) -> Result<u128, Fault> {
    let fault = || options.fault(key, format!("`{key}` must be from {least} to 10^30"));
    let amount = options.get::<U256>(key).saturating_to();
    Some(amount).filter(|amount| (least..=MAX_AMOUNT).contains(amount)).ok_or_else(fault)
}

/// From the option `low` to the option `high`.
pub(crate) fn token_range(options: &Options, low: &str, high: &str) -> Result<RangeInclusive<u128>, Fault> {
    let least = token_amount(options, low, 1)?;
    let advice =
        |_| options.fault(high, format!("`{high}` must be from `{low}`, which is {least}, to 10^30"));
    Ok(least..=token_amount(options, high, least).map_err(advice)?)
}

pub(crate) fn share(options: &Options, key: &str) -> Result<f64, Fault> {
    let fault = || options.fault(key, format!("`{key}` must be from 0 to 1"));
    Some(options.get(key)).filter(|share| *share <= 1.0).ok_or_else(fault)
}

/// The items of a comma list, in any case, or with `all` all of `known`.
pub(crate) fn choices<T: Copy>(options: &Options, key: &str, known: &[(&str, T)]) -> Result<Vec<T>, Fault> {
    let text = options.get::<String>(key).to_lowercase();
    let words: Vec<_> = text.split(',').map(str::trim).filter(|word| !word.is_empty()).collect();
    if words.is_empty()
        || words.iter().any(|word| *word != "all" && known.iter().all(|(name, _)| name != word))
    {
        let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
        return Err(options.fault(key, format!("`{key}` takes `all`, or some of {}", names.join(", "))));
    }
    let chosen = known.iter().filter(|(name, _)| words.contains(name) || words.contains(&"all"));
    Ok(chosen.map(|(_, item)| *item).collect())
}
