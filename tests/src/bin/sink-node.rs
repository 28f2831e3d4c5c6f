//! A node for benchmarks, which takes every transaction unchecked and mines each request as a block at once.
//!
//! Every account is rich, receipts are as long as geth's, and what is sent twice is mined once. It prints a line of
//! JSON with its `url`, and ends when its input does. The method `sink_arrivals` tells what it has seen.

use std::{
    collections::{VecDeque, hash_map::Entry},
    fmt::Write,
    io,
    sync::{Arc, Mutex},
    time::Instant,
};

use alloy_primitives::{B256, U256, hex, keccak256, map::B256Map};
use axum::{Router, extract::State, routing::post, serve::ListenerExt};
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

const KEPT_BLOCKS: usize = 4_096;
/// By their length, transactions are transfers, token calls or deployments.
const CALL_BYTES: usize = 150;
const DEPLOYMENT_BYTES: usize = 1_000;
const ADDRESS: &str = "0x5fbdb2315678afecb367f032d93f642f64180aa3";

#[derive(Deserialize)]
struct Call<'a> {
    id: &'a RawValue,
    method: &'a str,
    params: &'a RawValue,
}

#[derive(Default)]
struct Sink {
    head: u64,
    /// The hash and the length of each transaction of the latest blocks.
    blocks: VecDeque<Vec<(B256, usize)>>,
    /// The block and the length of each of those.
    known: B256Map<(u64, usize)>,
    transactions: u64,
    repeats: u64,
    /// When the first block came and what it held, and when the latest did.
    span: Option<(Instant, u64, Instant)>,
}

fn block_hash(number: u64) -> B256 {
    U256::from(number).into()
}

/// The one string among `params`.
fn only(params: &RawValue) -> &str {
    params.get().trim_matches(['[', '"', ']'])
}

fn receipts(number: u64, txs: &[(B256, usize)], [open, close]: [&str; 2]) -> Option<String> {
    let word = B256::repeat_byte(7);
    let bloom = "0".repeat(512);
    let place = format!(
        r#""blockHash":"{}","blockNumber":"{number:#x}","transactionIndex":"0x1""#,
        block_hash(number)
    );
    let log = format!(
        r#"{{"address":"{ADDRESS}","topics":["{word}","{word}","{word}"],"data":"{word}",{place},"transactionHash":"{word}","logIndex":"0x1","removed":false}}"#
    );
    let logs = format!("{log},{log}");
    let created = format!("\"{ADDRESS}\"");
    let rest = format!(
        r#"{place},"from":"{ADDRESS}","to":"{ADDRESS}","cumulativeGasUsed":"0x5208","gasUsed":"0x5208","effectiveGasPrice":"0x7","status":"0x1","type":"0x2","logsBloom":"0x{bloom}""#
    );
    let mut list = String::from(open);
    for (at, (hash, bytes)) in txs.iter().enumerate() {
        let logs = if *bytes > CALL_BYTES { &logs } else { "" };
        let created = if *bytes > DEPLOYMENT_BYTES { &created } else { "null" };
        let comma = if at > 0 { "," } else { "" };
        write!(
            list,
            r#"{comma}{{"transactionHash":"{hash}","contractAddress":{created},"logs":[{logs}],{rest}}}"#
        )
        .ok()?;
    }
    Some(list + close)
}

impl Sink {
    fn block(&self, params: &RawValue) -> Option<(u64, &[(B256, usize)])> {
        let params: Value = serde_json::from_str(params.get()).ok()?;
        let number = params[0]
            .as_str()?
            .strip_prefix("0x")
            .map_or(Ok(self.head), |digits| u64::from_str_radix(digits, 16))
            .ok()?;
        let block = self.blocks.iter().rev().nth(self.head.checked_sub(number)? as usize);
        Some((number, block.map(Vec::as_slice).or((number == 0).then_some(&[]))?))
    }

    fn header(&self, params: &RawValue) -> Option<String> {
        let (number, txs) = self.block(params)?;
        let header = json!({
            "number": U256::from(number), "hash": block_hash(number), "parentHash": block_hash(number.wrapping_sub(1)),
            "timestamp": "0x1", "gasUsed": U256::from(txs.len() * 21_000), "gasLimit": "0xffffffff", "baseFeePerGas": "0x7",
            "transactions": txs.iter().map(|(hash, _)| hash).collect::<Vec<_>>(),
        });
        Some(header.to_string())
    }

    fn receipt(&self, params: &RawValue) -> Option<String> {
        let hash: B256 = only(params).parse().ok()?;
        let (number, bytes) = self.known.get(&hash)?;
        receipts(*number, &[(hash, *bytes)], ["", ""])
    }

    fn result(
        &mut self,
        Call { method, params, .. }: &Call,
        mined: &mut Vec<(B256, usize)>,
    ) -> Option<String> {
        let fixed = match *method {
            "eth_sendRawTransaction" => {
                let raw = hex::decode(only(params)).ok()?;
                let hash = keccak256(&raw);
                match self.known.entry(hash) {
                    Entry::Occupied(_) => self.repeats += 1,
                    Entry::Vacant(place) => mined.push((hash, place.insert((self.head + 1, raw.len())).1)),
                }
                return Some(format!("\"{hash}\""));
            }
            "eth_getBlockByNumber" => return self.header(params),
            "eth_getBlockReceipts" => {
                return self.block(params).and_then(|(number, txs)| receipts(number, txs, ["[", "]"]));
            }
            "eth_getTransactionReceipt" => return self.receipt(params),
            "eth_blockNumber" => return Some(format!("\"{:#x}\"", self.head)),
            "sink_arrivals" => {
                let (first, in_first, last) = self.span?;
                let per_second = (self.transactions - in_first) as f64 / (last - first).as_secs_f64();
                return Some(
                    json!({ "transactions": self.transactions, "repeats": self.repeats, "perSecond": per_second }).to_string(),
                );
            }
            "eth_chainId" => "0x539",
            "eth_getBalance" => "0xffffffffffffffffffffffff",
            "eth_getTransactionCount" => "0x0",
            "eth_getCode" => "0x",
            "eth_estimateGas" if params.get().len() > DEPLOYMENT_BYTES => "0x100000",
            "eth_estimateGas" => "0x5208",
            "eth_gasPrice" | "eth_maxPriorityFeePerGas" | "eth_blobBaseFee" => "0x7",
            _ => return None,
        };
        Some(format!("\"{fixed}\""))
    }

    fn mine(&mut self, block: Vec<(B256, usize)>) {
        let now = Instant::now();
        let count = block.len() as u64;
        self.span.get_or_insert((now, count, now)).2 = now;
        self.head = self.head + 1;
        self.transactions = self.transactions + count;
        for (hash, _) in self.blocks.drain(..(self.blocks.len() + 1).saturating_sub(KEPT_BLOCKS)).flatten() {
            self.known.remove(&hash);
        }
        self.blocks.push_back(block);
    }
}

async fn handle(State(sink): State<Arc<Mutex<Sink>>>, body: String) -> String {
    let is_batch = body.starts_with('[');
    let calls = if is_batch {
        serde_json::from_str(&body)
    } else {
        serde_json::from_str(&body).map(|call| vec![call])
    };
    let mut sink = sink.lock().expect("no handler panics");
    let mut mined = Vec::new();
    let mut reply = String::from(if is_batch { "[" } else { "" });
    for (at, call) in calls.expect("JSON-RPC").iter().enumerate() {
        let result = sink.result(call, &mut mined);
        reply.extend([
            if at > 0 { "," } else { "" },
            r#"{"jsonrpc":"2.0","id":"#,
            call.id.get(),
            r#","result":"#,
            result.as_deref().unwrap_or("null"),
            "}",
        ]);
    }
    if !mined.is_empty() {
        sink.mine(mined);
    }
    reply + if is_batch { "]" } else { "" }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("{}", json!({ "url": format!("http://{}", listener.local_addr()?) }));
    std::thread::spawn(|| std::process::exit(io::copy(&mut io::stdin(), &mut io::sink()).is_err().into()));
    let routes = Router::new().route("/", post(handle)).with_state(Arc::default());
    axum::serve(listener.tap_io(|socket| drop(socket.set_nodelay(true))), routes).await
}
