//! The faults that a test can give the node, and the code for those that affect whole requests.

use std::{
    collections::{BTreeMap, HashSet},
    time::{Duration, Instant},
};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Chain, Dialect};

/// The period over which [`Faults::rate_limit`] counts calls.
const RATE_WINDOW: Duration = Duration::from_millis(100);

/// An error reply. With code 0 the body is the bare message, as from a proxy.
#[derive(Clone, Debug, Deserialize)]
pub struct Refusal {
    status: u16,
    code: i64,
    message: String,
}

impl Refusal {
    /// An error with this HTTP status, JSON-RPC code and message.
    pub fn new(status: u16, code: i64, message: &str) -> Self {
        Self { status, code, message: message.into() }
    }

    fn json(&self, id: &Value) -> String {
        json!({ "jsonrpc": "2.0", "id": id, "error": { "code": self.code, "message": self.message } })
            .to_string()
    }

    /// The reply to a whole request.
    fn reply(&self) -> HttpReply {
        let body = if self.code == 0 { self.message.clone() } else { self.json(&Value::Null) };
        HttpReply { status: self.status, body }
    }
}

/// A limit of the node, and its answer to a request that breaks the limit. In JSON it is `[limit, refusal]`.
#[derive(Clone, Debug, Deserialize)]
pub struct Limit<T> {
    /// The limit. Each field of [`Faults`] says what it applies to.
    pub at: T,
    /// The error that the node answers with.
    pub refusal: Refusal,
}

/// A stretch of requests that are all refused. In JSON it is `[requests, refusal]`.
#[derive(Clone, Debug, Deserialize)]
pub struct Outage {
    /// The numbers of the refused requests, counted from 0.
    pub requests: std::ops::Range<u64>,
    /// The error that the node answers with.
    pub refusal: Refusal,
}

/// The answer to one HTTP request.
pub(super) struct HttpReply {
    pub(super) status: u16,
    pub(super) body: String,
}

/// How the node misbehaves. The default is a healthy node without Multicall3. The browser tests and the benchmarks
/// set these fields as JSON.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Faults {
    /// Delays every reply by this many milliseconds.
    pub delay_ms: u64,
    /// Sends no CORS headers.
    pub no_cors: bool,
    /// A request without this `Authorization` header gets HTTP 401.
    pub authorization: Option<String>,
    /// Refuses every request.
    pub refuse_all: Option<Refusal>,
    /// Refuses a stretch of requests.
    pub outage: Option<Outage>,
    /// Allows this many calls in 100 ms. If the refusal has status 200, each further call fails by itself.
    /// Otherwise the whole request fails.
    pub rate_limit: Option<Limit<u64>>,
    /// The `Retry-After` of a 429, in seconds.
    pub retry_after: Option<u64>,
    /// Refuses a batch of more calls than this, with a single error object.
    pub batch_cap: Option<Limit<usize>>,
    /// Refuses such a batch as geth does, with an array of one error that has the first call's id.
    pub batch_cap_as_array: bool,
    /// Past this many bytes, the remaining calls of a batch get `response too large`.
    pub reply_cap: Option<usize>,
    /// Answers a batch back to front.
    pub reversed: bool,
    /// Every call whose number is a multiple of this fails with an internal error, unless it has failed twice already.
    /// A scan gives up on some calls after three tries, and which calls are hit depends on the order of its requests.
    pub fail_every: Option<u64>,
    /// Every call of a batch whose number is a multiple of this is left out of the reply.
    pub omit_every: Option<u64>,
    /// Methods that are refused.
    pub refuse_method: BTreeMap<String, Refusal>,
    /// Blocks from this one on, and their receipts, are refused.
    pub refuse_from: Option<Limit<u64>>,
    /// Blocks from this one on are `null`.
    pub null_from: Option<u64>,
    /// Some blocks, receipts and logs are missing when first asked for.
    pub lagging: bool,
    /// Some blocks are replaced right after they are first served.
    pub reorg: bool,
    /// Single receipts are `null`, as for blocks older than geth's index.
    pub no_tx_index: bool,
    /// The most blocks in one `eth_getLogs`.
    pub log_range: Option<Limit<u64>>,
    /// The most logs in one reply.
    pub log_results: Option<Limit<usize>>,
    /// Replies stop after this many logs with no error, as Nethermind's stream mode does.
    pub cut_logs_at: Option<usize>,
    /// Multicall3's address has code.
    pub multicall: bool,
    /// The code at Multicall3's address is some other contract.
    pub impostor: bool,
    /// Results of `eth_call`, by the address followed by the calldata.
    pub calls: BTreeMap<String, String>,
    /// How the node's traces differ from geth's.
    pub dialect: Dialect,
    /// Traces of the blocks before this one are refused, as by a node that keeps only recent states.
    pub states_from: u64,
}

/// What a node has been asked.
#[derive(Clone, Debug, Default)]
pub struct RequestStats {
    /// The number of HTTP requests.
    pub requests: u64,
    /// Calls that were let through, by method.
    pub calls: BTreeMap<String, u64>,
    /// Calls and requests that got an error.
    pub refusals: u64,
    /// The most requests that were in flight at once.
    pub most_in_flight: u64,
    /// The most calls in one request.
    pub largest_batch: usize,
    /// The shortest time from a refused request to the next request.
    pub shortest_wait: Option<Duration>,
    in_flight: u64,
    all_calls: u64,
    refused_at: Option<Instant>,
    rate_window: Option<RateWindow>,
    seen_calls: HashSet<String>,
    /// How often `fail_every` has hit each call.
    failures: BTreeMap<String, u32>,
}

#[derive(Clone, Copy, Debug)]
struct RateWindow {
    start: Instant,
    calls: u64,
}

impl RequestStats {
    /// The calls of one method.
    pub fn count(&self, method: &str) -> u64 {
        self.calls.get(method).copied().unwrap_or(0)
    }

    pub(super) fn enter(&mut self) {
        self.in_flight += 1;
        self.most_in_flight = self.most_in_flight.max(self.in_flight);
        if let Some(wait) = self.refused_at.take().map(|at| at.elapsed()) {
            self.shortest_wait = Some(self.shortest_wait.map_or(wait, |shortest| shortest.min(wait)));
        }
    }

    pub(super) fn leave(&mut self) {
        self.in_flight -= 1;
    }

    pub(super) fn is_first_time(&mut self, call: String) -> bool {
        self.seen_calls.insert(call)
    }

    /// Counts that `call` is due to fail, and returns whether it may.
    fn may_fail(&mut self, call: &Value) -> bool {
        const MAX_FAILURES: u32 = 2;
        let failures = self.failures.entry(format!("{}{}", call["method"], call["params"])).or_default();
        *failures += 1;
        *failures <= MAX_FAILURES
    }

    /// Takes `calls` from the allowance of the current window, and returns whether they fit.
    fn admit(&mut self, calls: u64, allowance: u64) -> bool {
        let current = self.rate_window.filter(|window| window.start.elapsed() < RATE_WINDOW);
        let mut window = current.unwrap_or(RateWindow { start: Instant::now(), calls: 0 });
        let fits = window.calls + calls <= allowance;
        if fits {
            window.calls += calls;
        }
        self.rate_window = Some(window);
        fits
    }
}

impl Faults {
    /// Answers a request, and counts it in `stats`.
    pub(super) fn answer(&self, chain: &Chain, request: &Value, stats: &mut RequestStats) -> HttpReply {
        let calls = request.as_array().map_or(std::slice::from_ref(request), Vec::as_slice);
        stats.largest_batch = stats.largest_batch.max(calls.len());
        stats.requests += 1;
        if let Some(reply) = self.refuse_request(request, calls, stats) {
            stats.refusals += 1;
            stats.refused_at = Some(Instant::now());
            return reply;
        }
        let mut status = 200;
        let mut replies = Vec::new();
        let mut bytes = 0;
        for call in calls {
            stats.all_calls += 1;
            let is_due =
                |every: Option<u64>| every.is_some_and(|every| stats.all_calls.is_multiple_of(every));
            let omitted = is_due(self.omit_every) && calls.len() > 1;
            let failed = is_due(self.fail_every) && stats.may_fail(call);
            if omitted {
                continue;
            }
            let method = call["method"].as_str().unwrap_or_default();
            let result = if failed {
                Err(Refusal::new(200, -32603, "internal error"))
            } else if self.reply_cap.is_some_and(|cap| bytes > cap) {
                Err(Refusal::new(200, -32003, "response too large"))
            } else if let Some(Limit { at: allowance, refusal }) = &self.rate_limit
                && refusal.status == 200
                && !stats.admit(1, *allowance)
            {
                Err(refusal.clone())
            } else {
                *stats.calls.entry(method.to_owned()).or_default() += 1;
                self.result(chain, method, &call["params"], stats)
            };
            let reply = match result {
                Ok(result) => {
                    [r#"{"jsonrpc":"2.0","id":"#, &call["id"].to_string(), r#","result":"#, &result, "}"]
                        .concat()
                }
                Err(refusal) => {
                    stats.refusals += 1;
                    status = refusal.status;
                    refusal.json(&call["id"])
                }
            };
            bytes += reply.len();
            replies.push(reply);
        }
        if self.reversed {
            replies.reverse();
        }
        let body =
            if request.is_array() { ["[", &replies.join(","), "]"].concat() } else { replies.concat() };
        HttpReply { status, body }
    }

    /// Returns the reply if a fault refuses the whole request.
    fn refuse_request(
        &self,
        request: &Value,
        calls: &[Value],
        stats: &mut RequestStats,
    ) -> Option<HttpReply> {
        if let Some(refusal) = &self.refuse_all {
            return Some(refusal.reply());
        }
        let request_number = stats.requests - 1;
        if let Some(outage) = &self.outage
            && outage.requests.contains(&request_number)
        {
            return Some(outage.refusal.reply());
        }
        if let Some(Limit { at: cap, refusal }) = &self.batch_cap
            && request.is_array()
            && calls.len() > *cap
        {
            if !self.batch_cap_as_array {
                return Some(refusal.reply());
            }
            let body = format!("[{}]", refusal.json(&calls[0]["id"]));
            return Some(HttpReply { status: refusal.status, body });
        }
        let rate_limit = self.rate_limit.as_ref().filter(|limit| limit.refusal.status != 200)?;
        let is_admitted = stats.admit(calls.len() as u64, rate_limit.at);
        if is_admitted { None } else { Some(rate_limit.refusal.reply()) }
    }
}
