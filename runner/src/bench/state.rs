//! `reprise state`: writes a state of any size, and manages the databases that were built from such states.

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use alloy_primitives::Address;
use clap::ArgMatches;
use reprise_bench::{
    CachedDatabase, ChainState, DatabaseCache, Destination, NodeTimeouts, StateFormat, WrittenState,
};
use reprise_shared::text::{compact, counted, printable, span};

use super::{
    load::{LOAD_FLAGS, LoadArgs, unplannable},
    open_recording,
    progress::BenchProgress,
    recording_folder,
};
use crate::{
    failure::Failure,
    output::{print, printable_path, table},
    signals::Interrupt,
};

/// A genesis for which `geth init` needs more memory than this gets a warning.
const INIT_MEMORY_BYTES: u64 = 8_000_000_000;

#[derive(Debug, clap::Args)]
pub(crate) struct StateArgs {
    /// A profile (a summary.json, its folder, or a per-block CSV), or the folder of a recording
    #[arg(required_unless_present_any = ["list", "remove"])]
    source: Option<PathBuf>,
    /// The format of the file: `genesis` suits any client, `geth` is for `geth db import`, and `reth` is for `reth
    /// init-state`
    #[arg(long, value_name = "FORMAT", default_value = "genesis")]
    format: StateFormat,
    /// The file to write, or - for standard output
    #[arg(long, value_name = "FILE", required_unless_present_any = ["dry_run", "list", "remove"])]
    out: Option<PathBuf>,
    /// Print the size of the state and of its file, without writing it
    #[arg(long)]
    dry_run: bool,
    /// Give this account a billion ETH, so that it can be the root wallet of a replay. Can be repeated
    #[arg(long, value_name = "ADDRESS")]
    fund: Vec<Address>,
    /// List the cached client databases that `record` and `bench` have built for --state
    #[arg(long, conflicts_with_all = ["source", "remove"])]
    list: bool,
    /// Remove the database with this id from the cache, or every one with `all`
    #[arg(long, value_name = "ID", conflicts_with = "source")]
    remove: Option<String>,
    #[command(flatten)]
    load: LoadArgs,
}

impl StateArgs {
    pub(crate) async fn run(self, matches: &ArgMatches) -> Result<(), Failure> {
        let Some(source) = &self.source else { return self.manage_cache() };
        let state = self.state(source, matches)?;
        if self.format == StateFormat::Genesis && state.init_memory_bytes() > INIT_MEMORY_BYTES {
            say!(
                "warning: `geth init` would need about {}B of memory for this genesis. For geth, use --format geth",
                compact(state.init_memory_bytes() as f64)
            );
        }
        let size = format!(
            "{}\nThe {} file takes about {}B, and geth's database about {}B.",
            state.facts().sentence(),
            self.format,
            compact(state.bytes(self.format) as f64),
            compact(state.counts().database_bytes() as f64),
        );
        let Some(out) = self.out.as_deref().filter(|_| !self.dry_run) else { return print(size) };
        let is_piped = out == Path::new("-");
        if is_piped && io::stdout().is_terminal() {
            return Err(Failure::usage(
                "--out - writes the state to standard output, which is a terminal. Pipe it",
            ));
        }
        say!("{size}");

        let destination = if is_piped { Destination::Stdout } else { Destination::File(out.to_owned()) };
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let mut progress = BenchProgress::new();
        let written = tokio::select! {
            written = state.write(self.format, &destination, &mut progress) => written.map_err(Failure::new)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before the state was whole, so no file was written")),
        };
        drop(progress);
        if is_piped {
            say!("{}", loading_instructions(self.format, Path::new("/dev/stdin"), &written));
            return Ok(());
        }
        print(loading_instructions(self.format, out, &written))
    }

    /// The state that a profile needs, or the one that a recording was made on.
    fn state(&self, source: &Path, matches: &ArgMatches) -> Result<ChainState, Failure> {
        let Some(folder) = recording_folder(source) else {
            let no_node = NodeTimeouts { answer: Duration::ZERO, syncing: Duration::ZERO };
            let state = ChainState::of_request(&self.load.request(source, no_node)?);
            return Ok(state.map_err(|error| unplannable(error, source))?.funding(&self.fund));
        };
        let recording = open_recording(folder, matches, &[&LOAD_FLAGS[..], &["fund"]].concat())?;
        self.load.check_state_of(&recording)?;
        let state = ChainState::of_recording(&recording).map_err(Failure::new)?;
        match (state.is_loaded_as_block_1(), self.format) {
            (false, StateFormat::Geth | StateFormat::Reth) => {
                return Err(Failure::usage(
                    "the recording has its state in its genesis.json, which every client can be initialised with. For \
                     this format, record with --state",
                ));
            }
            (true, StateFormat::Genesis) => say!(
                "warning: the recording's chain has this state in block 1, so its blocks do not follow this genesis. To \
                 get blocks that do, record again with --genesis and this file"
            ),
            _ => {}
        }
        Ok(state)
    }

    fn manage_cache(&self) -> Result<(), Failure> {
        let cache = DatabaseCache::open().map_err(Failure::new)?;
        let folder = printable_path(cache.folder());
        let summary = |databases: &[CachedDatabase]| {
            let bytes: u64 = databases.iter().map(|database| database.bytes).sum();
            format!("{} of {}B in all", counted(databases.len() as u64, "database"), compact(bytes as f64))
        };
        if let Some(id) = &self.remove {
            let removed = cache.remove(id).map_err(Failure::new)?;
            return print(format_args!("Removed {} from {folder}.", summary(&removed)));
        }
        let databases = cache.list().map_err(Failure::new)?;
        if databases.is_empty() {
            return print(format_args!("{folder} has no databases."));
        }
        let header = ["Id", "Client", "State", "Size", "Last used"].map(String::from);
        let rows = table([header].into_iter().chain(databases.iter().map(row)), 3);
        print(format_args!("{folder} has {}.\n\n{rows}", summary(&databases)))
    }
}

fn row(database: &CachedDatabase) -> [String; 5] {
    let contents = database.contents.as_ref();
    let client = contents.map_or("unknown".into(), |(client, _)| printable(client));
    let state = contents.map_or("unknown".into(), |(_, counts)| counts.to_string());
    let age = database.last_used.map(|time| time.elapsed().unwrap_or_default().as_secs());
    let last_used = age.map_or("unknown".into(), |seconds| format!("{} ago", span(seconds)));
    [database.id.clone(), client, state, format!("{}B", compact(database.bytes as f64)), last_used]
}

/// The state root, and the commands that load `file` into a client.
fn loading_instructions(format: StateFormat, file: &Path, written: &WrittenState) -> String {
    let quoted = |path: &Path| {
        let text = printable_path(path);
        shlex::try_quote(&text).map_or(text.clone(), String::from)
    };
    let file = quoted(file);
    let commands = match (format, written.empty_genesis.as_deref().zip(written.header.as_deref())) {
        (_, Some((genesis, header))) => {
            let genesis = quoted(genesis);
            let header = quoted(header);
            format!(
                "Load it into an empty folder, and start reth on that:\n  \
                 reth init-state --chain {genesis} --datadir DIR --storage.v2=false --without-evm --header {header} {file}\n  \
                 reth node --chain {genesis} --datadir DIR --storage.v2=false --disable-discovery"
            )
        }
        (StateFormat::Geth, _) => format!(
            "Load it into an empty folder, with no `geth init`, and start geth on that:\n  \
             geth db import --datadir DIR {file}\n  \
             geth db compact --datadir DIR\n  \
             geth --datadir DIR --networkid 1337 --syncmode full --nodiscover --maxpeers 0"
        ),
        _ => format!(
            "Start a client from it:\n  \
             geth init --datadir DIR {file}\n  \
             reth node --chain {file} --datadir DIR --disable-discovery\n  \
             anvil --init {file}\n\
             For ethereum-package, its `alloc` is the value of network_params.additional_preloaded_contracts."
        ),
    };
    format!("The state root is {}.\n{commands}", written.root)
}
