//! Calls one node, in batches of the size that it turns out to accept.

use std::{
    collections::{BTreeMap, VecDeque},
    fmt,
    sync::Arc,
    time::Duration,
};

use parking_lot::{Mutex, RwLock};
use reprise_shared::{
    rpc::{Answer, ErrorKind, HttpReply, NodeError, Redactor, TransportError, decode, encode},
    text::excerpt,
};
use serde::de::DeserializeOwned;
use tokio::{
    sync::watch,
    time::{Instant, sleep_until, timeout},
};

use super::{ClientSettings, Host, health::Health, link::Link};
use crate::report::Latencies;

/// The most calls, and about the most bytes, in one request. anvil refuses bodies above 2 MB.
const MAX_BATCH: usize = 256;
const MAX_BATCH_BYTES: usize = 1 << 20;
/// After this many good batches, a limit that was lowered is tried twice as high.
const BATCHES_BEFORE_GROWTH: u32 = 100;
/// The longest pause that a node's `Retry-After` is granted.
const MAX_PAUSE: Duration = Duration::from_secs(30);

/// The time that requests took, by method.
pub(crate) type Timings = Arc<Mutex<BTreeMap<&'static str, Latencies>>>;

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
    pub(crate) host: Host,
    pub(super) health: watch::Sender<Health>,
    pub(super) settings: RwLock<ClientSettings>,
    link: Link,
    pub(crate) redactor: Redactor,
    limits: Mutex<Limits>,
    timings: Timings,
}

impl Endpoint {
    pub(super) fn new(position: usize, host: Host, http: &reqwest::Client, timings: Timings) -> Self {
        let headers = host.headers.values().filter_map(|value| value.to_str().ok());
        let tokens = headers.flat_map(str::split_whitespace).filter(|token| token.len() >= 8);
        Self {
            name: host.name.clone().unwrap_or_else(|| format!("host {}", position + 1)),
            health: watch::Sender::new(Health::new(host.is_builder)),
            settings: RwLock::new(ClientSettings::of(&host)),
            link: Link::new(http),
            redactor: [host.url.as_str()].into_iter().chain(tokens).map(Redactor::new).collect(),
            limits: Mutex::new(Limits { batch: MAX_BATCH, good_batches: 0, paused_until: Instant::now() }),
            timings,
            host,
        }
    }

    pub(crate) async fn call<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: &str,
        patience: Duration,
    ) -> CallResult<T> {
        self.call_each(method, &[params], patience).await.pop().unwrap_or(Ok(None))
    }

    /// Calls `method` once for each of `params`, in order, and waits up to `patience` for each request.
    pub(crate) async fn call_each<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: &[impl AsRef<str>],
        patience: Duration,
    ) -> Vec<CallResult<T>> {
        let mut results: Vec<CallResult<T>> = params.iter().map(|_| Ok(None)).collect();
        let mut open: VecDeque<usize> = (0..params.len()).collect();
        let mut limit = self.limits.lock().batch;
        while !open.is_empty() {
            let mut bytes = 0;
            let fitting = open.iter().take(limit).take_while(|index| {
                bytes += params[**index].as_ref().len();
                bytes <= MAX_BATCH_BYTES
            });
            let batch: Vec<usize> = open.drain(..fitting.count().max(1)).collect();
            let body = encode(batch.iter().map(|index| (method, &params[*index])));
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
    }

    /// One request as it is, outside the batch limit and the timings.
    pub(crate) async fn post(&self, body: String, patience: Duration) -> Result<HttpReply, TransportError> {
        let reply = timeout(patience, self.link.exchange(&self.host, body)).await;
        let reply = reply.map_err(|_| TransportError(format!("no answer in {} s", patience.as_secs())))?;
        let reply = reply.map_err(|broken| TransportError(self.shown(&broken.cause)))?;
        let retry_after = reply.retry_after.map(|wait| wait.as_secs().to_string());
        Ok(HttpReply { status: reply.status, retry_after, body: reply.body })
    }

    /// Halves the batch limit after a batch was too large, and returns it.
    fn learn(&self, calls: usize, did_fit: bool) -> usize {
        let mut limits = self.limits.lock();
        limits.good_batches =
            if did_fit { limits.good_batches + u32::from(calls >= limits.batch) } else { 0 };
        if !did_fit {
            limits.batch = limits.batch.min(calls / 2).max(1);
        } else if limits.good_batches >= BATCHES_BEFORE_GROWTH {
            (limits.batch, limits.good_batches) = ((limits.batch * 2).min(MAX_BATCH), 0);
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
        let reply = match timeout(patience, self.link.exchange(&self.host, body)).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(broken)) if broken.was_sent => {
                return Err(CallError::Unanswered(self.shown(&broken.cause)));
            }
            Ok(Err(broken)) => return Err(CallError::Unsent(self.shown(&broken.cause))),
            Err(_) => {
                return Err(CallError::Unanswered(format!("no answer in {:.1} s", patience.as_secs_f64())));
            }
        };
        self.timings.lock().entry(method).or_default().record(started.elapsed());
        decode(reply.status, &reply.body, calls).map_err(|mut error| {
            error.retry_after = error.retry_after.or(reply.retry_after);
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

    fn shown(&self, text: &str) -> String {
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
