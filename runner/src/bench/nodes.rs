//! The flags that name nodes, for `record` and `bench`.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::ArgMatches;
use reprise_bench::{ClientCommand, JwtSecret, NodeSource, NodeTimeouts, RunningNode};
use reprise_engine::Host;
use reprise_shared::config::parse_duration;

use crate::failure::Failure;

/// A JWT secret has 66 characters, so there is no need to read more of a file than this.
const MAX_SECRET_BYTES: u64 = 1_024;
const MAX_NODES: usize = 16;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Nodes")]
pub(super) struct NodeArgs {
    /// The command of a geth, op-geth or reth, such as "geth --cache 2048". Reprise initialises, starts and stops this
    /// node. The prefix name(x) gives it a name. Can be repeated [default: geth from the PATH, unless --engine is given]
    #[arg(long, value_name = "COMMAND")]
    client: Vec<ClientCommand>,
    /// The Engine API URL of a node that is already running, and that no consensus client drives. The prefix name(x)
    /// gives it a name. Can be repeated
    #[arg(long, value_name = "URL", requires = "jwt")]
    engine: Vec<Host>,
    /// The file with the JWT secret of --engine. Pass one for all such nodes, or one for each
    #[arg(long, value_name = "FILE", requires = "engine")]
    jwt: Vec<PathBuf>,
    /// How long a node may take to answer one request
    #[arg(long, value_parser = above_zero, value_name = "DURATION", default_value = "10m")]
    block_timeout: Duration,
    /// How long a node may keep answering SYNCING to one block before it counts as failed
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "30s")]
    sync_timeout: Duration,
}

fn above_zero(text: &str) -> Result<Duration, String> {
    let duration = parse_duration(text)?;
    if duration.is_zero() { Err("must be above 0".into()) } else { Ok(duration) }
}

impl NodeArgs {
    pub(super) fn timeouts(&self) -> NodeTimeouts {
        NodeTimeouts { answer: self.block_timeout, syncing: self.sync_timeout }
    }

    /// The nodes of `--client` and `--engine`, in the order of the command line. There is always at least one.
    pub(super) fn sources(&self, matches: &ArgMatches) -> Result<Vec<NodeSource>, Failure> {
        if self.client.len() + self.engine.len() > MAX_NODES {
            return Err(Failure::usage(format_args!("more than {MAX_NODES} nodes are named: pass fewer")));
        }
        if self.jwt.len() > 1 && self.jwt.len() != self.engine.len() {
            return Err(Failure::usage(
                "pass --jwt once for all nodes of --engine, or once for each of them",
            ));
        }
        let positions = |flag: &str| matches.indices_of(flag).into_iter().flatten();
        let mut placed: Vec<_> =
            positions("client").zip(self.client.iter().cloned().map(NodeSource::Client)).collect();
        for ((position, engine), jwt) in positions("engine").zip(&self.engine).zip(self.jwt.iter().cycle()) {
            let node =
                RunningNode { engine: over_http("--engine", engine)?, secret: read_secret(jwt)?, rpc: None };
            placed.push((position, NodeSource::Running(node.into())));
        }
        placed.sort_by_key(|(position, _)| *position);
        if placed.is_empty() {
            return Ok(vec![NodeSource::Client(ClientCommand::geth())]);
        }
        Ok(placed.into_iter().map(|(_, source)| source).collect())
    }
}

/// Returns `host`, which `flag` gave, unless it is a WebSocket URL.
pub(super) fn over_http(flag: &str, host: &Host) -> Result<Host, Failure> {
    if host.is_websocket() {
        return Err(Failure::usage(format_args!(
            "{flag} takes an http:// or https:// URL, and no WebSocket"
        )));
    }
    Ok(host.clone())
}

fn read_secret(path: &Path) -> Result<JwtSecret, Failure> {
    // A user may pass the secret itself by mistake. The other errors would then print it as a path.
    if path.to_str().is_some_and(|text| text.parse::<JwtSecret>().is_ok()) {
        return Err(Failure::usage(
            "--jwt takes the path of the file that holds the secret, and not the secret",
        ));
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_SECRET_BYTES).read_to_end(&mut bytes))
        .map_err(|error| Failure::in_file(path, format_args!("cannot be read: {error}. Check --jwt")))?;
    let secret = String::from_utf8_lossy(&bytes).parse();
    secret.map_err(|cause| {
        Failure::in_file(path, format_args!("{cause}. Pass the file that the node was started with"))
    })
}
