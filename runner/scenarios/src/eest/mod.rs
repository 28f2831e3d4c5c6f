//! The `replay-eest` scenario, which plays the execution-spec tests on a live chain.
//!
//! `fixtures` finds the tests, and `convert` turns each into a *payload*: its transactions and final checks, with
//! placeholders for the addresses. To play one, `accounts` creates new accounts for the placeholders, and `case` sends
//! the transactions and checks the state.

mod accounts;
mod case;
mod convert;
mod fixtures;
mod payload;
mod verdict;

use std::{collections::BTreeMap, time::Duration};

use accounts::CaseAccounts;
use alloy_primitives::U256;
use case::{Case, CaseEnvironment};
pub use fixtures::Converter;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use payload::Payload;
use reprise_engine::{
    Context, Descriptor, Error, LargeSource, Needs, Scenario, Sizing, Turn,
    config::{Faults, Kind, OptionSpec, Options, decode_text},
    read_source_within, shown_source,
};
use reprise_shared::{
    rules::{Fork, evm_fork, fork_named},
    text::counted,
};
use verdict::{CaseResult, Verdict};

use crate::common::{counted_in, repeat_command};

/// The timeout that applies if `payload_timeout` is 0.
const FALLBACK_TIMEOUT: Duration = Duration::from_secs(7_200);
/// The options that select the cases. The command that repeats a case must have them too.
const SOURCE_KEYS: [&str; 4] = ["payload_file", "fixtures_release", "fixtures_pattern", "fixtures_exclude"];

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Bool, Integer, Text};
    let option = OptionSpec::new;
    let descriptor = Descriptor::new(
        "replay-eest",
        "Play cases of the execution-spec tests, and check the state after each",
        Eest::configure,
    )
    .paced(1)
    .default_of("max_pending", "10")
    .default_of("max_wallets", "100")
    .sized(Sizing { wallets: 50, pending: 10, ..Sizing::default() })
    .option(
        option("payload_file", Text, "", "Path or URL of a payload file written by `reprise convert-eest`")
            .flag("payload")
            .short('f'),
    )
    .option(option(
        "fixtures_release",
        Text,
        "",
        "Path or URL of a tar.gz of test fixtures, to use instead of a payload file",
    ))
    .option(option(
        "fixtures_pattern",
        Text,
        "",
        "Play only the cases whose name matches this regular expression",
    ))
    .option(option(
        "fixtures_exclude",
        Text,
        "",
        "Leave out the cases whose name matches this regular expression",
    ))
    .option(option("start_offset", Integer, "0", "Index of the first case to play, counted from 0"))
    .option(option("skip_postchecks", Bool, "false", "Do not check storage and balances after each case"))
    .option(option(
        "payload_timeout",
        Kind::Duration,
        "30m",
        "How long to wait for each batch of a case's transactions; 0 means 2 hours",
    ));
    counted_in(descriptor, "Case")
}

struct Eest {
    payloads: Vec<Payload>,
    /// A release that [`Scenario::prepare`] has yet to convert into `payloads`.
    release: Option<(LargeSource, Converter)>,
    offset: u64,
    checks_state: bool,
    timeout: Duration,
    /// The most wei that one case may be given.
    allowance: U256,
    /// The start of the command that repeats a case.
    command: String,
    /// How many cases have had each result, by the result's name.
    totals: Mutex<BTreeMap<&'static str, u64>>,
}

/// The fork that applies at the end of a fixture. For a transition such as `CancunToPragueAtTime15k`, that is the later
/// one. `None` means an unknown fork, which is taken to be later than any chain's. A payload that names no fork gets
/// the earliest, so that it is played everywhere.
fn fork_of(payload: &Payload) -> Option<Fork> {
    let without_time = payload.fork.split("At").next().unwrap_or_default();
    let name = without_time.rsplit("To").next().unwrap_or_default();
    if name.is_empty() { Some(Fork::Berlin) } else { fork_named(name).and_then(evm_fork) }
}

impl Eest {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let text = |key| options.find::<String>(key).unwrap_or_default();
        let file = text("payload_file");
        let archive = text("fixtures_release");
        if file.is_empty() == archive.is_empty() {
            let cause = "set exactly one of `payload_file` and `fixtures_release`";
            return Err(options.fault("payload_file", cause).into());
        }
        let converter = Converter::new(&text("fixtures_pattern"), &text("fixtures_exclude"))
            .map_err(|cause| options.fault("fixtures_pattern", cause))?;

        let mut payloads = Vec::new();
        let mut release = None;
        if archive.is_empty() {
            let bytes = read_source_within(&file, Converter::MAX_PAYLOAD_BYTES).await;
            let bytes = bytes.map_err(|cause| options.fault("payload_file", cause))?;
            payloads = converter.chosen(payload::read(&decode_text(&bytes), &shown_source(&file))?);
            if payloads.is_empty() {
                return Err(options.fault("payload_file", "`payload_file` has no case to play").into());
            }
        } else {
            let source = LargeSource::named(&archive).await;
            let source = source.map_err(|cause| options.fault("fixtures_release", cause))?;
            release = Some((source, converter));
        }

        let timeout: Duration = options.get("payload_timeout");
        let refill_amount: U256 = options.get("refill_amount");
        Ok(Self {
            payloads,
            release,
            offset: options.get("start_offset"),
            checks_state: !options.get::<bool>("skip_postchecks"),
            timeout: if timeout.is_zero() { FALLBACK_TIMEOUT } else { timeout },
            allowance: if refill_amount.is_zero() { U256::MAX } else { refill_amount },
            command: repeat_command(&descriptor(), &options, &SOURCE_KEYS),
            totals: Mutex::default(),
        })
    }

    /// Whether the payloads have the same test for a later fork that the chain, which is at `fork`, has reached.
    fn is_superseded(&self, payload: &Payload, fork: Fork) -> bool {
        let is_later = |other: &&Payload| fork_of(other) > fork_of(payload) && fork_of(other) <= Some(fork);
        let same =
            |other: &Payload| other.name.replace(&other.fork, "") == payload.name.replace(&payload.fork, "");
        self.payloads.iter().filter(is_later).any(same)
    }

    /// Allows for the fact that a case for an earlier fork may fail only because the rules have changed since.
    fn allow_for_fork(&self, verdict: Verdict, payload: &Payload, fork: Fork) -> Verdict {
        if matches!(verdict.result, CaseResult::Skipped | CaseResult::Error) {
            verdict
        } else if self.is_superseded(payload, fork) {
            Verdict::new(CaseResult::Superseded, verdict.cause)
        } else if payload.fork.is_empty() || fork_of(payload) == Some(fork) {
            verdict
        } else {
            let cause =
                format!("{}. It is for {}, and the chain is at {fork:?}", verdict.cause, payload.fork);
            Verdict::new(verdict.result, cause)
        }
    }

    async fn play(&self, environment: &CaseEnvironment, fork: Fork, turn: Turn) {
        let context = &environment.context;
        let count = self.payloads.len() as u64;
        let index = (turn.index() % count + self.offset % count) % count;
        let payload = &self.payloads[index as usize];
        let sponsor = &turn.wallet().clone();
        if fork_of(payload).is_none_or(|needed| needed > fork) {
            let cause = format!("it is for {}, and the chain is at {fork:?}", payload.fork);
            return self.record(context, index, Verdict::new(CaseResult::Skipped, cause));
        }
        let case = match CaseAccounts::create(context, payload).await {
            Ok(accounts) => Case { environment, payload, accounts, sponsor },
            Err(error) => return self.record(context, index, error.into()),
        };
        let verdict = match case.play().await {
            Ok(()) => Verdict::new(CaseResult::Passed, String::new()),
            Err(verdict) => self.allow_for_fork(verdict, payload, fork),
        };
        self.record(context, index, verdict);
        // The next case may start while this one's accounts are emptied.
        drop(turn);
        if let Err(error) = case.sweep().await {
            context.note_error("upkeep", &error.to_string());
        }
    }

    /// Adds the verdict on case `index` to the report.
    fn record(&self, context: &Context, index: u64, verdict: Verdict) {
        let name = &self.payloads[index as usize].name;
        let result = verdict.result.name();
        context.conclude_case(name, result, &verdict.cause);
        if verdict.result.is_finding() {
            let message = format!("{name}: {result}: {}", verdict.cause);
            context.find("case_failed", &message, &format!("{} --start-offset {index} -c 1", self.command));
        }
        let mut totals = self.totals.lock();
        *totals.entry(result).or_default() += 1;
        let all: Vec<_> = totals.iter().map(|(result, count)| format!("{count} {result}")).collect();
        context.set_output([format!(
            "Of {}: {}",
            counted(self.payloads.len() as u64, "case"),
            all.join(", ")
        )]);
    }
}

impl Scenario for Eest {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.txs_per_turn = Some(0);
        needs
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        let Some((source, mut converter)) = self.release.take() else { return Ok(()) };
        let archive = source.open().await.map_err(Error::Scenario)?;
        let converted =
            tokio::task::spawn_blocking(move || converter.add_release(archive).map(|()| converter)).await;
        let unreadable = |error| {
            Error::Scenario(format!("`fixtures_release` cannot be read as a tar.gz of fixtures: {error}"))
        };
        let converter = converted.map_err(std::io::Error::other).flatten().map_err(unreadable)?;
        if let Some(first) = converter.warnings.first() {
            tracing::warn!(
                "{} of the release cannot be played, such as {first}",
                counted(converter.warnings.len() as u64, "case")
            );
        }
        self.payloads = converter.payloads;
        if self.payloads.is_empty() {
            let cause = "the release has no case in `blockchain_tests` that the patterns keep";
            return Err(Error::Scenario(cause.into()));
        }
        Ok(())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let fork = context.rules().await?.fork;
        let environment = CaseEnvironment {
            context: context.clone(),
            highest_gas: context.highest_gas().await,
            transfer_gas: context.transfer_gas(false).await?,
            new_account_transfer_gas: context.transfer_gas(true).await?,
            allowance: self.allowance,
            timeout: self.timeout,
            checks_state: self.checks_state,
        };
        let count = self.payloads.len() as u64;
        let turns = stream::unfold((), |()| async {
            Some((context.next_turn().await.filter(|turn| turn.index() < count)?, ()))
        });
        turns.for_each_concurrent(None, |turn| self.play(&environment, fork, turn)).await;
        Ok(())
    }
}
