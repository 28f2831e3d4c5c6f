//! `reprise profile` against a node.

use std::path::Path;

use reprise_engine::{Link, Stopwatch};
use reprise_shared::{
    csv,
    rpc::{self, Host},
    scan::{Monitor, Preset, Range, Scan, Selection, Tuning},
    text::counted,
    tokens::{self, Token},
};

use super::{
    saved::{SUMMARY, TOKENS},
    terminal,
};
use crate::{failure::Failure, out_dir::OutDir, shard::ShardArgs, signals::Interrupt};

type Client = rpc::Client<Link, Stopwatch>;

/// The arguments that mean nothing for a CSV.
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
    /// The node: an http(s) or ws(s) URL, after headers(K:V) if it wants any
    #[arg(
        long,
        short = 'h',
        alias = "rpchost",
        value_name = "HOST",
        env = "REPRISE_RPC",
        hide_env_values = true
    )]
    rpc: Option<String>,
    /// The first block
    #[arg(long, value_name = "N", value_parser = block_number)]
    start: Option<u64>,
    /// The last block [default: the head]
    #[arg(long, value_name = "M", value_parser = block_number, requires = "start")]
    end: Option<u64>,
    /// The last N blocks up to the head
    #[arg(long, value_name = "N", conflicts_with_all = ["start", "end"])]
    last: Option<u64>,
    /// Scan one block in N
    #[arg(long, alias = "sample", value_name = "N", default_value_t = 1)]
    sample_every: u64,
    /// Stop after exactly N transactions
    #[arg(long, value_name = "N")]
    tx_cap: Option<u64>,
    /// Read token logs first, then receipts for token transactions only; other gas is estimated
    #[arg(long)]
    dual_pass: bool,
    /// Count calldata sent to an account without code as a plain transfer
    #[arg(long)]
    check_contracts: bool,
    /// Measure what transactions make the node do, by its debug API: all of up to 240 blocks, or stretches of more
    #[arg(long)]
    traces: bool,
    /// Fetch each token's symbol, name and decimals
    #[arg(long)]
    resolve_tokens: bool,
    /// Go on with the unfinished scan in --out-dir
    #[arg(long)]
    resume: bool,
    /// Fills the three settings below: infura, alchemy, erigon, public-node, local or custom
    #[arg(long, value_name = "NAME", default_value = "custom", help_heading = "Speed")]
    preset: Preset,
    /// The most blocks per request
    #[arg(long, value_name = "N", help_heading = "Speed")]
    page: Option<usize>,
    /// The most requests in flight
    #[arg(long, value_name = "N", help_heading = "Speed")]
    concurrency: Option<usize>,
    /// The most blocks per eth_getLogs in a dual pass
    #[arg(long, value_name = "N", help_heading = "Speed")]
    log_step: Option<usize>,
    #[command(flatten)]
    part: ShardArgs,
}

fn block_number(text: &str) -> Result<u64, &'static str> {
    csv::whole_number(text).ok_or("expected a block number, such as 21000000 or 0x1406f40")
}

/// Of a list of hosts, as `REPRISE_RPC` may hold for the runner, the first that can be asked things.
pub(crate) fn reader_of(text: &str) -> Result<Host, Failure> {
    let reader = Host::parse_list(text).map_err(Failure::usage)?.into_iter().find(|host| !host.is_builder());
    reader.ok_or_else(|| Failure::usage("a builder is never asked anything: give a host that is none"))
}

impl ScanArgs {
    pub(super) async fn run(&self, out_dir: &Path) -> Result<(), Failure> {
        let host = self.host()?;
        let client =
            Client::new(Link::new(&host).map_err(Failure::usage)?, Stopwatch::start(), host.redactor());
        let tuning = self.tuning()?;
        let wanted = self.wanted()?;
        let head = client.connect().await.map_err(Failure::new)?;
        let (out, mut scan, mut spool) = match wanted {
            Some((range, selection)) if !self.resume => {
                let scan = Scan::new(head, range, selection).map_err(Failure::new)?;
                let scan = self.part.shard.into_iter().try_fold(scan, Scan::shard).map_err(Failure::usage)?;
                let out = OutDir::create(out_dir)?;
                let spool = out.spool(csv::header().as_bytes())?;
                (out, scan, spool)
            }
            _ => {
                let out = OutDir::create(out_dir)?;
                let (scan, spool) = out.resume()?;
                scan.check_node(head).map_err(Failure::new)?;
                if wanted.is_some_and(|(range, selection)| !scan.is_of(range, selection, self.part.shard)) {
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
        [Some(forecast.sentence.as_str()), forecast.warning]
            .into_iter()
            .flatten()
            .for_each(|line| say!("{line}"));
        let heartbeat = || {
            let progress = monitor.progress(&client);
            (progress.fraction, format!("{progress} · {}", progress.activity))
        };
        let scanning = scan.run(&client, tuning, &monitor, |row| spool.push(&row));
        let mut outcome = on_this_thread(terminal::watch(scanning, heartbeat, &stop));
        let Some(profile) = scan.profile() else { return outcome };

        let mut tokens = scan.tokens();
        let batch = out.stage_scan(&scan, spool)?.with(SUMMARY, profile.to_json().as_bytes())?;
        batch.with(TOKENS, tokens::to_json(&tokens).as_bytes())?.commit()?;
        if let Err(failure) = &mut outcome {
            let kept = counted(profile.block_count, "block");
            failure.message += &format!(". Saved {kept} as a partial profile: add --resume to go on");
        } else if self.resolve_tokens {
            outcome = resolve(&client, &mut tokens, tuning, &stop).await;
            out.write(TOKENS, &tokens::to_json(&tokens))?;
        }
        terminal::print_profile(&profile, &tokens, &out)?;
        outcome
    }

    fn host(&self) -> Result<Host, Failure> {
        let text = self.rpc.as_deref().filter(|text| !text.trim().is_empty());
        reader_of(
            text.ok_or_else(|| Failure::usage("give a node with --rpc URL, or a file with --from-csv"))?,
        )
    }

    fn tuning(&self) -> Result<Tuning, Failure> {
        let mut tuning = self.preset.tuning();
        tuning.page = self.page.unwrap_or(tuning.page);
        tuning.concurrency = self.concurrency.unwrap_or(tuning.concurrency);
        tuning.log_step = self.log_step.unwrap_or(tuning.log_step);
        tuning.check().map(|()| tuning).map_err(Failure::usage)
    }

    /// The range and the settings. Only a scan that is resumed may go without.
    fn wanted(&self) -> Result<Option<(Range, Selection)>, Failure> {
        let range = match (self.start, self.last) {
            (Some(start), _) => Range::Between(start, self.end),
            (None, Some(blocks)) => Range::Last(blocks),
            (None, None) if self.resume => return Ok(None),
            (None, None) => return Err(Failure::usage("give a range: --start N --end M, or --last N")),
        };
        if self.part.shard.is_some() && self.end.is_none() {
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

/// Keeps the connections that `work` opens on the thread that decodes their replies. Handing each chunk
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

async fn resolve(
    client: &Client,
    tokens: &mut [Token],
    tuning: Tuning,
    stop: &Interrupt,
) -> Result<(), Failure> {
    let asked = tokens.to_vec();
    let done = std::cell::Cell::new(0);
    let resolving = tokens::resolve(client, &asked, tuning.concurrency, |i, token| {
        tokens[i] = token;
        done.set(done.get() + 1);
    });
    let all = asked.len() as u64;
    let heartbeat =
        || (done.get() as f64 / all.max(1) as f64, format!("Resolving {}", counted(all, "token")));
    terminal::watch(resolving, heartbeat, stop).await.map_err(|failure| {
        Failure::new(format_args!(
            "{}. The profile is complete, but not every token is resolved",
            failure.message
        ))
    })
}
