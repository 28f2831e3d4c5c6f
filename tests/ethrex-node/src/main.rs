//! Serves ethrex's Engine API on loopback, with its state in memory. It opens no port for peers and knows none.
//!
//! Usage: `ethrex-node GENESIS JWT_FILE ENGINE_PORT HTTP_PORT`

use std::{
    env,
    error::Error,
    fs,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
};

use ethrex_blockchain::Blockchain;
use ethrex_common::{H256, types::Genesis};
use ethrex_p2p::{
    network::P2PContext,
    peer_handler::PeerHandler,
    peer_table::PeerTableServer,
    rlpx::initiator::RLPxInitiator,
    sync::SyncMode,
    sync_manager::SyncManager,
    types::{NetworkConfig, Node, NodeRecord},
    utils::public_key_from_signing_key,
};
use ethrex_rpc::{ClientVersion, RpcNamespace};
use ethrex_storage::{EngineType, Store};
use secp256k1::SecretKey;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

const VERSION: &str = "24.0.0";
/// With no peers there is nothing to broadcast or to look up, so both happen once an hour.
const IDLE_INTERVAL_MS: u32 = 3_600_000;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [genesis, jwt_file, engine_port, http_port] = &arguments[..] else {
        return Err("usage: ethrex-node GENESIS JWT_FILE ENGINE_PORT HTTP_PORT".into());
    };
    let on_loopback = |port: &str| port.parse().map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let secret = hex::decode(fs::read_to_string(jwt_file)?.trim())?;
    let genesis: Genesis = serde_json::from_slice(&fs::read(genesis)?)?;
    let gas_limit = genesis.gas_limit;
    let mut store = Store::new("", EngineType::InMemory)?;
    store.add_initial_state(genesis).await?;
    let chain = Arc::new(Blockchain::default_with_store(store.clone()));

    let key = SecretKey::from_byte_array(&[1; 32])?;
    let node = Node::new(Ipv4Addr::LOCALHOST.into(), 0, 0, public_key_from_signing_key(&key));
    let peers = no_peers(&node, key, &store, &chain)?;
    let never = CancellationToken::new();
    let syncer = SyncManager::new(
        peers.clone(),
        &SyncMode::Full,
        never.clone(),
        chain.clone(),
        store.clone(),
        ".".into(),
    );
    let unknown = || "unknown".to_owned();
    let version = ClientVersion::new(
        "ethrex".into(),
        VERSION.into(),
        unknown(),
        "00000000".into(),
        unknown(),
        unknown(),
    );
    ethrex_rpc::start_api(
        on_loopback(http_port)?,
        None,
        on_loopback(engine_port)?,
        store,
        chain,
        secret.into(),
        node.clone(),
        NodeRecord::from_node(&node, 1, &key)?,
        syncer.await,
        peers,
        version,
        None,
        gas_limit,
        String::new(),
        [RpcNamespace::Eth, RpcNamespace::Web3].into(),
        never,
    )
    .await?;
    Ok(())
}

/// The API wants a handler for peers, which here has an empty table.
fn no_peers(
    node: &Node,
    key: SecretKey,
    store: &Store,
    chain: &Arc<Blockchain>,
) -> Result<PeerHandler, Box<dyn Error>> {
    let table = PeerTableServer::spawn(H256::zero(), 0, store.clone());
    let context = P2PContext::new(
        node.clone(),
        NetworkConfig::from_node(node),
        TaskTracker::new(),
        key,
        table.clone(),
        store.clone(),
        chain.clone(),
        VERSION.into(),
        None,
        IDLE_INTERVAL_MS.into(),
        IDLE_INTERVAL_MS.into(),
    )?;
    Ok(PeerHandler::new(table, RLPxInitiator::spawn(context)))
}
