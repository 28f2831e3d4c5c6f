//! The flags that say which chain to send to, and with which key.

use std::time::Duration;

use reprise_engine::{EngineConfig, Host, Key, MIN_SLOT, read_source};
use reprise_shared::{config::parse_duration, state::StateSize};

use crate::{anvil::Anvil, failure::Failure};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Chain")]
pub(crate) struct ChainArgs {
    /// An http(s) or ws(s) URL, after any of headers(K:V), group(a,b), name(x) and type(builder). Repeatable
    /// [env: REPRISE_RPC]
    #[arg(short = 'h', long, value_name = "HOST")]
    rpchost: Vec<String>,
    /// A file of more hosts, one per line
    #[arg(long, value_name = "FILE")]
    rpchost_file: Option<String>,
    /// The key of the funded root wallet, in hex
    #[arg(short, long, env = "REPRISE_PRIVKEY", hide_env_values = true, value_name = "KEY")]
    privkey: Option<String>,
    /// The period that throughput refers to, 100ms at least [default: 12s]
    #[arg(long, value_parser = slot, value_name = "DURATION")]
    pub(crate) slot_duration: Option<Duration>,
    /// How long to wait for a first node to answer [default: 20s]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    connect_timeout: Option<Duration>,
    /// Give up when nothing is mined for this long; 0 waits for ever [default: 10 slots, 1m at least]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    stall_timeout: Option<Duration>,
    /// Accept the chain id of a production network, as a shadow fork has
    #[arg(long)]
    allow_mainnet: bool,
    /// Fund each wallet by a transfer of its own
    #[arg(long)]
    without_batcher: bool,
    /// Spamoor's choice of gas figures. They are asked of the chain, so it changes nothing
    #[arg(long, hide = true)]
    pre_amsterdam_fee_model: bool,
}

fn slot(text: &str) -> Result<Duration, String> {
    parse_duration(text)
        .and_then(|slot| if slot < MIN_SLOT { Err("must be 100ms at least".into()) } else { Ok(slot) })
}

impl ChainArgs {
    /// The hosts of the flags and then of the file; with neither, those of the environment.
    pub(crate) async fn hosts(&self) -> Result<Vec<Host>, Failure> {
        let mut hosts = Vec::new();
        for (text, position) in self.rpchost.iter().zip(1..) {
            let list = Host::parse_list(text)
                .map_err(|error| Failure::usage(format_args!("--rpchost {position}: {error}")));
            hosts.extend(list?);
        }
        if let Some(path) = &self.rpchost_file {
            let bytes = read_source(path).await.map_err(Failure::new)?;
            let listed = Host::parse_file(&bytes)
                .map_err(|(line, error)| Failure::new(format_args!("{path}:{line}: {error}")))?;
            if listed.is_empty() && hosts.is_empty() {
                return Err(Failure::new(format_args!("{path} lists no host: put one URL on each line")));
            }
            hosts.extend(listed);
        }
        match std::env::var("REPRISE_RPC") {
            Ok(text) if hosts.is_empty() && !text.is_empty() => {
                Host::parse_list(&text).map_err(|error| Failure::usage(format_args!("REPRISE_RPC: {error}")))
            }
            _ => Ok(hosts),
        }
    }

    pub(crate) fn key(&self) -> Result<Option<Key>, Failure> {
        self.privkey
            .as_deref()
            .filter(|text| !text.is_empty())
            .map(str::parse)
            .transpose()
            .map_err(Failure::usage)
    }

    pub(crate) fn required_key(&self) -> Result<Key, Failure> {
        self.key()?.ok_or_else(|| {
            Failure::usage("no root key: pass -p KEY of a funded account, or set REPRISE_PRIVKEY")
        })
    }

    /// For the user's hosts, or if there are none, for the `anvil` that is then started.
    pub(crate) async fn config_or(
        &self,
        anvil: impl Future<Output = Result<Anvil, Failure>>,
    ) -> Result<(EngineConfig, Option<Anvil>), Failure> {
        let hosts = self.hosts().await?;
        if !hosts.is_empty() {
            return Ok((self.config(hosts, self.required_key()?), None));
        }
        let anvil = anvil.await?;
        let (hosts, key) = anvil.access()?;
        Ok((self.config(hosts, key), Some(anvil)))
    }

    /// A devnet of the user's has the state that it has.
    pub(crate) async fn check_state(&self, state: Option<StateSize>) -> Result<(), Failure> {
        if state.is_none() || self.hosts().await?.is_empty() {
            return Ok(());
        }
        Err(Failure::usage(
            "--state sizes the state of an anvil that Reprise starts. For your own devnet, write the state with \
             `reprise state` and start the devnet from it. It is then found without this flag",
        ))
    }

    pub(crate) fn config(&self, hosts: Vec<Host>, root: Key) -> EngineConfig {
        let mut config = EngineConfig::new(hosts, root);
        config.slot = self.slot_duration.unwrap_or(config.slot);
        config.connect_timeout = self.connect_timeout.unwrap_or(config.connect_timeout);
        config.stall_timeout = self.stall_timeout;
        config.allow_mainnet = self.allow_mainnet;
        config.without_batcher = self.without_batcher;
        config
    }
}
