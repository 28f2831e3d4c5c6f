//! HTTP clients, as every part of the runner makes them.

use std::{error::Error, net::IpAddr};

use reqwest::{ClientBuilder, Url};

/// A builder for a client that calls `url`. It takes the environment's proxy, unless `url` is this machine's.
pub fn http_builder(url: &Url) -> ClientBuilder {
    let builder = reqwest::Client::builder().user_agent(concat!("reprise/", env!("CARGO_PKG_VERSION")));
    if is_local(url) { builder.no_proxy() } else { builder }
}

/// Whether `url` names this machine. A proxy would take such a name to mean its own machine.
pub(crate) fn is_local(url: &Url) -> bool {
    let name = url.host_str().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.');
    match name.parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(address) => address.is_loopback() || address.is_unspecified(),
        Err(_) => name == "localhost" || name.ends_with(".localhost"),
    }
}

/// The text of the innermost cause of `error`, which says what happened. The outer ones may name the URL.
pub fn innermost(error: &(dyn Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_of_this_machine_is_local() {
        let is_local = |name: &str| is_local(&format!("http://{name}:1").parse().unwrap());
        assert!(
            ["LocalHost", "a.localhost", "127.0.0.9", "[::1]", "[::ffff:127.0.0.1]", "0.0.0.0"]
                .into_iter()
                .all(is_local)
        );
        assert!(!["localhost.example", "192.0.2.1", "notlocalhost"].into_iter().any(is_local));
    }
}
