//! The flags that name nodes, for `record` and `bench`.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::ArgMatches;
use reprise_bench::{ClientCommand, JwtSecret, NodeSource, Patience, RunningNode};
use reprise_engine::Host;
use reprise_shared::config::parse_duration;

use crate::failure::Failure;

/// A secret has 66 characters.
const MAX_SECRET_BYTES: u64 = 1_024;
const MAX_NODES: usize = 16;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Nodes")]
pub(super) struct NodeArgs {
    /// A command for geth, op-geth or reth, such as "geth --cache 2048", which Reprise initialises, starts and stops.
    /// A prefix name(x) names the node. With no node named, this is geth from the PATH
    #[arg(long, value_name = "COMMAND")]
    client: Vec<ClientCommand>,
    /// The URL of the Engine API of a node that is running, and has no consensus client. A prefix name(x) names it
    #[arg(long, value_name = "URL", requires = "jwt")]
    engine: Vec<Host>,
    /// The file with the JWT secret of --engine. Pass one for all such nodes, or one for each
    #[arg(long, value_name = "FILE", requires = "engine")]
    jwt: Vec<PathBuf>,
    /// How long a node may take to answer one request
    #[arg(long, value_parser = above_zero, value_name = "DURATION", default_value = "10m")]
    block_timeout: Duration,
    /// How long a node may keep answering SYNCING to one block
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "30s")]
    sync_timeout: Duration,
}

fn above_zero(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?).filter(|time| !time.is_zero()).ok_or("must be above 0".into())
}

impl NodeArgs {
    pub(super) fn patience(&self) -> Patience {
        Patience { answer: self.block_timeout, syncing: self.sync_timeout }
    }

    /// In the order of the command line. There is at least one.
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

pub(super) fn over_http(flag: &str, host: &Host) -> Result<Host, Failure> {
    if host.is_websocket() {
        return Err(Failure::usage(format_args!(
            "{flag} takes an http:// or https:// URL, and no WebSocket"
        )));
    }
    Ok(host.clone())
}

fn read_secret(path: &Path) -> Result<JwtSecret, Failure> {
    // The path is not repeated if it is the secret itself.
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
