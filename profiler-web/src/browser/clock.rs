use std::time::Duration;

use js_sys::Promise;
use leptos::prelude::window;
use reprise_shared::rpc::Clock;
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::JsFuture;
use web_sys::MessageChannel;

pub(crate) struct PageClock;

impl Clock for PageClock {
    fn now(&self) -> Duration {
        Duration::from_secs_f64(window().performance().map_or(0.0, |clock| clock.now()) / 1e3)
    }

    async fn sleep(&self, duration: Duration) {
        gloo_timers::future::TimeoutFuture::new(duration.as_millis() as u32 + 1).await;
    }

    /// Goes on in a task of its own. A message does that at once; a timer would wait a second in a
    /// background tab.
    async fn breathe(&self) {
        let Ok(channel) = MessageChannel::new() else { return };
        let arrived = Promise::new(&mut |resolve, _| channel.port1().set_onmessage(Some(&resolve)));
        if channel.port2().post_message(&JsValue::NULL).is_ok() {
            JsFuture::from(arrived).await.ok();
        }
        channel.port1().close();
    }
}
