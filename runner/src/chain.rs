//! The flags that say which chain to send to and with which key, and the connection to that chain.

use std::time::Duration;

use reprise_engine::{BlobProbe, ChainInfo, Engine, EngineConfig, Host, Key, MIN_SLOT, read_source};
use reprise_shared::{config::parse_duration, state::StateSize};

use crate::{anvil::Anvil, failure::Failure, signals::Interrupt};

pub(crate) const ETHER_DECIMALS: u32 = 18;
/// The help of `--state` in the commands that start an anvil when they are given no host.
pub(crate) const ANVIL_STATE_HELP: &str = "The size of the state in the anvil that is started when no host is given: a \
    share of the source chain's state, or a number of accounts and storage slots such as 200k. A devnet that was \
    started from `reprise state` needs no flag [default: only the state that the traffic needs]";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Chain")]
pub(crate) struct ChainArgs {
    /// The http(s) or ws(s) URL of a node. It may be prefixed with headers(K:V), group(a,b), name(x) or
    /// type(builder). Can be repeated [env: REPRISE_RPC]
    #[arg(short = 'h', long, value_name = "HOST")]
    rpchost: Vec<String>,
    /// A file that lists further hosts, one on each line
    #[arg(long, value_name = "FILE")]
    rpchost_file: Option<String>,
    /// The private key of the root wallet, in hex. That wallet must hold ETH, since it funds all others
    #[arg(short, long, env = "REPRISE_PRIVKEY", hide_env_values = true, value_name = "KEY")]
    privkey: Option<String>,
    /// The length of a slot, which is the period that throughput refers to, at least 100ms [default: 12s]
    #[arg(long, value_parser = parse_slot_duration, value_name = "DURATION")]
    pub(crate) slot_duration: Option<Duration>,
    /// How long to wait at the start for any of the nodes to answer [default: 20s]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    connect_timeout: Option<Duration>,
    /// Give up when no transaction is mined for this long. 0 waits for ever [default: 10 slots, and at least 1m]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    stall_timeout: Option<Duration>,
    /// Send even if the chain has the id of a production network, as a shadow fork does
    #[arg(long)]
    allow_mainnet: bool,
    /// Fund each wallet with a separate transfer, instead of many wallets in one transaction
    #[arg(long)]
    without_batcher: bool,
    /// Accepted for compatibility with Spamoor. It has no effect, since gas costs are read from the chain
    #[arg(long, hide = true)]
    pre_amsterdam_fee_model: bool,
}

fn parse_slot_duration(text: &str) -> Result<Duration, String> {
    let slot = parse_duration(text)?;
    if slot < MIN_SLOT { Err("must be 100ms at least".into()) } else { Ok(slot) }
}

impl ChainArgs {
    /// The hosts of `--rpchost`, and then those of `--rpchost-file`. If these name none, `REPRISE_RPC` is read.
    pub(crate) async fn hosts(&self) -> Result<Vec<Host>, Failure> {
        let mut hosts = Vec::new();
        for (text, position) in self.rpchost.iter().zip(1..) {
            let listed = Host::parse_list(text)
                .map_err(|error| Failure::usage(format_args!("--rpchost {position}: {error}")))?;
            hosts.extend(listed);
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
        let given = self.privkey.as_deref().filter(|text| !text.is_empty());
        given.map(str::parse).transpose().map_err(Failure::usage)
    }

    pub(crate) fn required_key(&self) -> Result<Key, Failure> {
        self.key()?.ok_or_else(|| {
            Failure::usage("no root key: pass -p KEY of a funded account, or set REPRISE_PRIVKEY")
        })
    }

    /// Configures the engine for the user's hosts. If there are none, it awaits `start_anvil` and uses that anvil.
    pub(crate) async fn config_or_start(
        &self,
        start_anvil: impl Future<Output = Result<Anvil, Failure>>,
    ) -> Result<(EngineConfig, Option<Anvil>), Failure> {
        let hosts = self.hosts().await?;
        if !hosts.is_empty() {
            return Ok((self.config(hosts, self.required_key()?), None));
        }
        let anvil = start_anvil.await?;
        let config = self.config(anvil.hosts()?, anvil.root_key()?);
        Ok((config, Some(anvil)))
    }

    /// Refuses `--state` together with a host, since Reprise cannot resize the state of a devnet that is running.
    pub(crate) async fn check_state_flag(&self, state: Option<StateSize>) -> Result<(), Failure> {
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

/// Connects to the chain, unless the user interrupts first.
pub(crate) async fn connect(config: EngineConfig, interrupt: &Interrupt) -> Result<Engine, Failure> {
    let engine = tokio::select! {
        engine = Engine::connect(config) => engine?,
        () = interrupt.asked() => return Err(Failure::new("stopped before a node answered")),
    };
    tracing::info!("chain {}, root wallet {}", engine.chain_id(), engine.root_address());
    Ok(engine)
}

/// Connects to the devnet, and reads its limits, fees and block time. `anvil` is set if Reprise started the devnet.
pub(crate) async fn connect_and_survey(
    config: &EngineConfig,
    anvil: Option<&Anvil>,
    blob_probe: BlobProbe,
) -> Result<(Engine, ChainInfo), Failure> {
    let engine = Engine::connect(config.clone()).await?;
    let mut survey = engine.chain_info_with(anvil.map(|anvil| anvil.block_interval), blob_probe).await?;
    if anvil.is_some() {
        // That anvil mines a transaction whatever its tip is.
        survey.tip = None;
    }
    Ok((engine, survey))
}
