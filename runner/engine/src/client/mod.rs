//! The nodes: which one to use, and reads that outlast the loss of some.

mod endpoint;
mod health;
mod link;
mod request_limit;
mod rpc_stats;
mod send_batching;
mod settings;
mod socket;

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use alloy_primitives::{Address, U256};
pub(crate) use endpoint::{CallError, Endpoint};
use futures_util::{StreamExt, stream::FuturesUnordered};
use health::Status;
pub use link::Link;
use parking_lot::Mutex;
use reprise_shared::rpc::{At, Call, ErrorKind, Host, Quantity};
use rpc_stats::RpcStats;
use serde::de::DeserializeOwned;
pub use settings::{ClientSettings, ClientState};
use tokio::{
    sync::Notify,
    time::{Instant, sleep, timeout_at},
};

use crate::{ClientChoice, Error};

/// A long read checks its progress after this many calls.
const READ_CHUNK: usize = 2_048;
/// How often a long read logs its progress.
const NOTICE_INTERVAL: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// How long the start waits for the other hosts once one has answered.
const SLOW_HOST_WAIT: Duration = Duration::from_secs(1);
/// How often a read is tried that a node refuses for an unknown reason.
const UNKNOWN_TRIES: u32 = 5;
/// The pause between those tries.
const UNKNOWN_RETRY_PAUSE: Duration = Duration::from_millis(20);
/// geth's message for a call that took too long. Its first call with a KZG proof may, so such a call is tried again.
const ABORTED: &str = "execution aborted";
/// How long the first request of a read may take.
const READ_TIME_LIMIT: Duration = Duration::from_secs(10);
/// Each failure adds that time once more, up to this many times.
pub(crate) const MAX_COUNTED_FAILURES: usize = 5;
/// The most hosts that an error describes.
const MAX_DESCRIBED_HOSTS: usize = 5;

/// How long one request of a read may take. A lost reply costs little, and a slow node gets more time
/// with each failure.
pub(crate) fn read_time_limit(failures: usize) -> Duration {
    READ_TIME_LIMIT * (1 + failures.min(MAX_COUNTED_FAILURES) as u32)
}

/// A node's answers when the engine connects.
#[derive(Clone, Copy, Debug)]
struct FirstAnswer {
    chain_id: u64,
    head: u64,
}

/// All hosts of an engine.
#[derive(Debug)]
pub(crate) struct Clients {
    pub(crate) chain_id: u64,
    pub(crate) endpoints: Vec<Arc<Endpoint>>,
    pub(crate) rpc_stats: Arc<RpcStats>,
    /// Signalled after each probe.
    pub(crate) probed: Notify,
    /// The pause between two probes of a node.
    pub(crate) poll_interval: Mutex<Duration>,
    /// How long a read keeps trying while no node answers.
    outage_limit: Duration,
    /// Counts the round-robin choices of a client.
    round_robin: AtomicU64,
}

impl Clients {
    /// Waits up to `wait` for a node to answer. The chain is the one that most hosts serve. In a tie, the host that
    /// is listed first decides.
    pub(crate) async fn connect(
        hosts: Vec<Host>,
        wait: Duration,
        outage_limit: Duration,
    ) -> Result<Self, Error> {
        let mut http = link::HttpClients::default();
        let rpc_stats = Arc::new(RpcStats::default());
        let new = |(position, host)| {
            Ok(Arc::new(Endpoint::new(position, host, Link::sharing(host, &mut http)?, rpc_stats.clone())))
        };
        let mut clients = Self {
            chain_id: 0,
            endpoints: hosts.iter().enumerate().map(new).collect::<Result<_, Error>>()?,
            rpc_stats,
            probed: Notify::new(),
            poll_interval: Mutex::new(RETRY_PAUSE),
            outage_limit,
            round_robin: AtomicU64::new(0),
        };
        if clients.readers().next().is_none() {
            return Err(Error::Unreachable("no host was given that is not a builder".to_owned()));
        }
        let answers = clients.ask_all(wait).await;
        let ids = || answers.iter().flatten().map(|answer| answer.chain_id);
        let commonest = ids().rev().max_by_key(|id| ids().filter(|other| other == id).count());
        clients.chain_id = commonest.ok_or_else(|| clients.unreachable())?;
        for (endpoint, answer) in clients.readers().zip(answers) {
            match answer {
                Some(FirstAnswer { chain_id, head }) if chain_id == clients.chain_id => {
                    endpoint.health.send_modify(|health| {
                        health.status = Status::Healthy;
                        health.head = head;
                        health.is_verified = true;
                    })
                }
                Some(other) => endpoint.set_status(Status::WrongChain(other.chain_id)),
                None => tracing::warn!("{}; going on without it until it answers", describe(endpoint)),
            }
        }
        Ok(clients)
    }

    /// Asks each reader for its chain id and its head, until all have answered or the time is up.
    async fn ask_all(&self, wait: Duration) -> Vec<Option<FirstAnswer>> {
        let ask_all = async |(index, endpoint): (usize, &Arc<Endpoint>)| {
            loop {
                let both = async {
                    let chain_id = endpoint.number(&Call::chain_id()).await?;
                    let head = endpoint.number(&Call::block_number()).await?;
                    Ok(FirstAnswer { chain_id, head })
                };
                let error: CallError = match both.await {
                    Ok(answer) => return (index, Some(answer)),
                    Err(error) => error,
                };
                endpoint.health.send_modify(|health| health.status = Status::Down(error.to_string()));
                if matches!(&error, CallError::Refused(error) if error.kind() == ErrorKind::Denied) {
                    return (index, None);
                }
                sleep(RETRY_PAUSE).await;
            }
        };
        let mut questions = FuturesUnordered::new();
        for reader in self.readers().enumerate() {
            questions.push(ask_all(reader));
        }
        let mut answers = vec![None; questions.len()];
        let mut deadline = Instant::now() + wait;
        let mut notice = Some(Instant::now() + SLOW_HOST_WAIT);
        loop {
            match timeout_at(notice.unwrap_or(deadline).min(deadline), questions.next()).await {
                Ok(Some((index, answer))) => {
                    answers[index] = answer;
                    if answer.is_some() {
                        deadline = deadline.min(Instant::now() + SLOW_HOST_WAIT);
                        notice = None;
                    }
                }
                Err(_) if notice.is_some() && Instant::now() < deadline => {
                    notice = None;
                    tracing::info!("waiting up to {} s for a node to answer", wait.as_secs());
                }
                _ => return answers,
            }
        }
    }

    /// The nodes that may be read from, which are all but the builders.
    pub(crate) fn readers(&self) -> impl Iterator<Item = &Arc<Endpoint>> {
        self.endpoints.iter().filter(|endpoint| !endpoint.is_builder())
    }

    /// The healthiest node with the highest head. A `failovers` above 0 picks one that many places further down.
    pub(crate) fn best(&self, failovers: usize) -> Option<&Arc<Endpoint>> {
        let mut healthiest = self.healthiest(|node| !node.is_builder());
        healthiest.sort_by_cached_key(|index| std::cmp::Reverse(self.endpoints[*index].head()));
        healthiest.get(failovers % healthiest.len().max(1)).map(|index| &self.endpoints[*index])
    }

    /// The positions of the clients that transactions of `group` go to.
    pub(crate) fn candidates(&self, group: &str) -> Vec<usize> {
        self.healthiest(|node| node.serves(group))
    }

    /// The positions of the wanted hosts that are healthy. If there are none, it gives the slow ones, then those
    /// that lag, and last those that are down.
    fn healthiest(&self, is_wanted: impl Fn(&Endpoint) -> bool) -> Vec<usize> {
        let wanted = self.endpoints.iter().enumerate().filter(|(_, endpoint)| is_wanted(endpoint));
        let ranked: Vec<_> = wanted.filter_map(|(index, endpoint)| Some((endpoint.rank()?, index))).collect();
        let best = ranked.iter().map(|(rank, _)| *rank).min();
        ranked.into_iter().filter(|(rank, _)| Some(*rank) == best).map(|(_, index)| index).collect()
    }

    /// Where `choice` starts among the candidates.
    pub(crate) fn offset(&self, choice: ClientChoice) -> u64 {
        match choice {
            ClientChoice::ByIndex(index) => index,
            ClientChoice::Random => fastrand::u64(..),
            ClientChoice::RoundRobin => self.round_robin.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// Runs `work` on `endpoint`, unless that fails while another node of `group` is healthy.
    pub(crate) async fn unless_node_fails<T>(
        &self,
        endpoint: &Endpoint,
        group: &str,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let lost = async {
            let mut health = endpoint.health.subscribe();
            loop {
                let _ = health
                    .wait_for(|health| !matches!(health.status, Status::Healthy | Status::Lagging))
                    .await;
                if self.readers().any(|other| other.serves(group) && other.is_healthy()) {
                    return;
                }
                sleep(RETRY_PAUSE).await;
            }
        };
        tokio::select! { biased; result = work => Some(result), () = lost => None }
    }

    /// The results of `calls`, which are of one method, from whichever nodes answer.
    pub(crate) async fn read_each<T: DeserializeOwned>(&self, calls: &[Call]) -> Result<Vec<T>, Error> {
        // Every caller's future would hold a copy of this one, and a debug build has several on its stack.
        Box::pin(self.read_until_answered(calls)).await
    }

    async fn read_until_answered<T: DeserializeOwned>(&self, calls: &[Call]) -> Result<Vec<T>, Error> {
        let method = calls.first().map_or("", Call::method);
        let mut results: Vec<Option<T>> = calls.iter().map(|_| None).collect();
        let mut unanswered: Vec<usize> = (0..calls.len()).collect();
        let mut progress_at = Instant::now();
        let mut unknown_refusals = 0;
        let mut failovers = 0;
        let mut noticed_at = Instant::now();
        while !unanswered.is_empty() {
            if calls.len() > READ_CHUNK && noticed_at.elapsed() >= NOTICE_INTERVAL {
                tracing::info!("{method}: {} of {} read", calls.len() - unanswered.len(), calls.len());
                noticed_at = Instant::now();
            }
            let asked: Vec<_> = unanswered.iter().take(READ_CHUNK).map(|index| &calls[*index]).collect();
            let answers = match self.best(failovers) {
                Some(node) => {
                    self.unless_node_fails(node, "", node.call_each(&asked, read_time_limit(failovers))).await
                }
                None => None,
            };
            let mut refusal = None;
            for (index, answer) in unanswered.iter().zip(answers.unwrap_or_default()) {
                match answer {
                    Ok(value @ Some(_)) => {
                        results[*index] = value;
                        progress_at = Instant::now();
                        unknown_refusals = 0;
                    }
                    Ok(None) => refusal = Some((ErrorKind::Other, "null".to_owned())),
                    Err(CallError::Refused(error)) if error.message.starts_with(ABORTED) => {
                        refusal = Some((ErrorKind::Other, error.to_string()));
                    }
                    Err(CallError::Refused(error)) => refusal = Some((error.kind(), error.to_string())),
                    Err(_) => {}
                }
            }
            let before = unanswered.len();
            unanswered.retain(|index| results[*index].is_none());
            if before - unanswered.len() == asked.len() {
                continue;
            }
            let is_late = progress_at.elapsed() > self.outage_limit;
            unknown_refusals += u32::from(matches!(refusal, Some((ErrorKind::Other, _))));
            match refusal {
                Some((kind, message))
                    if is_late || !kind.is_retryable() || unknown_refusals >= UNKNOWN_TRIES =>
                {
                    return Err(Error::Refused { method, message });
                }
                None if is_late => return Err(self.unreachable()),
                Some((ErrorKind::Other, _)) => sleep(UNKNOWN_RETRY_PAUSE).await,
                _ => sleep(RETRY_PAUSE).await,
            }
            failovers += 1;
        }
        Ok(results.into_iter().flatten().collect())
    }

    pub(crate) async fn read<T: DeserializeOwned>(&self, call: Call) -> Result<T, Error> {
        self.read_each(&[call]).await?.pop().ok_or_else(|| self.unreachable())
    }

    pub(crate) async fn nonces(&self, addresses: &[Address], at: At) -> Result<Vec<u64>, Error> {
        let calls: Vec<_> = addresses.iter().map(|address| Call::nonce(*address, at)).collect();
        Ok(self.read_each::<Quantity>(&calls).await?.into_iter().map(|nonce| nonce.0).collect())
    }

    pub(crate) async fn nonce(&self, address: Address, at: At) -> Result<u64, Error> {
        self.read::<Quantity>(Call::nonce(address, at)).await.map(|nonce| nonce.0)
    }

    pub(crate) async fn balances(&self, addresses: &[Address]) -> Result<Vec<U256>, Error> {
        self.read_each(&Vec::from_iter(addresses.iter().copied().map(Call::balance))).await
    }

    pub(crate) async fn balance(&self, address: Address) -> Result<U256, Error> {
        self.read(Call::balance(address)).await
    }

    pub(crate) fn unreachable(&self) -> Error {
        Error::Unreachable(
            self.readers()
                .take(MAX_DESCRIBED_HOSTS)
                .map(|node| describe(node))
                .collect::<Vec<_>>()
                .join("; "),
        )
    }
}

fn describe(endpoint: &Endpoint) -> String {
    match &endpoint.health.borrow().status {
        Status::Down(cause) => format!("{}: {cause}", endpoint.name),
        Status::WrongChain(id) => format!("{}: serves chain {id}", endpoint.name),
        _ => format!("{}: no usable answer", endpoint.name),
    }
}
