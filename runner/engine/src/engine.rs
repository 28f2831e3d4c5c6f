//! The engine: one connection to one chain, shared by all that run on it.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use reprise_shared::rpc::{Call, Host};
use tokio::task::JoinSet;

use crate::{
    Error, Key,
    client::Clients,
    commons::Commons,
    core::Core,
    dispatch::Dispatcher,
    follow::{self, Follower, Header, Trail},
    funding::Treasury,
    gas::Gas,
    journal::Journal,
    ledger::Ledger,
    networks,
    outbox::Outbox,
    rules::{RulesProbe, declared_gas_limit},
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
        let head: Header = clients.read(Call::latest_header()).await?;
        let trail = Trail::read(clients.best(0).ok_or_else(|| clients.unreachable())?, &head).await;
        let mut ledger = Ledger::new(head.number(), fastrand::u64(..));
        ledger.block_interval = trail.regular_interval.unwrap_or(ledger.block_interval.min(slot));
        ledger.market.declared_gas_limit = declared_gas_limit(&clients, &head).await?;
        ledger.market.record(follow::load_of(&head));
        let outbox = Arc::new(Outbox::new(clients.clone(), ledger));
        let journal = Arc::new(Journal::default());
        let gas = Arc::new(Gas::new(clients.clone(), outbox.clone(), config.root.address()));
        let rules = RulesProbe::new(clients.clone(), outbox.clone(), gas.clone(), config.root.address());
        let treasury =
            Treasury::new(clients.clone(), outbox.clone(), gas.clone(), config.root, config.without_batcher);
        follow::refresh_prices(&clients, &outbox).await;
        tasks.spawn(Follower::new(clients.clone(), outbox.clone(), journal.clone(), trail).run());
        tasks.spawn(follow::keep_prices_fresh(clients.clone(), outbox.clone(), gas.clone()));
        tasks.spawn(Dispatcher::new(clients.clone(), outbox.clone(), gas.clone(), slot).run());
        let core = Core {
            clients,
            outbox,
            journal,
            gas,
            rules,
            treasury,
            max_tx_fee: Default::default(),
            commons: Commons::default(),
            running_spammers: Default::default(),
            slot,
            stall_timeout,
        };
        Ok(Self { core: Arc::new(core), _tasks: Arc::new(tasks) })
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
