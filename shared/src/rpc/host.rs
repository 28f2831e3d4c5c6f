//! An RPC host as users write it: `headers(K:V)group(a,b)name(x)type(builder)URL#group=c`.

use std::{fmt, net::Ipv6Addr, str::FromStr};

use super::{Redactor, redact::basic_login};
use crate::{config::decode_text, text::excerpt};

const PREFIXES: [&str; 4] = ["headers(", "group(", "name(", "type("];
const URL_STARTS: [&str; 4] = ["http://", "https://", "ws://", "wss://"];
const MAX_NAME_CHARS: usize = 60;
const AUTHORIZATION: &str = "authorization";
/// The most hosts in one file.
const MAX_HOSTS: usize = 1_000;

/// Why text is not a host. It never repeats the text, which may hold a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// The scheme is missing or unsupported, or there is no host name.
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
    /// `type()` holds neither `client` nor `builder`.
    #[error("type() takes `client` or `builder`")]
    Type,
    /// A file lists too many hosts.
    #[error("more than {MAX_HOSTS} hosts: list fewer")]
    TooMany,
}

/// A node to talk to. `Debug` shows neither its URL nor its headers.
#[derive(Clone)]
pub struct Host {
    url: String,
    /// Each header name occurs once, in lower case.
    headers: Vec<(String, String)>,
    name: Option<String>,
    groups: Vec<String>,
    is_builder: bool,
}

impl Host {
    /// The hosts in one `--rpchost` value. A comma separates them where another host follows it.
    ///
    /// # Errors
    /// Returns the error of the first malformed host.
    pub fn parse_list(text: &str) -> Result<Vec<Self>, HostError> {
        let starts_host = |rest: &str| {
            let rest = rest.trim_start();
            PREFIXES.iter().chain(&URL_STARTS).any(|start| rest.starts_with(start))
        };
        let text = text.trim().trim_end_matches(',');
        let mut hosts = Vec::new();
        let mut start = 0;
        let mut is_in_parentheses = false;
        for (offset, character) in text.char_indices() {
            match character {
                '(' => is_in_parentheses = true,
                ')' => is_in_parentheses = false,
                ',' if !is_in_parentheses && starts_host(&text[offset + 1..]) => {
                    hosts.push(text[start..offset].parse()?);
                    start = offset + 1;
                }
                _ => {}
            }
        }
        hosts.push(text[start..].parse()?);
        Ok(hosts)
    }

    /// The hosts in a file of one per line. Blank lines and `#` lines are skipped.
    ///
    /// # Errors
    /// Returns the number of the first malformed line, counted from 1, with its error.
    pub fn parse_file(bytes: &[u8]) -> Result<Vec<Self>, (usize, HostError)> {
        let mut hosts = Vec::new();
        for (index, line) in decode_text(bytes).lines().map(str::trim).enumerate() {
            if !line.is_empty() && !line.starts_with('#') {
                let before_comment = line.split_once(" #").map_or(line, |(entry, _comment)| entry);
                // A `#` inside parentheses is part of a header's value, and does not start a comment.
                let is_unclosed = before_comment.matches('(').count() > before_comment.matches(')').count();
                let entry = if is_unclosed { line } else { before_comment };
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
        matches!(group, "" | "*" | "default") || self.groups.iter().any(|name| name == group)
    }

    /// Adds `Name: value` pairs, separated by `|` or by lines.
    ///
    /// # Errors
    /// Fails if a pair is malformed.
    pub fn with_headers(mut self, pairs: &str) -> Result<Self, HostError> {
        for pair in pairs.split(['|', '\n']).filter(|pair| !pair.trim().is_empty()) {
            let (name, value) = parse_header(pair).ok_or(HostError::Header)?;
            self.headers.retain(|(other, _)| *other != name);
            self.headers.push((name, value));
        }
        Ok(self)
    }

    /// The URL as it was written, with its login. It may hold a key.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The URL to connect to: without its login, which is among the [headers](Self::headers).
    pub fn address(&self) -> String {
        let UrlParts { scheme, rest, .. } = UrlParts::of(&self.url);
        format!("{scheme}://{rest}")
    }

    /// Whether the host is reached over WebSocket.
    pub fn is_websocket(&self) -> bool {
        self.url.starts_with(['w', 'W'])
    }

    /// The names and values to send with each request.
    pub fn headers(&self) -> Vec<(String, String)> {
        let mut headers = self.headers.clone();
        let has_authorization = headers.iter().any(|(name, _)| name == AUTHORIZATION);
        let login = UrlParts::of(&self.url).login;
        if !login.is_empty() && !has_authorization {
            headers.push((AUTHORIZATION.into(), format!("Basic {}", basic_login(login))));
        }
        headers
    }

    /// A redactor that removes this host's URL, login and headers from text.
    pub fn redactor(&self) -> Redactor {
        let headers = self.headers.iter().map(|(_, value)| Redactor::of_header(value));
        headers.chain([Redactor::new(&self.url)]).collect()
    }

    /// The name that was given with `name()`.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The groups that were given with `group()` or `#group=`.
    pub fn groups(&self) -> &[String] {
        &self.groups
    }

    /// Whether the host is a block builder, which receives transactions and is never queried.
    pub fn is_builder(&self) -> bool {
        self.is_builder
    }

    fn add_groups(&mut self, list: &str) {
        self.groups
            .extend(list.split(',').map(str::trim).filter(|group| !group.is_empty()).map(str::to_owned));
    }
}

impl FromStr for Host {
    type Err = HostError;

    fn from_str(text: &str) -> Result<Self, HostError> {
        let mut rest = text.trim();
        let mut prefixes = Vec::new();
        while let Some(prefix) = PREFIXES.into_iter().find(|prefix| rest.starts_with(prefix)) {
            let (inner, tail) = rest[prefix.len()..].split_once(')').ok_or(HostError::Unclosed(prefix))?;
            prefixes.push((prefix, inner.trim()));
            rest = tail.trim_start();
        }
        let (address, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        if !is_url(address) {
            return Err(HostError::NotUrl);
        }
        let mut host = Self {
            url: address.into(),
            headers: Vec::new(),
            name: None,
            groups: Vec::new(),
            is_builder: false,
        };
        for (prefix, inner) in prefixes {
            match (prefix, inner) {
                ("headers(", _) => host = host.with_headers(inner)?,
                ("group(", _) => host.add_groups(inner),
                ("name(", _) => {
                    host.name = Some(excerpt(inner, MAX_NAME_CHARS)).filter(|name| !name.is_empty())
                }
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

/// A URL of the form `scheme://login@rest`.
struct UrlParts<'a> {
    scheme: &'a str,
    /// Empty if the URL has no login.
    login: &'a str,
    rest: &'a str,
}

impl<'a> UrlParts<'a> {
    fn of(url: &'a str) -> Self {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let authority_end = rest.find(['/', '?']).unwrap_or(rest.len());
        match rest[..authority_end].rfind('@') {
            Some(at_sign) => Self { scheme, login: &rest[..at_sign], rest: &rest[at_sign + 1..] },
            None => Self { scheme, login: "", rest },
        }
    }
}

fn is_url(text: &str) -> bool {
    let UrlParts { scheme, rest, .. } = UrlParts::of(text);
    let authority = rest.split(['/', '?']).next().unwrap_or_default();
    // The last colon of `[::1]` is part of the address, and does not start a port.
    let with_port = authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']'));
    let (name, port) = with_port.unwrap_or((authority, ""));
    let in_brackets = name.strip_prefix('[').and_then(|name| name.strip_suffix(']'));
    let is_ipv6 = in_brackets.is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
    let is_host_name = !name.is_empty() && !name.contains(['[', ']', ':', '<', '>', '^', '|']);
    let has_known_scheme =
        ["http", "https", "ws", "wss"].iter().any(|known| known.eq_ignore_ascii_case(scheme));
    let has_valid_port = port.is_empty() || port.parse::<u16>().is_ok();
    has_known_scheme && !text.contains(char::is_whitespace) && (is_host_name || is_ipv6) && has_valid_port
}

/// Parses `Name: value` into the name in lower case and the value.
fn parse_header(pair: &str) -> Option<(String, String)> {
    let (name, value) = pair.split_once(':').map(|(name, value)| (name.trim(), value.trim()))?;
    let is_token = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`~".contains(c);
    let is_valid = !name.is_empty()
        && name.chars().all(is_token)
        && !value.contains(|c: char| c.is_control() && c != '\t');
    is_valid.then(|| (name.to_ascii_lowercase(), value.into()))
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
        assert_eq!((host.headers[0].1.as_str(), host.headers.len()), ("b:c", 2));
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
            ["http://one/x,y", "ws://two"]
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
        for text in ["/tmp/geth.ipc", "http://", "http://a:99999", "http://[::1", "ftp://a"] {
            assert_eq!(error(text), HostError::NotUrl, "{text}");
        }
    }

    #[test]
    fn a_login_becomes_a_header_unless_one_is_given() {
        let host: Host = "http://me:p%40ss@[::1]:8545/a@b".parse().unwrap();
        assert_eq!(
            (host.address(), host.headers()[0].1.as_str()),
            ("http://[::1]:8545/a@b".into(), "Basic bWU6cEBzcw==")
        );
        let host = host.with_headers("Authorization: Bearer x\n").unwrap();
        assert_eq!(host.headers(), [("authorization".into(), "Bearer x".into())]);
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
