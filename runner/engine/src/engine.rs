//! The engine: one connection to one chain, shared by all that run on it.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Weak},
    time::Duration,
};

use alloy_primitives::{Address, U256};
use parking_lot::Mutex;
use reprise_shared::rpc::Quantity;
use tokio::{
    sync::{Notify, OnceCell},
    task::JoinSet,
    time::Instant,
};

use crate::{
    Error, Host, Key, Pending, SidecarVersion, Tx, Wallet,
    client::Clients,
    dispatch, follow,
    funding::Treasury,
    gas::GasModel,
    lane::{Lane, Time},
    ledger::Ledger,
    networks,
    report::BlockRecord,
    scenario::Commons,
    sign::Rules,
};

/// The shortest slot.
pub const MIN_SLOT: Duration = Duration::from_millis(100);
/// The default stall timeout is the longer of these.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
const STALL_SLOTS: u32 = 10;

/// What an [`Engine`] is made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineConfig {
    /// The nodes.
    pub hosts: Vec<Host>,
    /// The key that funds all wallets, and from which they are derived.
    pub root: Key,
    /// The period that throughput refers to, [`MIN_SLOT`] at least. 12 s by default.
    pub slot: Duration,
    /// How long to wait for a first node to answer. 20 s by default.
    pub connect_timeout: Duration,
    /// How long transactions may be pending with none mined. By default 10 slots and at least a minute;
    /// zero waits for ever.
    pub stall_timeout: Option<Duration>,
    /// Accept the chain id of a production network.
    pub allow_mainnet: bool,
    /// Fund each wallet by a transfer of its own.
    pub without_batcher: bool,
}

impl EngineConfig {
    /// The defaults.
    pub fn new(hosts: Vec<Host>, root: Key) -> Self {
        Self {
            hosts,
            root,
            slot: Duration::from_secs(12),
            connect_timeout: Duration::from_secs(20),
            stall_timeout: None,
            allow_mainnet: false,
            without_batcher: false,
        }
    }
}

/// Follows one chain and sends to it. Any number of runs may share it, at once or in turn, and wallets
/// that they have in common keep one nonce. Its tasks end when the last clone and the last run are dropped.
#[derive(Clone, Debug)]
pub struct Engine {
    pub(crate) core: Arc<Core>,
    _tasks: Arc<JoinSet<()>>,
}

impl Engine {
    /// Connects, and reads the state of the chain and of the root wallet. Nothing is sent.
    ///
    /// # Errors
    /// If no node answers, or the chain is a production network.
    pub async fn connect(config: EngineConfig) -> Result<Self, Error> {
        let slot = config.slot.max(MIN_SLOT);
        let stall_timeout = match config.stall_timeout {
            Some(Duration::ZERO) => Duration::MAX,
            given => given.unwrap_or(STALL_TIMEOUT.max(slot * STALL_SLOTS)),
        };
        let clients = Arc::new(Clients::connect(config.hosts, config.connect_timeout, stall_timeout).await?);
        let chain_id = clients.chain_id;
        if let Some(name) = networks::production_name(chain_id).filter(|_| !config.allow_mainnet) {
            return Err(Error::Production { chain_id, name });
        }
        let mut tasks = JoinSet::new();
        let overdue = (slot / 2).clamp(Duration::from_millis(250), Duration::from_secs(3));
        for index in 0..clients.endpoints.len() {
            tasks.spawn(clients.clone().watch(index, overdue));
        }
        let head: follow::Header =
            clients.read("eth_getBlockByNumber", r#"["latest",false]"#.to_owned()).await?;
        let mut ledger = Ledger::new(head.number.0, fastrand::u64(..));
        ledger.block_interval =
            follow::regular_interval(&clients, &head).await.unwrap_or(ledger.block_interval.min(slot));
        ledger.market.record(head.load());
        let core = Arc::new(Core {
            clients,
            ledger: Mutex::new(ledger),
            wallets: Mutex::default(),
            work: Notify::new(),
            sidecar: Mutex::default(),
            lanes: Mutex::default(),
            blocks: Mutex::default(),
            synced: Notify::new(),
            treasury: Treasury::new(config.root, config.without_batcher),
            gas: OnceCell::new(),
            commons: Commons::default(),
            slot,
            stall_timeout,
            epoch: Instant::now(),
        });
        follow::refresh_prices(&core).await;
        tasks.spawn(follow::run(core.clone(), head));
        tasks.spawn(follow::keep_prices_fresh(core.clone()));
        tasks.spawn(dispatch::run(core.clone()));
        Ok(Self { core, _tasks: Arc::new(tasks) })
    }

    /// The id of the chain.
    pub fn chain_id(&self) -> u64 {
        self.core.clients.chain_id
    }

    /// The address of the root wallet.
    pub fn root_address(&self) -> Address {
        self.core.treasury.root_address()
    }
}

#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) clients: Arc<Clients>,
    pub(crate) ledger: Mutex<Ledger>,
    pub(crate) wallets: Mutex<Wallets>,
    /// Wakes the dispatcher.
    pub(crate) work: Notify,
    /// The form of blob proofs that the nodes want, once one has refused the other.
    pub(crate) sidecar: Mutex<Option<SidecarVersion>>,
    /// The lanes that get a line per block, and their numbers of wallets.
    pub(crate) lanes: Mutex<Vec<(Weak<Lane>, usize)>>,
    /// The latest blocks, oldest first. Their `seen_seconds` count from the engine's start.
    pub(crate) blocks: Mutex<VecDeque<BlockRecord>>,
    /// Signalled whenever the follower has checked that its head is a node's head.
    pub(crate) synced: Notify,
    pub(crate) treasury: Treasury,
    pub(crate) gas: OnceCell<GasModel>,
    pub(crate) commons: Commons,
    pub(crate) slot: Duration,
    pub(crate) stall_timeout: Duration,
    epoch: Instant,
}

/// Every wallet that the engine has met.
#[derive(Debug, Default)]
pub(crate) struct Wallets {
    /// By their account in the ledger.
    pub(crate) all: Vec<Wallet>,
    pub(crate) by_address: HashMap<Address, Wallet>,
}

impl Core {
    pub(crate) fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        let blocks = self.blocks.lock();
        blocks.range(blocks.partition_point(|block| block.number <= number)..).copied().collect()
    }

    pub(crate) fn now(&self) -> Time {
        self.epoch.elapsed()
    }

    pub(crate) fn beat(&self) -> Duration {
        self.ledger.lock().beat()
    }

    pub(crate) fn rules(&self) -> Rules {
        let has_base_fee = self.ledger.lock().market.latest().base_fee.is_some();
        Rules { chain_id: self.clients.chain_id, has_base_fee, sidecar: *self.sidecar.lock() }
    }

    pub(crate) fn submit(&self, wallet: &Wallet, tx: Tx, lane: &Arc<Lane>) -> Pending {
        let pending = self.ledger.lock().submit(wallet.account, tx, lane, self.now());
        self.work.notify_one();
        pending
    }

    /// The wallets of `keys`. New ones start above whatever an earlier run left in the pool.
    pub(crate) async fn open_wallets(&self, keys: Vec<Key>) -> Result<Vec<Wallet>, Error> {
        let new: Vec<Address> = {
            let wallets = self.wallets.lock();
            keys.iter()
                .map(Key::address)
                .filter(|address| !wallets.by_address.contains_key(address))
                .collect()
        };
        let count =
            async |tag| self.clients.read_each::<Quantity>("eth_getTransactionCount", &at(&new, tag)).await;
        let mined = count("latest").await?;
        let pooled = match count("pending").await {
            Err(Error::Refused { .. }) => mined.clone(),
            other => other?,
        };
        let nonces: HashMap<_, _> = new.into_iter().zip(mined.into_iter().zip(pooled)).collect();
        let mut wallets = self.wallets.lock();
        let open = |key: Key| {
            let address = key.address();
            wallets.by_address.get(&address).cloned().unwrap_or_else(|| {
                let (mined, pooled) = nonces.get(&address).copied().unwrap_or_default();
                let wallet = Wallet::new(key, self.ledger.lock().add_account(address, mined.0, pooled.0));
                wallets.all.push(wallet.clone());
                wallets.by_address.insert(address, wallet.clone());
                wallet
            })
        };
        Ok(keys.into_iter().map(open).collect())
    }

    pub(crate) async fn open_wallet(&self, key: Key) -> Result<Wallet, Error> {
        self.open_wallets(vec![key]).await?.pop().ok_or_else(|| self.clients.unreachable())
    }

    pub(crate) async fn balances(&self, addresses: &[Address]) -> Result<Vec<U256>, Error> {
        self.clients.read_each("eth_getBalance", &at(addresses, "latest")).await
    }

    pub(crate) async fn balance(&self, address: Address) -> Result<U256, Error> {
        Ok(self.balances(&[address]).await?.pop().unwrap_or_default())
    }
}

/// The parameters that ask about each of `addresses` at block `tag`.
pub(crate) fn at(addresses: &[Address], tag: &str) -> Vec<String> {
    addresses.iter().map(|address| format!(r#"["{address:#x}","{tag}"]"#)).collect()
}
