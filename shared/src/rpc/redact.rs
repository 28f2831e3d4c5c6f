//! Keeps URLs, logins and API keys out of error messages and logs.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;

/// Shorter parts of a path or query (`v3`, `eth`, `network`) are words, not keys.
const MIN_KEY_CHARS: usize = 8;
/// A shorter header value would match too much ordinary text.
const MIN_HEADER_SECRET_CHARS: usize = 4;

/// The `user:password` of a URL as the `Basic` scheme writes it.
pub(super) fn basic_login(login: &str) -> String {
    let colon = (!login.contains(':')).then_some(b':');
    BASE64_STANDARD.encode(percent_decode_str(login).chain(colon).collect::<Vec<_>>())
}

/// Removes an endpoint's URL, and any key inside it, from text that a node or library wrote.
#[derive(Clone, Default)]
pub struct Redactor {
    /// Sorted with the longest first, so that the whole URL is replaced before its parts are.
    secrets: Vec<String>,
}

impl Redactor {
    /// Treats as secret the URL, its login in each form, and each long part of its user, path and query.
    pub fn new(url: &str) -> Self {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let login = authority.rsplit_once('@').map_or("", |(login, _)| login);
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let parts = tail.split(['/', '?', '&', '=', '#']).chain([user]);
        let possible_keys = parts.filter(|part| part.len() >= MIN_KEY_CHARS);
        let mut secrets = Vec::new();
        for secret in possible_keys.chain([url, password]).filter(|secret| !secret.is_empty()) {
            secrets.push(secret.to_owned());
            secrets.push(percent_decode_str(secret).decode_utf8_lossy().into_owned());
        }
        if !login.is_empty() {
            secrets.push(basic_login(login).trim_end_matches('=').to_owned());
        }
        Self::of(secrets)
    }

    /// Treats a header's value as secret, and also each long part of that value.
    pub(super) fn of_header(value: &str) -> Self {
        let parts = value.split([' ', ';', ',', '=']).filter(|part| part.len() >= MIN_KEY_CHARS);
        let mut secrets: Vec<_> = parts.map(str::to_owned).collect();
        if value.len() >= MIN_HEADER_SECRET_CHARS {
            secrets.push(value.to_owned());
        }
        Self::of(secrets)
    }

    fn of(mut secrets: Vec<String>) -> Self {
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Self { secrets }
    }

    /// Returns `text` with every secret replaced.
    pub fn apply(&self, text: &str) -> String {
        self.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "[redacted]"))
    }
}

impl FromIterator<Self> for Redactor {
    /// Combines several redactors into one that removes all their secrets.
    fn from_iter<I: IntoIterator<Item = Self>>(redactors: I) -> Self {
        Self::of(redactors.into_iter().flat_map(|redactor| redactor.secrets).collect())
    }
}

impl fmt::Debug for Redactor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Redactor").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_removed_as_the_node_gets_it_too() {
        let redactor = Redactor::new("https://me:p%40ss@node.example");
        assert_eq!(redactor.apply("Basic bWU6cEBzcw== is p@ss"), "Basic [redacted]== is [redacted]");
    }

    #[test]
    fn keys_in_path_query_and_login_are_removed() {
        let redactor = Redactor::new("https://me:pw1@node.example/v3/PATHKEY123?dkey=QUERYKEY456");
        assert_eq!(
            redactor.apply("v3: bad PATHKEY123, QUERYKEY456, pw1"),
            "v3: bad [redacted], [redacted], [redacted]"
        );
    }
}
