//! The client of the daemon that served the page.

use std::time::Duration;

use gloo_net::http::{Method, RequestBuilder};
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::api::Health;
use serde::{Serialize, de::DeserializeOwned};
use wasm_bindgen::JsValue;
use web_sys::Storage;

use crate::state::ProblemSignal;

/// How often the routes that the page shows are read again.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The route that checks a spammer. It is the only POST that changes nothing.
pub(crate) const VALIDATE_ROUTE: &str = "/spammers/validate";
const HEALTH_ROUTE: &str = "/health";
const TOKEN_KEY: &str = "reprise.token";

const HTTP_OK: u16 = 200;
const HTTP_UNAUTHORIZED: u16 = 401;
const HTTP_SERVICE_UNAVAILABLE: u16 = 503;

/// Returns the storage that lasts as long as the browser's tab.
fn tab_storage() -> Option<Storage> {
    window().session_storage().ok()?
}

#[derive(Clone, Copy)]
pub(crate) struct Daemon {
    token: StoredValue<String>,
    /// Notifying this makes every polled route be read again.
    poll_trigger: Trigger,
    /// Whether the daemon needs a token, and has refused the stored one.
    pub(crate) is_refused: RwSignal<bool>,
    /// The changes that have been requested, and that the daemon has not answered yet.
    in_flight: StoredValue<Vec<String>>,
    /// The id of the replay or capacity search that was started last.
    pub(crate) latest_replay: RwSignal<Option<i64>>,
}

/// The latest answer of a polled route, and the error of the latest request if that has failed.
pub(crate) struct Polled<T: Send + Sync + 'static> {
    pub(crate) value: Memo<Option<T>>,
    pub(crate) problem: ProblemSignal,
}

impl Daemon {
    pub(crate) fn new() -> Self {
        let token = tab_storage().and_then(|store| store.get_item(TOKEN_KEY).ok()?);
        let poll_trigger = Trigger::new();
        let poll_if_visible = move || {
            if !document().hidden() {
                poll_trigger.notify();
            }
        };
        set_interval(poll_if_visible, POLL_INTERVAL);
        Self {
            token: StoredValue::new(token.unwrap_or_default()),
            poll_trigger,
            is_refused: RwSignal::default(),
            in_flight: StoredValue::default(),
            latest_replay: RwSignal::default(),
        }
    }

    /// Whether a daemon has served the page, which it marks with a `<meta>` element.
    pub(crate) fn serves_page() -> bool {
        matches!(document().query_selector("meta[name=reprise-daemon]"), Ok(Some(_)))
    }

    pub(crate) fn get() -> Self {
        expect_context()
    }

    pub(crate) fn set_token(self, token: &str) {
        if let Some(storage) = tab_storage() {
            let _ = storage.set_item(TOKEN_KEY, token);
        }
        self.token.set_value(token.into());
    }

    pub(crate) fn sign_out(self) {
        self.set_token("");
        self.is_refused.set(true);
    }

    /// Sends a request to `/api{route}`, and returns the text of its answer. A change that is in flight is not
    /// requested a second time.
    pub(crate) async fn request(self, method: Method, route: &str, body: JsValue) -> Result<String, String> {
        if method == Method::GET || route == VALIDATE_ROUTE {
            return self.exchange(method, route, body).await;
        }
        let change = format!("{method} {route} {}", body.as_string().unwrap_or_default());
        if self.in_flight.read_value().contains(&change) {
            return Err("the daemon is still working on the same request".into());
        }
        self.in_flight.write_value().push(change.clone());
        let answer = self.exchange(method, route, body).await;
        self.in_flight.write_value().retain(|other| *other != change);
        answer
    }

    async fn exchange(self, method: Method, route: &str, body: JsValue) -> Result<String, String> {
        let no_answer = |_| "the daemon does not answer. If it was stopped, start it again".to_owned();
        let request = RequestBuilder::new(&format!("/api{route}")).method(method);
        let token = self.token.get_value();
        let request = request.header("Authorization", &format!("Bearer {token}"));
        let request = request.body(body).map_err(no_answer)?;
        let response = request.send().await.map_err(no_answer)?;
        let text = response.text().await.map_err(no_answer)?;
        match response.status() {
            HTTP_OK => Ok(text),
            // The health route has this status while the node is down, and its answer is still valid.
            HTTP_SERVICE_UNAVAILABLE if route == HEALTH_ROUTE => Ok(text),
            HTTP_UNAUTHORIZED => {
                // The answer to a request from before a sign-in says nothing about the new token.
                let is_current_token = token == self.token.get_value();
                if is_current_token && !self.is_refused.get_untracked() {
                    self.is_refused.set(true);
                }
                Err("this needs the daemon's token. Sign in with it, and try again".into())
            }
            _ => Err(error_message(&text)),
        }
    }

    /// Sends a request without a body.
    pub(crate) async fn call(self, method: Method, route: &str) -> Result<String, String> {
        self.request(method, route, JsValue::NULL).await
    }

    /// Sends a request with `body` as JSON.
    pub(crate) async fn send(
        self,
        method: Method,
        route: &str,
        body: &impl Serialize,
    ) -> Result<String, String> {
        let json = serde_json::to_string(body).map_err(|error| error.to_string())?;
        self.request(method, route, json.into()).await
    }

    /// Sends a GET request, and parses its answer as JSON.
    pub(crate) async fn read<T: DeserializeOwned>(self, route: &str) -> Result<T, String> {
        parse_answer(&self.call(Method::GET, route).await?)
    }

    /// Starts `work`, and shows its error in `problem`. The polled routes are read again as soon as it ends.
    pub(crate) fn spawn<T>(
        self,
        problem: ProblemSignal,
        work: impl Future<Output = Result<T, String>> + 'static,
    ) {
        problem.set(None);
        spawn_local(async move {
            let outcome = work.await;
            problem.try_set(outcome.err().map(Into::into));
            self.poll_trigger.notify();
        });
    }

    /// Reads `route` at each poll and whenever it changes, for as long as the calling component is shown. While
    /// `route` gives `None`, nothing is read.
    pub(crate) fn poll<T>(route: impl Fn() -> Option<String> + 'static) -> Polled<T>
    where
        T: DeserializeOwned + Clone + PartialEq + Send + Sync + 'static,
    {
        let daemon = Self::get();
        let latest = RwSignal::new(None);
        let problem = ProblemSignal::default();
        let is_waiting = StoredValue::new(false);
        Effect::new(move || {
            daemon.poll_trigger.track();
            let Some(route) = route().filter(|_| !is_waiting.get_value()) else { return };
            is_waiting.set_value(true);
            spawn_local(async move {
                let failure = match daemon.read::<T>(&route).await {
                    Ok(value) => {
                        latest.try_set(Some(value));
                        None
                    }
                    Err(message) => Some(message.into()),
                };
                // An unchanged error is not drawn again.
                problem.try_maybe_update(|shown| {
                    let has_changed = *shown != failure;
                    *shown = failure;
                    (has_changed, ())
                });
                is_waiting.try_set_value(false);
            });
        });
        Polled { value: Memo::new(move |_| latest.get()), problem }
    }

    pub(crate) fn health() -> Polled<Health> {
        Self::poll(|| Some(HEALTH_ROUTE.into()))
    }
}

/// Returns the message of an error answer, which is either plain text or JSON with an `error` field.
fn error_message(answer: &str) -> String {
    let json = serde_json::from_str::<serde_json::Value>(answer).ok();
    let message = json.as_ref().and_then(|json| json["error"].as_str());
    message.unwrap_or(answer).trim().into()
}

/// Parses an answer of the daemon as JSON.
pub(crate) fn parse_answer<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_str(text)
        .map_err(|error| format!("the daemon's answer cannot be read: {error}. Reload the page"))
}

/// Escapes `text` for use in a URL.
pub(crate) fn url_encoded(text: &str) -> String {
    js_sys::encode_uri_component(text).into()
}
