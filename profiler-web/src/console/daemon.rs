//! Talking to the daemon that served the page.

use std::time::Duration;

use gloo_net::http::{Method, RequestBuilder};
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::api::Health;
use serde::{Serialize, de::DeserializeOwned};
use wasm_bindgen::JsValue;
use web_sys::Storage;

use crate::state::ProblemSlot;

/// How often what is live is read again.
const BEAT: Duration = Duration::from_secs(1);
/// The one POST that changes nothing.
pub(super) const VALIDATE: &str = "/spammers/validate";
const TOKEN_KEY: &str = "reprise.token";

/// Lasts as long as the tab.
fn tab_storage() -> Option<Storage> {
    window().session_storage().ok()?
}

#[derive(Clone, Copy)]
pub(crate) struct Daemon {
    token: StoredValue<String>,
    beat: Trigger,
    /// The daemon wants a token, and has refused the one at hand.
    pub(super) is_refused: RwSignal<bool>,
    /// The changes that were asked for and are not answered yet.
    in_flight: StoredValue<Vec<String>>,
    /// The replay that was started last.
    pub(super) replay: RwSignal<Option<i64>>,
}

/// The latest answer of a route, and why there is no newer one.
pub(super) struct Live<T: Send + Sync + 'static> {
    pub(super) value: Memo<Option<T>>,
    pub(super) problem: ProblemSlot,
}

impl Daemon {
    pub(super) fn new() -> Self {
        let token = tab_storage().and_then(|store| store.get_item(TOKEN_KEY).ok()?);
        let beat = Trigger::new();
        let tick = move || {
            if !document().hidden() {
                beat.notify();
            }
        };
        set_interval(tick, BEAT);
        Self {
            token: StoredValue::new(token.unwrap_or_default()),
            beat,
            is_refused: RwSignal::default(),
            in_flight: StoredValue::default(),
            replay: RwSignal::default(),
        }
    }

    pub(crate) fn serves_page() -> bool {
        matches!(document().query_selector("meta[name=reprise-daemon]"), Ok(Some(_)))
    }

    pub(super) fn get() -> Self {
        expect_context()
    }

    pub(super) fn set_token(self, token: &str) {
        tab_storage().map(|store| store.set_item(TOKEN_KEY, token));
        self.token.set_value(token.into());
    }

    pub(super) fn sign_out(self) {
        self.set_token("");
        self.is_refused.set(true);
    }

    /// The text of a successful answer from `/api{route}`. A change that is under way is not asked for again.
    pub(super) async fn request(self, method: Method, route: &str, body: JsValue) -> Result<String, String> {
        if method == Method::GET || route == VALIDATE {
            return self.exchange(method, route, body).await;
        }
        let change = format!("{method} {route} {}", body.as_string().unwrap_or_default());
        if self.in_flight.read_value().contains(&change) {
            return Err("this is being done already".into());
        }
        self.in_flight.write_value().push(change.clone());
        let answer = self.exchange(method, route, body).await;
        self.in_flight.write_value().retain(|other| *other != change);
        answer
    }

    async fn exchange(self, method: Method, route: &str, body: JsValue) -> Result<String, String> {
        let lost = |_| "the daemon does not answer. If it was stopped, start it again".to_owned();
        let request = RequestBuilder::new(&format!("/api{route}")).method(method);
        let token = self.token.get_value();
        let request = request.header("Authorization", &format!("Bearer {token}"));
        let response = request.body(body).map_err(lost)?.send().await.map_err(lost)?;
        let text = response.text().await.map_err(lost)?;
        match response.status() {
            200 => Ok(text),
            // The health route tells of a node that is down with 503.
            503 if route == "/health" => Ok(text),
            401 => {
                // The answer to a request from before a sign-in says nothing of the new token.
                if token == self.token.get_value() {
                    self.is_refused.maybe_update(|is_refused| !std::mem::replace(is_refused, true));
                }
                Err("this needs the daemon's token, and none or another was entered".into())
            }
            _ => {
                let wrapped = serde_json::from_str::<serde_json::Value>(&text).ok();
                Err(wrapped.as_ref().and_then(|json| json["error"].as_str()).unwrap_or(&text).trim().into())
            }
        }
    }

    pub(super) async fn call(self, method: Method, route: &str) -> Result<String, String> {
        self.request(method, route, JsValue::NULL).await
    }

    pub(super) async fn send(
        self,
        method: Method,
        route: &str,
        body: &impl Serialize,
    ) -> Result<String, String> {
        self.request(method, route, serde_json::to_string(body).map_err(|error| error.to_string())?.into())
            .await
    }

    pub(super) async fn read<T: DeserializeOwned>(self, route: &str) -> Result<T, String> {
        parsed(&self.call(Method::GET, route).await?)
    }

    /// Starts `work`, whose error goes to `slot`. What is live is read again as soon as it ends.
    pub(super) fn act<T>(self, slot: ProblemSlot, work: impl Future<Output = Result<T, String>> + 'static) {
        slot.set(None);
        spawn_local(async move {
            slot.try_set(work.await.err().map(Into::into));
            self.beat.notify();
        });
    }

    /// Reads `route` on each beat, and when it changes, for as long as the calling component is shown.
    pub(super) fn follow<T>(route: impl Fn() -> Option<String> + 'static) -> Live<T>
    where
        T: DeserializeOwned + Clone + PartialEq + Send + Sync + 'static,
    {
        let daemon = Self::get();
        let latest = RwSignal::new(None);
        let problem = ProblemSlot::default();
        let is_waiting = StoredValue::new(false);
        Effect::new(move || {
            daemon.beat.track();
            let Some(route) = route().filter(|_| !is_waiting.get_value()) else { return };
            is_waiting.set_value(true);
            spawn_local(async move {
                let failure = daemon
                    .read(&route)
                    .await
                    .map(|value: T| latest.try_set(Some(value)))
                    .err()
                    .map(Into::into);
                problem.try_maybe_update(|old| (*old != failure, *old = failure));
                is_waiting.try_set_value(false);
            });
        });
        Live { value: Memo::new(move |_| latest.get()), problem }
    }

    pub(super) fn health() -> Live<Health> {
        Self::follow(|| Some("/health".into()))
    }
}

pub(super) fn parsed<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_str(text)
        .map_err(|error| format!("the daemon's answer cannot be read: {error}. Reload the page"))
}

/// `text` as a part of a URL.
pub(super) fn encoded(text: &str) -> String {
    js_sys::encode_uri_component(text).into()
}
