use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;

/// Shorter parts of a path or query (`v3`, `eth`, `network`) are words, not keys.
const MIN_KEY_CHARS: usize = 8;

/// The `user:password` of a URL as the `Basic` scheme writes it.
pub(super) fn basic_login(login: &str) -> String {
    let colon = (!login.contains(':')).then_some(b':');
    BASE64_STANDARD.encode(percent_decode_str(login).chain(colon).collect::<Vec<_>>())
}

/// Removes an endpoint's URL, and any key inside it, from text that a node or library wrote.
#[derive(Clone, Default)]
pub struct Redactor {
    /// Longest first, so that the whole URL goes before its parts.
    secrets: Vec<String>,
}

impl Redactor {
    /// Treats as secret the URL, its login in each form, and each long part of its user, path and query.
    pub fn new(url: &str) -> Self {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let login = authority.rsplit_once('@').map_or("", |(login, _)| login);
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let parts = tail.split(['/', '?', '&', '=', '#']).chain([user]).filter(|p| p.len() >= MIN_KEY_CHARS);
        let forms = |part: &str| [part.to_owned(), percent_decode_str(part).decode_utf8_lossy().into_owned()];
        let basic = (!login.is_empty()).then(|| basic_login(login).trim_end_matches('=').to_owned());
        Self::of(
            parts
                .chain([url, password])
                .filter(|part| !part.is_empty())
                .flat_map(forms)
                .chain(basic)
                .collect(),
        )
    }

    /// Treats as secret a header's value, and each long word and setting in it.
    pub(super) fn of_header(value: &str) -> Self {
        let parts = value.split([' ', ';', ',', '=']).filter(|part| part.len() >= MIN_KEY_CHARS);
        Self::of(
            parts.chain((value.len() >= MIN_KEY_CHARS / 2).then_some(value)).map(str::to_owned).collect(),
        )
    }

    fn of(mut secrets: Vec<String>) -> Self {
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Self { secrets }
    }

    /// `text` with every secret replaced.
    pub fn apply(&self, text: &str) -> String {
        self.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "[redacted]"))
    }
}

impl FromIterator<Self> for Redactor {
    /// One that removes the secrets of all.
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
