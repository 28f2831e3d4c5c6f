//! The browser's clock, and a way for long work to let the page draw and handle input.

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
    /// Whether no future has continued yet in the browser's current task.
    static IS_TASK_FREE: Cell<bool> = const { Cell::new(false) };
    /// The futures that wait for a new task, oldest first.
    static WAITING: RefCell<VecDeque<oneshot::Sender<()>>> = RefCell::default();
    /// All futures share one channel, since the garbage collector is slow with thousands of them.
    static PORT: Option<MessagePort> = open_channel();
}

const MILLISECONDS_PER_SECOND: f64 = 1e3;

pub(crate) struct PageClock;

impl Clock for PageClock {
    fn now(&self) -> Duration {
        let milliseconds = window().performance().map_or(0.0, |clock| clock.now());
        Duration::from_secs_f64(milliseconds / MILLISECONDS_PER_SECOND)
    }

    async fn sleep(&self, duration: Duration) {
        // `as_millis` rounds down, and the sleep must not end early.
        gloo_timers::future::TimeoutFuture::new(duration.as_millis() as u32 + 1).await;
    }

    /// Yields to the browser, and continues in a task in which no other future has continued. Futures that are
    /// polled together would otherwise do all their work in one long task.
    async fn breathe(&self) {
        while next_task().await.is_some() {
            let was_free = IS_TASK_FREE.replace(false);
            if was_free {
                return;
            }
        }
    }
}

/// Returns a port. Each message to it wakes the future that has waited longest.
fn open_channel() -> Option<MessagePort> {
    let channel = MessageChannel::new().ok()?;
    let on_message = Closure::<dyn Fn()>::new(|| {
        IS_TASK_FREE.set(true);
        if let Some(oldest) = WAITING.with_borrow_mut(VecDeque::pop_front) {
            let _ = oldest.send(());
        }
    });
    channel.port1().set_onmessage(Some(on_message.into_js_value().unchecked_ref()));
    Some(channel.port2())
}

/// Waits for a new task. A message starts one at once, whereas a timer would wait a second in a background tab.
async fn next_task() -> Option<()> {
    PORT.with(|port| port.as_ref()?.post_message(&JsValue::NULL).ok())?;
    let (sender, arrived) = oneshot::channel();
    WAITING.with_borrow_mut(|waiting| waiting.push_back(sender));
    arrived.await.ok()
}
