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
/// The node does not decode transactions. One that is longer than this gets the logs of a token call.
const CALL_BYTES: usize = 150;
/// A transaction that is longer than this gets the receipt of a deployment.
const DEPLOYMENT_BYTES: usize = 1_000;
const ADDRESS: &str = "0x5fbdb2315678afecb367f032d93f642f64180aa3";

#[derive(Deserialize)]
struct Call<'a> {
    id: &'a RawValue,
    method: &'a str,
    params: &'a RawValue,
}

#[derive(Clone, Copy)]
struct MinedTx {
    hash: B256,
    block: u64,
    /// The length of the signed transaction.
    bytes: usize,
}

/// When transactions arrived, for the rate that `sink_arrivals` reports.
#[derive(Clone, Copy)]
struct Arrivals {
    first_block_at: Instant,
    /// The rate leaves these out, because they were sent before the measured time began.
    in_first_block: u64,
    latest_block_at: Instant,
}

#[derive(Default)]
struct Sink {
    head: u64,
    /// The transactions of the latest [`KEPT_BLOCKS`] blocks.
    blocks: VecDeque<Vec<MinedTx>>,
    /// The same transactions, by hash.
    known: B256Map<MinedTx>,
    transactions: u64,
    /// The number of transactions that were sent again.
    repeats: u64,
    arrivals: Option<Arrivals>,
}

fn block_hash(number: u64) -> B256 {
    U256::from(number).into()
}

/// The one string among `params`.
fn only_string(params: &RawValue) -> &str {
    params.get().trim_matches(['[', '"', ']'])
}

/// The JSON of the receipts of `txs`, separated by commas, between `open` and `close`.
fn receipts(number: u64, txs: &[MinedTx], open: &str, close: &str) -> Option<String> {
    let word = B256::repeat_byte(7);
    let bloom = "0".repeat(512);
    let block_fields = format!(
        r#""blockHash":"{}","blockNumber":"{number:#x}","transactionIndex":"0x1""#,
        block_hash(number)
    );
    let log = format!(
        r#"{{"address":"{ADDRESS}","topics":["{word}","{word}","{word}"],"data":"{word}",{block_fields},"transactionHash":"{word}","logIndex":"0x1","removed":false}}"#
    );
    let logs = format!("{log},{log}");
    let created = format!("\"{ADDRESS}\"");
    let common_fields = format!(
        r#"{block_fields},"from":"{ADDRESS}","to":"{ADDRESS}","cumulativeGasUsed":"0x5208","gasUsed":"0x5208","effectiveGasPrice":"0x7","status":"0x1","type":"0x2","logsBloom":"0x{bloom}""#
    );
    let mut list = String::from(open);
    for (at, MinedTx { hash, bytes, .. }) in txs.iter().enumerate() {
        let logs = if *bytes > CALL_BYTES { &logs } else { "" };
        let created = if *bytes > DEPLOYMENT_BYTES { &created } else { "null" };
        let comma = if at > 0 { "," } else { "" };
        write!(
            list,
            r#"{comma}{{"transactionHash":"{hash}","contractAddress":{created},"logs":[{logs}],{common_fields}}}"#
        )
        .ok()?;
    }
    Some(list + close)
}

impl Sink {
    /// The number and the transactions of the block that `params` names. Any tag stands for the latest block.
    fn block(&self, params: &RawValue) -> Option<(u64, &[MinedTx])> {
        let params: Value = serde_json::from_str(params.get()).ok()?;
        let number = match params[0].as_str()?.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok()?,
            None => self.head,
        };
        let depth = self.head.checked_sub(number)?;
        match self.blocks.iter().rev().nth(depth as usize) {
            Some(txs) => Some((number, txs)),
            None if number == 0 => Some((number, &[])),
            None => None,
        }
    }

    fn header(&self, params: &RawValue) -> Option<String> {
        let (number, txs) = self.block(params)?;
        let header = json!({
            "number": U256::from(number), "hash": block_hash(number), "parentHash": block_hash(number.wrapping_sub(1)),
            "timestamp": "0x1", "gasUsed": U256::from(txs.len() * 21_000), "gasLimit": "0xffffffff", "baseFeePerGas": "0x7",
            "transactions": txs.iter().map(|tx| tx.hash).collect::<Vec<_>>(),
        });
        Some(header.to_string())
    }

    fn receipt(&self, params: &RawValue) -> Option<String> {
        let hash: B256 = only_string(params).parse().ok()?;
        let tx = *self.known.get(&hash)?;
        receipts(tx.block, &[tx], "", "")
    }

    /// Answers one call. A new transaction is added to `mined`, which becomes the next block.
    fn result(&mut self, Call { method, params, .. }: &Call, mined: &mut Vec<MinedTx>) -> Option<String> {
        let constant = match *method {
            "eth_sendRawTransaction" => {
                let raw = hex::decode(only_string(params)).ok()?;
                let hash = keccak256(&raw);
                match self.known.entry(hash) {
                    Entry::Occupied(_) => self.repeats += 1,
                    Entry::Vacant(entry) => {
                        let tx = MinedTx { hash, block: self.head + 1, bytes: raw.len() };
                        entry.insert(tx);
                        mined.push(tx);
                    }
                }
                return Some(format!("\"{hash}\""));
            }
            "eth_getBlockByNumber" => return self.header(params),
            "eth_getBlockReceipts" => {
                return self.block(params).and_then(|(number, txs)| receipts(number, txs, "[", "]"));
            }
            "eth_getTransactionReceipt" => return self.receipt(params),
            "eth_blockNumber" => return Some(format!("\"{:#x}\"", self.head)),
            "sink_arrivals" => {
                let arrivals = self.arrivals?;
                let seconds = (arrivals.latest_block_at - arrivals.first_block_at).as_secs_f64();
                let per_second = (self.transactions - arrivals.in_first_block) as f64 / seconds;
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
        Some(format!("\"{constant}\""))
    }

    fn mine(&mut self, block: Vec<MinedTx>) {
        let now = Instant::now();
        let count = block.len() as u64;
        let first = Arrivals { first_block_at: now, in_first_block: count, latest_block_at: now };
        let arrivals = self.arrivals.get_or_insert(first);
        arrivals.latest_block_at = now;
        self.head += 1;
        self.transactions += count;
        let excess_blocks = (self.blocks.len() + 1).saturating_sub(KEPT_BLOCKS);
        for tx in self.blocks.drain(..excess_blocks).flatten() {
            self.known.remove(&tx.hash);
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
    std::thread::spawn(|| {
        let read_to_end = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(if read_to_end.is_ok() { 0 } else { 1 });
    });
    let routes = Router::new().route("/", post(handle)).with_state(Arc::default());
    axum::serve(listener.tap_io(|socket| drop(socket.set_nodelay(true))), routes).await
}
