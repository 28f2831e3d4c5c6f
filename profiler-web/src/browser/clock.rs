use std::{
    cell::{Cell, RefCell},
    collections::VecDeque,
    time::Duration,
};

use futures_channel::oneshot;
use leptos::prelude::window;
use reprise_shared::rpc::Clock;
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::{MessageChannel, MessagePort};

thread_local! {
    static IS_TASK_FREE: Cell<bool> = const { Cell::new(false) };
    static WAITING: RefCell<VecDeque<oneshot::Sender<()>>> = RefCell::default();
    /// One for all: the garbage collector takes long over thousands of channels.
    static PORT: Option<MessagePort> = open_channel();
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
    /// their work in the task of the last one. Each task lets one of them go on, so the others wait for one more.
    async fn breathe(&self) {
        while next_task().await.is_some() && !IS_TASK_FREE.replace(false) {}
    }
}

/// Each message to this port wakes the one who has waited longest.
fn open_channel() -> Option<MessagePort> {
    let channel = MessageChannel::new().ok()?;
    let arrive = Closure::<dyn Fn()>::new(|| {
        IS_TASK_FREE.set(true);
        let _ = WAITING.with_borrow_mut(VecDeque::pop_front).map(|first| first.send(()));
    });
    channel.port1().set_onmessage(Some(arrive.into_js_value().unchecked_ref()));
    Some(channel.port2())
}

/// A message starts one at once; a timer would wait a second in a background tab.
async fn next_task() -> Option<()> {
    PORT.with(|port| port.as_ref()?.post_message(&JsValue::NULL).ok())?;
    let (sender, arrived) = oneshot::channel();
    WAITING.with_borrow_mut(|waiting| waiting.push_back(sender));
    arrived.await.ok()
}
