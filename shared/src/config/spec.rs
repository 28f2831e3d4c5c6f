//! The declaration of one option, from which its flag, its YAML key and its documentation come.

use std::time::Duration;

use alloy_primitives::{Address, Bytes, U256};

use super::units::{self, GWEI_DECIMALS, Scaled};

/// The largest [`Kind::Decimal`].
const MAX_DECIMAL: f64 = 1e12;
/// How many digits after the point of a [`Kind::Decimal`] are read.
const DECIMAL_PLACES: u32 = 18;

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
    /// A length of time, such as `1h30m`. Read as `Duration`.
    Duration,
    /// Any text. Read as `String`.
    Text,
    /// An address of 40 hex digits. Read as `Address`.
    Address,
    /// Hex digits. Read as `Bytes`.
    Hex,
}

/// An option's value, by [`Kind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Setting {
    /// The value of [`Kind::Bool`].
    Bool(bool),
    /// The value of [`Kind::Integer`].
    Integer(u64),
    /// The value of [`Kind::Decimal`].
    Decimal(f64),
    /// The value of [`Kind::Gwei`] and [`Kind::Wei`], in wei.
    Wei(U256),
    /// The value of [`Kind::Duration`].
    Duration(Duration),
    /// The value of [`Kind::Text`].
    Text(String),
    /// The value of [`Kind::Address`].
    Address(Address),
    /// The value of [`Kind::Hex`].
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

    /// Reads `text` as a value of this kind.
    ///
    /// # Errors
    /// The rest of a sentence about the value, such as "must be a whole number".
    pub fn parse(self, text: &str) -> Result<Setting, String> {
        Ok(match self {
            Self::Bool => Setting::Bool(parse_bool(text)?),
            Self::Integer => {
                Setting::Integer(units::parse_scaled(text, 0)?.try_into().map_err(|_| "is too large")?)
            }
            Self::Decimal => Setting::Decimal(parse_decimal(text)?),
            Self::Gwei => Setting::Wei(parse_gwei(text)?),
            Self::Wei => Setting::Wei(units::parse_scaled(text, 0)?),
            Self::Duration => Setting::Duration(units::parse_duration(text)?),
            Self::Text => Setting::Text(text.to_owned()),
            Self::Address => Setting::Address(units::parse_address(text)?),
            Self::Hex => Setting::Hex(units::parse_hex(text)?.into()),
        })
    }
}

fn parse_decimal(text: &str) -> Result<f64, String> {
    let Scaled { whole_part, is_exact } = units::scale(text, DECIMAL_PLACES)?;
    if whole_part.is_zero() && !is_exact {
        return Err("is too small".into());
    }
    match format!("{whole_part}e-{DECIMAL_PLACES}").parse() {
        Ok(number) if number <= MAX_DECIMAL => Ok(number),
        _ => Err("is too large".into()),
    }
}

/// Reads an amount of gwei, and returns it in whole wei.
fn parse_gwei(text: &str) -> Result<U256, String> {
    let Scaled { whole_part: wei, is_exact } = units::scale(text, GWEI_DECIMALS)?;
    if wei.is_zero() && !is_exact { Err("is less than 1 wei".into()) } else { Ok(wei) }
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
    /// What kind of value it holds.
    pub kind: Kind,
    /// The value when none is given, as a user would write it. Empty means unset.
    pub default: String,
    /// One line of help, which names the unit.
    pub help: String,
    /// The long flag and its other spellings, without dashes.
    pub flags: Vec<String>,
    /// The short flag.
    pub short: Option<char>,
    /// Whether only Reprise has the option, and Spamoor's scenario of the same name does not.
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
