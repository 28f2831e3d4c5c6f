//! Keeps asking each node for its head, to know which are alive, in step and on the right chain.

use std::{pin::pin, sync::Arc, time::Duration};

use reprise_shared::rpc::{Call, Quantity};
use tokio::time::{Instant, sleep, timeout};

use super::{CallError, Clients, Endpoint};

/// How far a node may be behind the best one.
const MAX_LAG_BLOCKS: u64 = 2;
/// How long the others are preferred to a client that has left a send unanswered.
const AVOIDED_FOR: Duration = Duration::from_secs(10);
const PROBE_TIME_LIMIT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Healthy,
    /// The answer to a probe is overdue.
    Slow,
    /// Its head is behind those of the other nodes.
    Lagging,
    Down(String),
    WrongChain(u64),
}

#[derive(Clone, Debug)]
pub(crate) struct Health {
    pub(crate) status: Status,
    pub(crate) head: u64,
    /// Whether the last chain id that it gave was the run's.
    pub(crate) is_verified: bool,
    /// Until when the other nodes are preferred, because this one left a send unanswered.
    avoided_until: Option<Instant>,
}

/// How fit a node is for use. The best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Healthy,
    Slow,
    Lagging,
    Down,
}

impl Health {
    pub(super) fn new(is_builder: bool) -> Self {
        let status = if is_builder { Status::Healthy } else { Status::Down("no answer yet".to_owned()) };
        Self { status, head: 0, is_verified: is_builder, avoided_until: None }
    }
}

impl Endpoint {
    pub(crate) fn is_healthy(&self) -> bool {
        self.health.borrow().status == Status::Healthy
    }

    /// `None` if the node must not be used at all.
    pub(super) fn rank(&self) -> Option<Rank> {
        let health = self.health.borrow();
        health.is_verified.then_some(match health.status {
            Status::Healthy if health.avoided_until.is_none_or(|until| Instant::now() >= until) => {
                Rank::Healthy
            }
            Status::Healthy | Status::Slow => Rank::Slow,
            Status::Lagging => Rank::Lagging,
            Status::Down(_) | Status::WrongChain(_) => Rank::Down,
        })
    }

    pub(crate) fn is_down(&self) -> bool {
        matches!(self.health.borrow().status, Status::Down(_) | Status::WrongChain(_))
    }

    pub(crate) fn head(&self) -> u64 {
        self.health.borrow().head
    }

    /// Learns from a send that did not get through. Probes cannot: a builder gets none, and a node may
    /// answer them and still hang on sends.
    pub(crate) fn note_failed_send(&self, error: &CallError) {
        match error {
            CallError::Refused(_) => {}
            CallError::Unsent(cause) if !self.is_builder() => self.set_status(Status::Down(cause.clone())),
            _ => self.health.send_modify(|health| health.avoided_until = Some(Instant::now() + AVOIDED_FOR)),
        }
    }

    pub(super) fn set_status(&self, status: Status) {
        self.health.send_if_modified(|health| {
            let name = &self.name;
            match (&health.status, &status) {
                (old, new) if std::mem::discriminant(old) == std::mem::discriminant(new) => {}
                (Status::Slow, Status::Healthy) | (_, Status::Slow) => tracing::debug!("{name}: {status:?}"),
                (_, Status::Healthy) => tracing::info!("{name} is in use again"),
                (_, Status::Lagging) => tracing::warn!("{name} lags behind the others and is set aside"),
                (_, Status::Down(cause)) => tracing::warn!("{name} is down: {cause}"),
                (_, Status::WrongChain(id)) => tracing::warn!("{name} serves chain {id} and is set aside"),
            }
            if matches!(health.status, Status::Down(_)) {
                // The outage explains the sends that were lost.
                health.avoided_until = None;
            }
            health.is_verified &= !matches!(status, Status::WrongChain(_));
            let has_changed = health.status != status;
            health.status = status;
            has_changed
        });
    }

    pub(crate) async fn number(&self, call: &Call) -> Result<u64, CallError> {
        let answer = self.call::<Quantity>(call, PROBE_TIME_LIMIT).await?;
        answer
            .map(|number| number.0)
            .ok_or_else(|| CallError::Unanswered(format!("{} gave null", call.method())))
    }
}

impl Clients {
    /// Probes one node for ever. `overdue` is how long it may take before the others are preferred.
    pub(crate) async fn watch(self: Arc<Self>, index: usize, overdue: Duration) {
        let endpoint = &self.endpoints[index];
        loop {
            while endpoint.is_builder() {
                sleep(overdue).await;
            }
            let asked_at = Instant::now();
            let mut probe = pin!(self.probe(endpoint));
            let status = match timeout(overdue, &mut probe).await {
                Ok(status) => status,
                Err(_) => {
                    if endpoint.is_healthy() {
                        endpoint.set_status(Status::Slow);
                    }
                    probe.await
                }
            };
            match status {
                Ok(status) => endpoint.set_status(status),
                // The next probe gets a connection that a send has freed, or finds the node gone.
                Err(CallError::Unanswered(_))
                    if endpoint.was_overloaded_since(asked_at) && asked_at.elapsed() < PROBE_TIME_LIMIT => {}
                Err(error) => endpoint.set_status(Status::Down(error.to_string())),
            }
            self.probed.notify_one();
            let pause = *self.poll_interval.lock();
            sleep(pause).await;
        }
    }

    async fn probe(&self, endpoint: &Endpoint) -> Result<Status, CallError> {
        // What comes back after an outage may be another node.
        if endpoint.is_down() {
            let chain_id = endpoint.number(&Call::chain_id()).await?;
            if chain_id != self.chain_id {
                return Ok(Status::WrongChain(chain_id));
            }
        }
        // The others' heads are read before this node is asked, so that a fast chain does not look like lag.
        let others = self.readers().filter(|other| {
            matches!(other.rank(), Some(Rank::Healthy | Rank::Slow)) && !std::ptr::eq(&***other, endpoint)
        });
        let best = others.map(|other| other.head()).max().unwrap_or(0);
        let asked_at = Instant::now();
        let head = endpoint.number(&Call::block_number()).await?;
        endpoint.note_read_time(asked_at.elapsed());
        endpoint.health.send_modify(|health| {
            health.head = head;
            health.is_verified = true;
        });
        Ok(if head.saturating_add(MAX_LAG_BLOCKS) < best { Status::Lagging } else { Status::Healthy })
    }
}
