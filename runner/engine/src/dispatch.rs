//! Takes what the ledger says is due, signs it on all cores, and sends it in the portions that each node wants.

use std::{collections::BTreeMap, pin::pin, sync::Arc, time::Duration};

use alloy_primitives::B256;
use futures_util::{FutureExt, future::join_all};
use reprise_shared::rpc::Call;
use serde::{Deserialize, de::IgnoredAny};
use tokio::{
    sync::Semaphore,
    task::{JoinSet, spawn_blocking},
    time::{Instant, sleep},
};

use crate::{
    ClientChoice,
    client::{CallError, Clients},
    gas::Gas,
    ledger::{Job, Payload, Verdict},
    outbox::Outbox,
    report::SendError,
    sign::{Rules, Signed, sign},
};

/// The longest time until the ledger is asked what time has made due.
const TICK: Duration = Duration::from_millis(50);
/// How long a first transaction waits for others to share its request.
const LINGER: Duration = Duration::from_millis(2);
const BATCH: usize = 200;
/// Batches under way, at least and per client.
const MIN_BATCHES: usize = 16;
const BATCHES_PER_CLIENT: usize = 4;
/// How many more clients get a transaction that one has accepted, unless it says otherwise.
pub(crate) const COPIES: usize = 2;
/// How long a send may take: three slots, within these bounds.
const MIN_PATIENCE: Duration = Duration::from_secs(3);
const MAX_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Dispatcher {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    gas: Arc<Gas>,
    patience: Duration,
    /// Each client has its own allowance of copies, so that one that hangs holds up no other.
    copies: Vec<Arc<Semaphore>>,
}

/// A job with its bytes as a call.
struct Outgoing {
    job: Job,
    hash: B256,
    call: Call,
}

/// What a node answers to a send that it takes.
#[derive(Deserialize)]
#[serde(untagged)]
enum Taken {
    Hash(B256),
    Other(IgnoredAny),
}

impl Dispatcher {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        gas: Arc<Gas>,
        slot: Duration,
    ) -> Arc<Self> {
        let copies = clients.endpoints.iter().map(|_| Arc::new(Semaphore::new(MIN_BATCHES))).collect();
        Arc::new(Self {
            clients,
            outbox,
            gas,
            patience: (slot * 3).clamp(MIN_PATIENCE, MAX_PATIENCE),
            copies,
        })
    }

    pub(crate) async fn run(self: Arc<Self>) {
        let outbox = &self.outbox;
        let endpoints = &self.clients.endpoints;
        let usual_width = MIN_BATCHES.max(BATCHES_PER_CLIENT * endpoints.len());
        let mut batches = JoinSet::new();
        let mut width = usual_width;
        let mut next_tick = pin!(sleep(Duration::ZERO));
        loop {
            tokio::select! {
                () = outbox.woken() => {
                    sleep(LINGER).await;
                    // What has come meanwhile is taken below, and needs no waking of its own.
                    outbox.woken().now_or_never();
                }
                () = &mut next_tick => {}
                Some(_) = batches.join_next() => {}
            }
            // A tick that is nearly due is made now, which saves waking for it.
            if next_tick.deadline() <= Instant::now() + TICK / 2 {
                next_tick.as_mut().reset(Instant::now() + TICK);
                outbox.ledger().tick(outbox.now());
                width = usual_width + endpoints.iter().map(|node| node.extra_requests()).max().unwrap_or(0);
            }
            while batches.len() < width {
                let jobs = outbox.ledger().take_jobs(outbox.now(), BATCH);
                if jobs.is_empty() {
                    break;
                }
                // A node takes long over a blob, and the other transactions are not to wait for that.
                let (with_blobs, plain): (Vec<_>, Vec<_>) = jobs.into_iter().partition(|job| job.has_blobs);
                for jobs in [plain, with_blobs].into_iter().filter(|jobs| !jobs.is_empty()) {
                    batches.spawn(self.clone().send(jobs));
                }
            }
        }
    }

    async fn send(self: Arc<Self>, jobs: Vec<Job>) {
        let clients = &self.clients;
        let outbox = &self.outbox;
        let outgoing = if jobs.iter().any(|job| job.has_blobs) {
            let shared = outbox.clone();
            let ids = jobs.iter().map(|job| job.id).collect::<Vec<_>>();
            spawn_blocking(move || prepare(&shared, jobs)).await.unwrap_or_else(|_| {
                let mut ledger = outbox.ledger();
                let cause = "its blob proofs could not be made";
                ids.into_iter().for_each(|id| {
                    ledger.answered(id, Verdict::Invalid(SendError::BadBlobs), cause, outbox.now())
                });
                Vec::new()
            })
        } else {
            prepare(outbox, jobs)
        };
        // A batch has few groups, each with its candidates.
        let mut groups = Vec::<(String, _)>::new();
        let mut by_client = BTreeMap::<_, Vec<_>>::new();
        for item in outgoing {
            let job = &item.job;
            let group = job.client_group.as_ref().unwrap_or(&job.lane.policy.client_group);
            let group = groups.iter().position(|(known, _)| known == group).unwrap_or_else(|| {
                groups.push((group.clone(), clients.candidates(group)));
                groups.len() - 1
            });
            let candidates = &groups[group].1;
            let start = clients.offset(job.client.unwrap_or(ClientChoice::ByIndex(job.id.account as u64)));
            match start.wrapping_add(job.detour).checked_rem(candidates.len() as u64) {
                Some(at) => by_client.entry((candidates[at as usize], group)).or_default().push(item),
                None => {
                    let cause = "its client group has no host that has answered";
                    outbox.ledger().answered(job.id, Verdict::Unreachable, cause, outbox.now());
                }
            }
        }
        let mut requests = Vec::new();
        for ((client, group), mut items) in by_client {
            while !items.is_empty() {
                let rest = items.split_off(clients.endpoints[client].sends_per_request(items.len()));
                requests.push(self.deliver(client, &groups[group].0, std::mem::replace(&mut items, rest)));
            }
        }
        join_all(requests).await;
    }

    async fn deliver(&self, client: usize, group: &str, items: Vec<Outgoing>) {
        let outbox = &self.outbox;
        let endpoint = &self.clients.endpoints[client];
        let calls: Vec<_> = items.iter().map(|item| &item.call).collect();
        let setbacks = items.iter().map(|item| item.job.detour).max().unwrap_or(0);
        // A node that is merely slow gets more time with each retry.
        let patience = self.patience * (1 + setbacks.min(4) as u32);
        let sent_at = outbox.now();
        let is_telling = items.iter().all(|item| !item.job.has_blobs);
        let answers = self
            .clients
            .unless_lost(endpoint, group, endpoint.send::<Taken>(&calls, patience, is_telling))
            .await;
        if let Some(Err(error)) = answers.as_ref().and_then(|answers| answers.first()) {
            endpoint.note_failed_send(error);
        }
        let lost = || Err(CallError::Unanswered("it stopped answering".to_owned()));
        let answers = answers.unwrap_or_else(|| calls.iter().map(|_| lost()).collect());
        let verdicts: Vec<_> = answers
            .iter()
            .map(|answer| answer.as_ref().map_or_else(verdict_of, |_| Verdict::Accepted))
            .collect();
        if verdicts.contains(&Verdict::GasTooLow)
            && let Ok(Err(error)) = tokio::time::timeout(patience, self.gas.model_since(sent_at)).await
        {
            tracing::warn!("the gas could not be estimated again: {error}");
        }

        let mut accepted = Vec::new();
        let mut ledger = outbox.ledger();
        let now = outbox.now();
        for ((item, answer), verdict) in items.into_iter().zip(answers).zip(verdicts) {
            match &answer {
                Ok(Some(Taken::Hash(named))) if *named != item.hash => {
                    ledger.renamed(item.job.id, item.hash, *named)
                }
                _ => {}
            }
            if matches!(verdict, Verdict::Accepted | Verdict::Known) && self.copies.len() > 1 {
                accepted.push((item.call, item.job.copies.unwrap_or(COPIES)));
            }
            let message =
                answer.err().map(|error| format!("{error} from {}", endpoint.name)).unwrap_or_default();
            ledger.answered(item.job.id, verdict, &message, now);
        }
        drop(ledger);
        self.copy(client, group, accepted.into(), patience);
    }

    /// Copies go out only after an acceptance, so that a refusal always means that no node holds the bytes.
    fn copy(&self, client: usize, group: &str, accepted: Arc<[(Call, usize)]>, patience: Duration) {
        let Some(most) = accepted.iter().map(|(_, copies)| *copies).max() else { return };
        let candidates = self.clients.candidates(group);
        let (before, after) = candidates.split_at(candidates.partition_point(|other| *other <= client));
        let others = after.iter().chain(before).filter(|other| **other != client);
        for (made, &other) in others.take(most).enumerate() {
            let Ok(permit) = self.copies[other].clone().try_acquire_owned() else { continue };
            let clients = self.clients.clone();
            let accepted = accepted.clone();
            tokio::spawn(async move {
                let calls: Vec<_> =
                    accepted.iter().filter(|(_, copies)| *copies > made).map(|(call, _)| call).collect();
                let answers = clients.endpoints[other].call_each::<IgnoredAny>(&calls, patience).await;
                // That it has one already is what a copy is for.
                let is_news =
                    |error: &CallError| !matches!(verdict_of(error), Verdict::Known | Verdict::NonceTooLow);
                for error in answers.into_iter().filter_map(Result::err).filter(is_news) {
                    clients.meter.note_error("copies to other hosts", &error);
                }
                drop(permit);
            });
        }
    }
}

pub(crate) fn verdict_of(error: &CallError) -> Verdict {
    match error {
        CallError::Unsent(_) => Verdict::Unreachable,
        CallError::Unanswered(_) => Verdict::NoAnswer,
        CallError::Refused(error) => Verdict::of(error),
    }
}

/// Signs what is unsigned, and leaves out what the ledger no longer wants.
fn prepare(outbox: &Outbox, jobs: Vec<Job>) -> Vec<Outgoing> {
    let rules = outbox.rules();
    let wallets = outbox.wallets(jobs.iter().map(|job| job.id.account));
    let signed: Vec<Signed> = std::iter::zip(&jobs, wallets)
        .map(|(job, wallet)| match &job.payload {
            Payload::Signed(signed) => signed.clone(),
            Payload::Unsigned(tx, fees) => {
                let rules = Rules { sidecar: job.sidecar.or(rules.sidecar), ..rules };
                sign(&wallet.shared.key, tx, job.id.nonce, *fees, rules)
            }
        })
        .collect();
    let mut wanted: Vec<_> = jobs.into_iter().zip(signed).collect();
    let mut ledger = outbox.ledger();
    wanted.retain(|(job, signed)| match job.payload {
        Payload::Signed(_) => true,
        Payload::Unsigned(_, fees) => ledger.signed(job.id, signed, fees),
    });
    drop(ledger);
    wanted
        .into_iter()
        .map(|(job, signed)| Outgoing { job, hash: signed.hash, call: Call::send(&signed.raw) })
        .collect()
}
