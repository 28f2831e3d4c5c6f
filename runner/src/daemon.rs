//! `reprise daemon`, which is also `spamoor-daemon`.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use reprise_daemon::{Auth, Daemon, Logs, Settings, Store};
use tokio::net::TcpListener;

use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    logging::LogArgs,
    play::{self, ChainArgs},
    plugins::{Loaded, PluginArgs},
    profiler,
    signals::Interrupt,
};

/// With an anvil of its own: a slot short enough to watch, and blocks that hold a few times mainnet's.
const OWN_SLOT: Duration = Duration::from_secs(2);
const OWN_GAS_LIMIT: f64 = 100e6;
const MIN_TOKEN_CHARS: usize = 8;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Server")]
pub(crate) struct DaemonArgs {
    /// The port to listen on; 0 takes a free one
    #[arg(short = 'P', long, default_value_t = 8080)]
    port: u16,
    /// The address to listen on. Any but loopback needs auth, or --allow-unauthenticated [default: 127.0.0.1]
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<IpAddr>,
    /// The SQLite file [default: reprise.db]
    #[arg(short, long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Want a token for all but the public routes. Without --auth-token, one is made and printed
    #[arg(long)]
    enable_auth: bool,
    /// That token. Giving one turns auth on
    #[arg(long, env = "REPRISE_AUTH_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    auth_token: Option<String>,
    /// Accept the JWTs of this OpenID provider. It turns auth on
    #[arg(long, value_name = "URL")]
    auth_provider_url: Option<String>,
    /// Let anyone who reaches --bind spend the root's ETH
    #[arg(long)]
    allow_unauthenticated: bool,
    /// A public host name to answer to, as behind a proxy. Repeatable
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// A folder whose files a spammer's config may name. Repeatable
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    /// A file or URL of spammers to import and start when the database is new
    #[arg(long, value_name = "FILE")]
    startup_spammer: Option<String>,
    /// The keys or names of built-in spammers to start then
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    startup_defaults: Vec<String>,
    /// No spammer sends until this long after the start [default: 30, or 0 on its own anvil]
    #[arg(long, value_name = "SECONDS")]
    startup_delay: Option<u32>,
    /// The Unix time from which blob scenarios send cell proofs, unless they set their own
    #[arg(long, value_name = "TIME", default_value_t = 0)]
    fulu_activation: u64,
    /// Leave out the graphs. /metrics stays
    #[arg(long)]
    disable_tx_metrics: bool,
    /// Leave out the audit log's page and routes. It is kept all the same
    #[arg(long)]
    disable_audit_logs: bool,
    /// Leave out the routes that change plugins
    #[arg(long)]
    disable_plugin_api: bool,
    /// A reprise-profiler.html to serve as the console, for a build that has none
    #[arg(long, value_name = "FILE")]
    console: Option<PathBuf>,
    /// An RPC URL for the console's profiler to open with. Everyone can see it
    #[arg(long, value_name = "URL")]
    page_rpc: Option<String>,
    /// The range that it opens with
    #[arg(long, value_name = "BLOCK", num_args = 2, requires = "page_rpc")]
    page_range: Vec<u64>,
    /// Spamoor's switch for its front end. It changes nothing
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
    /// Has the help show the defaults of `spamoor-daemon`.
    pub(crate) fn as_spamoor(command: clap::Command) -> clap::Command {
        command
            .mut_arg("bind", |arg| arg.help("The address to listen on [default: 0.0.0.0]"))
            .mut_arg("db", |arg| arg.help("The SQLite file [default: spamoor.db]"))
    }

    /// `as_spamoor` takes that program's defaults: all addresses, as containers expect, and `spamoor.db`.
    pub(crate) async fn run(self, loaded: &Loaded, as_spamoor: bool) -> Result<(), Failure> {
        let logs = Logs::default();
        self.log.install_beside(logs.clone());
        let (mut settings, made_token) = self.settings(loaded).await?;
        let address =
            self.bind.unwrap_or(if as_spamoor { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }.into());
        if !address.is_loopback() && !settings.auth.is_on() {
            if !as_spamoor && !self.allow_unauthenticated {
                return Err(Failure::usage(format_args!(
                    "anyone who reaches {address} could spend the root's ETH: add --enable-auth, or --allow-unauthenticated"
                )));
            }
            tracing::warn!(
                "listening on {address} without auth: anyone who reaches it can spend the root's ETH"
            );
        }
        let address = SocketAddr::new(address, self.port);
        let unbound =
            |error| Failure::new(format_args!("cannot listen on {address}: {error}. Choose another --port"));
        let listener = TcpListener::bind(address).await.map_err(unbound)?;
        let store =
            Store::open(&self.db.unwrap_or(if as_spamoor { "spamoor.db" } else { "reprise.db" }.into()))
                .map_err(Failure::new)?;

        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let own_slot = self.chain.slot_duration.unwrap_or(OWN_SLOT);
        let (mut config, anvil) = self.chain.config_or(Anvil::start(own_slot, OWN_GAS_LIMIT)).await?;
        if let Some(anvil) = &anvil {
            config.slot = own_slot;
            settings.page_endpoint.get_or_insert((anvil.url(), None));
            tracing::info!("no host was given, so anvil is at {}", anvil.url());
        }
        settings.startup_delay =
            Duration::from_secs(self.startup_delay.unwrap_or(if anvil.is_some() { 0 } else { 30 }).into());
        let engine = play::connect(config, &interrupt).await?;
        let daemon = Daemon::start(settings, engine, store, loaded.plugins.clone(), logs)
            .await
            .map_err(Failure::new)?;
        made_token.map(|token| print(format_args!("Token: {token}"))).transpose()?;
        print(format_args!("Listening on http://{}", listener.local_addr().map_err(unbound)?))?;
        daemon.serve(listener, interrupt.asked()).await.map_err(Failure::new)
    }

    /// Also gives the token, if one had to be made.
    async fn settings(&self, loaded: &Loaded) -> Result<(Settings, Option<String>), Failure> {
        let mut settings = Settings::default();
        let given = self.auth_token.clone();
        if given.as_deref() == Some("") {
            return Err(Failure::usage(
                "--auth-token, or REPRISE_AUTH_TOKEN, is empty: give a token, or leave it out",
            ));
        }
        if given.as_ref().is_some_and(|token| {
            token.len() < MIN_TOKEN_CHARS || !token.bytes().all(|byte| byte.is_ascii_graphic())
        }) {
            return Err(Failure::usage("--auth-token must be 8 or more ASCII characters, without spaces"));
        }
        let provider = self.auth_provider_url.as_deref().filter(|url| !url.is_empty());
        if self.auth_provider_url.is_some() && provider.is_none() && given.is_none() && !self.enable_auth {
            tracing::warn!("--auth-provider-url is empty, so auth is off");
        }
        let made =
            (self.enable_auth && given.is_none() && provider.is_none()).then(random_token).transpose()?;
        settings.auth = given.or(made.clone()).into_iter().fold(Auth::default(), Auth::with_token);
        if let Some(url) = provider {
            settings.auth = settings.auth.with_provider(url).await.map_err(Failure::new)?;
        }
        settings.file_folders = play::canonical(&self.files_dir)?;
        settings.allowed_hosts.clone_from(&self.allow_host);
        settings.plugins = self.plugins.sources().to_vec();
        settings.environment = loaded.environment.clone();
        settings.startup_file = self.startup_spammer.clone().filter(|file| !file.is_empty());
        settings.startup_defaults.clone_from(&self.startup_defaults);
        if let Some(path) = &self.console {
            let page =
                String::from_utf8(profiler::read(path)?).ok().filter(|page| page.contains("<title>Reprise"));
            settings.page =
                Some(page.ok_or_else(|| {
                    Failure::in_file(path, "is not the page: name a reprise-profiler.html")
                })?);
        }
        settings.fulu_activation = self.fulu_activation;
        settings.without_graphs = self.disable_tx_metrics;
        settings.without_audit_log = self.disable_audit_logs;
        settings.without_plugin_changes = self.disable_plugin_api;
        settings.page_endpoint = self
            .page_rpc
            .clone()
            .map(|url| (url, self.page_range.last_chunk().map(|[start, end]| (*start, *end))));
        Ok((settings, made))
    }
}

fn random_token() -> Result<String, Failure> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes)
        .map_err(|error| Failure::new(format_args!("no token could be made: {error}. Pass --auth-token")))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
