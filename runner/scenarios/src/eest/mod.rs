//! Plays the execution-spec tests on a live chain.
//!
//! ```text
//! fixtures ──convert──► payloads ──cast──► transactions ──case──► a result
//! ```

mod case;
mod cast;
mod convert;
mod fixtures;
mod payload;

use std::{collections::BTreeMap, time::Duration};

use alloy_primitives::U256;
use case::{Case, Stage, Verdict};
use cast::Cast;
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

use crate::fuzz::command;

const NO_TIMEOUT: Duration = Duration::from_secs(7_200);
const SOURCE_KEYS: [&str; 4] = ["payload_file", "fixtures_release", "fixtures_pattern", "fixtures_exclude"];

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Bool, Integer, Text};
    let option = OptionSpec::new;
    Descriptor::new(
        "replay-eest",
        "Play cases of the execution-spec tests, and check the state after each",
        Eest::configure,
    )
    .paced(1)
    .default_of("max_pending", "10")
    .default_of("max_wallets", "100")
    .sized(Sizing { wallets: 50, pending: 10, ..Sizing::default() })
    .option(
        option(SOURCE_KEYS[0], Text, "", "Path or URL of what `convert-eest` wrote")
            .flag("payload")
            .short('f'),
    )
    .option(option(SOURCE_KEYS[1], Text, "", "In its place, path or URL of a release's fixtures, as tar.gz"))
    .option(option(SOURCE_KEYS[2], Text, "", "A regular expression for the names of the cases to keep"))
    .option(option(SOURCE_KEYS[3], Text, "", "One for those to leave out"))
    .option(option("start_offset", Integer, "0", "The case to start at, from 0"))
    .option(option("skip_postchecks", Bool, "false", "Check neither storage nor balances"))
    .option(option("payload_timeout", Kind::Duration, "30m", "How long a step of a case may take"))
}

struct Eest {
    payloads: Vec<Payload>,
    release: Option<(LargeSource, Converter)>,
    offset: u64,
    checks: bool,
    patience: Duration,
    allowance: U256,
    command: String,
    totals: Mutex<BTreeMap<&'static str, u64>>,
}

/// The rules at the end of a fixture, whose fork may be such as `CancunToPragueAtTime15k`. One that is unknown is
/// later than all, and a file that names none is played anywhere.
fn fork_of(payload: &Payload) -> Option<Fork> {
    let name = payload.fork.split("At").next().unwrap_or_default().rsplit("To").next().unwrap_or_default();
    if name.is_empty() { Some(Fork::Berlin) } else { fork_named(name).and_then(evm_fork) }
}

impl Eest {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let [file, release, kept, dropped] =
            SOURCE_KEYS.map(|key| options.find::<String>(key).unwrap_or_default());
        if file.is_empty() == release.is_empty() {
            return Err(options
                .fault(SOURCE_KEYS[0], "it needs one of `payload_file` and `fixtures_release`, and not both")
                .into());
        }
        let converter =
            Converter::new(&kept, &dropped).map_err(|cause| options.fault(SOURCE_KEYS[2], cause))?;
        let (payloads, release) = match release.is_empty() {
            true => {
                let bytes = read_source_within(&file, Converter::MAX_PAYLOAD_BYTES).await;
                let bytes = bytes.map_err(|cause| options.fault(SOURCE_KEYS[0], cause))?;
                (converter.chosen(payload::read(&decode_text(&bytes), &shown_source(&file))?), None)
            }
            false => (
                Vec::new(),
                Some((
                    LargeSource::named(&release)
                        .await
                        .map_err(|cause| options.fault(SOURCE_KEYS[1], cause))?,
                    converter,
                )),
            ),
        };
        if payloads.is_empty() && release.is_none() {
            return Err(options.fault(SOURCE_KEYS[0], "`payload_file` has no case to play").into());
        }
        Ok(Self {
            payloads,
            release,
            offset: options.get("start_offset"),
            checks: !options.get::<bool>("skip_postchecks"),
            patience: Some(options.get::<Duration>("payload_timeout"))
                .filter(|time| !time.is_zero())
                .unwrap_or(NO_TIMEOUT),
            allowance: Some(options.get::<U256>("refill_amount"))
                .filter(|wei| !wei.is_zero())
                .unwrap_or(U256::MAX),
            command: command(&descriptor(), &options, &SOURCE_KEYS),
            totals: Mutex::default(),
        })
    }

    /// Whether the same test is there for a later fork that the chain has.
    fn is_superseded(&self, payload: &Payload, fork: Fork) -> bool {
        let is_later = |other: &&Payload| fork_of(other) > fork_of(payload) && fork_of(other) <= Some(fork);
        let same =
            |other: &Payload| other.name.replace(&other.fork, "") == payload.name.replace(&payload.fork, "");
        self.payloads.iter().filter(is_later).any(same)
    }

    async fn play(&self, stage: &Stage, fork: Fork, turn: Turn) {
        let context = &stage.context;
        let count = self.payloads.len() as u64;
        let at = (turn.index() % count + self.offset % count) % count;
        let payload = &self.payloads[at as usize];
        let sponsor = &turn.wallet().clone();
        if fork_of(payload).is_none_or(|own| own > fork) {
            let cause = format!("it is for {}, and the chain is at {fork:?}", payload.fork);
            return self.conclude(context, at, Err(Verdict("skipped", cause)));
        }
        let case = match Cast::hire(context, payload).await {
            Ok(cast) => Case { stage, payload, cast, sponsor },
            Err(error) => return self.conclude(context, at, Err(error.into())),
        };
        let verdict = case.play().await.map_err(|Verdict(result, cause)| match result {
            "skipped" | "error" => Verdict(result, cause),
            _ if self.is_superseded(payload, fork) => Verdict("superseded", cause),
            _ if payload.fork.is_empty() || fork_of(payload) == Some(fork) => Verdict(result, cause),
            _ => {
                Verdict(result, format!("{cause}. It is for {}, and the chain is at {fork:?}", payload.fork))
            }
        });
        self.conclude(context, at, verdict);
        drop(turn);
        case.sweep().await.unwrap_or_else(|error| context.note_error("upkeep", &error.to_string()));
    }

    fn conclude(&self, context: &Context, at: u64, verdict: Result<(), Verdict>) {
        let name = &self.payloads[at as usize].name;
        let Verdict(result, cause) = verdict.err().unwrap_or(Verdict("passed", String::new()));
        context.conclude_case(name, result, &cause);
        if !["passed", "skipped", "superseded"].contains(&result) {
            context.find(
                "case_failed",
                &format!("{name}: {result}: {cause}"),
                &format!("{} --start-offset {at} -c 1", self.command),
            );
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
        let empty =
            || Error::Scenario("the release has no case in `blockchain_tests` that the patterns keep".into());
        self.payloads.first().map(drop).ok_or_else(empty)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let fork = context.rules().await?.fork;
        let highest_gas = context.highest_gas().await;
        let transfer_gas = [context.transfer_gas(false).await?, context.transfer_gas(true).await?];
        let Self { allowance, patience, checks, .. } = self;
        let stage =
            Stage { context: context.clone(), highest_gas, transfer_gas, allowance, patience, checks };
        let count = self.payloads.len() as u64;
        let turns = stream::unfold((), |()| async {
            Some((context.next_turn().await.filter(|turn| turn.index() < count)?, ()))
        });
        turns.for_each_concurrent(None, |turn| self.play(&stage, fork, turn)).await;
        Ok(())
    }
}
