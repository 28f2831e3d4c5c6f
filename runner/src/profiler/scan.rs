//! The part of `reprise profile` that scans a node.

use std::{cell::Cell, fmt::Display, path::Path};

use reprise_engine::{Link, Stopwatch};
use reprise_shared::{
    csv,
    rpc::{self, Host},
    scan::{Monitor, Preset, Range, Scan, Selection, Tuning},
    text::{counted, grouped},
    tokens::{self, Token},
};
use tokio::time::Instant;

use super::summary::print_profile;
use crate::{
    failure::Failure,
    file_names::{SUMMARY, TOKENS},
    out_dir::OutDir,
    progress::{self, Status},
    shard::ShardArgs,
    signals::Interrupt,
};

type Client = rpc::Client<Link, Stopwatch>;

/// The ids of the flags that cannot be combined with `--from-csv`.
pub(super) const SCAN_ONLY: [&str; 11] = [
    "start",
    "end",
    "last",
    "sample_every",
    "tx_cap",
    "dual_pass",
    "check_contracts",
    "traces",
    "resolve_tokens",
    "resume",
    "shard",
];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Scan")]
pub(super) struct ScanArgs {
    /// The http(s) or ws(s) URL of the node to scan. It may be prefixed with headers(K:V)
    #[arg(
        long,
        short = 'h',
        alias = "rpchost",
        value_name = "HOST",
        env = "REPRISE_RPC",
        hide_env_values = true
    )]
    rpc: Option<String>,
    /// The first block to scan
    #[arg(long, value_name = "N", value_parser = block_number)]
    start: Option<u64>,
    /// The last block to scan [default: the newest block]
    #[arg(long, value_name = "M", value_parser = block_number, requires = "start")]
    end: Option<u64>,
    /// Scan the newest N blocks
    #[arg(long, value_name = "N", conflicts_with_all = ["start", "end"])]
    last: Option<u64>,
    /// Scan only every Nth block of the range
    #[arg(long, alias = "sample", value_name = "N", default_value_t = 1)]
    sample_every: u64,
    /// Stop the scan after exactly N transactions
    #[arg(long, value_name = "N")]
    tx_cap: Option<u64>,
    /// Read token logs first, and then only the receipts of token transactions. The gas of the other transactions is
    /// estimated
    #[arg(long)]
    dual_pass: bool,
    /// Ask whether each recipient has code, and count a transaction with calldata to one that has none as a transfer
    #[arg(long)]
    check_contracts: bool,
    /// Trace the transactions with the node's debug API, to measure the state and code that they use. Up to 240 blocks
    /// are all traced. Of a longer range, six stretches of 40 blocks are
    #[arg(long)]
    traces: bool,
    /// Fetch each token's symbol, name and decimals
    #[arg(long)]
    resolve_tokens: bool,
    /// Continue the unfinished scan in --out-dir
    #[arg(long)]
    resume: bool,
    /// Choose the defaults of --page, --concurrency and --log-step for a kind of node: infura, alchemy, erigon,
    /// public-node, local or custom
    #[arg(long, value_name = "NAME", default_value = "custom", help_heading = "Speed")]
    preset: Preset,
    /// The most blocks to ask for in one request [default: set by --preset]
    #[arg(long, value_name = "N", help_heading = "Speed")]
    page: Option<usize>,
    /// The most requests in flight at once [default: set by --preset]
    #[arg(long, value_name = "N", help_heading = "Speed")]
    concurrency: Option<usize>,
    /// The most blocks in one eth_getLogs call of --dual-pass [default: set by --preset]
    #[arg(long, value_name = "N", help_heading = "Speed")]
    log_step: Option<usize>,
    #[command(flatten)]
    sharding: ShardArgs,
}

fn block_number(text: &str) -> Result<u64, &'static str> {
    csv::whole_number(text).ok_or("expected a block number, such as 21000000 or 0x1406f40")
}

/// The first host of a list that is not a builder, since builders only accept transactions. `REPRISE_RPC` may hold
/// such a list, because the commands that send read it too.
pub(crate) fn readable_host(text: &str) -> Result<Host, Failure> {
    let reader = Host::parse_list(text).map_err(Failure::usage)?.into_iter().find(|host| !host.is_builder());
    reader.ok_or_else(|| Failure::usage("a builder is never asked anything: give a host that is none"))
}

impl ScanArgs {
    pub(super) async fn run(&self, out_dir: &Path) -> Result<(), Failure> {
        let host = self.host()?;
        let client =
            Client::new(Link::new(&host).map_err(Failure::usage)?, Stopwatch::start(), host.redactor());
        let tuning = self.tuning()?;
        let wanted = self.range_and_selection()?;
        let head = client.connect().await.map_err(Failure::new)?;
        let (out, mut scan, mut spool) = match wanted {
            Some((range, selection)) if !self.resume => {
                let mut scan = Scan::new(head, range, selection).map_err(Failure::new)?;
                if let Some(shard) = self.sharding.shard {
                    scan = scan.shard(shard).map_err(Failure::usage)?;
                }
                let out = OutDir::create(out_dir)?;
                let spool = out.spool(csv::header().as_bytes())?;
                (out, scan, spool)
            }
            _ => {
                let out = OutDir::create(out_dir)?;
                let (scan, spool) = out.resume()?;
                scan.check_node(head).map_err(Failure::new)?;
                if wanted.is_some_and(|(range, selection)| !scan.is_of(range, selection, self.sharding.shard))
                {
                    let cause =
                        "holds a scan with another range or other settings. Give --resume without them";
                    return Err(Failure::in_file(out_dir, cause));
                }
                (out, scan, spool)
            }
        };

        let stop = Interrupt::listen().map_err(Failure::new)?;
        let monitor = Monitor::default();
        let forecast = scan.forecast(tuning);
        say!("{}", forecast.sentence);
        if let Some(warning) = forecast.warning {
            say!("{warning}");
        }
        let status = || {
            let progress = monitor.progress(&client);
            Status {
                text: format!("{progress} · {}", progress.activity),
                share_done: Some(progress.fraction),
            }
        };
        let scanning = scan.run(&client, tuning, &monitor, |row| spool.push(&row));
        let mut outcome = on_this_thread(run_until_stopped(scanning, status, &stop));
        let Some(profile) = scan.profile() else { return outcome };

        let mut tokens = scan.tokens();
        let batch = out.stage_scan(&scan, spool)?.with(SUMMARY, profile.to_json().as_bytes())?;
        batch.with(TOKENS, tokens::to_json(&tokens).as_bytes())?.commit()?;
        if let Err(failure) = &mut outcome {
            let kept = counted(profile.block_count, "block");
            failure.message += &format!(". Saved {kept} as a partial profile: add --resume to go on");
        } else if self.resolve_tokens {
            outcome = resolve_tokens(&client, &mut tokens, tuning, &stop).await;
            out.write(TOKENS, &tokens::to_json(&tokens))?;
        }
        print_profile(&profile, &tokens, &out)?;
        outcome
    }

    fn host(&self) -> Result<Host, Failure> {
        let text = self.rpc.as_deref().filter(|text| !text.trim().is_empty());
        let text =
            text.ok_or_else(|| Failure::usage("give a node with --rpc URL, or a file with --from-csv"))?;
        readable_host(text)
    }

    fn tuning(&self) -> Result<Tuning, Failure> {
        let mut tuning = self.preset.tuning();
        tuning.page = self.page.unwrap_or(tuning.page);
        tuning.concurrency = self.concurrency.unwrap_or(tuning.concurrency);
        tuning.log_step = self.log_step.unwrap_or(tuning.log_step);
        tuning.check().map(|()| tuning).map_err(Failure::usage)
    }

    /// The range and the settings that the flags ask for. It is `None` only for `--resume` without a range.
    fn range_and_selection(&self) -> Result<Option<(Range, Selection)>, Failure> {
        let range = match (self.start, self.last) {
            (Some(start), _) => Range::Between(start, self.end),
            (None, Some(blocks)) => Range::Last(blocks),
            (None, None) if self.resume => return Ok(None),
            (None, None) => return Err(Failure::usage("give a range: --start N --end M, or --last N")),
        };
        if self.sharding.shard.is_some() && self.end.is_none() {
            return Err(Failure::usage(
                "each shard would see another head: give --shard a range with --start and --end",
            ));
        }
        let mut selection = Selection::default();
        selection.sample_every = self.sample_every;
        selection.tx_cap = self.tx_cap;
        selection.dual_pass = self.dual_pass;
        selection.check_contracts = self.check_contracts;
        selection.traces = self.traces;
        range.check().and(selection.check()).map_err(Failure::usage)?;
        Ok(Some((range, selection)))
    }
}

/// Awaits `work` with a progress line. It fails if the user asks for a stop first.
async fn run_until_stopped<E: Display>(
    work: impl Future<Output = Result<(), E>>,
    status: impl FnMut() -> Status,
    stop: &Interrupt,
) -> Result<(), Failure> {
    tokio::select! {
        biased;
        () = stop.asked() => Err(Failure::new("stopped")),
        outcome = progress::show_during(work, status) => outcome.map_err(Failure::new),
    }
}

/// Runs `work` on one thread, so that its connections live on the thread that decodes their replies. Handing each chunk
/// from one thread to another costs wake-ups and cache misses.
fn on_this_thread(work: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    tokio::task::block_in_place(|| {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Failure::new)?;
        let outcome = runtime.block_on(work);
        // A name lookup that hangs must not hold up saving.
        runtime.shutdown_background();
        outcome
    })
}

/// Fetches the symbol, name and decimals of each of `tokens`.
async fn resolve_tokens(
    client: &Client,
    tokens: &mut [Token],
    tuning: Tuning,
    stop: &Interrupt,
) -> Result<(), Failure> {
    let asked = tokens.to_vec();
    let done = Cell::new(0);
    let resolving = tokens::resolve(client, &asked, tuning.concurrency, |index, token| {
        tokens[index] = token;
        done.set(done.get() + 1);
    });
    let total = asked.len() as u64;
    let began = Instant::now();
    let status = || {
        let text = format!("Resolving tokens: {} of {}", grouped(done.get()), grouped(total));
        Status::partly_done(&text, done.get() as f64 / total.max(1) as f64, began.elapsed())
    };
    run_until_stopped(resolving, status, stop).await.map_err(|failure| {
        Failure::new(format_args!(
            "{}. The profile is complete, but not every token is resolved",
            failure.message
        ))
    })
}
