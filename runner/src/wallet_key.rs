//! `wallet-key`: the keys of derived wallets, in Spamoor's format.

use std::io::{self, BufWriter, Write};

use clap::ArgGroup;
use reprise_engine::Key;

use crate::{
    failure::{Failure, print},
    logging::LogArgs,
};

#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("wallet").required(true))]
pub(crate) struct WalletKeyArgs {
    /// The root key in hex
    #[arg(long, env = "REPRISE_PRIVKEY", hide_env_values = true, value_name = "KEY")]
    root_key: String,
    /// The seed of the spammer
    #[arg(long, default_value = "", hide_default_value = true)]
    seed: String,
    /// A numbered wallet, from 0
    #[arg(long, group = "wallet")]
    index: Option<u64>,
    /// A well-known wallet
    #[arg(long, group = "wallet")]
    name: Option<String>,
    /// The named wallet is the same for every seed
    #[arg(long, conflicts_with = "index")]
    very_well_known: bool,
    /// List this many wallets from the index on, one per line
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
            let mut out = BufWriter::new(io::stdout());
            let mut keys =
                (first..=first.saturating_add(self.count - 1)).map(|index| root.child(index, &self.seed));
            let written = keys.try_for_each(|key| writeln!(out, "{} {}", key.address(), key.reveal()));
            return match written.and_then(|()| out.flush()) {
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
}
