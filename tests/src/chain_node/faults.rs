//! How a node misbehaves, and the faults that concern whole requests.

use std::{
    collections::{BTreeMap, HashSet},
    time::{Duration, Instant},
};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Chain, Dialect};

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
    fn reply(&self) -> (u16, String) {
        (self.status, if self.code == 0 { self.message.clone() } else { self.json(&Value::Null) })
    }
}

/// The default is a healthy node without Multicall3.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Faults {
    /// Added to every reply.
    pub delay_ms: u64,
    /// Sends no CORS headers.
    pub no_cors: bool,
    /// A request without this `Authorization` header gets HTTP 401.
    pub authorization: Option<String>,
    /// Refuses every request.
    pub refuse_all: Option<Refusal>,
    /// Refuses the requests whose numbers, from 0, are in this range.
    pub outage: Option<(std::ops::Range<u64>, Refusal)>,
    /// Allows this many calls in 100 ms. With status 200 the calls beyond fail one by one, else the request.
    pub rate_limit: Option<(u64, Refusal)>,
    /// The `Retry-After` of a 429, in seconds.
    pub retry_after: Option<u64>,
    /// Refuses arrays longer than this with one object.
    pub batch_cap: Option<(usize, Refusal)>,
    /// Refuses them as geth does: with an array of one error that has the first call's id.
    pub batch_cap_as_array: bool,
    /// Past this many bytes, the remaining calls of a batch get `response too large`.
    pub reply_cap: Option<usize>,
    /// Answers a batch back to front.
    pub reversed: bool,
    /// Every call whose number is a multiple of this fails with an internal error.
    pub fail_every: Option<u64>,
    /// Every call of a batch whose number is a multiple of this is left out of the reply.
    pub omit_every: Option<u64>,
    /// Methods that are refused.
    pub refuse_method: BTreeMap<String, Refusal>,
    /// Blocks from this one on, and their receipts, are refused.
    pub refuse_from: Option<(u64, Refusal)>,
    /// Blocks from this one on are `null`.
    pub null_from: Option<u64>,
    /// Some blocks, receipts and logs are missing when first asked for.
    pub lagging: bool,
    /// Some blocks are replaced right after they are first served.
    pub reorg: bool,
    /// Single receipts are `null`, as for blocks older than geth's index.
    pub no_tx_index: bool,
    /// The most blocks in one `eth_getLogs`.
    pub log_range: Option<(u64, Refusal)>,
    /// The most logs in one reply.
    pub log_results: Option<(usize, Refusal)>,
    /// Replies stop after this many logs with no error, as Nethermind's stream mode does.
    pub cut_logs_at: Option<usize>,
    /// Multicall3's address has code.
    pub multicall: bool,
    /// That code is not Multicall3.
    pub impostor: bool,
    /// Results of `eth_call`, by the address followed by the calldata.
    pub calls: BTreeMap<String, String>,
    /// How its traces differ from geth's.
    pub dialect: Dialect,
    /// Traces of the blocks before this one are refused, as by a node that keeps only recent states.
    pub states_from: u64,
}

/// What a node has been asked.
#[derive(Clone, Debug, Default)]
pub struct Seen {
    /// HTTP requests.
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
    window: Option<(Instant, u64)>,
    asked: HashSet<String>,
}

impl Seen {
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

    pub(super) fn first_time(&mut self, call: String) -> bool {
        self.asked.insert(call)
    }

    /// Takes `calls` from the allowance of the current window, if they fit.
    fn admit(&mut self, calls: u64, allowance: u64) -> bool {
        let current = self.window.filter(|(start, _)| start.elapsed() < Duration::from_millis(100));
        let (start, used) = current.unwrap_or((Instant::now(), 0));
        let fits = used + calls <= allowance;
        self.window = Some((start, if fits { used + calls } else { used }));
        fits
    }
}

impl Faults {
    /// The HTTP status and the body.
    pub(super) fn answer(&self, chain: &Chain, request: &Value, seen: &mut Seen) -> (u16, String) {
        let calls = request.as_array().map_or(std::slice::from_ref(request), Vec::as_slice);
        seen.largest_batch = seen.largest_batch.max(calls.len());
        seen.requests += 1;
        if let Some(reply) = self.refuse_request(request, calls, seen) {
            seen.refusals += 1;
            seen.refused_at = Some(Instant::now());
            return reply;
        }
        let mut status = 200;
        let mut replies = Vec::new();
        let mut bytes = 0;
        for call in calls {
            seen.all_calls += 1;
            let hits = |every: Option<u64>| every.is_some_and(|every| seen.all_calls.is_multiple_of(every));
            let omitted = hits(self.omit_every) && calls.len() > 1;
            let failed = hits(self.fail_every);
            let method = call["method"].as_str().unwrap_or_default();
            let result = match &self.rate_limit {
                _ if omitted => continue,
                _ if failed => Err(Refusal::new(200, -32603, "internal error")),
                _ if self.reply_cap.is_some_and(|cap| bytes > cap) => {
                    Err(Refusal::new(200, -32003, "response too large"))
                }
                Some((allowance, refusal)) if refusal.status == 200 && !seen.admit(1, *allowance) => {
                    Err(refusal.clone())
                }
                _ => {
                    *seen.calls.entry(method.to_owned()).or_default() += 1;
                    self.result(chain, method, &call["params"], seen)
                }
            };
            let reply = match result {
                Ok(result) => {
                    [r#"{"jsonrpc":"2.0","id":"#, &call["id"].to_string(), r#","result":"#, &result, "}"]
                        .concat()
                }
                Err(refusal) => {
                    seen.refusals += 1;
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
        (status, if request.is_array() { ["[", &replies.join(","), "]"].concat() } else { replies.concat() })
    }

    fn refuse_request(&self, request: &Value, calls: &[Value], seen: &mut Seen) -> Option<(u16, String)> {
        let outage = self.outage.as_ref().filter(|(requests, _)| requests.contains(&(seen.requests - 1)));
        if let Some(refusal) = self.refuse_all.as_ref().or(outage.map(|(_, refusal)| refusal)) {
            return Some(refusal.reply());
        }
        if let Some((_, refusal)) =
            self.batch_cap.as_ref().filter(|(cap, _)| request.is_array() && calls.len() > *cap)
        {
            let as_array = || (refusal.status, format!("[{}]", refusal.json(&calls[0]["id"])));
            return Some(if self.batch_cap_as_array { as_array() } else { refusal.reply() });
        }
        let (allowance, refusal) = self.rate_limit.as_ref().filter(|(_, refusal)| refusal.status != 200)?;
        (!seen.admit(calls.len() as u64, *allowance)).then(|| refusal.reply())
    }
}
