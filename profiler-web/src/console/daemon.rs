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
const TOKEN_KEY: &str = "reprise.token";

/// Lasts as long as the tab.
fn tab_storage() -> Option<Storage> {
    window().session_storage().ok()?
}

#[derive(Clone, Copy)]
pub(crate) struct Daemon {
    token: StoredValue<String>,
    beat: Trigger,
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
        let (token, beat) = (tab_storage().and_then(|store| store.get_item(TOKEN_KEY).ok()?), Trigger::new());
        let tick = move || {
            if !document().hidden() {
                beat.notify();
            }
        };
        set_interval(tick, BEAT);
        Self { token: StoredValue::new(token.unwrap_or_default()), beat, replay: RwSignal::default() }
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

    /// The text of a successful answer from `/api{route}`.
    pub(super) async fn request(self, method: Method, route: &str, body: JsValue) -> Result<String, String> {
        let lost = |_| "the daemon does not answer. If it was stopped, start it again".to_owned();
        let request = RequestBuilder::new(&format!("/api{route}")).method(method);
        let request = request.header("Authorization", &format!("Bearer {}", self.token.get_value()));
        let response = request.body(body).map_err(lost)?.send().await.map_err(lost)?;
        let text = response.text().await.map_err(lost)?;
        match response.status() {
            // The health route tells of a node that is down with 503.
            200 | 503 => Ok(text),
            401 => Err("this needs the daemon's token, and none or another was entered".into()),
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
        let (daemon, latest, problem) = (Self::get(), RwSignal::new(None), ProblemSlot::default());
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
