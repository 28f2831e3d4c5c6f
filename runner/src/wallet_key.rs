//! `wallet-key`: prints the keys of derived wallets, in Spamoor's format.

use std::io::{self, BufWriter, Write};

use clap::ArgGroup;
use reprise_engine::Key;

use crate::{failure::Failure, logging::LogArgs, output::print};

#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("wallet").required(true))]
pub(crate) struct WalletKeyArgs {
    /// The private key of the root wallet, in hex
    #[arg(long, env = "REPRISE_PRIVKEY", hide_env_values = true, value_name = "KEY")]
    root_key: String,
    /// The seed of the spammer that uses the wallet [default: none]
    #[arg(long, default_value = "", hide_default_value = true)]
    seed: String,
    /// Print the spammer's wallet with this index, counted from 0
    #[arg(long, group = "wallet")]
    index: Option<u64>,
    /// Print the wallet that a scenario knows by this name, such as its deployer
    #[arg(long, group = "wallet")]
    name: Option<String>,
    /// Ignore the seed for the wallet of --name, as scenarios do for wallets that all spammers share
    #[arg(long, conflicts_with = "index")]
    very_well_known: bool,
    /// List this many wallets from --index on, one on each line. 0 prints only the wallet of --index
    #[arg(long, default_value_t = 0, conflicts_with = "name")]
    count: u64,
    #[command(flatten)]
    log: LogArgs,
}

impl WalletKeyArgs {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let root: Key = self.root_key.parse().map_err(Failure::usage)?;
        let first = self.index.unwrap_or(0);
        if self.count > 0 {
            return match self.list(&root, first) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(error)),
                _ => Ok(()),
            };
        }
        let key = match &self.name {
            Some(name) => root.well_known(name, if self.very_well_known { "" } else { &self.seed }),
            None => root.child(first, &self.seed),
        };
        print(format_args!("Private Key: {}\nAddress:     {}", key.reveal(), key.address()))
    }

    fn list(&self, root: &Key, first: u64) -> io::Result<()> {
        let mut out = BufWriter::new(io::stdout());
        for index in first..=first.saturating_add(self.count - 1) {
            let key = root.child(index, &self.seed);
            writeln!(out, "{} {}", key.address(), key.reveal())?;
        }
        out.flush()
    }
}
