//! Calls one node, in batches of the size that it turns out to accept.

use std::{borrow::Borrow, collections::VecDeque, fmt, sync::Arc, time::Duration};

use alloy_primitives::{B256, keccak256};
use parking_lot::{Mutex, RwLock};
use reprise_shared::{
    rpc::{Answer, Call, ErrorKind, Host, HttpReply, NodeError, Redactor, TransportError, encode, read},
    text::excerpt,
};
use reqwest::Url;
use serde::de::DeserializeOwned;
use tokio::{
    sync::watch,
    time::{Instant, sleep_until, timeout},
};

use super::{
    ClientSettings, Link, Meter,
    health::Health,
    pace::{Pace, Seriality},
    places::{MOST_PLACES, Places, USUAL_PLACES},
};

/// The most calls, and about the most bytes, in one request. anvil refuses bodies above 2 MB.
const MAX_BATCH: usize = 256;
const MAX_BATCH_BYTES: usize = 1 << 20;
/// After this many good batches, a limit that was lowered is tried twice as high.
const BATCHES_BEFORE_GROWTH: u32 = 100;
/// The longest pause that a node's `Retry-After` is granted.
const MAX_PAUSE: Duration = Duration::from_secs(30);

/// Why a call has no result. The text is fit to be shown.
#[derive(Clone, Debug)]
pub(crate) enum CallError {
    /// The request did not leave.
    Unsent(String),
    /// It left, and no answer came.
    Unanswered(String),
    Refused(NodeError),
}

impl fmt::Display for CallError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Unsent(cause) | Self::Unanswered(cause) => f.write_str(cause),
            Self::Refused(error) => error.fmt(f),
        }
    }
}

/// A call's result, `None` for `null`.
pub(crate) type CallResult<T> = Result<Option<T>, CallError>;

#[derive(Debug)]
struct Limits {
    batch: usize,
    good_batches: u32,
    paused_until: Instant,
}

#[derive(Debug)]
pub(crate) struct Endpoint {
    /// The user's name for it, or its position. Never a part of its URL.
    pub(crate) name: String,
    /// The scheme, host and port of its URL, and a hash of all of it.
    pub(super) origin: String,
    pub(super) fingerprint: B256,
    pub(super) health: watch::Sender<Health>,
    pub(super) settings: RwLock<ClientSettings>,
    /// It was made a builder, and is asked things all the same since no other host can be.
    pub(super) is_last_reader: std::sync::atomic::AtomicBool,
    link: Link,
    pub(crate) redactor: Redactor,
    limits: Mutex<Limits>,
    pace: Mutex<Pace>,
    sends: Places,
    /// When it last closed a connection while it had many requests.
    crowded_at: Mutex<Option<Instant>>,
    meter: Arc<Meter>,
    epoch: Instant,
}

impl Endpoint {
    pub(super) fn new(position: usize, host: &Host, link: Link, meter: Arc<Meter>) -> Self {
        let url = Url::parse(host.url()).ok();
        Self {
            name: host.name().map_or_else(|| format!("host {}", position + 1), str::to_owned),
            origin: url.as_ref().map(|url| url.origin().ascii_serialization()).unwrap_or_default(),
            fingerprint: keccak256(url.as_ref().map_or(host.url(), Url::as_str)),
            health: watch::Sender::new(Health::new(host.is_builder())),
            settings: RwLock::new(ClientSettings::of(host)),
            is_last_reader: false.into(),
            redactor: host.redactor(),
            limits: Mutex::new(Limits { batch: MAX_BATCH, good_batches: 0, paused_until: Instant::now() }),
            pace: Mutex::default(),
            sends: Places::default(),
            crowded_at: Mutex::default(),
            epoch: Instant::now(),
            link,
            meter,
        }
    }

    pub(crate) async fn call<T: DeserializeOwned>(&self, call: &Call, patience: Duration) -> CallResult<T> {
        self.call_each(&[call], patience).await.pop().unwrap_or(Ok(None))
    }

    /// How many more requests with sends than usual it needs at once, since it answers each only when it has
    /// sequenced it.
    pub(crate) fn extra_requests(&self) -> usize {
        match self.pace.lock().seriality() {
            Seriality::None => 0,
            Seriality::Suspected => USUAL_PLACES / 2,
            Seriality::Shown => MOST_PLACES,
        }
    }

    /// Whether it has closed a connection since `time`, as a node does that has too many.
    pub(super) fn was_crowded_since(&self, time: Instant) -> bool {
        self.crowded_at.lock().is_some_and(|at| at >= time)
    }

    /// How many of `waiting` sends the next [`Self::send`] should carry.
    pub(crate) fn sends_per_request(&self, waiting: usize) -> usize {
        self.pace.lock().take(waiting, self.epoch.elapsed())
    }

    /// [`Self::call_each`] for sends. With `is_telling`, their time shows how the node serves them.
    pub(crate) async fn send<T: DeserializeOwned>(
        &self,
        calls: &[&Call],
        patience: Duration,
        is_telling: bool,
    ) -> Vec<CallResult<T>> {
        let _place = self.sends.take(self.extra_requests().max(USUAL_PLACES)).await;
        let started = Instant::now();
        let results = self.call_each(calls, patience).await;
        let is_closed = self.was_crowded_since(started) && results.iter().all(Result::is_err);
        if is_telling && !is_closed {
            self.pace.lock().note_send(calls.len(), started.elapsed(), self.epoch.elapsed());
        }
        results
    }

    pub(super) fn note_read_time(&self, took: Duration) {
        self.pace.lock().note_read(took);
    }

    /// Makes `calls`, which are of one method, in order, and waits up to `patience` for each request.
    pub(crate) async fn call_each<T: DeserializeOwned>(
        &self,
        calls: &[impl Borrow<Call>],
        patience: Duration,
    ) -> Vec<CallResult<T>> {
        let method = calls.first().map_or("", |call| call.borrow().method());
        let params: Vec<_> = calls.iter().map(|call| call.borrow().params()).collect();
        let mut results: Vec<CallResult<T>> = params.iter().map(|_| Ok(None)).collect();
        let mut open: VecDeque<usize> = (0..params.len()).collect();
        let mut limit = self.limits.lock().batch;
        while !open.is_empty() {
            let mut bytes = 0;
            let fitting = open.iter().take(limit).take_while(|index| {
                bytes += params[**index].len();
                bytes <= MAX_BATCH_BYTES
            });
            let batch: Vec<usize> = open.drain(..fitting.count().max(1)).collect();
            let body = encode(batch.iter().map(|index| (method, params[*index])));
            let answers = match self.exchange::<T>(method, body, batch.len(), patience).await {
                Ok(answers) => answers,
                Err(CallError::Refused(error)) if batch.len() > 1 && is_about_size(&error, true) => {
                    batch.iter().map(|_| Answer::Missing).collect()
                }
                Err(error) => {
                    // What did not get through to this node would only wait for the same fate.
                    batch.iter().for_each(|index| results[*index] = Err(error.clone()));
                    let unsent = CallError::Unsent(error.to_string());
                    open.iter().for_each(|index| results[*index] = Err(unsent.clone()));
                    break;
                }
            };
            let mut again = Vec::new();
            for (&index, answer) in batch.iter().zip(answers) {
                match answer {
                    Answer::Value(value) => results[index] = Ok(Some(value)),
                    Answer::Null => {}
                    Answer::Error(error) if batch.len() == 1 || !is_about_size(&error, false) => {
                        results[index] = Err(CallError::Refused(self.noted(error)));
                    }
                    Answer::Error(_) | Answer::Missing => again.push(index),
                }
            }
            limit = self.learn(batch.len(), again.is_empty()).min(limit);
            again.into_iter().rev().for_each(|index| open.push_front(index));
        }
        results
            .iter()
            .filter_map(|result| result.as_ref().err())
            .for_each(|error| self.meter.note_read(method, error));
        results
    }

    /// One request as it is, outside the batch limit and the timings.
    pub(crate) async fn post(&self, body: String, patience: Duration) -> Result<HttpReply, TransportError> {
        let reply = timeout(patience, self.link.exchange(body)).await;
        let reply = reply.map_err(|_| TransportError(format!("no answer in {} s", patience.as_secs())))?;
        reply.map_err(|broken| TransportError(self.shown(&broken.cause)))
    }

    /// Halves the batch limit after a batch was too large, and returns it.
    fn learn(&self, calls: usize, did_fit: bool) -> usize {
        let mut limits = self.limits.lock();
        limits.good_batches =
            if did_fit { limits.good_batches + u32::from(calls >= limits.batch) } else { 0 };
        if !did_fit {
            limits.batch = limits.batch.min(calls / 2).max(1);
        } else if limits.good_batches >= BATCHES_BEFORE_GROWTH {
            limits.batch = (limits.batch * 2).min(MAX_BATCH);
            limits.good_batches = 0;
        }
        limits.batch
    }

    async fn exchange<T: DeserializeOwned>(
        &self,
        method: &'static str,
        body: String,
        calls: usize,
        patience: Duration,
    ) -> Result<Vec<Answer<T>>, CallError> {
        let paused_until = self.limits.lock().paused_until;
        if paused_until > Instant::now() {
            sleep_until(paused_until).await;
        }
        let started = Instant::now();
        let reply = match timeout(patience, self.link.exchange(body)).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(broken)) if broken.was_sent => {
                if self.sends.note_closed() {
                    *self.crowded_at.lock() = Some(Instant::now());
                }
                return Err(CallError::Unanswered(self.shown(&broken.cause)));
            }
            Ok(Err(broken)) => return Err(CallError::Unsent(self.shown(&broken.cause))),
            Err(_) => {
                return Err(CallError::Unanswered(format!("no answer in {:.1} s", patience.as_secs_f64())));
            }
        };
        self.meter.note_time(method, started.elapsed());
        read(method, reply.status, &reply.body, calls).map_err(|mut error| {
            error.retry_after = error.retry_after.or(reply.wait());
            // A success that cannot be read may hide any answer.
            let is_garbled = reply.status == 200 && error.code.is_none();
            let error = self.noted(error);
            if is_garbled { CallError::Unanswered(error.to_string()) } else { CallError::Refused(error) }
        })
    }

    /// Makes a refusal fit to be shown, and pauses if it asks for that.
    fn noted(&self, mut error: NodeError) -> NodeError {
        if let Some(wait) = error.retry_after {
            self.limits.lock().paused_until = Instant::now() + wait.min(MAX_PAUSE);
        }
        error.message = self.shown(&error.message);
        error
    }

    pub(super) fn shown(&self, text: &str) -> String {
        excerpt(&self.redactor.apply(text), 400)
    }
}

/// Whether a smaller batch may do. A refusal of the whole batch in unknown words may mean that, too.
fn is_about_size(error: &NodeError, is_for_all: bool) -> bool {
    match error.kind() {
        ErrorKind::TooLarge => {
            is_for_all || ["batch", "response"].iter().any(|w| error.message.to_lowercase().contains(w))
        }
        ErrorKind::Other | ErrorKind::Unsupported => is_for_all,
        _ => false,
    }
}
