//! The client, which retries and paces calls to an endpoint whose limits are not known in advance.

use std::{
    pin::pin,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::{Either, select};
use serde::de::DeserializeOwned;

use super::{
    Answer, Call, Clock, ErrorKind, HTTP_OK, HTTP_TOO_LARGE, NodeError, Quantity, Redactor, ReplyReader,
    Transport, encode,
    pending_calls::{Outcome, PendingCalls},
    read,
    throttle::Throttle,
};
use crate::text::{excerpt, span};

/// How long a request may be rate limited, with no call answered, before the client gives up.
const MAX_RATE_LIMITED_TIME: Duration = Duration::from_secs(180);
/// The longest transport error that is quoted.
const MAX_CAUSE_CHARS: usize = 300;

/// How long the client keeps trying.
#[derive(Clone, Copy)]
struct RetryLimits {
    reply_timeout: Duration,
    /// How long the client waits for an outage to end.
    max_outage: Duration,
    /// How often the client tries a call that fails for an unknown reason.
    max_unknown_errors: u32,
}

/// The first request has short limits, so that a wrong URL is reported quickly.
const FIRST_CONTACT: RetryLimits = RetryLimits {
    reply_timeout: Duration::from_secs(10),
    max_outage: Duration::from_secs(1),
    max_unknown_errors: 2,
};
/// An endpoint that has answered before gets enough time to restart.
const ESTABLISHED: RetryLimits = RetryLimits {
    reply_timeout: Duration::from_secs(45),
    max_outage: Duration::from_secs(45),
    max_unknown_errors: 6,
};
/// A call that many nodes refuse is retried less often.
const PROBING: RetryLimits = RetryLimits { max_unknown_errors: 3, ..ESTABLISHED };

/// Why the client gave up. The text holds neither the URL nor its key.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RpcError {
    /// No HTTP reply arrived.
    #[error("cannot reach the node: {0}. Check the RPC URL and that the node is running")]
    Unreachable(String),
    /// The node refused, and asking again does not help.
    #[error("the node answered {method} with {error}. {}", advice(error))]
    Refused {
        /// The method that was called.
        method: &'static str,
        /// The error that the node returned.
        error: NodeError,
    },
}

fn advice(error: &NodeError) -> String {
    match (error.kind(), error.retry_after) {
        (ErrorKind::Pruned, _) => "Choose a later range, or an archive node".into(),
        (ErrorKind::Denied, _) => "Check the API key in the URL, and who may use it".into(),
        (ErrorKind::Quota, _) => "Wait for the quota to reset, or use another endpoint".into(),
        (ErrorKind::RateLimited, Some(wait)) => format!("It asks for a wait of {}", span(wait.as_secs())),
        (ErrorKind::RateLimited | ErrorKind::Transient, _) => {
            "Try again later, or use another endpoint".into()
        }
        _ => "Check that the URL is the JSON-RPC endpoint of an EVM node, or use another".into(),
    }
}

/// The outcome of a single call.
fn single_outcome<R>(mut outcomes: Vec<Outcome<R>>) -> Outcome<R> {
    outcomes.pop().unwrap_or(Ok(None))
}

/// The chain that an endpoint serves, and its latest block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    /// The chain id.
    pub chain_id: u64,
    /// The latest block.
    pub block: u64,
}

/// A JSON-RPC client that retries, backs off and sizes its batches by itself.
#[derive(Debug)]
pub struct Client<T, C> {
    transport: T,
    clock: C,
    redactor: Redactor,
    throttle: Mutex<Throttle>,
}

impl<T: Transport, C: Clock> Client<T, C> {
    /// Creates a client. `redactor` keeps the endpoint's API key out of errors.
    pub fn new(transport: T, clock: C, redactor: Redactor) -> Self {
        Self { transport, clock, redactor, throttle: Mutex::new(Throttle::new()) }
    }

    /// Asks for the chain id and the latest block.
    ///
    /// # Errors
    /// Fails within seconds if the endpoint is unreachable or is not an EVM node.
    pub async fn connect(&self) -> Result<Head, RpcError> {
        let chain_id = self.fetch_number(Call::chain_id(), FIRST_CONTACT).await?;
        let block = self.fetch_number(Call::block_number(), ESTABLISHED).await?;
        Ok(Head { chain_id, block })
    }

    /// How much longer the client holds back all requests after a refusal.
    pub fn pause_left(&self) -> Duration {
        self.throttle().pause_left(self.clock.now())
    }

    pub(crate) fn clock(&self) -> &C {
        &self.clock
    }

    /// How many calls of `method` the next request would carry.
    pub(crate) fn batch_size(&self, method: &str) -> usize {
        self.throttle().batch_size(method)
    }

    /// Whether `method` has ever given a result.
    pub(crate) fn has_answered(&self, method: &str) -> bool {
        self.throttle().calls_per_reply(method).is_some()
    }

    /// Makes `calls`, which must all have the same method, and returns their outcomes in order. Only one request is
    /// in flight at a time.
    pub(crate) async fn call_each<R>(
        &self,
        calls: &[Call],
        reader: ReplyReader<R>,
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        self.complete_all(calls, reader, ESTABLISHED).await
    }

    /// Like [`Self::call_each`] with fewer retries, for calls that many nodes refuse with unpredictable messages.
    pub(crate) async fn probe_each<R: DeserializeOwned>(
        &self,
        calls: &[Call],
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        self.complete_all(calls, read, PROBING).await
    }

    /// Like [`Self::probe_each`], for a single call.
    pub(crate) async fn probe<R: DeserializeOwned>(&self, call: Call) -> Result<Outcome<R>, RpcError> {
        self.probe_each(&[call]).await.map(single_outcome)
    }

    /// Acts like [`Self::probe`] until the node has answered the method once. After that, a failure is probably
    /// temporary, so the call gets all its retries.
    pub(crate) async fn probe_then_call<R: DeserializeOwned>(
        &self,
        call: Call,
    ) -> Result<Outcome<R>, RpcError> {
        if !self.has_answered(call.method()) {
            return self.probe(call).await;
        }
        self.call_each(&[call], read).await.map(single_outcome)
    }

    async fn fetch_number(&self, call: Call, limits: RetryLimits) -> Result<u64, RpcError> {
        let method = call.method();
        let error = match self.complete_all(&[call], read, limits).await?.pop() {
            Some(Ok(Some(Quantity(number)))) => return Ok(number),
            Some(Err(error)) => error,
            _ => NodeError::plain(HTTP_OK, "null"),
        };
        Err(RpcError::Refused { method, error })
    }

    /// Sends `calls` in batches, and retries until each one has its final outcome.
    async fn complete_all<R>(
        &self,
        calls: &[Call],
        reader: ReplyReader<R>,
        limits: RetryLimits,
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        let method = calls.first().map_or("", Call::method);
        let asks_for_chain_data = [Call::BLOCK, Call::BLOCK_RECEIPTS, Call::RECEIPT].contains(&method);
        let mut pending = PendingCalls::new(calls.len(), limits.max_unknown_errors, asks_for_chain_data);
        let mut stalled_since = None;
        while !pending.is_done() {
            let sent_at = self.wait_to_send().await;
            let batch = pending.take(self.batch_size(method));
            let body = encode(batch.iter().map(|&index| (method, calls[index].params())));
            let refused = |error| RpcError::Refused { method, error };
            let temporary_failure = match self.exchange(method, body, batch.len(), reader, limits).await {
                Err(cause) => {
                    pending.put_back(&batch);
                    Some(RpcError::Unreachable(cause))
                }
                Ok(answers) => {
                    let summary = pending.record(&batch, answers).map_err(refused)?;
                    if summary.made_progress {
                        stalled_since = None;
                    }
                    if summary.batch_too_large {
                        self.throttle().shrink_batches(batch.len());
                    } else if summary.overload.is_none() {
                        self.throttle().speed_up();
                    }
                    // An unknown error may concern only these calls, so it does not slow down other requests.
                    if let Some(pause) = summary.retry_pause {
                        self.clock.sleep(pause).await;
                    }
                    summary.overload.map(refused)
                }
            };
            let Some(error) = temporary_failure else { continue };
            let node_error = match &error {
                RpcError::Refused { error, .. } => Some(error),
                RpcError::Unreachable(_) => None,
            };
            let is_rate_limited = node_error.is_some_and(|error| error.kind() == ErrorKind::RateLimited);
            let max_stall = if is_rate_limited { MAX_RATE_LIMITED_TIME } else { limits.max_outage };
            let retry_after = node_error.and_then(|error| error.retry_after);
            let now = self.clock.now();
            let stall_start = *stalled_since.get_or_insert(sent_at);
            if now - stall_start > max_stall {
                return Err(error);
            }
            self.throttle().slow_down(sent_at, now, batch.len(), retry_after);
        }
        Ok(pending.into_outcomes())
    }

    /// Sends one request. If the node refuses the whole request, that error is the answer to each call.
    async fn exchange<R>(
        &self,
        method: &'static str,
        body: String,
        calls: usize,
        reader: ReplyReader<R>,
        limits: RetryLimits,
    ) -> Result<Vec<Answer<R>>, String> {
        let timeout = limits.reply_timeout;
        let reply = match select(pin!(self.transport.post(body)), pin!(self.clock.sleep(timeout))).await {
            Either::Left((reply, _)) => {
                reply.map_err(|error| excerpt(&self.redactor.apply(&error.0), MAX_CAUSE_CHARS))?
            }
            Either::Right(_) => return Err(format!("no reply within {}", span(timeout.as_secs()))),
        };
        self.clock.breathe().await;
        let mut answers = reader(method, reply.status, &reply.body, calls).unwrap_or_else(|mut error| {
            // Servers without batch support refuse batches with all kinds of messages. Treating those as "too large"
            // shrinks the batch down to a single call, which then succeeds or shows the real error.
            if calls > 1
                && matches!(error.kind(), ErrorKind::Other | ErrorKind::Unsupported | ErrorKind::Denied)
            {
                error = NodeError::plain(HTTP_TOO_LARGE, "batch refused");
            }
            (0..calls).map(|_| Answer::Error(error.clone())).collect()
        });
        let mut results = 0;
        for answer in &mut answers {
            match answer {
                Answer::Value(_) => results += 1,
                Answer::Error(error) => {
                    error.message = self.redactor.apply(&error.message);
                    error.retry_after = reply.wait().or(error.retry_after);
                }
                Answer::Null | Answer::Missing => {}
            }
        }
        if results > 0 {
            self.throttle().record_answers(method, results, reply.body.len());
        }
        Ok(answers)
    }

    /// Waits until the throttle allows a request, and returns that time.
    async fn wait_to_send(&self) -> Duration {
        loop {
            let now = self.clock.now();
            let Some(wait) = self.throttle().acquire(now) else { return now };
            self.clock.sleep(wait).await;
        }
    }

    fn throttle(&self) -> MutexGuard<'_, Throttle> {
        self.throttle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
