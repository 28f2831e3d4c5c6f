//! Starts a client on a genesis: in a folder of its own, on loopback, with no peers and no discovery.

use std::{
    fs, io,
    net::{Ipv4Addr, TcpListener},
    path::Path,
    process::Command,
    time::Duration,
};

use reprise_shared::text::span;
use serde::de::IgnoredAny;
use tokio::time::{Instant, sleep, timeout};

use super::{ClientCommand, Endpoint, JwtSecret, Node, NodeTimeouts, Process};
use crate::{Error, FaultKind, Fork, NodeFault};

const HELP_TIMEOUT: Duration = Duration::from_secs(60);
/// A genesis of a million entries takes geth a few minutes on a slow machine.
pub(super) const START_TIMEOUT: Duration = Duration::from_secs(30 * 60);
const POLL_EVERY: Duration = Duration::from_millis(25);
const POLL_TIMEOUT: Duration = Duration::from_secs(5);
/// Another process may take a port between our choice and the client's start.
const START_ATTEMPTS: u32 = 4;
pub(super) const DATA: &str = "data";
const SECRET: &str = "jwt.hex";
const GETH_CONFIG_FILE: &str = "config.toml";
/// Only a configuration file can close geth's peer-to-peer port and lift its 30-second limit on a request.
const GETH_CONFIG: &str = r#"[Node.P2P]
ListenAddr = ""
NoDiscovery = true
NoDial = true
BootstrapNodes = []
BootstrapNodesV5 = []

[Node.HTTPTimeouts]
ReadTimeout = 3600000000000
WriteTimeout = 3600000000000
"#;
/// The size limit for requests and replies on a node that builds blocks, in megabytes.
const BUILDER_MEGABYTES: &str = "1024";
const HOW_TO_GET_GETH: &str = "Install geth from https://geth.ethereum.org/downloads or with `go install \
    github.com/ethereum/go-ethereum/cmd/geth@latest`, name another client with --client COMMAND, or pass a running node \
    with --engine URL --jwt FILE";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ClientKind {
    /// geth and op-geth.
    Geth,
    Reth,
}

/// What a node is started for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    Build { gas_limit: u64 },
    Import,
}

struct Ports {
    engine: u16,
    rpc: u16,
    peers: u16,
}

/// A client program whose kind and version are known, and which is not running as a node yet.
#[derive(Debug)]
pub(crate) struct Client {
    pub(super) command: ClientCommand,
    name: String,
    pub(super) kind: ClientKind,
    /// The program's output for `--version` and for `--help`.
    pub(super) version: String,
    pub(super) help: String,
    pub(super) process: Process,
}

impl Client {
    pub(crate) async fn identify(command: &ClientCommand, name: &str) -> Result<Self, Error> {
        let process = Process::new()?;
        let mut client = Self {
            command: command.clone(),
            name: name.into(),
            kind: ClientKind::Geth,
            version: String::new(),
            help: String::new(),
            process,
        };
        let version = client.run(command.bare(["--version"]), HELP_TIMEOUT).await?;
        client.version.clone_from(&version);
        if version.contains("Reth Version") || version.contains("reth-") || version.starts_with("reth") {
            client.kind = ClientKind::Reth;
            client.help = client.run(command.bare(["node", "--help"]), HELP_TIMEOUT).await?;
            return Ok(client);
        }
        client.help = client.run(command.bare(["--help"]), HELP_TIMEOUT).await?;
        if !client.help.contains("go-ethereum") && !version.contains("geth version") {
            return Err(client.not_started(
                "its --version and --help show neither geth, op-geth nor reth. Start any other client yourself, and \
                 pass --engine URL --jwt FILE",
            ));
        }
        Ok(client)
    }

    pub(crate) fn is_op(&self) -> bool {
        self.help.contains("--rollup.")
    }

    /// Fails if `fork` belongs to the OP Stack and this client does not.
    pub(crate) fn check(&self, fork: Fork) -> Result<(), Error> {
        if fork.is_op() && !self.is_op() {
            return Err(Error::Unsupported(format!(
                "{} is not a client of the OP Stack, and the blocks follow {fork}'s rules. Use op-geth",
                self.name
            )));
        }
        Ok(())
    }

    pub(crate) async fn start(
        mut self,
        genesis: &Path,
        role: Role,
        timeouts: NodeTimeouts,
    ) -> Result<Node, Error> {
        if self.kind == ClientKind::Geth {
            let mut init = self.command.bare(&self.command.arguments);
            init.arg("--datadir").arg(self.process.file(DATA)).arg("init").arg(genesis);
            self.spawn(init)?;
            self.await_success("loading the genesis", START_TIMEOUT).await?;
        }
        self.launch(genesis, role, timeouts).await
    }

    /// Starts the node on the database that is already in its folder.
    pub(super) async fn launch(
        mut self,
        genesis: &Path,
        role: Role,
        timeouts: NodeTimeouts,
    ) -> Result<Node, Error> {
        let secret = JwtSecret::random().map_err(|error| self.not_started(&error.to_string()))?;
        self.write(SECRET, &secret.to_hex())?;
        self.write(GETH_CONFIG_FILE, GETH_CONFIG)?;
        let mut attempt = 1;
        loop {
            let ports =
                Ports::free().map_err(|error| self.not_started(&format!("no port is free: {error}")))?;
            let command = match self.kind {
                ClientKind::Geth => self.geth(&ports, role),
                ClientKind::Reth => self.reth(&ports, role, genesis),
            };
            self.spawn(command)?;
            let engine = self.endpoint(ports.engine, Some(secret.clone()), timeouts)?;
            match self.wait_for(&engine).await {
                Ok(()) => {
                    let rpc = self.endpoint(ports.rpc, None, timeouts)?;
                    return Ok(Node { name: self.name, engine, rpc, timeouts, process: Some(self.process) });
                }
                Err(_) if attempt < START_ATTEMPTS && self.process.output().contains("already in use") => {
                    attempt += 1
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn geth(&self, ports: &Ports, role: Role) -> Command {
        let mut command = self.command.bare(&self.command.arguments);
        command.arg("--datadir").arg(self.process.file(DATA));
        command.arg("--config").arg(self.process.file(GETH_CONFIG_FILE));
        command.args(["--maxpeers", "0", "--nodiscover", "--nat", "none"]);
        self.add_ports(&mut command, ports, role);
        // Without a network id, geth takes itself to be on mainnet and raises its cache.
        self.add_default(&mut command, "networkid", "1337");
        self.add_default(&mut command, "syncmode", "full");
        match role {
            Role::Build { gas_limit } => {
                command.args(["--miner.gaslimit", &gas_limit.to_string()]);
                self.add_default(&mut command, "rpc.evmtimeout", "0");
                self.add_if_known(&mut command, "rpc.http-body-limit", BUILDER_MEGABYTES);
            }
            Role::Import => self.add_if_known(&mut command, "debug.logslowblock", "0s"),
        }
        command
    }

    fn reth(&self, ports: &Ports, role: Role, genesis: &Path) -> Command {
        let arguments = &self.command.arguments;
        let options = match arguments.split_first() {
            Some((subcommand, options)) if subcommand == "node" => options,
            _ => arguments,
        };
        let mut command = self.command.bare(["node"]);
        command.args(options);
        command.arg("--chain").arg(genesis).arg("--datadir").arg(self.process.file(DATA));
        command.args(["--disable-discovery", "--nat", "none", "--addr", "127.0.0.1"]);
        command.args([
            "--port",
            &ports.peers.to_string(),
            "--max-outbound-peers",
            "0",
            "--max-inbound-peers",
            "0",
        ]);
        self.add_ports(&mut command, ports, role);
        if !self.command.sets("log.file.directory") {
            command.arg("--log.file.directory").arg(self.process.file("logs"));
        }
        if let Role::Build { gas_limit } = role {
            self.add_default(&mut command, "builder.gaslimit", &gas_limit.to_string());
            self.add_if_known(&mut command, "rpc.max-request-size", BUILDER_MEGABYTES);
            self.add_if_known(&mut command, "rpc.max-response-size", BUILDER_MEGABYTES);
        }
        command
    }

    /// Adds the flags for the Engine API and the HTTP port, which are the same for geth and reth.
    fn add_ports(&self, command: &mut Command, ports: &Ports, role: Role) {
        command.args(["--authrpc.addr", "127.0.0.1", "--authrpc.port", &ports.engine.to_string()]);
        command.arg("--authrpc.jwtsecret").arg(self.process.file(SECRET));
        command.args(["--http.addr", "127.0.0.1", "--http.port", &ports.rpc.to_string()]);
        for switch in ["http", "ipcdisable"].into_iter().filter(|switch| !self.command.sets(switch)) {
            command.arg(format!("--{switch}"));
        }
        let builds = matches!(role, Role::Build { .. });
        self.add_default(
            command,
            "http.api",
            if builds { "eth,net,web3,debug,testing" } else { "eth,net,web3" },
        );
    }

    fn add_default(&self, command: &mut Command, flag: &str, value: &str) {
        if !self.command.sets(flag) {
            command.arg(format!("--{flag}")).arg(value);
        }
    }

    /// Adds a flag only if the client's help lists it, because older releases refuse to start with an unknown flag.
    fn add_if_known(&self, command: &mut Command, flag: &str, value: &str) {
        if self.help.contains(&format!("--{flag}")) {
            self.add_default(command, flag, value);
        }
    }

    fn endpoint(
        &self,
        port: u16,
        secret: Option<JwtSecret>,
        timeouts: NodeTimeouts,
    ) -> Result<Endpoint, Error> {
        let host = format!("http://127.0.0.1:{port}").parse().expect("it is a URL");
        Endpoint::new(&host, secret, timeouts.answer).map_err(|cause| self.not_started(&cause))
    }

    async fn wait_for(&mut self, engine: &Endpoint) -> Result<(), Error> {
        let deadline = Instant::now() + START_TIMEOUT;
        while Instant::now() < deadline {
            if let Some(status) = self.process.exit_status() {
                return Err(
                    self.not_started(&format!("it ended with {status}. {}", self.process.log_summary()))
                );
            }
            let asking = engine.call::<IgnoredAny>("eth_chainId", [(); 0]);
            if let Ok(Ok(_)) = timeout(POLL_TIMEOUT, asking).await {
                return Ok(());
            }
            sleep(POLL_EVERY).await;
        }
        let waited = span(START_TIMEOUT.as_secs());
        Err(self.not_started(&format!(
            "its Engine API did not answer in {waited}. {}",
            self.process.log_summary()
        )))
    }

    /// Runs a program to its end, and returns its output.
    async fn run(&mut self, command: Command, time_limit: Duration) -> Result<String, Error> {
        let last_argument = command.get_args().last().unwrap_or_default().to_string_lossy().into_owned();
        self.spawn(command)?;
        if self.process.wait(time_limit).await.is_none() {
            let waited = span(time_limit.as_secs());
            return Err(self.not_started(&format!("given {last_argument}, it did not end in {waited}")));
        }
        Ok(self.process.output())
    }

    /// Waits for the running program to exit successfully. `task` says in a message what it was doing.
    pub(super) async fn await_success(&mut self, task: &str, time_limit: Duration) -> Result<(), Error> {
        match self.process.wait(time_limit).await {
            Some(status) if status.success() => Ok(()),
            Some(status) => {
                Err(self.not_started(&format!("{task} ended with {status}. {}", self.process.log_summary())))
            }
            None => Err(self.not_started(&format!("{task} did not end in {}", span(time_limit.as_secs())))),
        }
    }

    pub(super) fn spawn(&mut self, command: Command) -> Result<(), Error> {
        self.process.spawn(command).map_err(|error| self.not_runnable(&error))
    }

    pub(super) fn not_runnable(&self, error: &io::Error) -> Error {
        let program = &self.command.program;
        match error.kind() {
            io::ErrorKind::NotFound => {
                self.not_started(&format!("`{program}` was not found. {HOW_TO_GET_GETH}"))
            }
            _ => self.not_started(&format!("`{program}` cannot be run: {error}")),
        }
    }

    pub(super) fn write(&self, name: &str, text: &str) -> Result<(), Error> {
        let path = self.process.file(name);
        fs::write(&path, text).map_err(|error| Error::unwritable(&path, &error))
    }

    pub(super) fn not_started(&self, cause: &str) -> Error {
        NodeFault::new(FaultKind::NotStarted, &self.name, format!("{} did not start: {cause}", self.name))
            .into()
    }
}

impl Ports {
    fn free() -> io::Result<Self> {
        let listen = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        // All three listeners are open at once, so that their ports differ.
        let engine = listen()?;
        let rpc = listen()?;
        let peers = listen()?;
        let port = |listener: &TcpListener| listener.local_addr().map(|address| address.port());
        Ok(Self { engine: port(&engine)?, rpc: port(&rpc)?, peers: port(&peers)? })
    }
}
