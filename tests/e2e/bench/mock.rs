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

/// A block's hash is its number plus this.
const HASH_OFFSET: u64 = 1_000;

pub(super) fn hash_of(block: u64) -> B256 {
    B256::from(U256::from(block + HASH_OFFSET))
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
    /// Starts the server. With `needs_token`, it accepts only requests that are signed with [`SECRET`].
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

/// The kind of a request to a mock node. Payloads and fork choices have their block's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EngineCall {
    Genesis,
    Head,
    BlockByHash,
    NewPayload(u64),
    Forkchoice(u64),
    Other,
}

/// The payloads and fork choices that some nodes received, in order, each with the name of its node.
pub(super) type CallLog = Arc<Mutex<Vec<(&'static str, EngineCall)>>>;

pub(super) fn header(block: u64) -> Answer {
    Answer::Result(
        json!({ "number": U256::from(block), "hash": hash_of(block), "timestamp": "0x1", "gasLimit": "0x1" }),
    )
}

pub(super) fn status(status: &str, error: Option<&str>) -> Value {
    json!({ "status": status, "validationError": error })
}

/// Starts a node at the recording's genesis that calls every block valid, unless `override_answer` returns another
/// answer.
pub(super) async fn node(
    name: &'static str,
    call_log: &CallLog,
    override_answer: impl Fn(EngineCall) -> Option<Answer> + Clone + Send + Sync + 'static,
) -> Server {
    let call_log = call_log.clone();
    Server::start(true, move |request| {
        let first_param = &request["params"][0];
        let call = match request["method"].as_str().unwrap() {
            "eth_getBlockByNumber" if first_param == "latest" => EngineCall::Head,
            "eth_getBlockByNumber" => EngineCall::Genesis,
            "eth_getBlockByHash" => EngineCall::BlockByHash,
            "engine_newPayloadV4" => EngineCall::NewPayload(number(&first_param["blockNumber"]) as u64),
            "engine_forkchoiceUpdatedV3" => {
                EngineCall::Forkchoice(number(&first_param["headBlockHash"]) as u64 - HASH_OFFSET)
            }
            _ => EngineCall::Other,
        };
        if matches!(call, EngineCall::NewPayload(_) | EngineCall::Forkchoice(_)) {
            call_log.lock().unwrap().push((name, call));
        }
        std::future::ready(override_answer(call).unwrap_or_else(|| match call {
            EngineCall::Genesis | EngineCall::Head => header(0),
            EngineCall::BlockByHash => Answer::Result(Value::Null),
            EngineCall::NewPayload(_) => Answer::Result(status("VALID", None)),
            EngineCall::Forkchoice(_) => Answer::Result(json!({ "payloadStatus": status("VALID", None) })),
            EngineCall::Other if request["method"] == "engine_getClientVersionV1" => {
                Answer::Result(json!([{ "name": "<Mock>", "version": "1.0" }]))
            }
            EngineCall::Other => Answer::Error(-32601, "no such method"),
        }))
    })
    .await
}
