//! `reprise daemon`, which is also `spamoor-daemon`.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use reprise_daemon::{Auth, Daemon, Logs, Settings, Store};
use tokio::net::TcpListener;

use crate::{
    anvil::Anvil,
    chain::{self, ChainArgs},
    failure::Failure,
    files::{canonical_folders, read_input},
    logging::{LogArgs, LogStyle},
    output::print,
    plugins::{LoadedPlugins, PluginArgs},
    signals::Interrupt,
};

/// The default slot and block time when the daemon starts an anvil. It is short, so that there is something to watch.
const ANVIL_SLOT: Duration = Duration::from_secs(2);
/// The blocks of that anvil hold a few times the traffic of a mainnet block.
const ANVIL_GAS_LIMIT: f64 = 100e6;
/// The default of `--startup-delay` on the user's devnet, as in Spamoor.
const STARTUP_DELAY_SECONDS: u32 = 30;
const MIN_TOKEN_CHARS: usize = 8;
const RANDOM_TOKEN_BYTES: usize = 24;
const SLOT_DURATION_HELP: &str = "The length of a slot, which is the period that throughput refers to, at least 100ms \
    [default: 12s, or 2s if no host is given]";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Server", mut_arg("slot_duration", |arg| arg.help(SLOT_DURATION_HELP)))]
pub(crate) struct DaemonArgs {
    /// The port to listen on. 0 picks a free one
    #[arg(short = 'P', long, default_value_t = 8080)]
    port: u16,
    /// The address to listen on. An address other than loopback needs authentication or --allow-unauthenticated
    /// [default: 127.0.0.1]
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<IpAddr>,
    /// The SQLite file that stores the spammers and the results [default: reprise.db]
    #[arg(short, long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Require a token on all routes except the public ones. Without --auth-token or --auth-provider-url, a random
    /// token is made and printed
    #[arg(long)]
    enable_auth: bool,
    /// The token that clients must send. Giving one turns authentication on
    #[arg(long, env = "REPRISE_AUTH_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    auth_token: Option<String>,
    /// Accept the JWTs of this OpenID provider. Giving one turns authentication on
    #[arg(long, value_name = "URL")]
    auth_provider_url: Option<String>,
    /// Listen on --bind without authentication. Anyone who reaches that address can then spend the root wallet's ETH
    #[arg(long)]
    allow_unauthenticated: bool,
    /// Also answer requests for this host name, as is needed behind a proxy. Can be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// Let the configs of spammers read the local files in this folder. Can be repeated
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    /// When the database is new, import and start the spammers of this file or URL
    #[arg(long, value_name = "FILE")]
    startup_spammer: Option<String>,
    /// When the database is new, start the built-in spammers with these keys or names
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    startup_defaults: Vec<String>,
    /// Wait this many seconds after the daemon's start before any spammer sends [default: 30, or 0 if no host is given]
    #[arg(long, value_name = "SECONDS")]
    startup_delay: Option<u32>,
    /// The Unix time from which blob scenarios send cell proofs, unless their config sets one. 0 leaves the choice to
    /// each scenario
    #[arg(long, value_name = "TIME", default_value_t = 0)]
    fulu_activation: u64,
    /// Do not serve the console's graphs. The Prometheus endpoint /metrics is still served
    #[arg(long)]
    disable_tx_metrics: bool,
    /// Do not serve the audit log's page and routes. The log is still written
    #[arg(long)]
    disable_audit_logs: bool,
    /// Do not serve the routes that add, change or remove plugins
    #[arg(long)]
    disable_plugin_api: bool,
    /// Serve this reprise-profiler.html as the console, for a binary that was built without the page
    #[arg(long, value_name = "FILE")]
    console: Option<PathBuf>,
    /// The RPC URL that the console's profiler starts with. Every visitor can read it
    #[arg(long, value_name = "URL")]
    page_rpc: Option<String>,
    /// The first and the last block that the console's profiler starts with
    #[arg(long, value_name = "BLOCK", num_args = 2, requires = "page_rpc")]
    page_range: Vec<u64>,
    /// Accepted for compatibility with Spamoor. It has no effect
    #[arg(long, hide = true)]
    debug: bool,
    #[command(flatten)]
    chain: ChainArgs,
    #[command(flatten)]
    plugins: PluginArgs,
    #[command(flatten)]
    log: LogArgs,
}

impl DaemonArgs {
    /// Makes the help show the defaults of `spamoor-daemon`.
    pub(crate) fn with_spamoor_help(command: clap::Command) -> clap::Command {
        command
            .mut_arg("bind", |arg| arg.help("The address to listen on [default: 0.0.0.0]"))
            .mut_arg("db", |arg| {
                arg.help("The SQLite file that stores the spammers and the results [default: spamoor.db]")
            })
    }

    /// With `as_spamoor`, the defaults are those of `spamoor-daemon`.
    pub(crate) async fn run(self, loaded: &LoadedPlugins, as_spamoor: bool) -> Result<(), Failure> {
        let logs = Logs::default();
        let log_style = if as_spamoor { LogStyle::Spamoor } else { LogStyle::Daemon };
        self.log.install_with(log_style, logs.clone());
        let (auth, made_token) = self.auth().await?;
        let mut settings = self.settings(auth, loaded)?;
        let address = self.address(&settings.auth, as_spamoor)?;
        let cannot_listen =
            |error| Failure::new(format_args!("cannot listen on {address}: {error}. Choose another --port"));
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        let default_db = if as_spamoor { "spamoor.db" } else { "reprise.db" };
        let store = Store::open(&self.db.unwrap_or(default_db.into())).map_err(Failure::new)?;

        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let anvil_slot = self.chain.slot_duration.unwrap_or(ANVIL_SLOT);
        let (mut config, anvil) =
            self.chain.config_or_start(Anvil::start(anvil_slot, ANVIL_GAS_LIMIT)).await?;
        if let Some(anvil) = &anvil {
            config.slot = anvil_slot;
            settings.page_endpoint.get_or_insert((anvil.url(), None));
            tracing::info!("no host was given, so anvil is at {}", anvil.url());
        }
        let default_delay = if anvil.is_some() { 0 } else { STARTUP_DELAY_SECONDS };
        settings.startup_delay = Duration::from_secs(self.startup_delay.unwrap_or(default_delay).into());
        let engine = chain::connect(config, &interrupt).await?;
        let daemon = Daemon::start(settings, engine, store, loaded.plugins.clone(), logs)
            .await
            .map_err(Failure::new)?;
        if let Some(token) = made_token {
            print(format_args!("Token: {token}"))?;
        }
        print(format_args!("Listening on http://{}", listener.local_addr().map_err(cannot_listen)?))?;
        daemon.serve(listener, interrupt.asked()).await.map_err(Failure::new)
    }

    /// The address to listen on. `spamoor-daemon` listens on all addresses by default, as containers expect.
    fn address(&self, auth: &Auth, as_spamoor: bool) -> Result<SocketAddr, Failure> {
        let default_ip = if as_spamoor { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST };
        let ip = self.bind.unwrap_or(default_ip.into());
        if !ip.is_loopback() && !auth.is_on() {
            if !as_spamoor && !self.allow_unauthenticated {
                return Err(Failure::usage(format_args!(
                    "anyone who reaches {ip} could spend the root's ETH: add --enable-auth, or --allow-unauthenticated"
                )));
            }
            tracing::warn!("listening on {ip} without auth: anyone who reaches it can spend the root's ETH");
        }
        Ok(SocketAddr::new(ip, self.port))
    }

    /// Returns how clients are authenticated, and the token if one had to be made for that.
    async fn auth(&self) -> Result<(Auth, Option<String>), Failure> {
        if let Some(token) = &self.auth_token {
            check_token(token)?;
        }
        let provider = self.auth_provider_url.as_deref().filter(|url| !url.is_empty());
        let has_credentials = self.auth_token.is_some() || provider.is_some();
        if self.auth_provider_url.is_some() && !has_credentials && !self.enable_auth {
            tracing::warn!("--auth-provider-url is empty, so auth is off");
        }
        let made_token = if self.enable_auth && !has_credentials { Some(random_token()?) } else { None };
        let mut auth = Auth::default();
        if let Some(token) = self.auth_token.clone().or(made_token.clone()) {
            auth = auth.with_token(token);
        }
        if let Some(url) = provider {
            auth = auth.with_provider(url).await.map_err(Failure::new)?;
        }
        Ok((auth, made_token))
    }

    fn settings(&self, auth: Auth, loaded: &LoadedPlugins) -> Result<Settings, Failure> {
        let mut settings = Settings::default();
        settings.auth = auth;
        settings.file_folders = canonical_folders(&self.files_dir)?;
        settings.allowed_hosts.clone_from(&self.allow_host);
        settings.plugins = self.plugins.sources().to_vec();
        settings.environment = loaded.environment.clone();
        settings.startup_file = self.startup_spammer.clone().filter(|file| !file.is_empty());
        settings.startup_defaults.clone_from(&self.startup_defaults);
        if let Some(path) = &self.console {
            settings.page = Some(read_console_page(path)?);
        }
        settings.fulu_activation = self.fulu_activation;
        settings.without_graphs = self.disable_tx_metrics;
        settings.without_audit_log = self.disable_audit_logs;
        settings.without_plugin_changes = self.disable_plugin_api;
        let page_range = self.page_range.last_chunk().map(|[start, end]| (*start, *end));
        settings.page_endpoint = self.page_rpc.clone().map(|url| (url, page_range));
        Ok(settings)
    }
}

fn check_token(token: &str) -> Result<(), Failure> {
    if token.is_empty() {
        return Err(Failure::usage(
            "--auth-token, or REPRISE_AUTH_TOKEN, is empty: give a token, or leave it out",
        ));
    }
    if token.len() < MIN_TOKEN_CHARS || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Failure::usage("--auth-token must be 8 or more ASCII characters, without spaces"));
    }
    Ok(())
}

fn read_console_page(path: &Path) -> Result<String, Failure> {
    match String::from_utf8(read_input(path)?) {
        Ok(page) if page.contains("<title>Reprise") => Ok(page),
        _ => Err(Failure::in_file(path, "is not the page: name a reprise-profiler.html")),
    }
}

fn random_token() -> Result<String, Failure> {
    let mut bytes = [0; RANDOM_TOKEN_BYTES];
    getrandom::fill(&mut bytes)
        .map_err(|error| Failure::new(format_args!("no token could be made: {error}. Pass --auth-token")))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
