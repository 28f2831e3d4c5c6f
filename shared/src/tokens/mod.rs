//! The token contracts that a scan saw, and their names.

mod abi;
mod resolve;

use std::collections::BTreeMap;

use alloy_primitives::{Address, hex};
pub use resolve::resolve;
use serde::{Deserialize, Serialize};

use crate::{
    encoding, json_format,
    text::{MAX_PARSE_ERROR_CHARS, excerpt},
};

/// A contract that logged a `Transfer`: an element of `tokens.json`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Token {
    /// The contract.
    pub address: Address,
    /// The number of transactions in which the contract logged at least one `Transfer`.
    pub tx_count: u64,
    /// The result of `symbol()`, as one line. The contract chooses this text, so it cannot be trusted.
    pub symbol: Option<String>,
    /// The result of `name()`, which cannot be trusted either.
    pub name: Option<String>,
    /// The result of `decimals()`.
    pub decimals: Option<u8>,
    /// Whether the symbol, the name or the decimals are known.
    pub resolved: bool,
}

impl Token {
    /// A token whose metadata has not been asked for.
    pub fn new(address: Address, tx_count: u64) -> Self {
        Self { address, tx_count, symbol: None, name: None, decimals: None, resolved: false }
    }
}

/// The text of `tokens.json`.
pub fn to_json(tokens: &[Token]) -> String {
    json_format::to_json(&tokens)
}

/// Reads `tokens.json`.
///
/// # Errors
/// Returns a sentence that says what is wrong with the file.
pub fn from_json(bytes: &[u8]) -> Result<Vec<Token>, String> {
    serde_json::from_str(&encoding::decode(bytes))
        .map_err(|error| format!("not a tokens.json: {}", excerpt(&error.to_string(), MAX_PARSE_ERROR_CHARS)))
}

/// Merges the tokens of several scans into one list, with the most used first.
pub fn merge(tokens: impl Iterator<Item = Token>) -> Vec<Token> {
    let mut known = BTreeMap::<Address, Token>::new();
    for token in tokens {
        let other = known.remove(&token.address).unwrap_or(Token::new(token.address, 0));
        let tx_count = token.tx_count.saturating_add(other.tx_count);
        let with_metadata = if other.resolved { other } else { token };
        known.insert(with_metadata.address, Token { tx_count, ..with_metadata });
    }
    let mut merged: Vec<_> = known.into_values().collect();
    merged.sort_by_key(|token| std::cmp::Reverse(token.tx_count));
    merged
}

/// A column to sort tokens by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// [`Token::address`].
    Address,
    /// [`Token::symbol`], whatever its case.
    Symbol,
    /// [`Token::name`], whatever its case.
    Name,
    /// [`Token::decimals`].
    Decimals,
    /// [`Token::tx_count`].
    TxCount,
}

/// The indexes of the tokens whose address, symbol or name contains `search`, in the order of `column`.
/// Blanks come last in both directions.
pub fn listing(tokens: &[Token], search: &str, column: Column, descending: bool) -> Vec<usize> {
    let lower = |text: &Option<String>| text.as_deref().map(str::to_lowercase);
    let found = narrowed(tokens, &Vec::from_iter(0..tokens.len()), search);
    let found = found.into_iter().map(|index| (index, &tokens[index]));
    match column {
        Column::Address => sorted(found.map(|(index, token)| (Some(token.address), index)), descending),
        Column::Symbol => sorted(found.map(|(index, token)| (lower(&token.symbol), index)), descending),
        Column::Name => sorted(found.map(|(index, token)| (lower(&token.name), index)), descending),
        Column::Decimals => {
            sorted(found.map(|(index, token)| (token.decimals.map(u64::from), index)), descending)
        }
        Column::TxCount => sorted(found.map(|(index, token)| (Some(token.tx_count), index)), descending),
    }
}

/// Filters a [`listing`] by `search` and keeps its order, so that a search does not have to sort again.
pub fn narrowed(tokens: &[Token], listing: &[usize], search: &str) -> Vec<usize> {
    let search = search.trim().to_lowercase();
    let may_be_address = search.bytes().all(|byte| byte == b'x' || byte.is_ascii_hexdigit());
    // These buffers are reused for every token, since the search runs on each keystroke.
    let mut lower = String::new();
    let mut address = hex::Buffer::<20, true>::new();
    let mut contains_search = |text: &String| {
        if text.is_ascii() {
            lower.clone_from(text);
            lower.make_ascii_lowercase();
        } else {
            lower = text.to_lowercase();
        }
        lower.contains(&search)
    };
    let mut matches = |token: &Token| {
        search.is_empty()
            || token.symbol.iter().chain(&token.name).any(&mut contains_search)
            || (may_be_address && address.format(&token.address.0.0).contains(&search))
    };
    listing.iter().copied().filter(|index| tokens.get(*index).is_some_and(&mut matches)).collect()
}

fn sorted<K: Ord>(keyed: impl Iterator<Item = (Option<K>, usize)>, descending: bool) -> Vec<usize> {
    let (mut known, blank): (Vec<_>, Vec<_>) = keyed.partition(|(key, _)| key.is_some());
    known.sort_by(|(a, _), (b, _)| if descending { b.cmp(a) } else { a.cmp(b) });
    known.into_iter().chain(blank).map(|(_, index)| index).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blanks_sort_last_and_search_ignores_case() {
        let symbols = [Some("b"), None, Some("A"), Some("Cb")];
        let tokens = symbols.map(|s| Token { symbol: s.map(str::to_owned), ..Token::new(Address::ZERO, 1) });
        assert_eq!(listing(&tokens, "", Column::Symbol, false), [2, 0, 3, 1]);
        assert_eq!(listing(&tokens, "", Column::Symbol, true), [3, 0, 2, 1]);
        assert_eq!(listing(&tokens, " B ", Column::TxCount, true), [0, 3]);
    }

    #[test]
    fn a_search_keeps_the_order_and_finds_addresses_and_names_in_any_script() {
        let named =
            |byte, name: &str| Token { name: Some(name.into()), ..Token::new(Address::repeat_byte(byte), 1) };
        let tokens = [named(0xab, "Éther"), named(0x12, "Cabal"), named(0x34, "Other")];
        for (search, found) in
            [("AB", &[1, 0][..]), ("0x1212", &[1]), ("éTH", &[0]), ("ther", &[2, 0]), ("0x21", &[])]
        {
            assert_eq!(narrowed(&tokens, &[2, 1, 0], search), found, "{search}");
        }
    }
}
