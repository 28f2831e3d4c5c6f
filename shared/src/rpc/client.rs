//! Gets calls answered by an endpoint whose limits are unknown.

use std::{
    pin::pin,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::{Either, select};
use serde::de::DeserializeOwned;

use super::{
    Answer, Call, Clock, ErrorKind, NodeError, Quantity, Reader, Redactor, Transport,
    checklist::{Checklist, Outcome},
    encode, read,
    throttle::Throttle,
};
use crate::text::{excerpt, span};

/// How long a request may be rate limited, with no call answered, before the client gives up.
const RATE_LIMIT_PATIENCE: Duration = Duration::from_secs(180);

/// How long to keep trying.
#[derive(Clone, Copy)]
struct Patience {
    /// For one reply.
    reply: Duration,
    /// For an outage to end.
    outage: Duration,
    /// Tries of a call that fails for an unknown reason.
    unknown_tries: u32,
}

/// A wrong URL is reported at once.
const FIRST_CONTACT: Patience =
    Patience { reply: Duration::from_secs(10), outage: Duration::from_secs(1), unknown_tries: 2 };
/// An endpoint that has worked gets time to restart.
const ESTABLISHED: Patience =
    Patience { reply: Duration::from_secs(45), outage: Duration::from_secs(45), unknown_tries: 6 };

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
        /// The node's words.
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
fn only<R>(mut outcomes: Vec<Outcome<R>>) -> Outcome<R> {
    outcomes.pop().unwrap_or(Ok(None))
}

/// Which chain an endpoint serves, and how far.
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
    /// `redactor` keeps the endpoint's key out of errors.
    pub fn new(transport: T, clock: C, redactor: Redactor) -> Self {
        Self { transport, clock, redactor, throttle: Mutex::new(Throttle::new()) }
    }

    /// Asks for the chain id and the latest block.
    ///
    /// # Errors
    /// Within seconds if the endpoint is unreachable or is no EVM node.
    pub async fn connect(&self) -> Result<Head, RpcError> {
        let chain_id = self.number(Call::chain_id(), FIRST_CONTACT).await?;
        Ok(Head { chain_id, block: self.number(Call::block_number(), ESTABLISHED).await? })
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
        self.throttle().fitting(method).is_some()
    }

    /// Makes `calls`, which are of one method, one request at a time, and returns the outcomes in order.
    pub(crate) async fn call_each<R>(
        &self,
        calls: &[Call],
        reader: Reader<R>,
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        self.settle(calls, reader, ESTABLISHED).await
    }

    /// Like [`Self::call_each`], for calls that often fail for good, in words of every kind.
    pub(crate) async fn probe_each<R: DeserializeOwned>(
        &self,
        calls: &[Call],
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        self.settle(calls, read, Patience { unknown_tries: 3, ..ESTABLISHED }).await
    }

    pub(crate) async fn probe<R: DeserializeOwned>(&self, call: Call) -> Result<Outcome<R>, RpcError> {
        self.probe_each(&[call]).await.map(only)
    }

    /// [`Self::probe`] until the method has been answered. From then on a failure is more likely to pass.
    pub(crate) async fn probe_then_call<R: DeserializeOwned>(
        &self,
        call: Call,
    ) -> Result<Outcome<R>, RpcError> {
        if !self.has_answered(call.method()) {
            return self.probe(call).await;
        }
        self.call_each(&[call], read).await.map(only)
    }

    async fn number(&self, call: Call, patience: Patience) -> Result<u64, RpcError> {
        let method = call.method();
        let error = match self.settle(&[call], read, patience).await?.pop() {
            Some(Ok(Some(Quantity(number)))) => return Ok(number),
            Some(Err(error)) => error,
            _ => NodeError::plain(200, "null"),
        };
        Err(RpcError::Refused { method, error })
    }

    async fn settle<R>(
        &self,
        calls: &[Call],
        reader: Reader<R>,
        patience: Patience,
    ) -> Result<Vec<Outcome<R>>, RpcError> {
        let method = calls.first().map_or("", Call::method);
        let takes_absence = [Call::BLOCK, Call::BLOCK_RECEIPTS, Call::RECEIPT].contains(&method);
        let mut checklist = Checklist::new(calls.len(), patience.unknown_tries, takes_absence);
        let mut stalled_since = None;
        while !checklist.is_settled() {
            let sent = self.turn().await;
            let batch = checklist.take(self.batch_size(method));
            let body = encode(batch.iter().map(|&i| (method, calls[i].params())));
            let refused = |error| RpcError::Refused { method, error };
            let setback = match self.exchange(method, body, batch.len(), reader, patience).await {
                Err(cause) => {
                    checklist.put_back(&batch);
                    Some(RpcError::Unreachable(cause))
                }
                Ok(answers) => {
                    let round = checklist.record(&batch, answers).map_err(refused)?;
                    stalled_since = stalled_since.filter(|_| !round.made_progress);
                    if round.too_large {
                        self.throttle().shrink(batch.len());
                    } else if round.overload.is_none() {
                        self.throttle().speed_up();
                    }
                    // An unknown error may concern these calls only, so it does not slow the others.
                    if let Some(pause) = round.unknown_pause {
                        self.clock.sleep(pause).await;
                    }
                    round.overload.map(refused)
                }
            };
            let Some(error) = setback else { continue };
            let (limit, wait) = match &error {
                RpcError::Refused { error, .. } if error.kind() == ErrorKind::RateLimited => {
                    (RATE_LIMIT_PATIENCE, error.retry_after)
                }
                RpcError::Refused { error, .. } => (patience.outage, error.retry_after),
                RpcError::Unreachable(_) => (patience.outage, None),
            };
            let now = self.clock.now();
            if now - *stalled_since.get_or_insert(sent) > limit {
                return Err(error);
            }
            self.throttle().slow_down(sent, now, batch.len(), wait);
        }
        Ok(checklist.into_outcomes())
    }

    /// Sends one request. A refusal of the whole request comes back as the answer to each call.
    async fn exchange<R>(
        &self,
        method: &'static str,
        body: String,
        calls: usize,
        reader: Reader<R>,
        patience: Patience,
    ) -> Result<Vec<Answer<R>>, String> {
        let reply = match select(pin!(self.transport.post(body)), pin!(self.clock.sleep(patience.reply)))
            .await
        {
            Either::Left((reply, _)) => {
                reply.map_err(|error| excerpt(&self.redactor.apply(&error.0), 300))?
            }
            Either::Right(_) => return Err(format!("no reply within {}", span(patience.reply.as_secs()))),
        };
        self.clock.breathe().await;
        let mut answers = reader(method, reply.status, &reply.body, calls).unwrap_or_else(|mut error| {
            // Servers without batch support refuse arrays in words of every kind. Asking for less
            // finds out, and the single call that ends the search shows the real error.
            if calls > 1
                && matches!(error.kind(), ErrorKind::Other | ErrorKind::Unsupported | ErrorKind::Denied)
            {
                error = NodeError::plain(413, "batch refused");
            }
            (0..calls).map(|_| Answer::Error(error.clone())).collect()
        });
        let mut values = 0;
        for answer in &mut answers {
            match answer {
                Answer::Value(_) => values += 1,
                Answer::Error(error) => {
                    error.message = self.redactor.apply(&error.message);
                    error.retry_after = reply.wait().or(error.retry_after);
                }
                Answer::Null | Answer::Missing => {}
            }
        }
        if values > 0 {
            self.throttle().answered(method, values, reply.body.len());
        }
        Ok(answers)
    }

    /// Waits until a request may leave, and returns that time.
    async fn turn(&self) -> Duration {
        loop {
            let now = self.clock.now();
            let Some(wait) = self.throttle().take_turn(now) else { return now };
            self.clock.sleep(wait).await;
        }
    }

    fn throttle(&self) -> MutexGuard<'_, Throttle> {
        self.throttle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
