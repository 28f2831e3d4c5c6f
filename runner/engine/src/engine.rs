//! The engine: one connection to one chain, shared by all that run on it.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use reprise_shared::rpc::{Call, Host};
use tokio::task::JoinSet;

use crate::{
    Error, Key,
    client::Clients,
    core::Core,
    dispatch::Dispatcher,
    follow::{self, FollowedChain, Follower, Header},
    funding::Treasury,
    gas::GasEstimator,
    journal::Journal,
    ledger::Ledger,
    networks,
    outbox::Outbox,
    rules::{RulesProbe, declared_gas_limit},
    shared_values::SharedValues,
};

/// The shortest slot.
pub const MIN_SLOT: Duration = Duration::from_millis(100);
/// The default stall timeout is at least this long.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
/// The default stall timeout is at least this many slots.
const STALL_SLOTS: u32 = 10;
const DEFAULT_SLOT: Duration = Duration::from_secs(12);
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// A node is slow if it takes half a slot to name its head, within these bounds.
const MIN_SLOW_PROBE: Duration = Duration::from_millis(250);
const MAX_SLOW_PROBE: Duration = Duration::from_secs(3);

/// What an [`Engine`] is made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineConfig {
    /// The nodes.
    pub hosts: Vec<Host>,
    /// The key that funds all wallets, and from which they are derived.
    pub root: Key,
    /// The period that throughput refers to. It is at least [`MIN_SLOT`], and 12 s by default.
    pub slot: Duration,
    /// How long to wait for a first node to answer. The default is 20 s.
    pub connect_timeout: Duration,
    /// How long transactions may be pending with none mined. The default is 10 slots, and at least a minute. Zero
    /// waits for ever.
    pub stall_timeout: Option<Duration>,
    /// Whether to accept the chain id of a production network.
    pub allow_mainnet: bool,
    /// Whether to fund each wallet by a transfer of its own, and not in batches.
    pub without_batcher: bool,
}

impl EngineConfig {
    /// A configuration with these hosts, this root key and the defaults.
    pub fn new(hosts: Vec<Host>, root: Key) -> Self {
        Self {
            hosts,
            root,
            slot: DEFAULT_SLOT,
            connect_timeout: DEFAULT_CONNECT_TIMEOUT,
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

impl Core {
    /// Starts the tasks that follow the chain and send to it.
    ///
    /// This is no part of [`Engine::connect`], because an `async fn` and the tasks that it spawns are compiled in
    /// each crate that calls it. Debug builds do not optimise those crates, whereas they do optimise this one.
    fn spawn_tasks(&self, chain: FollowedChain, tasks: &mut JoinSet<()>) {
        let Self { clients, outbox, journal, gas, slot, .. } = self;
        tasks.spawn(Follower::new(clients.clone(), outbox.clone(), journal.clone(), chain).run());
        tasks.spawn(follow::keep_prices_fresh(clients.clone(), outbox.clone(), gas.clone()));
        tasks.spawn(Dispatcher::new(clients.clone(), outbox.clone(), gas.clone(), *slot).run());
    }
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
        let overdue = (slot / 2).clamp(MIN_SLOW_PROBE, MAX_SLOW_PROBE);
        for index in 0..clients.endpoints.len() {
            tasks.spawn(clients.clone().watch(index, overdue));
        }
        let head: Header = clients.read(Call::latest_header()).await?;
        let followed_chain =
            FollowedChain::read(clients.best(0).ok_or_else(|| clients.unreachable())?, &head).await;
        let mut ledger = Ledger::new(head.number(), fastrand::u64(..));
        ledger.measured_block_interval =
            followed_chain.regular_interval.unwrap_or(ledger.measured_block_interval.min(slot));
        ledger.market.declared_gas_limit = declared_gas_limit(&clients, &head).await?;
        ledger.market.record(follow::load_of(&head));
        let outbox = Arc::new(Outbox::new(clients.clone(), ledger));
        let journal = Arc::new(Journal::default());
        let gas = Arc::new(GasEstimator::new(clients.clone(), outbox.clone(), config.root.address()));
        let rules = RulesProbe::new(clients.clone(), outbox.clone(), gas.clone(), config.root.address());
        let treasury =
            Treasury::new(clients.clone(), outbox.clone(), gas.clone(), config.root, config.without_batcher);
        follow::refresh_prices(&clients, &outbox).await;
        let core = Core {
            clients,
            outbox,
            journal,
            gas,
            rules,
            treasury,
            max_tx_fee: Default::default(),
            shared_values: SharedValues::default(),
            running_spammers: Default::default(),
            slot,
            stall_timeout,
        };
        core.spawn_tasks(followed_chain, &mut tasks);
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
