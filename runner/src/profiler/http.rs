//! The scanner's transport on this side: reqwest.

use std::error::Error;

use reprise_engine::Stopwatch;
use reprise_shared::rpc::{self, HttpReply, MAX_REPLY_BYTES, Redactor, Transport, TransportError, UrlError};
use reqwest::{Url, header};

use crate::failure::Failure;

pub(super) type Client = rpc::Client<Http, Stopwatch>;

pub(super) fn client(url: &str) -> Result<Client, Failure> {
    let url = rpc::check_url(url).map_err(Failure::usage)?;
    let parsed =
        Url::parse(url).map_err(|error| Failure::usage(format_args!("{} ({error})", UrlError::NotHttp)))?;
    let http = reqwest::Client::builder().user_agent(concat!("reprise/", env!("CARGO_PKG_VERSION")));
    // A redirect would turn the POST into a GET, or hand the request to a host that the user did not name.
    let http =
        http.redirect(reqwest::redirect::Policy::none()).build().map_err(|e| Failure::new(cause(e)))?;
    Ok(Client::new(Http { http, url: parsed }, Stopwatch::start(), Redactor::new(url)))
}

pub(super) struct Http {
    http: reqwest::Client,
    url: Url,
}

impl Transport for Http {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        let request = self.http.post(self.url.clone()).header(header::CONTENT_TYPE, "application/json");
        let mut response = request.body(body).send().await.map_err(cause)?;
        let retry_after =
            response.headers().get(header::RETRY_AFTER).and_then(|v| Some(v.to_str().ok()?.to_owned()));
        let expected = response.content_length().map_or(0, |bytes| bytes.min(MAX_REPLY_BYTES as u64));
        let mut body = Vec::with_capacity(expected as usize);
        while let Some(chunk) = response.chunk().await.map_err(cause)? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Ok(HttpReply::too_large());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(HttpReply { status: response.status().as_u16(), retry_after, body })
    }
}

/// The innermost cause, which is the one that says what happened. The outer ones name the URL.
fn cause(error: reqwest::Error) -> TransportError {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    TransportError(causes.last().map(ToString::to_string).unwrap_or_default())
}
