use gloo_net::http::Request;
use js_sys::Uint8Array;
use reprise_shared::rpc::{
    self, Budget, Host, HostError, HttpReply, MAX_REPLY_BYTES, Overflow, Share, Transport, TransportError,
    UrlError,
};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortController, ReadableStream, ReadableStreamDefaultReader, ReadableStreamReadResult, Url};

use super::PageClock;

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
struct AbortOnDrop(AbortController);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Transport for Fetch {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        // Browsers give one opaque error for a dead host, CORS, mixed content and a denied permission.
        let opaque = || TransportError("the browser got no reply, or blocked it".into());
        let abort = AbortController::new().ok().map(AbortOnDrop);
        let request = Request::post(&self.url).header("Content-Type", "application/json");
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let request = request.abort_signal(abort.as_ref().map(|abort| abort.0.signal()).as_ref());
        let response = request.body(body).map_err(|_| opaque())?.send().await.map_err(|_| opaque())?;
        let length = response.headers().get("Content-Length").and_then(|length| length.parse::<u64>().ok());
        if length > Some(MAX_REPLY_BYTES as u64) {
            return Ok(HttpReply::too_large());
        }
        let retry_after = response.headers().get("Retry-After");
        let body = match response.body() {
            Some(stream) => read(&stream, length, self.budget.share()).await.map_err(|_| opaque())?,
            None => Ok(Vec::new()),
        };
        Ok(body.map_or_else(HttpReply::from, |body| HttpReply {
            status: response.status(),
            retry_after,
            body,
        }))
    }
}

/// Takes each chunk as it comes, which spares the browser a copy of the whole.
async fn read(
    stream: &ReadableStream,
    length: Option<u64>,
    mut share: Share,
) -> Result<Result<Vec<u8>, Overflow>, JsValue> {
    let (reader, mut body) = (ReadableStreamDefaultReader::new(stream)?, Budget::buffer(length));
    loop {
        let next: ReadableStreamReadResult = JsFuture::from(reader.read()).await?.unchecked_into();
        if next.get_done() == Some(true) {
            return Ok(Ok(body));
        }
        let (chunk, filled) = (next.get_value().unchecked_into::<Uint8Array>(), body.len());
        if let Err(overflow) = share.grow(chunk.length() as usize) {
            return Ok(Err(overflow));
        }
        body.resize(filled + chunk.length() as usize, 0);
        chunk.copy_to(&mut body[filled..]);
    }
}
