//! The flags of every command that sends transactions, and the reports that they ask for.

use std::path::PathBuf;

use reprise_engine::{
    EngineConfig, Plan,
    report::{FORMAT_VERSION, Report, Threshold},
};

use crate::{
    chain::ChainArgs,
    failure::Failure,
    files::check_writable,
    logging::LogArgs,
    output::to_json,
    plugins::PluginArgs,
    run_report::{self, print_report, write_file},
};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Result")]
pub(crate) struct PlayArgs {
    /// Check the options, and print the plan and the ETH that it needs, without sending anything
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Write the report of the run to this file as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// The value of `--html`. Only `run` has that flag, because a plugin's scenario may have an option of that name.
    #[arg(skip)]
    pub(super) html: Option<PathBuf>,
    /// Exit with code 1 if this condition holds at the end, such as 'failed>0', 'rate<95%' or 'p99>30s'. Can be
    /// repeated
    #[arg(long, value_delimiter = ',', value_name = "CONDITION")]
    fail_if: Vec<Threshold>,
    /// At the end, send the ETH that is left in the spammers' wallets back to the root wallet
    #[arg(long)]
    pub(crate) reclaim: bool,
    #[command(flatten)]
    pub(crate) chain: ChainArgs,
    #[command(flatten)]
    pub(crate) log: LogArgs,
    #[command(flatten)]
    plugins: PluginArgs,
}

impl PlayArgs {
    /// The outer error says that a flag is wrong. The inner one says that the host or the key is missing, which a
    /// dry run can do without.
    pub(super) async fn engine_config(&self, plan: &Plan) -> Result<Result<EngineConfig, Failure>, Failure> {
        let hosts = self.chain.hosts().await?;
        self.chain.key()?;
        self.check_report_paths()?;
        if hosts.is_empty() {
            return Ok(Err(Failure::usage("no node to send to: pass -h URL, or set REPRISE_RPC")));
        }
        plan.check_hosts(&hosts)?;
        Ok(self.chain.required_key().map(|key| self.chain.config(hosts, key)))
    }

    /// Finds out before the run, rather than after it, that its report could not be written.
    pub(crate) fn check_report_paths(&self) -> Result<(), Failure> {
        for path in self.report.iter().chain(&self.html) {
            check_writable(path).map_err(|error| {
                Failure::in_file(path, format_args!("cannot write the report there: {error}"))
            })?;
        }
        Ok(())
    }

    /// Prints the report, writes its files, and checks it. Each of these is tried even if another fails.
    pub(super) fn show_and_check(&self, report: &Report) -> Result<(), Failure> {
        let printed = if report.start_block.is_some() { print_report(report) } else { Ok(()) };
        let html_written = match &self.html {
            Some(path) => write_file(path, reprise_replay::run_page(report)),
            None => Ok(()),
        };
        self.write_and_check(report).and(html_written).and(printed)
    }

    /// Writes `--report`, and fails if the run failed or a condition of `--fail-if` holds.
    pub(crate) fn write_and_check(&self, report: &Report) -> Result<(), Failure> {
        run_report::write_and_check(report, self.report.as_deref(), &self.fail_if)
    }

    /// Writes `report` as it is, if `--report` names a file.
    pub(crate) fn write_report(&self, report: &impl serde::Serialize) -> Result<(), Failure> {
        match &self.report {
            Some(path) => write_file(path, to_json(report)?),
            None => Ok(()),
        }
    }

    /// See [`run_report::with_crossed_thresholds`].
    pub(crate) fn with_crossed_thresholds(
        &self,
        report: &Report,
        describe_crossing: impl Fn(&Threshold) -> Option<String>,
    ) -> Report {
        run_report::with_crossed_thresholds(report, &self.fail_if, describe_crossing)
    }

    /// Passes `outcome` on. If it says that the engine could not start, this first writes a report that holds only
    /// the error, so that the report of an earlier run is not taken for this one's.
    pub(crate) fn report_failed_start<T>(&self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        if let Err(Failure { message, kind: Some(kind), .. }) = &outcome {
            let report =
                serde_json::json!({ "format_version": FORMAT_VERSION, "error": message, "error_kind": kind });
            self.write_report(&report)?;
        }
        outcome
    }
}
