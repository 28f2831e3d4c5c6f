//! The parts of the traffic that a mix can name.

use std::{fmt, str::FromStr};

use super::{MixError, QUOTED_CHARS};
use crate::{activity::TxActivity, text::excerpt};

/// A set of transactions that a mix multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum MixKey {
    /// The transactions of one activity.
    Activity(TxActivity),
    /// The transactions that carry blobs.
    Blobs,
    /// The transactions that carry EIP-7702 authorizations.
    Authorizations,
}

impl MixKey {
    /// Every key, in the order in which a mix is written.
    pub fn all() -> impl Iterator<Item = Self> {
        TxActivity::all().map(Self::Activity).chain([Self::Blobs, Self::Authorizations])
    }

    /// The name in a mix: `nft_sale`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Activity(activity) => activity.name(),
            Self::Blobs => "blobs",
            Self::Authorizations => "authorizations",
        }
    }

    /// The name in the page: `NFT sales`.
    pub fn label(self) -> &'static str {
        match self {
            Self::Activity(activity) => activity.label(),
            Self::Blobs => "With blobs",
            Self::Authorizations => "With authorizations",
        }
    }
}

impl FromStr for MixKey {
    type Err = MixError;

    fn from_str(name: &str) -> Result<Self, MixError> {
        let known = Self::all().find(|key| key.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| MixError::UnknownKey(excerpt(name, QUOTED_CHARS)))
    }
}

impl fmt::Display for MixKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}
