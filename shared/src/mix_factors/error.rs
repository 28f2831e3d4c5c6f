//! The errors of reading and applying a mix.

use super::{FACTOR_RANGE, MixKey};

/// Why a mix cannot be read, or cannot be applied to a profile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MixError {
    /// This item of the list has no `=`.
    #[error(
        "`{0}` is not of the form KEY=FACTOR. Write a mix such as swap=2,transfer=0.5, with commas between its \
         parts and a point in a fraction"
    )]
    Syntax(String),
    /// No activity has this name.
    #[error("a mix has no key `{0}`. The keys are {keys}", keys = list(MixKey::all()))]
    UnknownKey(String),
    /// The key has two factors.
    #[error("the mix names `{0}` twice. Give each key one factor")]
    RepeatedKey(MixKey),
    /// The factor is no number, or is neither 0 nor in [`FACTOR_RANGE`].
    #[error(
        "the factor for `{key}` must be 0 or a number from {least} to {most}, not `{text}`. Write {key}=2 for twice \
         as much, or {key}=0 for none",
        least = FACTOR_RANGE.start(),
        most = FACTOR_RANGE.end()
    )]
    Factor {
        /// The key that it was given for.
        key: MixKey,
        /// The factor as it was written.
        text: String,
    },
    /// The profile was made from a CSV.
    #[error(
        "this profile comes from a CSV, which does not count activities, blobs or authorizations, so a mix cannot \
         change it. Use the summary.json of a scan (`reprise profile --rpc URL`), or leave out the mix"
    )]
    FromCsv,
    /// The profile does not divide its weights by activity.
    #[error(
        "this profile does not say what each activity weighs, so a mix cannot change `{0}`. An earlier release of \
         Reprise scanned some or all of its blocks, or the file was edited. Scan the range again with `reprise \
         profile`, or keep to the keys `blobs` and `authorizations`"
    )]
    NoActivities(MixKey),
    /// The profile has no transaction that the key names.
    #[error(
        "this profile has no `{key}` traffic to multiply. Leave that key out, or scan a range that has some. {}",
        keys_on_offer(.present)
    )]
    Absent {
        /// The key.
        key: MixKey,
        /// The keys that the profile has traffic for.
        present: Vec<MixKey>,
    },
    /// Every transaction has a factor of 0.
    #[error("the mix leaves no transactions to play. Give at least one part of the traffic a factor above 0")]
    NoTraffic,
    /// The profile is the result of a mix.
    #[error("a mix has changed this profile already. Start from the profile that the scan wrote")]
    AlreadyMixed,
}

fn list(keys: impl Iterator<Item = MixKey>) -> String {
    keys.map(MixKey::name).collect::<Vec<_>>().join(", ")
}

fn keys_on_offer(present: &[MixKey]) -> String {
    if present.is_empty() {
        "It has nothing that a mix can change".to_owned()
    } else {
        format!("A mix can change these parts of it: {}", list(present.iter().copied()))
    }
}
