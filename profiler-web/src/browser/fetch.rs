//! The RPC client's transport, on the browser's `fetch`.

use gloo_net::http::Request;
use reprise_shared::rpc::{
    self, Budget, Host, HostError, HttpReply, MAX_REPLY_BYTES, Transport, TransportError, UrlError,
};
use web_sys::{AbortController, AbortSignal, Url};

use super::{PageClock, body};

pub(crate) type Client = rpc::Client<Fetch, PageClock>;

/// Makes a client for `host`, which is written as on the command line. `headers` are added to those in `host`.
pub(crate) fn client(host: &str, headers: &str) -> Result<Client, String> {
    let host = host.parse::<Host>().map_err(|error| describe_host_error(host, error))?;
    let host = host
        .with_headers(headers)
        .map_err(|_| "the headers must be `Name: value` pairs, separated by `|`")?;
    let url = rpc::check_url(&host.address()).and_then(|url| Url::new(url).map_err(|_| UrlError::NotHttp));
    let url = url.map_err(|error| error.to_string())?.href();
    let headers = host.headers();
    // The browser throws an exception for a header that it does not accept.
    if let Some((name, _)) = headers.iter().find(|(_, value)| !value.is_ascii()) {
        return Err(format!("the header `{name}` must hold only ASCII characters"));
    }
    Ok(Client::new(Fetch { url, headers, budget: Budget::default() }, PageClock, host.redactor()))
}

/// For text that is no URL at all, the check of URLs says more plainly what is wrong than `error` does.
fn describe_host_error(host: &str, error: HostError) -> String {
    match rpc::check_url(host) {
        Err(url_error) if error == HostError::NotUrl => url_error.to_string(),
        _ => error.to_string(),
    }
}

pub(crate) struct Fetch {
    url: String,
    headers: Vec<(String, String)>,
    budget: Budget,
}

/// Ends the request when its future is dropped, so that Stop also stops the downloads.
struct AbortOnDrop(Option<AbortController>);

impl AbortOnDrop {
    fn signal(&self) -> Option<AbortSignal> {
        self.0.as_ref().map(AbortController::signal)
    }

    /// Marks the request as complete, so that there is nothing to abort.
    fn cancel(&mut self) {
        self.0 = None;
    }
}

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        if let Some(controller) = &self.0 {
            controller.abort();
        }
    }
}

impl Transport for Fetch {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        // Browsers give one opaque error for a dead host, CORS, mixed content and a denied permission.
        let no_reply = || TransportError("the browser got no reply, or blocked it".into());
        let mut abort = AbortOnDrop(AbortController::new().ok());
        let mut request = Request::post(&self.url).header("Content-Type", "application/json");
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        let request = request.abort_signal(abort.signal().as_ref()).body(body).map_err(|_| no_reply())?;
        let response = request.send().await.map_err(|_| no_reply())?;
        let length = response.headers().get("Content-Length").and_then(|length| length.parse::<u64>().ok());
        if length > Some(MAX_REPLY_BYTES as u64) {
            return Ok(HttpReply::too_large());
        }
        let retry_after = response.headers().get("Retry-After");
        let body = match response.body() {
            Some(stream) => body::read(&stream, length, self.budget.share()).await.map_err(|_| no_reply())?,
            None => Ok(Vec::new()),
        };
        match body {
            Ok(body) => {
                abort.cancel();
                Ok(HttpReply { status: response.status(), retry_after, body })
            }
            Err(overflow) => Ok(HttpReply::from(overflow)),
        }
    }
}
