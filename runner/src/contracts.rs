//! `reprise contracts`: the published contracts ahead of their first use.

use std::path::PathBuf;

use crate::{
    failure::{Failure, print},
    logging::LogArgs,
};

#[derive(Debug, clap::Args)]
pub(crate) struct ContractsArgs {
    /// Also put them here with their licences, for REPRISE_CONTRACTS on a machine without npm
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    log: LogArgs,
}

impl ContractsArgs {
    pub(crate) async fn run(self) -> Result<(), Failure> {
        self.log.install();
        let packages =
            reprise_scenarios::gather_contracts(self.out_dir.as_deref()).await.map_err(Failure::new)?;
        print(format_args!("At hand, with their pinned hashes: {}", packages.join(", ")))
    }
}
