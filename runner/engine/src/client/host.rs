//! An RPC host as users write it: `headers(K:V)group(a,b)name(x)type(builder)URL#group=c`.

use std::{fmt, str::FromStr};

use reprise_shared::{config::decode_text, text::excerpt};
use reqwest::{
    Url,
    header::{HeaderMap, HeaderName, HeaderValue},
};

const PREFIXES: [&str; 4] = ["headers(", "group(", "name(", "type("];
/// The most hosts in one file.
const MAX_HOSTS: usize = 1_000;

/// Why text is not a host. It never repeats the text, which may hold a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// No scheme, another scheme or no host name.
    #[error(
        "an RPC host is a URL that starts with http://, https://, ws:// or wss://, such as \
         http://localhost:8545, after any of headers(), group(), name() and type()"
    )]
    NotUrl,
    /// A prefix has no `)`.
    #[error("the prefix `{0}` lacks its `)`")]
    Unclosed(&'static str),
    /// A header is not `Name: value`.
    #[error("headers() takes `Name:value` pairs, separated by `|`")]
    Header,
    /// `type()` holds something else.
    #[error("type() takes `client` or `builder`")]
    Type,
    /// A file lists too many.
    #[error("more than {MAX_HOSTS} hosts: list fewer")]
    TooMany,
}

/// A node to talk to. `Debug` shows neither its URL nor its headers.
#[derive(Clone)]
pub struct Host {
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    pub(super) name: Option<String>,
    pub(super) groups: Vec<String>,
    /// It takes transactions, and is never asked anything.
    pub(crate) is_builder: bool,
}

impl Host {
    /// The hosts in one `--rpchost` value. A comma separates them where another host follows it.
    ///
    /// # Errors
    /// For the first that is malformed.
    pub fn parse_list(text: &str) -> Result<Vec<Self>, HostError> {
        let starts_host = |rest: &str| {
            let rest = rest.trim_start();
            PREFIXES
                .iter()
                .chain(&["http://", "https://", "ws://", "wss://"])
                .any(|start| rest.starts_with(start))
        };
        let text = text.trim().trim_end_matches(',');
        let (mut hosts, mut start, mut is_inside) = (Vec::new(), 0, false);
        for (at, c) in text.char_indices() {
            is_inside = (is_inside || c == '(') && c != ')';
            if c == ',' && !is_inside && starts_host(&text[at + 1..]) {
                hosts.push(text[start..at].parse()?);
                start = at + 1;
            }
        }
        hosts.push(text[start..].parse()?);
        Ok(hosts)
    }

    /// The hosts in a file of one per line. Blank lines and `#` lines are skipped.
    ///
    /// # Errors
    /// The first line, counted from 1, that is malformed.
    pub fn parse_file(bytes: &[u8]) -> Result<Vec<Self>, (usize, HostError)> {
        let mut hosts = Vec::new();
        for (index, line) in decode_text(bytes).lines().map(str::trim).enumerate() {
            if !line.is_empty() && !line.starts_with('#') {
                let entry = line.split_once(" #").map_or(line, |(entry, _comment)| entry);
                let entry =
                    if entry.matches('(').count() > entry.matches(')').count() { line } else { entry };
                hosts.extend(Self::parse_list(entry).map_err(|error| (index + 1, error))?);
            }
            if hosts.len() > MAX_HOSTS {
                return Err((index + 1, HostError::TooMany));
            }
        }
        Ok(hosts)
    }

    /// Whether a scenario with this `client_group` may use the host.
    pub fn is_in(&self, group: &str) -> bool {
        matches!(group, "" | "*" | "default") || self.groups.iter().any(|own| own == group)
    }

    fn add_groups(&mut self, list: &str) {
        self.groups
            .extend(list.split(',').map(str::trim).filter(|group| !group.is_empty()).map(str::to_owned));
    }
}

impl FromStr for Host {
    type Err = HostError;

    fn from_str(text: &str) -> Result<Self, HostError> {
        let (mut rest, mut prefixes) = (text.trim(), Vec::new());
        while let Some(prefix) = PREFIXES.into_iter().find(|prefix| rest.starts_with(prefix)) {
            let (inner, tail) = rest[prefix.len()..].split_once(')').ok_or(HostError::Unclosed(prefix))?;
            prefixes.push((prefix, inner.trim()));
            rest = tail.trim_start();
        }
        let (address, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        let url = Url::parse(address).map_err(|_| HostError::NotUrl)?;
        if !matches!(url.scheme(), "http" | "https" | "ws" | "wss") || address.contains(char::is_whitespace) {
            return Err(HostError::NotUrl);
        }
        let mut host =
            Self { url, headers: HeaderMap::new(), name: None, groups: Vec::new(), is_builder: false };
        for (prefix, inner) in prefixes {
            match (prefix, inner) {
                ("headers(", _) => {
                    for pair in inner.split('|').filter(|pair| !pair.trim().is_empty()) {
                        let (name, value) = header(pair).ok_or(HostError::Header)?;
                        host.headers.insert(name, value);
                    }
                }
                ("group(", _) => host.add_groups(inner),
                ("name(", _) => host.name = Some(excerpt(inner, 60)).filter(|name| !name.is_empty()),
                (_, "client" | "builder") => host.is_builder = inner == "builder",
                _ => return Err(HostError::Type),
            }
        }
        fragment
            .split('&')
            .filter_map(|part| part.strip_prefix("group="))
            .for_each(|list| host.add_groups(list));
        Ok(host)
    }
}

fn header(pair: &str) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = pair.split_once(':')?;
    let mut value = HeaderValue::from_str(value.trim()).ok()?;
    value.set_sensitive(true);
    Some((name.trim().parse().ok()?, value))
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Host").field("name", &self.name).field("groups", &self.groups).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn prefixes_come_in_any_order_and_a_header_keeps_its_colons() {
        let text = "name(one)headers(A: b:c|D:e)group(x, y)type(builder)wss://node/key#group=z";
        let host: Host = text.parse().unwrap();
        assert_eq!((host.url.as_str(), host.name.as_deref()), ("wss://node/key", Some("one")));
        assert_eq!((host.headers["a"].to_str().unwrap(), host.headers.len()), ("b:c", 2));
        assert!(
            ["", "default", "*", "x", "y", "z"].iter().all(|group| host.is_in(group)) && !host.is_in("w")
        );
        assert!(host.is_builder && !format!("{host:?}").contains("key"));
    }

    #[test]
    fn commas_split_only_between_hosts() {
        let hosts = Host::parse_list("group(a,b)http://one/x,y#group=c,d, name(two)ws://two").unwrap();
        assert_eq!(
            hosts.iter().map(|host| host.url.as_str()).collect::<Vec<_>>(),
            ["http://one/x,y", "ws://two/"]
        );
        assert_eq!(hosts[0].groups, ["a", "b", "c", "d"]);
    }

    #[test]
    fn a_file_may_come_from_windows_and_a_bad_line_is_named() {
        let hosts =
            Host::parse_file(b"\xef\xbb\xbf# nodes\r\n http://a # first\r\n\r\nhttp://b\r\n").unwrap();
        assert_eq!(hosts.len(), 2);
        assert_eq!(Host::parse_file(b"http://a\nlocalhost:8545").unwrap_err(), (2, HostError::NotUrl));
    }

    #[test]
    fn malformed_prefixes_are_refused() {
        let error = |text: &str| text.parse::<Host>().unwrap_err();
        assert_eq!(error("headers(secret)http://a"), HostError::Header);
        assert_eq!(error("type(relay)http://a"), HostError::Type);
        assert_eq!(error("group(a http://a"), HostError::Unclosed("group("));
        assert_eq!(error("/tmp/geth.ipc"), HostError::NotUrl);
    }

    proptest! {
        #![proptest_config(crate::seeded(1_000))]

        #[test]
        fn no_error_repeats_the_text(text in r"(headers\(|group\(|type\(|http://|SECRET|[(),:|#é ]){0,12}") {
            if let Err(error) = Host::parse_list(&text) {
                prop_assert!(!error.to_string().contains("SECRET"));
            }
        }
    }
}
