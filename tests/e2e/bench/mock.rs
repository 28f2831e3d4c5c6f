//! A made-up recording, and nodes that answer for it without executing anything.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use alloy_primitives::{B256, U256};
use axum::{
    Router,
    body::Bytes,
    http::{HeaderMap, StatusCode},
};
use jsonwebtoken::{DecodingKey, Validation};
use reprise_tests::devnet::number;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::{net::TcpListener, task::JoinHandle};

use super::{Folder, SECRET};

/// The blocks before the first are the warm-up.
pub(super) const FIRST_BLOCK: u64 = 3;
pub(super) const LAST_BLOCK: u64 = 26;

pub(super) fn hash_of(block: u64) -> B256 {
    B256::from(U256::from(block + 1_000))
}

pub(super) fn gas_of(block: u64) -> u64 {
    1_000_000 * block
}

/// A folder that holds the recording as `recording`.
pub(super) fn recorded() -> Folder {
    let folder = Folder::new();
    let lines = |request: fn(u64) -> Value| {
        (1..=LAST_BLOCK).map(|block| format!("{}\n", request(block))).collect::<String>()
    };
    let payloads = lines(|block| {
        let payload = json!({
            "blockNumber": U256::from(block), "blockHash": hash_of(block), "gasUsed": U256::from(gas_of(block)),
            "transactions": ["0x01", "0x02"],
        });
        json!({ "jsonrpc": "2.0", "id": 1, "method": "engine_newPayloadV4", "params": [payload] })
    });
    let fcus = lines(
        |block| json!({ "jsonrpc": "2.0", "id": 1, "method": "engine_forkchoiceUpdatedV3", "params": [{ "headBlockHash": hash_of(block) }] }),
    );
    let manifest = json!({
        "format_version": 1, "fork": "osaka", "chain_id": 1337, "start_block": 1, "first_block": FIRST_BLOCK,
        "last_block": LAST_BLOCK, "traffic_hash": B256::repeat_byte(1), "genesis_hash": hash_of(0),
        "parent_hash": hash_of(0), "last_block_hash": hash_of(LAST_BLOCK), "built_by": "Builder/v1",
        "payloads_sha256": B256::from_slice(&Sha256::digest(&payloads)), "seed": 0, "scale": 1,
        "source": { "caption": "a test chain", "gas_per_second": 2e6 }, "gas": 1, "transactions": 1,
        "unplanned": { "count": 2, "examples": ["0xab failed in block 4"] }, "changes": [], "notes": [],
        "state": {
            "place": "genesis", "wallets": 1, "wallet_ether": 1, "founder": alloy_primitives::Address::ZERO,
            "world": {
                "contracts": 5, "hot_contracts": 1, "clones": 0, "slots": 8, "accounts": 8, "code_divisor": 1,
                "code_sizes": [2000], "instructions": { "ADD": 1 }, "seed": 0,
            },
        },
    });
    fs::create_dir(folder.path("recording")).unwrap();
    for (name, text) in
        [("payloads.jsonl", payloads), ("fcus.jsonl", fcus), ("recording.json", manifest.to_string())]
    {
        fs::write(folder.path("recording").join(name), text).unwrap();
    }
    folder
}

/// What a node does with a request.
pub(super) enum Answer {
    Result(Value),
    Error(i64, &'static str),
    Never,
}

/// A JSON-RPC server on loopback, which listens until it is dropped.
pub(super) struct Server {
    pub(super) url: String,
    task: JoinHandle<()>,
}

impl Server {
    /// With `needs_token`, it takes only requests that are signed with [`SECRET`].
    pub(super) async fn start<F: Future<Output = Answer> + Send>(
        needs_token: bool,
        answer: impl Fn(Value) -> F + Clone + Send + Sync + 'static,
    ) -> Self {
        let serve = async move |headers: HeaderMap, body: Bytes| {
            if needs_token && !has_token(&headers) {
                return (StatusCode::UNAUTHORIZED, "signature is invalid".to_owned());
            }
            let request: Value = serde_json::from_slice(&body).unwrap();
            let id = request["id"].clone();
            let reply = match answer(request).await {
                Answer::Result(result) => json!({ "id": id, "result": result }),
                Answer::Error(code, message) => {
                    json!({ "id": id, "error": { "code": code, "message": message } })
                }
                Answer::Never => std::future::pending().await,
            };
            // Some nodes spread their answers over many lines.
            (StatusCode::OK, serde_json::to_string_pretty(&reply).unwrap())
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = Router::new().fallback(serve).layer(axum::extract::DefaultBodyLimit::disable());
        Self { url, task: tokio::spawn(async { axum::serve(listener, router).await.unwrap() }) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn has_token(headers: &HeaderMap) -> bool {
    let mut validation = Validation::default();
    validation.required_spec_claims.clear();
    let token = headers.get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    token.is_some_and(|token| {
        jsonwebtoken::decode::<Value>(token, &DecodingKey::from_secret(&SECRET).unwrap(), &validation).is_ok()
    })
}

/// What a mock node was asked, as its test sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Asked {
    Genesis,
    Head,
    BlockByHash,
    NewPayload(u64),
    Forkchoice(u64),
    Other,
}

/// All requests for blocks that some nodes got, in order, each with its node's name.
pub(super) type Journal = Arc<Mutex<Vec<(&'static str, Asked)>>>;

pub(super) fn header(block: u64) -> Answer {
    Answer::Result(
        json!({ "number": U256::from(block), "hash": hash_of(block), "timestamp": "0x1", "gasLimit": "0x1" }),
    )
}

pub(super) fn status(status: &str, error: Option<&str>) -> Value {
    json!({ "status": status, "validationError": error })
}

/// A node at the recording's genesis that calls every block valid, except where `odd` has another answer.
pub(super) async fn node(
    name: &'static str,
    journal: &Journal,
    odd: impl Fn(Asked) -> Option<Answer> + Clone + Send + Sync + 'static,
) -> Server {
    let journal = journal.clone();
    Server::start(true, move |request| {
        let first = &request["params"][0];
        let asked = match request["method"].as_str().unwrap() {
            "eth_getBlockByNumber" if first == "latest" => Asked::Head,
            "eth_getBlockByNumber" => Asked::Genesis,
            "eth_getBlockByHash" => Asked::BlockByHash,
            "engine_newPayloadV4" => Asked::NewPayload(number(&first["blockNumber"]) as u64),
            "engine_forkchoiceUpdatedV3" => Asked::Forkchoice(number(&first["headBlockHash"]) as u64 - 1_000),
            _ => Asked::Other,
        };
        if matches!(asked, Asked::NewPayload(_) | Asked::Forkchoice(_)) {
            journal.lock().unwrap().push((name, asked));
        }
        std::future::ready(odd(asked).unwrap_or_else(|| match asked {
            Asked::Genesis | Asked::Head => header(0),
            Asked::BlockByHash => Answer::Result(Value::Null),
            Asked::NewPayload(_) => Answer::Result(status("VALID", None)),
            Asked::Forkchoice(_) => Answer::Result(json!({ "payloadStatus": status("VALID", None) })),
            Asked::Other if request["method"] == "engine_getClientVersionV1" => {
                Answer::Result(json!([{ "name": "<Mock>", "version": "1.0" }]))
            }
            Asked::Other => Answer::Error(-32601, "no such method"),
        }))
    })
    .await
}
