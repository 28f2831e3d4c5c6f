//! `reprise plugin repl`.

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

use super::{Loaded, PluginArgs};
use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    logging::LogArgs,
    play::{self, ChainArgs},
    signals::Interrupt,
};

const WALLETS: u64 = 3;

#[derive(Debug, clap::Args)]
pub(crate) struct ReplArgs {
    /// A plugin whose exports and files are at hand, as `plugin`
    source: Option<String>,
    #[command(flatten)]
    plugins: PluginArgs,
    #[command(flatten)]
    chain: ChainArgs,
    #[command(flatten)]
    log: LogArgs,
}

struct Lines(Arc<Mutex<mpsc::Receiver<String>>>);

impl Lines {
    /// On a thread of its own, which a blocked read cannot keep the process from leaving behind.
    fn of_stdin() -> Self {
        let (sender, lines) = mpsc::channel(1);
        thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
        });
        Self(Arc::new(lines.into()))
    }
}

impl Terminal for Lines {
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
    pub(super) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        self.log.install_briefly();
        let package = match &self.source {
            Some(source) => Package::read(source).await,
            None => Package::template("example"),
        };
        let plugin = loaded.check(package.map_err(Failure::new)?).await.map_err(Failure::new)?;
        let mut entry = Entry::new("repl");
        entry.name = "repl".into();
        entry.config = entry.config.with("seed", "repl").with("max_wallets", WALLETS);
        let registry = Registry::default().with(plugin.repl(Arc::new(Lines::of_stdin())));
        let plan = Plan::check(vec![entry], &registry, &[]).await?;

        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let (config, _anvil) = self.chain.config_or(Anvil::start(Duration::from_secs(1), 0.0)).await?;
        let run = play::connect(config, &interrupt).await?.start(plan, RunOptions::default());
        say!(
            "One line at a time; Ctrl-D ends. Try: await context.confirm({{ to: context.wallet(1), value: ether(1) }})"
        );
        let report = play::finish(&run, &interrupt).await;
        report
            .error
            .or_else(|| report.scenarios.into_iter().find_map(|own| own.error))
            .map_or(Ok(()), |cause| Err(Failure::new(cause)))
    }
}
