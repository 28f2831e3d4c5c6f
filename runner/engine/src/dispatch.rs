//! Takes what the ledger says is due, signs it on all cores, and sends it in batches.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use futures_util::future::join_all;
use serde::de::IgnoredAny;
use tokio::{
    sync::Semaphore,
    task::{JoinSet, spawn_blocking},
    time::{MissedTickBehavior, interval, sleep},
};

use crate::{
    ClientChoice, SidecarVersion,
    client::CallError,
    engine::Core,
    ledger::{Job, Payload, Verdict},
    sign::{Signed, sign},
};

pub(crate) const METHOD: &str = "eth_sendRawTransaction";
/// How often the ledger is asked what time has made due.
const TICK: Duration = Duration::from_millis(20);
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

pub(crate) async fn run(core: Arc<Core>) {
    let width = MIN_BATCHES.max(BATCHES_PER_CLIENT * core.clients.endpoints.len());
    // Each client has its own allowance of copies, so that one that hangs holds up no other.
    let copies: Arc<[_]> =
        core.clients.endpoints.iter().map(|_| Arc::new(Semaphore::new(MIN_BATCHES))).collect();
    let mut batches = JoinSet::new();
    let mut ticks = interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            () = core.work.notified() => sleep(LINGER).await,
            _ = ticks.tick() => core.ledger.lock().tick(core.now()),
            Some(_) = batches.join_next() => {}
        }
        while batches.len() < width {
            let jobs = core.ledger.lock().take_jobs(core.now(), BATCH);
            if jobs.is_empty() {
                break;
            }
            // A node takes long over a blob, and the other transactions are not to wait for that.
            let (with_blobs, plain): (Vec<_>, Vec<_>) = jobs.into_iter().partition(|job| job.has_blobs);
            for jobs in [plain, with_blobs].into_iter().filter(|jobs| !jobs.is_empty()) {
                batches.spawn(send(core.clone(), jobs, copies.clone()));
            }
        }
    }
}

/// A job with its bytes as the parameters of a call.
struct Outgoing {
    job: Job,
    params: String,
    /// The form of its proofs, if they were made just now.
    sidecar: Option<SidecarVersion>,
}

async fn send(core: Arc<Core>, jobs: Vec<Job>, copies: Arc<[Arc<Semaphore>]>) {
    let outgoing = if jobs.iter().any(|job| job.has_blobs) {
        let (shared, ids) = (core.clone(), jobs.iter().map(|job| job.id).collect::<Vec<_>>());
        spawn_blocking(move || prepare(&shared, jobs)).await.unwrap_or_else(|_| {
            let (mut ledger, cause) = (core.ledger.lock(), "its blob proofs could not be made");
            ids.into_iter()
                .for_each(|id| ledger.answered(id, Verdict::Invalid("bad_blobs"), cause, core.now()));
            Vec::new()
        })
    } else {
        prepare(&core, jobs)
    };
    let (mut by_group, mut by_client) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new());
    for item in outgoing {
        let job = &item.job;
        let group = job.client_group.as_ref().unwrap_or(&job.lane.policy.client_group);
        let candidates = by_group.entry(group.clone()).or_insert_with(|| core.clients.candidates(group));
        let start = core.clients.offset(job.client.unwrap_or(ClientChoice::ByIndex(job.id.account as u64)));
        match start.wrapping_add(job.detour).checked_rem(candidates.len() as u64) {
            Some(at) => by_client.entry((candidates[at as usize], group.clone())).or_default().push(item),
            None => {
                let cause = "its client group has no host that has answered";
                core.ledger.lock().answered(job.id, Verdict::Unreachable, cause, core.now());
            }
        }
    }
    join_all(
        by_client.into_iter().map(|((client, group), items)| deliver(&core, client, group, items, &copies)),
    )
    .await;
}

/// Signs what is unsigned, and leaves out what the ledger no longer wants.
fn prepare(core: &Core, jobs: Vec<Job>) -> Vec<Outgoing> {
    let rules = core.rules();
    let wallets: Vec<_> = {
        let wallets = core.wallets.lock();
        jobs.iter().map(|job| wallets.all[job.id.account].clone()).collect()
    };
    let signed: Vec<Signed> = std::iter::zip(&jobs, wallets)
        .map(|(job, wallet)| match &job.payload {
            Payload::Signed(signed) => signed.clone(),
            Payload::Unsigned(tx, fees) => sign(&wallet.shared.key, tx, job.id.nonce, *fees, rules),
        })
        .collect();
    let mut wanted: Vec<_> = jobs.into_iter().zip(signed).collect();
    let mut ledger = core.ledger.lock();
    wanted.retain(|(job, signed)| match job.payload {
        Payload::Signed(_) => true,
        Payload::Unsigned(_, fees) => ledger.signed(job.id, signed, fees),
    });
    drop(ledger);
    let outgoing = |(job, signed): (Job, Signed)| Outgoing {
        params: signed.params(),
        sidecar: match &job.payload {
            Payload::Unsigned(tx, _) => tx.blobs().map(|blobs| blobs.version(rules.sidecar)),
            Payload::Signed(_) => None,
        },
        job,
    };
    wanted.into_iter().map(outgoing).collect()
}

async fn deliver(core: &Core, client: usize, group: String, items: Vec<Outgoing>, copies: &[Arc<Semaphore>]) {
    let (clients, endpoint) = (&core.clients, &core.clients.endpoints[client]);
    let params: Vec<&str> = items.iter().map(|item| item.params.as_str()).collect();
    let setbacks = items.iter().map(|item| item.job.detour).max().unwrap_or(0);
    // A node that is merely slow gets more time with each retry.
    let patience = (core.slot * 3).clamp(MIN_PATIENCE, MAX_PATIENCE) * (1 + setbacks.min(4) as u32);
    let answers = clients
        .unless_lost(endpoint, &group, endpoint.call_each::<IgnoredAny>(METHOD, &params, patience))
        .await;
    if let Some(Err(error)) = answers.as_ref().and_then(|answers| answers.first()) {
        endpoint.note_failed_send(error);
    }
    let lost = || Err(CallError::Unanswered("it stopped answering".to_owned()));
    let answers = answers.unwrap_or_else(|| params.iter().map(|_| lost()).collect());

    let mut accepted = Vec::new();
    let (mut ledger, now) = (core.ledger.lock(), core.now());
    for (item, answer) in items.into_iter().zip(answers) {
        let verdict = match &answer {
            Ok(_) => Verdict::Accepted,
            Err(CallError::Unsent(_)) => Verdict::Unreachable,
            Err(CallError::Unanswered(_)) => Verdict::NoAnswer,
            Err(CallError::Refused(error)) => Verdict::of(error),
        };
        match (verdict, item.sidecar) {
            (Verdict::SidecarVersion, Some(sent)) => *core.sidecar.lock() = Some(sent.other()),
            (Verdict::Accepted | Verdict::Known, _) => {
                accepted.push((item.params, item.job.copies.unwrap_or(COPIES)))
            }
            _ => {}
        }
        let message = answer.err().map(|error| format!("{error} from {}", endpoint.name)).unwrap_or_default();
        ledger.answered(item.job.id, verdict, &message, now);
    }
    drop(ledger);

    // Copies go out only after an acceptance, so that a refusal always means that no node holds the bytes.
    let candidates = clients.candidates(&group);
    let (before, after) = candidates.split_at(candidates.partition_point(|other| *other <= client));
    let most = accepted.iter().map(|(_, copies)| *copies).max().unwrap_or(0);
    let accepted: Arc<[(String, usize)]> = accepted.into();
    let others = after.iter().chain(before).filter(|other| **other != client);
    for (made, &other) in others.take(most).enumerate() {
        let Ok(permit) = copies[other].clone().try_acquire_owned() else { continue };
        let (endpoint, accepted) = (clients.endpoints[other].clone(), accepted.clone());
        tokio::spawn(async move {
            let wanted = accepted.iter().filter(|(_, copies)| *copies > made);
            let params: Vec<&String> = wanted.map(|(params, _)| params).collect();
            endpoint.call_each::<IgnoredAny>(METHOD, &params, patience).await;
            drop(permit);
        });
    }
}
