//! What a test needs of a node, whichever client that node is.

use std::{ffi::OsStr, path::Path, process::Command, time::Duration};

use futures_util::future::join_all;
use serde_json::Value;

use super::{ANVIL, Devnet, GETH};
use crate::clock;

/// The clients that [`NodeSpec::on_each_client`] runs a test on.
static CLIENTS: [&Client; 2] = [&ANVIL, &GETH];

/// How to start one client, and how to have it make a block.
#[derive(Debug)]
pub struct Client {
    /// The client's name in the messages of failed tests.
    pub name: &'static str,
    /// A key that the client's genesis funds.
    pub(super) key: &'static str,
    /// The text that comes just before the node's address in its log.
    pub(super) address_prefix: &'static str,
    /// Builds the command that starts a node, which may keep files in the folder. It returns `None` if the client
    /// is not installed
    /// or lacks the fork.
    pub(super) command: fn(&NodeSpec, &Path) -> Option<Command>,
    /// The method and the parameters that make a block with this timestamp from the pool.
    pub(super) make_block: fn(u64) -> (&'static str, Value),
}

/// When a node makes blocks.
#[derive(Clone, Copy, Debug)]
pub(super) enum BlockMode {
    /// The node mines as soon as it has a transaction.
    OnDemand,
    /// The node mines by itself, at this interval on the machine's clock.
    InRealTime(Duration),
    /// The test makes the blocks: at this interval on the paused clock, or on request if there is none.
    ByTheTest(Option<Duration>),
}

/// The rules that a node follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fork {
    /// The rules of mainnet.
    Osaka,
    /// The rules of the next fork, which makes new state more expensive.
    Amsterdam,
}

/// What a test needs of a node. Everything else has the default of the client's development mode.
#[derive(Clone, Debug)]
#[must_use]
pub struct NodeSpec {
    pub(super) blocks: BlockMode,
    pub(super) fork: Option<Fork>,
    pub(super) gas_limit: Option<u64>,
    /// Further flags, each with the name of the client that they are for.
    flags: Vec<(&'static str, String)>,
}

impl NodeSpec {
    fn new(blocks: BlockMode) -> Self {
        Self { blocks, fork: None, gas_limit: None, flags: Vec::new() }
    }

    /// The test makes a block every so many seconds. Such a node pauses the test's [clock](crate::clock).
    pub fn blocks_every(seconds: f64) -> Self {
        Self::new(BlockMode::ByTheTest(Some(Duration::from_secs_f64(seconds))))
    }

    /// The node makes a block only on [`Devnet::mine`]. It pauses the test's [clock](crate::clock) too.
    pub fn blocks_on_request() -> Self {
        Self::new(BlockMode::ByTheTest(None))
    }

    /// The node makes a block every so many seconds by itself, on the machine's clock.
    pub fn real_time_blocks_every(seconds: f64) -> Self {
        Self::new(BlockMode::InRealTime(Duration::from_secs_f64(seconds)))
    }

    /// The node mines each transaction at once, on the machine's clock.
    pub fn blocks_on_demand() -> Self {
        Self::new(BlockMode::OnDemand)
    }

    /// The node follows these rules from its genesis on.
    pub fn fork(self, fork: Fork) -> Self {
        Self { fork: Some(fork), ..self }
    }

    /// Every block has this gas limit.
    pub fn gas_limit(self, gas: u64) -> Self {
        Self { gas_limit: Some(gas), ..self }
    }

    /// Adds flags for a need that only `client` can meet.
    pub fn flags(mut self, client: &Client, flags: &str) -> Self {
        self.flags.push((client.name, flags.to_owned()));
        self
    }

    /// A command for the node's program, with no arguments yet.
    pub(super) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        match self.blocks {
            BlockMode::ByTheTest(_) => clock::at_low_priority(program, clock::NODE_NICENESS),
            BlockMode::OnDemand | BlockMode::InRealTime(_) => Command::new(program),
        }
    }

    pub(super) fn flags_of(&self, client: &Client) -> impl Iterator<Item = &str> {
        let given = self.flags.iter().filter(|(name, _)| *name == client.name);
        given.flat_map(|(_, flags)| flags.split_whitespace())
    }

    /// Starts such a node, or returns `None` if `client` is not installed or lacks the fork.
    pub async fn start(&self, client: &'static Client) -> Option<Devnet> {
        Devnet::start(client, self).await
    }

    /// Starts such a node with anvil, which is always installed.
    pub async fn anvil(&self) -> Devnet {
        self.start(&ANVIL).await.expect("anvil has the fork")
    }

    /// Starts such a node with geth. If geth is not installed, this reports that the test is skipped and returns
    /// `None`.
    pub async fn geth(&self) -> Option<Devnet> {
        self.start(&GETH).await
    }

    /// Runs `test` on a fresh node of each client that is installed and has the fork.
    pub async fn on_each_client(&self, test: impl AsyncFn(&Devnet)) {
        let run_on = async |client: &'static Client| {
            if let Some(node) = self.start(client).await {
                println!("on {}", client.name);
                test(&node).await;
            }
        };
        if let BlockMode::ByTheTest(_) = self.blocks {
            // The nodes would share the paused clock, so one test's waits would let time pass while the other acts.
            for client in CLIENTS {
                run_on(client).await;
            }
        } else {
            join_all(CLIENTS.map(run_on)).await;
        }
    }
}
