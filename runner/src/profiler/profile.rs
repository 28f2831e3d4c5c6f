//! `reprise profile`: makes a profile from a scan or from a CSV.

use std::path::{Path, PathBuf};

use reprise_shared::{csv, tokens};

use super::{
    input::CsvArgs,
    scan::{SCAN_ONLY, ScanArgs},
    summary::print_profile,
};
use crate::{
    failure::Failure,
    file_names::{CHECKPOINT, ROWS, SUMMARY, TOKENS},
    out_dir::OutDir,
};

#[derive(Debug, clap::Args)]
pub(crate) struct ProfileArgs {
    /// The folder for the results. It is created if needed, and earlier results in it are replaced
    #[arg(long, value_name = "DIR", default_value = "profile")]
    out_dir: PathBuf,
    #[command(flatten)]
    scan: ScanArgs,
    /// Make the profile from this per-block CSV instead of scanning a chain
    #[arg(long, value_name = "FILE", help_heading = "CSV", conflicts_with_all = SCAN_ONLY)]
    from_csv: Option<PathBuf>,
    #[command(flatten)]
    csv: CsvArgs,
}

impl ProfileArgs {
    pub(super) async fn run(self) -> Result<(), Failure> {
        match &self.from_csv {
            Some(path) => self.convert(path),
            None => self.scan.run(&self.out_dir).await,
        }
    }

    fn convert(&self, path: &Path) -> Result<(), Failure> {
        let (profile, rows) = self.csv.load(path)?;
        let rows =
            rows.ok_or_else(|| Failure::in_file(path, "is a summary already. Pass it to `reprise export`"))?;
        let out = OutDir::create(&self.out_dir)?;
        let mut batch = out.batch();
        // If the input is the folder's own per_block.csv, it is left as it is, since it may have further columns.
        if path.canonicalize().ok() != out.path().join(ROWS).canonicalize().ok() {
            batch = batch.without(CHECKPOINT).with(ROWS, csv::write(&rows).as_bytes())?;
            batch = batch.with(TOKENS, tokens::to_json(&[]).as_bytes())?;
        }
        batch.with(SUMMARY, profile.to_json().as_bytes())?.commit()?;
        print_profile(&profile, &[], &out)
    }
}
