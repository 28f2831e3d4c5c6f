use std::{cell::Cell, time::Duration};

use futures_channel::oneshot;
use leptos::prelude::window;
use reprise_shared::rpc::Clock;
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::MessageChannel;

thread_local! {
    static IS_TASK_FREE: Cell<bool> = const { Cell::new(false) };
}

pub(crate) struct PageClock;

impl Clock for PageClock {
    fn now(&self) -> Duration {
        Duration::from_secs_f64(window().performance().map_or(0.0, |clock| clock.now()) / 1e3)
    }

    async fn sleep(&self, duration: Duration) {
        gloo_timers::future::TimeoutFuture::new(duration.as_millis() as u32 + 1).await;
    }

    /// Goes on in a task that nobody else has gone on in. Futures that are polled together would otherwise do all
    /// their work in the task of the last one.
    async fn breathe(&self) {
        while next_task().await.is_some() && !IS_TASK_FREE.replace(false) {}
    }
}

/// A message starts one at once; a timer would wait a second in a background tab.
async fn next_task() -> Option<()> {
    let (channel, (sender, arrived)) = (MessageChannel::new().ok()?, oneshot::channel());
    let port = channel.port1();
    let arrive = Closure::once_into_js(move || {
        IS_TASK_FREE.set(true);
        port.close();
        let _ = sender.send(());
    });
    channel.port1().set_onmessage(Some(arrive.unchecked_ref()));
    channel.port2().post_message(&JsValue::NULL).ok()?;
    arrived.await.ok()
}
