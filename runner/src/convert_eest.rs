//! `convert-eest`: fixtures of the execution-spec tests as a payload file for `replay-eest`.

use std::path::PathBuf;

use reprise_scenarios::Converter;
use reprise_shared::text::counted;

use crate::{
    failure::{Failure, print},
    files::write_atomic,
};

#[derive(Debug, clap::Args)]
pub(crate) struct ConvertArgs {
    /// A blockchain test's JSON file, or a folder of such
    path: PathBuf,
    /// Write the YAML to this file, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep only the cases whose name has a match
    #[arg(long, value_name = "REGEX", default_value = "", hide_default_value = true)]
    test_pattern: String,
    /// Leave out those whose name has one
    #[arg(long, value_name = "REGEX", default_value = "", hide_default_value = true)]
    exclude_pattern: String,
    /// List the name of each case
    #[arg(long)]
    verbose_payloads: bool,
}

impl ConvertArgs {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let mut converter =
            Converter::new(&self.test_pattern, &self.exclude_pattern).map_err(Failure::new)?;
        converter.add_path(&self.path).map_err(|error| Failure::in_file(&self.path, error))?;
        converter.warnings.iter().for_each(|warning| say!("warning: left out: {warning}"));
        converter.names().filter(|_| self.verbose_payloads).for_each(|name| say!("{name}"));
        let count = converter.names().count() as u64;
        if count == 0 {
            return Err(Failure::in_file(
                &self.path,
                "has no case to convert: name blockchain tests, and check the patterns",
            ));
        }
        let yaml = converter.yaml();
        if yaml.len() > Converter::MAX_PAYLOAD_BYTES {
            say!(
                "warning: replay-eest reads no file above {} MiB, and this one is larger. Split it with --test-pattern",
                Converter::MAX_PAYLOAD_BYTES >> 20
            );
        }
        match &self.output {
            Some(path) => write_atomic(path, yaml).map_err(|error| Failure::in_file(path, error))?,
            None => print(yaml)?,
        }
        say!("Converted {}", counted(count, "case"));
        Ok(())
    }
}
