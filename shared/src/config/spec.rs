//! The declaration of one option, from which its flag, its YAML key and its documentation come.

use std::time::Duration;

use alloy_primitives::{Address, Bytes, U256};

use super::units::{self, GWEI_DECIMALS};

/// The largest [`Kind::Decimal`].
const MAX_DECIMAL: f64 = 1e12;

/// What an option holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `true` or `false`. Read as `bool`.
    Bool,
    /// A whole number of 64 bits. Read as `u64`.
    Integer,
    /// A number that may have a fraction. Read as `f64`.
    Decimal,
    /// Decimal gwei. Read as `U256`, in wei.
    Gwei,
    /// Whole wei. Read as `U256`.
    Wei,
    /// Such as `1h30m`. Read as `Duration`.
    Duration,
    /// Any text. Read as `String`.
    Text,
    /// Read as `Address`.
    Address,
    /// Hex digits. Read as `Bytes`.
    Hex,
}

/// An option's value, by [`Kind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Setting {
    /// Of [`Kind::Bool`].
    Bool(bool),
    /// Of [`Kind::Integer`].
    Integer(u64),
    /// Of [`Kind::Decimal`].
    Decimal(f64),
    /// Of [`Kind::Gwei`] and [`Kind::Wei`], in wei.
    Wei(U256),
    /// Of [`Kind::Duration`].
    Duration(Duration),
    /// Of [`Kind::Text`].
    Text(String),
    /// Of [`Kind::Address`].
    Address(Address),
    /// Of [`Kind::Hex`].
    Hex(Bytes),
}

impl Kind {
    /// The word for a value of this kind in help texts.
    pub fn label(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Integer => "integer",
            Self::Decimal => "number",
            Self::Gwei => "gwei",
            Self::Wei => "wei",
            Self::Duration => "duration",
            Self::Text => "text",
            Self::Address => "address",
            Self::Hex => "hex",
        }
    }

    /// Reads `text`.
    ///
    /// # Errors
    /// The rest of a sentence about the value, such as "must be a whole number".
    pub fn parse(self, text: &str) -> Result<Setting, String> {
        Ok(match self {
            Self::Bool => Setting::Bool(parse_bool(text)?),
            Self::Integer => {
                Setting::Integer(units::parse_scaled(text, 0)?.try_into().map_err(|_| "is too large")?)
            }
            Self::Decimal => {
                let (scaled, is_exact) = units::scale(text, 18)?;
                match format!("{scaled}e-18").parse() {
                    _ if scaled.is_zero() && !is_exact => return Err("is too small".into()),
                    Ok(number) if number <= MAX_DECIMAL => Setting::Decimal(number),
                    _ => return Err("is too large".into()),
                }
            }
            Self::Gwei => match units::scale(text, GWEI_DECIMALS)? {
                (U256::ZERO, false) => return Err("is less than 1 wei".into()),
                (wei, _) => Setting::Wei(wei),
            },
            Self::Wei => Setting::Wei(units::parse_scaled(text, 0)?),
            Self::Duration => Setting::Duration(units::parse_duration(text)?),
            Self::Text => Setting::Text(text.to_owned()),
            Self::Address => Setting::Address(units::parse_address(text)?),
            Self::Hex => Setting::Hex(units::parse_hex(text)?.into()),
        })
    }
}

pub(super) fn parse_bool(text: &str) -> Result<bool, String> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "y" | "t" | "1" => Ok(true),
        "false" | "no" | "off" | "n" | "f" | "0" => Ok(false),
        _ => Err("must be true or false".into()),
    }
}

/// One option of a scenario.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OptionSpec {
    /// The YAML key.
    pub key: String,
    /// What it holds.
    pub kind: Kind,
    /// The value when none is given, as a user would write it. Empty means unset.
    pub default: String,
    /// One line, with the unit.
    pub help: String,
    /// The long flag and its other spellings, without dashes.
    pub flags: Vec<String>,
    /// The short flag.
    pub short: Option<char>,
    /// Spamoor's scenario of this name lacks it.
    pub is_ours: bool,
}

impl OptionSpec {
    /// An option whose flag is its key with dashes.
    pub fn new(key: &str, kind: Kind, default: &str, help: &str) -> Self {
        let flags = vec![key.replace('_', "-")];
        Self {
            key: key.into(),
            kind,
            default: default.into(),
            help: help.into(),
            flags,
            short: None,
            is_ours: false,
        }
    }

    /// Makes `flag` the long flag. Earlier ones remain as other spellings.
    #[must_use]
    pub fn flag(mut self, flag: &str) -> Self {
        self.flags.retain(|known| known != flag);
        self.flags.insert(0, flag.into());
        self
    }

    /// Marks it as one that Spamoor lacks, which an export must keep out of `config`.
    #[must_use]
    pub fn ours(self) -> Self {
        Self { is_ours: true, ..self }
    }

    /// Adds a short flag.
    #[must_use]
    pub fn short(self, letter: char) -> Self {
        Self { short: Some(letter), ..self }
    }
}
