use gloo_net::http::Request;
use reprise_shared::rpc::{
    self, Budget, Host, HostError, HttpReply, MAX_REPLY_BYTES, Transport, TransportError, UrlError,
};
use web_sys::{AbortController, Url};

use super::{PageClock, body};

pub(crate) type Client = rpc::Client<Fetch, PageClock>;

/// `host` is written as for the command line, and `headers` are added to its own.
pub(crate) fn client(host: &str, headers: &str) -> Result<Client, String> {
    // That error has the plainer words, for text without a prefix.
    let unusable = |error: HostError| {
        rpc::check_url(host)
            .err()
            .filter(|_| error == HostError::NotUrl)
            .map_or(error.to_string(), |own| own.to_string())
    };
    let host = host.parse::<Host>().map_err(unusable)?;
    let host = host
        .with_headers(headers)
        .map_err(|_| "the headers must be `Name: value` pairs, separated by `|`")?;
    let url = rpc::check_url(&host.address()).and_then(|url| Url::new(url).map_err(|_| UrlError::NotHttp));
    let url = url.map_err(|error| error.to_string())?.href();
    let headers = host.headers();
    // Setting one that the browser does not take would throw.
    if let Some((name, _)) = headers.iter().find(|(_, value)| !value.is_ascii()) {
        return Err(format!("the header `{name}` must hold only ASCII characters"));
    }
    Ok(Client::new(Fetch { url, headers, budget: Budget::default() }, PageClock, host.redactor()))
}

pub(crate) struct Fetch {
    url: String,
    headers: Vec<(String, String)>,
    budget: Budget,
}

/// Ends the request when its future is dropped, so that Stop also stops the downloads.
struct AbortOnDrop(Option<AbortController>);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.iter().for_each(AbortController::abort);
    }
}

impl Transport for Fetch {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        // Browsers give one opaque error for a dead host, CORS, mixed content and a denied permission.
        let opaque = || TransportError("the browser got no reply, or blocked it".into());
        let mut abort = AbortOnDrop(AbortController::new().ok());
        let request = Request::post(&self.url).header("Content-Type", "application/json");
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let request = request.abort_signal(abort.0.as_ref().map(AbortController::signal).as_ref());
        let response = request.body(body).map_err(|_| opaque())?.send().await.map_err(|_| opaque())?;
        let length = response.headers().get("Content-Length").and_then(|length| length.parse::<u64>().ok());
        if length > Some(MAX_REPLY_BYTES as u64) {
            return Ok(HttpReply::too_large());
        }
        let retry_after = response.headers().get("Retry-After");
        let body = match response.body() {
            Some(stream) => body::read(&stream, length, self.budget.share()).await.map_err(|_| opaque())?,
            None => Ok(Vec::new()),
        };
        if body.is_ok() {
            abort.0 = None;
        }
        Ok(body.map_or_else(HttpReply::from, |body| HttpReply {
            status: response.status(),
            retry_after,
            body,
        }))
    }
}
