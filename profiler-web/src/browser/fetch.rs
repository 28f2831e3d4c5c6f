use gloo_net::http::Request;
use js_sys::Uint8Array;
use leptos::prelude::window;
use reprise_shared::rpc::{self, HttpReply, MAX_REPLY_BYTES, Redactor, Transport, TransportError, UrlError};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortController, ReadableStream, ReadableStreamDefaultReader, ReadableStreamReadResult, Url};

use super::PageClock;

pub(crate) type Client = rpc::Client<Fetch, PageClock>;

pub(crate) fn client(url: &str) -> Result<Client, UrlError> {
    let text = rpc::check_url(url)?;
    let url = Url::new(text).map_err(|_| UrlError::NotHttp)?;
    // `fetch` refuses a URL with a login, so that moves to a header.
    let login = format!("{}:{}", url.username(), url.password());
    let login = (login != ":").then(|| window().btoa(&String::from(js_sys::unescape(&login))).ok()).flatten();
    url.set_username("");
    url.set_password("");
    Ok(Client::new(Fetch { url: url.href(), login }, PageClock, Redactor::new(text)))
}

pub(crate) struct Fetch {
    url: String,
    /// In base64.
    login: Option<String>,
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
        let mut request = Request::post(&self.url).header("Content-Type", "application/json");
        if let Some(login) = &self.login {
            request = request.header("Authorization", &format!("Basic {login}"));
        }
        let request = request.abort_signal(abort.as_ref().map(|abort| abort.0.signal()).as_ref());
        let response = request.body(body).map_err(|_| opaque())?.send().await.map_err(|_| opaque())?;
        let length = response.headers().get("Content-Length").and_then(|length| length.parse::<u64>().ok());
        if length > Some(MAX_REPLY_BYTES as u64) {
            return Ok(HttpReply::too_large());
        }
        let retry_after = response.headers().get("Retry-After");
        let body = match response.body() {
            Some(stream) => read(&stream, length.unwrap_or(0) as usize).await.map_err(|_| opaque())?,
            None => Some(Vec::new()),
        };
        Ok(body.map_or_else(HttpReply::too_large, |body| HttpReply {
            status: response.status(),
            retry_after,
            body,
        }))
    }
}

/// Takes each chunk as it comes, which spares the browser a copy of the whole. `None` if it is above the limit.
async fn read(stream: &ReadableStream, expected: usize) -> Result<Option<Vec<u8>>, JsValue> {
    let (reader, mut body) = (ReadableStreamDefaultReader::new(stream)?, Vec::with_capacity(expected));
    loop {
        let next: ReadableStreamReadResult = JsFuture::from(reader.read()).await?.unchecked_into();
        if next.get_done() == Some(true) {
            return Ok(Some(body));
        }
        let (chunk, filled) = (next.get_value().unchecked_into::<Uint8Array>(), body.len());
        if filled + chunk.length() as usize > MAX_REPLY_BYTES {
            return Ok(None);
        }
        body.resize(filled + chunk.length() as usize, 0);
        chunk.copy_to(&mut body[filled..]);
    }
}
