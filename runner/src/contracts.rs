//! `reprise contracts`: downloads the published contracts before a scenario first needs them.

use std::path::PathBuf;

use crate::{failure::Failure, logging::LogArgs, output::print, progress};

#[derive(Debug, clap::Args)]
pub(crate) struct ContractsArgs {
    /// Also copy the contracts and their licences into this folder. On a machine without npm, REPRISE_CONTRACTS can
    /// then point to it
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    log: LogArgs,
}

impl ContractsArgs {
    pub(crate) async fn run(self) -> Result<(), Failure> {
        self.log.install();
        let gathering = reprise_scenarios::gather_contracts(self.out_dir.as_deref());
        let packages =
            progress::show_activity("Getting the contracts", gathering).await.map_err(Failure::new)?;
        print(format_args!("At hand, with their pinned hashes: {}", packages.join(", ")))
    }
}
