//! Takes what the ledger says is due, signs it on all cores, and sends it in batches of the size that each node wants.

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
    gas::GasEstimator,
    ledger::{Job, Payload, Verdict},
    outbox::{Outbox, SendAnswer, SignedJob},
    report::SendError,
    sign::{SigningRules, sign},
};

/// The longest time until the ledger is asked what time has made due.
const TICK: Duration = Duration::from_millis(50);
/// How long a first transaction waits for others to share its request.
const BATCHING_DELAY: Duration = Duration::from_millis(2);
/// The most jobs that are taken from the ledger at once.
const BATCH: usize = 200;
/// How many batches may be under way, however few clients there are.
const MIN_BATCHES: usize = 16;
/// How many batches may be under way for each client.
const BATCHES_PER_CLIENT: usize = 4;
/// How many more clients get a transaction that one has accepted, unless the transaction says otherwise.
pub(crate) const COPIES: usize = 2;
/// A send may take this many slots, within the two bounds below.
const TIME_LIMIT_SLOTS: u32 = 3;
const MIN_TIME_LIMIT: Duration = Duration::from_secs(3);
const MAX_TIME_LIMIT: Duration = Duration::from_secs(10);
/// Each retry gets one more time limit than the one before, up to this many.
const MAX_EXTRA_TIME_LIMITS: u64 = 4;

pub(crate) struct Dispatcher {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    gas: Arc<GasEstimator>,
    time_limit: Duration,
    /// Each client has its own allowance of copies, so that one that hangs holds up no other.
    copies: Vec<Arc<Semaphore>>,
}

/// A job with its bytes as a call.
struct Outgoing {
    job: Job,
    hash: B256,
    call: Call,
}

impl Outgoing {
    /// What the answer of the client `host` means for the ledger.
    fn read_answer(&self, answer: Result<Option<SendResult>, CallError>, host: &str) -> SendAnswer {
        let id = self.job.id;
        match answer {
            Ok(result) => {
                let alias = match result {
                    Some(SendResult::Hash(named)) if named != self.hash => Some((self.hash, named)),
                    _ => None,
                };
                SendAnswer { id, verdict: Verdict::Accepted, message: String::new(), alias }
            }
            Err(error) => SendAnswer {
                id,
                verdict: verdict_of(&error),
                message: format!("{error} from {host}"),
                alias: None,
            },
        }
    }
}

/// What a node answers to a send that it takes.
#[derive(Deserialize)]
#[serde(untagged)]
enum SendResult {
    Hash(B256),
    Other(IgnoredAny),
}

impl Dispatcher {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        gas: Arc<GasEstimator>,
        slot: Duration,
    ) -> Arc<Self> {
        let copies = clients.endpoints.iter().map(|_| Arc::new(Semaphore::new(MIN_BATCHES))).collect();
        Arc::new(Self {
            clients,
            outbox,
            gas,
            time_limit: (slot * TIME_LIMIT_SLOTS).clamp(MIN_TIME_LIMIT, MAX_TIME_LIMIT),
            copies,
        })
    }

    pub(crate) async fn run(self: Arc<Self>) {
        let outbox = &self.outbox;
        let endpoints = &self.clients.endpoints;
        let usual_max_batches = MIN_BATCHES.max(BATCHES_PER_CLIENT * endpoints.len());
        let mut batches = JoinSet::new();
        let mut max_batches = usual_max_batches;
        let mut next_tick = pin!(sleep(Duration::ZERO));
        loop {
            tokio::select! {
                () = outbox.woken() => {
                    sleep(BATCHING_DELAY).await;
                    // What has come meanwhile is taken below, and needs no waking of its own.
                    outbox.woken().now_or_never();
                }
                () = &mut next_tick => {}
                Some(_) = batches.join_next() => {}
            }
            // A tick that is nearly due is made now, which saves waking for it.
            if next_tick.deadline() <= Instant::now() + TICK / 2 {
                next_tick.as_mut().reset(Instant::now() + TICK);
                outbox.tick();
                max_batches =
                    usual_max_batches + endpoints.iter().map(|node| node.extra_requests()).max().unwrap_or(0);
            }
            while batches.len() < max_batches {
                let jobs = outbox.take_jobs(BATCH);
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

    /// Signs `jobs`, and sends each to its client.
    async fn send(self: Arc<Self>, jobs: Vec<Job>) {
        let clients = &self.clients;
        let outbox = &self.outbox;
        let outgoing = if jobs.iter().any(|job| job.has_blobs) {
            let shared = outbox.clone();
            let ids = jobs.iter().map(|job| job.id).collect::<Vec<_>>();
            spawn_blocking(move || prepare(&shared, jobs)).await.unwrap_or_else(|_| {
                let cause = "its blob proofs could not be made";
                let verdict = Verdict::Invalid(SendError::BadBlobs);
                let answers: Vec<_> =
                    ids.into_iter().map(|id| SendAnswer::unsent(id, verdict, cause)).collect();
                outbox.record_answers(&answers);
                Vec::new()
            })
        } else {
            prepare(outbox, jobs)
        };
        // A batch has few client groups, so a list will do. It holds each group's name and its usable clients.
        let mut groups = Vec::<(String, _)>::new();
        let mut by_client = BTreeMap::<_, Vec<_>>::new();
        for item in outgoing {
            let job = &item.job;
            let name = job.client_group.as_ref().unwrap_or(&job.lane.policy.client_group);
            let group = match groups.iter().position(|(known, _)| known == name) {
                Some(index) => index,
                None => {
                    groups.push((name.clone(), clients.candidates(name)));
                    groups.len() - 1
                }
            };
            let candidates = &groups[group].1;
            let start = clients.offset(job.client.unwrap_or(ClientChoice::ByIndex(job.id.account as u64)));
            match start.wrapping_add(job.failovers).checked_rem(candidates.len() as u64) {
                Some(position) => {
                    by_client.entry((candidates[position as usize], group)).or_default().push(item)
                }
                None => {
                    let cause = "its client group has no host that has answered";
                    outbox.record_answers(&[SendAnswer::unsent(job.id, Verdict::Unreachable, cause)]);
                }
            }
        }
        let mut requests = Vec::new();
        for ((client, group), mut items) in by_client {
            while !items.is_empty() {
                let rest = items.split_off(clients.endpoints[client].sends_per_request(items.len()));
                requests.push(self.deliver(client, &groups[group].0, items));
                items = rest;
            }
        }
        join_all(requests).await;
    }

    /// Sends `items` to one client, and shows the ledger the answers.
    async fn deliver(&self, client: usize, group: &str, items: Vec<Outgoing>) {
        let outbox = &self.outbox;
        let endpoint = &self.clients.endpoints[client];
        let calls: Vec<_> = items.iter().map(|item| &item.call).collect();
        let retries = items.iter().map(|item| item.job.failovers).max().unwrap_or(0);
        // A node that is merely slow gets more time with each retry.
        let time_limit = self.time_limit * (1 + retries.min(MAX_EXTRA_TIME_LIMITS) as u32);
        let sent_at = outbox.now();
        let is_representative = items.iter().all(|item| !item.job.has_blobs);
        let answers = self
            .clients
            .unless_node_fails(
                endpoint,
                group,
                endpoint.send::<SendResult>(&calls, time_limit, is_representative),
            )
            .await;
        if let Some(Err(error)) = answers.as_ref().and_then(|answers| answers.first()) {
            endpoint.note_failed_send(error);
        }
        let lost = || Err(CallError::Unanswered("it stopped answering".to_owned()));
        let answers = answers.unwrap_or_else(|| calls.iter().map(|_| lost()).collect());
        let answers: Vec<_> = items
            .iter()
            .zip(answers)
            .map(|(item, answer)| item.read_answer(answer, &endpoint.name))
            .collect();
        if answers.iter().any(|answer| answer.verdict == Verdict::GasTooLow)
            && let Ok(Err(error)) = tokio::time::timeout(time_limit, self.gas.model_since(sent_at)).await
        {
            tracing::warn!("the gas could not be estimated again: {error}");
        }

        outbox.record_answers(&answers);

        if self.copies.len() > 1 {
            let mut accepted = Vec::new();
            for (item, answer) in items.into_iter().zip(&answers) {
                if matches!(answer.verdict, Verdict::Accepted | Verdict::Known) {
                    accepted.push((item.call, item.job.copies.unwrap_or(COPIES)));
                }
            }
            self.send_copies(client, group, accepted.into(), time_limit);
        }
    }

    /// Sends each accepted call to as many further clients as the number beside it says. Copies go out only after an
    /// acceptance, so that a refusal always means that no node holds the bytes.
    fn send_copies(&self, client: usize, group: &str, accepted: Arc<[(Call, usize)]>, time_limit: Duration) {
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
                let answers = clients.endpoints[other].call_each::<IgnoredAny>(&calls, time_limit).await;
                // A host that has the transaction already is no error, since that is what a copy is for.
                let is_real_error =
                    |error: &CallError| !matches!(verdict_of(error), Verdict::Known | Verdict::NonceTooLow);
                for error in answers.into_iter().filter_map(Result::err).filter(is_real_error) {
                    clients.rpc_stats.note_error("copies to other hosts", &error);
                }
                drop(permit);
            });
        }
    }
}

fn verdict_of(error: &CallError) -> Verdict {
    match error {
        CallError::Unsent(_) => Verdict::Unreachable,
        CallError::Unanswered(_) => Verdict::NoAnswer,
        CallError::Refused(error) => Verdict::of(error),
    }
}

/// Signs what is unsigned, and leaves out what the ledger no longer wants.
fn prepare(outbox: &Outbox, jobs: Vec<Job>) -> Vec<Outgoing> {
    let rules = outbox.signing_rules();
    let wallets = outbox.wallets(jobs.iter().map(|job| job.id.account));
    let mut signed_jobs = Vec::with_capacity(jobs.len());
    for (job, wallet) in jobs.into_iter().zip(wallets) {
        let signed = match &job.payload {
            Payload::Signed(signed) => signed.clone(),
            Payload::Unsigned(tx, fees) => {
                let rules = SigningRules { sidecar: job.sidecar.or(rules.sidecar), ..rules };
                sign(&wallet.shared.key, tx, job.id.nonce, *fees, rules)
            }
        };
        signed_jobs.push(SignedJob { job, signed });
    }
    outbox.record_signatures(&mut signed_jobs);
    let outgoing = |SignedJob { job, signed }: SignedJob| Outgoing {
        job,
        hash: signed.hash,
        call: Call::send(&signed.raw),
    };
    signed_jobs.into_iter().map(outgoing).collect()
}
