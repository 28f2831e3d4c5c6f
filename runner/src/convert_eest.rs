//! `convert-eest`: turns fixtures of the execution-spec tests into a payload file for `replay-eest`.

use std::path::PathBuf;

use reprise_scenarios::Converter;
use reprise_shared::text::counted;

use crate::{failure::Failure, files::write_atomic, output::print};

#[derive(Debug, clap::Args)]
pub(crate) struct ConvertArgs {
    /// The JSON file of a blockchain test, or a folder of such files
    path: PathBuf,
    /// Write the YAML to this file, instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Convert only the test cases whose name matches this regular expression
    #[arg(long, value_name = "REGEX", default_value = "", hide_default_value = true)]
    test_pattern: String,
    /// Leave out the test cases whose name matches this regular expression
    #[arg(long, value_name = "REGEX", default_value = "", hide_default_value = true)]
    exclude_pattern: String,
    /// Print the name of each converted test case to standard error
    #[arg(long)]
    verbose_payloads: bool,
}

impl ConvertArgs {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let mut converter =
            Converter::new(&self.test_pattern, &self.exclude_pattern).map_err(Failure::new)?;
        converter.add_path(&self.path).map_err(|error| Failure::in_file(&self.path, error))?;
        for warning in &converter.warnings {
            say!("warning: left out: {warning}");
        }
        if self.verbose_payloads {
            converter.names().for_each(|name| say!("{name}"));
        }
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
