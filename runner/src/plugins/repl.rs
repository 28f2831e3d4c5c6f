//! `reprise plugin repl`: evaluates lines of JavaScript against the plugin API.

use std::{
    io::{self, IsTerminal},
    sync::Arc,
    thread,
    time::Duration,
};

use futures_util::future::BoxFuture;
use reprise_engine::{Plan, Registry, RunOptions, config::Entry};
use reprise_plugins::{Package, Terminal};
use reprise_shared::text::printable;
use tokio::sync::{Mutex, mpsc};

use super::{LoadedPlugins, PluginArgs};
use crate::{
    anvil::Anvil,
    chain::{self, ChainArgs},
    failure::Failure,
    logging::LogArgs,
    output::print,
    signals::Interrupt,
};

const WALLETS: u64 = 3;
const ANVIL_BLOCK_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug, clap::Args)]
pub(crate) struct ReplArgs {
    /// The folder, archive or URL of a plugin. The session can use its files, and its exports as `plugin`
    source: Option<String>,
    #[command(flatten)]
    plugins: PluginArgs,
    #[command(flatten)]
    chain: ChainArgs,
    #[command(flatten)]
    log: LogArgs,
}

/// The lines that the user types.
struct StdinLines(Arc<Mutex<mpsc::Receiver<String>>>);

impl StdinLines {
    /// Reads on a plain thread. A blocked read in one of tokio's threads would keep the process from exiting.
    fn start() -> Self {
        let (sender, lines) = mpsc::channel(1);
        thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
        });
        Self(Arc::new(lines.into()))
    }
}

impl Terminal for StdinLines {
    fn read_line(&self) -> BoxFuture<'static, Option<String>> {
        if io::stdin().is_terminal() {
            let _ = std::io::Write::write_all(&mut std::io::stderr(), b"> ");
        }
        let lines = self.0.clone();
        Box::pin(async move { lines.lock().await.recv().await })
    }

    fn print(&self, text: &str) {
        let _ = print(printable(text));
    }
}

impl ReplArgs {
    pub(super) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        self.log.install();
        let package = match &self.source {
            Some(source) => Package::read(source).await,
            None => Package::template("example"),
        };
        let plugin = loaded.check(package.map_err(Failure::new)?).await.map_err(Failure::new)?;
        let mut entry = Entry::new("repl");
        entry.name = "repl".into();
        entry.config = entry.config.with("seed", "repl").with("max_wallets", WALLETS);
        let registry = Registry::default().with(plugin.repl(Arc::new(StdinLines::start())));
        let plan = Plan::check(vec![entry], &registry, &[]).await?;

        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let (config, _anvil) = self.chain.config_or_start(Anvil::start(ANVIL_BLOCK_INTERVAL, 0.0)).await?;
        let run = chain::connect(config, &interrupt).await?.start(plan, RunOptions::default());
        say!(
            "One line at a time; Ctrl-D ends. Try: await context.confirm({{ to: context.wallet(1), value: ether(1) }})"
        );
        let report = interrupt.finish_run(&run).await;
        match report.error.or_else(|| report.scenarios.into_iter().find_map(|scenario| scenario.error)) {
            Some(cause) => Err(Failure::new(cause)),
            None => Ok(()),
        }
    }
}
