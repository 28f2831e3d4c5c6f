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
    ClientSettings, Link, RpcStats,
    health::Health,
    request_limit::{MAX_REQUESTS, RequestLimit, USUAL_REQUESTS},
    send_batching::{SendBatching, SerialSends},
};

/// The most calls in one request.
const MAX_BATCH: usize = 256;
/// About the most bytes in one request. anvil refuses bodies above 2 MB.
const MAX_BATCH_BYTES: usize = 1 << 20;
/// After this many good batches, a limit that was lowered is tried twice as high.
const BATCHES_BEFORE_GROWTH: u32 = 100;
/// The longest pause that a node's `Retry-After` is granted.
const MAX_PAUSE: Duration = Duration::from_secs(30);
/// The most characters of a node's message that are shown.
const MAX_MESSAGE_CHARS: usize = 400;

/// Why a call has no result. The text is fit to be shown.
#[derive(Clone, Debug)]
pub(crate) enum CallError {
    /// The request did not leave.
    Unsent(String),
    /// The request left, and no answer came.
    Unanswered(String),
    /// The node answered with an error.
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

/// What a node has turned out to allow.
#[derive(Debug)]
struct Limits {
    /// The most calls in one request.
    batch: usize,
    /// How many requests in a row had that many calls, and were answered.
    good_batches: u32,
    paused_until: Instant,
}

/// One host.
#[derive(Debug)]
pub(crate) struct Endpoint {
    /// The user's name for the host, or its position. It never holds a part of the URL.
    pub(crate) name: String,
    /// The scheme, host and port of its URL.
    pub(super) origin: String,
    /// A hash of its whole URL.
    pub(super) fingerprint: B256,
    pub(super) health: watch::Sender<Health>,
    pub(super) settings: RwLock<ClientSettings>,
    /// Whether it was made a builder, and is read from all the same since no other host can be.
    pub(super) is_last_reader: std::sync::atomic::AtomicBool,
    link: Link,
    pub(crate) redactor: Redactor,
    limits: Mutex<Limits>,
    batching: Mutex<SendBatching>,
    sends: RequestLimit,
    /// When it last closed a connection while it had many requests open.
    overloaded_at: Mutex<Option<Instant>>,
    rpc_stats: Arc<RpcStats>,
    epoch: Instant,
}

impl Endpoint {
    pub(super) fn new(position: usize, host: &Host, link: Link, rpc_stats: Arc<RpcStats>) -> Self {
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
            batching: Mutex::default(),
            sends: RequestLimit::default(),
            overloaded_at: Mutex::default(),
            epoch: Instant::now(),
            link,
            rpc_stats,
        }
    }

    pub(crate) async fn call<T: DeserializeOwned>(&self, call: &Call, time_limit: Duration) -> CallResult<T> {
        self.call_each(&[call], time_limit).await.pop().unwrap_or(Ok(None))
    }

    /// How many more requests with sends than usual it needs at once, since it answers each only when it has
    /// sequenced it.
    pub(crate) fn extra_requests(&self) -> usize {
        match self.batching.lock().serial_sends() {
            SerialSends::None => 0,
            SerialSends::Suspected => USUAL_REQUESTS / 2,
            SerialSends::Shown => MAX_REQUESTS,
        }
    }

    /// Whether it has closed a connection since `time`, as a node does that has too many.
    pub(super) fn was_overloaded_since(&self, time: Instant) -> bool {
        self.overloaded_at.lock().is_some_and(|at| at >= time)
    }

    /// How many of `waiting` sends the next [`Self::send`] should carry.
    pub(crate) fn sends_per_request(&self, waiting: usize) -> usize {
        self.batching.lock().take(waiting, self.epoch.elapsed())
    }

    /// [`Self::call_each`] for sends. With `is_representative`, the time that they take is used to learn how the
    /// node serves sends.
    pub(crate) async fn send<T: DeserializeOwned>(
        &self,
        calls: &[&Call],
        time_limit: Duration,
        is_representative: bool,
    ) -> Vec<CallResult<T>> {
        let _permit = self.sends.take(self.extra_requests().max(USUAL_REQUESTS)).await;
        let started = Instant::now();
        let results = self.call_each(calls, time_limit).await;
        let is_closed = self.was_overloaded_since(started) && results.iter().all(Result::is_err);
        if is_representative && !is_closed {
            self.batching.lock().note_send(calls.len(), started.elapsed(), self.epoch.elapsed());
        }
        results
    }

    pub(super) fn note_read_time(&self, took: Duration) {
        self.batching.lock().note_read(took);
    }

    /// Makes `calls`, which are of one method, in order, and waits up to `time_limit` for each request.
    pub(crate) async fn call_each<T: DeserializeOwned>(
        &self,
        calls: &[impl Borrow<Call>],
        time_limit: Duration,
    ) -> Vec<CallResult<T>> {
        let method = calls.first().map_or("", |call| call.borrow().method());
        let params: Vec<_> = calls.iter().map(|call| call.borrow().params()).collect();
        let mut results: Vec<CallResult<T>> = params.iter().map(|_| Ok(None)).collect();
        let mut unanswered: VecDeque<usize> = (0..params.len()).collect();
        let mut limit = self.limits.lock().batch;
        while !unanswered.is_empty() {
            let mut bytes = 0;
            let fitting = unanswered.iter().take(limit).take_while(|index| {
                bytes += params[**index].len();
                bytes <= MAX_BATCH_BYTES
            });
            let batch: Vec<usize> = unanswered.drain(..fitting.count().max(1)).collect();
            let body = encode(batch.iter().map(|index| (method, params[*index])));
            let answers = match self.exchange::<T>(method, body, batch.len(), time_limit).await {
                Ok(answers) => answers,
                Err(CallError::Refused(error)) if batch.len() > 1 && is_about_size(&error, true) => {
                    batch.iter().map(|_| Answer::Missing).collect()
                }
                Err(error) => {
                    for &index in &batch {
                        results[index] = Err(error.clone());
                    }
                    // The remaining calls would only fail in the same way, so they are not sent.
                    let unsent = CallError::Unsent(error.to_string());
                    for &index in &unanswered {
                        results[index] = Err(unsent.clone());
                    }
                    break;
                }
            };
            let mut again = Vec::new();
            for (&index, answer) in batch.iter().zip(answers) {
                match answer {
                    Answer::Value(value) => results[index] = Ok(Some(value)),
                    Answer::Null => {}
                    Answer::Error(error) if batch.len() == 1 || !is_about_size(&error, false) => {
                        results[index] = Err(CallError::Refused(self.note_refusal(error)));
                    }
                    Answer::Error(_) | Answer::Missing => again.push(index),
                }
            }
            limit = self.adjust_batch_limit(batch.len(), again.is_empty()).min(limit);
            for index in again.into_iter().rev() {
                unanswered.push_front(index);
            }
        }
        for error in results.iter().filter_map(|result| result.as_ref().err()) {
            self.rpc_stats.note_read(method, error);
        }
        results
    }

    /// Sends one request as it is, outside the batch limit and the timings.
    pub(crate) async fn post(&self, body: String, time_limit: Duration) -> Result<HttpReply, TransportError> {
        let reply = timeout(time_limit, self.link.exchange(body)).await;
        let reply = reply.map_err(|_| TransportError(format!("no answer in {} s", time_limit.as_secs())))?;
        reply.map_err(|failure| TransportError(self.shown(&failure.cause)))
    }

    /// Halves the batch limit after a batch was too large, and doubles it after many that fitted. Returns the limit.
    fn adjust_batch_limit(&self, calls: usize, did_fit: bool) -> usize {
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
        time_limit: Duration,
    ) -> Result<Vec<Answer<T>>, CallError> {
        let paused_until = self.limits.lock().paused_until;
        if paused_until > Instant::now() {
            sleep_until(paused_until).await;
        }
        let started = Instant::now();
        let reply = match timeout(time_limit, self.link.exchange(body)).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(failure)) if failure.was_sent => {
                if self.sends.note_closed() {
                    *self.overloaded_at.lock() = Some(Instant::now());
                }
                return Err(CallError::Unanswered(self.shown(&failure.cause)));
            }
            Ok(Err(failure)) => return Err(CallError::Unsent(self.shown(&failure.cause))),
            Err(_) => {
                return Err(CallError::Unanswered(format!("no answer in {:.1} s", time_limit.as_secs_f64())));
            }
        };
        self.rpc_stats.note_time(method, started.elapsed());
        read(method, reply.status, &reply.body, calls).map_err(|mut error| {
            error.retry_after = error.retry_after.or(reply.wait());
            // A success that cannot be read may hide any answer.
            let is_garbled = reply.status == 200 && error.code.is_none();
            let error = self.note_refusal(error);
            if is_garbled { CallError::Unanswered(error.to_string()) } else { CallError::Refused(error) }
        })
    }

    /// Makes a refusal fit to be shown, and pauses if it asks for that.
    fn note_refusal(&self, mut error: NodeError) -> NodeError {
        if let Some(wait) = error.retry_after {
            self.limits.lock().paused_until = Instant::now() + wait.min(MAX_PAUSE);
        }
        error.message = self.shown(&error.message);
        error
    }

    pub(super) fn shown(&self, text: &str) -> String {
        excerpt(&self.redactor.apply(text), MAX_MESSAGE_CHARS)
    }
}

/// Whether a smaller batch may succeed. A refusal of the whole batch for an unknown reason may mean that too.
fn is_about_size(error: &NodeError, is_for_all: bool) -> bool {
    match error.kind() {
        ErrorKind::TooLarge => {
            is_for_all || ["batch", "response"].iter().any(|word| error.message.to_lowercase().contains(word))
        }
        ErrorKind::Other | ErrorKind::Unsupported => is_for_all,
        _ => false,
    }
}
