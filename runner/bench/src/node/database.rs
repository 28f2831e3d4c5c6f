//! Starts a client on a large state: builds its database once, and gives each run a copy of that.

use std::{fs, process::Command, time::Duration};

use reprise_shared::text::{excerpt, span};
use tokio::time::timeout;

use super::{
    Client, Node, NodeTimeouts, Process, Role,
    launch::{ClientKind, DATA, START_TIMEOUT},
};
use crate::{
    ChainState, DatabaseCache, Error, Phase, Progress, StateFormat,
    state::{check_room, copy_uncached, watched},
};

/// The folder in which a database is built, and the files that reth needs beside it.
const BUILT: &str = "built";
const GENESIS: &str = "genesis.json";
const HEADER: &str = "header.rlp";
const RETH_STATE: &str = "state.jsonl";
/// Loading may take this long for each account and slot, which is ten times what geth needs.
const TIMEOUT_PER_ENTRY: Duration = Duration::from_micros(150);
/// A database takes this many times its final size while it is built.
const ROOM_TO_BUILD: u64 = 2;
/// The free space that a copy needs beyond its own size, for the blocks that the node imports.
const ROOM_FOR_BLOCKS: u64 = 256 << 20;
const DISK_ADVICE: &str = "Choose a smaller --state, free some with `reprise state --list` and --remove, or name another folder in REPRISE_CACHE";

impl Client {
    pub(crate) async fn start_on(
        mut self,
        state: &ChainState,
        role: Role,
        timeouts: NodeTimeouts,
        progress: &mut impl Progress,
    ) -> Result<Node, Error> {
        if self.command.value_of("state.scheme").is_some_and(|scheme| scheme != "path") {
            return Err(self.not_started("--state needs geth's path scheme. Leave out --state.scheme"));
        }
        let cache = DatabaseCache::open()?;
        // The node's folder goes beside the cache, because TMPDIR is often small or held in memory.
        self.process = Process::new_in(cache.folder(), ".node-")?;
        self.write(GENESIS, &state.start().empty_genesis())?;
        let engine = self.command.value_of("db.engine").unwrap_or_default();
        let id = DatabaseCache::id(&[&state.identity(), &self.version, engine]);
        if cache.find(&id)?.is_none() {
            self.build_database(state, &cache, &id, progress).await?;
        }
        let (original, bytes) = cache
            .find(&id)?
            .ok_or_else(|| self.not_started("its database was removed from the cache meanwhile"))?;

        check_room(cache.folder(), bytes + ROOM_FOR_BLOCKS, "a copy of the database", DISK_ADVICE)?;
        let data = self.process.file(DATA);
        let copying = watched(Phase::CopyingDatabase, bytes, progress, move |monitor| {
            copy_uncached(&original, &data, monitor)
        });
        copying
            .await
            .map_err(|error| self.not_started(&format!("database {id} could not be copied: {error}")))?;
        progress.advance(Phase::Starting, 0, 0);
        if self.kind == ClientKind::Reth {
            self.use_first_storage_layout();
        }
        let genesis = self.process.file(GENESIS);
        self.launch(&genesis, role, timeouts).await
    }

    async fn build_database(
        &mut self,
        state: &ChainState,
        cache: &DatabaseCache,
        id: &str,
        progress: &mut impl Progress,
    ) -> Result<(), Error> {
        let counts = state.counts();
        let file_bytes = if self.kind == ClientKind::Reth { state.bytes(StateFormat::Reth) } else { 0 };
        check_room(
            cache.folder(),
            ROOM_TO_BUILD * counts.database_bytes() + file_bytes,
            "building the database",
            DISK_ADVICE,
        )?;
        let built = self.process.file(BUILT);
        fs::create_dir(&built).map_err(|error| Error::unwritable(&built, &error))?;
        let time_limit = START_TIMEOUT + TIMEOUT_PER_ENTRY.mul_f64(counts.entries() as f64);
        match self.kind {
            ClientKind::Geth => self.import_into_geth(state, time_limit, progress).await?,
            ClientKind::Reth => self.import_into_reth(state, time_limit, progress).await?,
        }
        cache.insert(id, &built, &excerpt(self.version.lines().next().unwrap_or_default(), 60), counts)
    }

    async fn import_into_geth(
        &mut self,
        state: &ChainState,
        time_limit: Duration,
        progress: &mut impl Progress,
    ) -> Result<(), Error> {
        let mut import = self.geth_database_command("import");
        import.arg("/dev/stdin");
        let input = self.process.spawn_with_input(import).map_err(|error| self.not_runnable(&error))?;
        let Ok(written) = timeout(time_limit, state.write_to(StateFormat::Geth, input, progress)).await
        else {
            return Err(
                self.not_started(&format!("it had not taken the state after {}", span(time_limit.as_secs())))
            );
        };
        // If geth has exited early, its log explains more than the broken pipe does, so that is checked first.
        self.await_success("loading the state", time_limit).await?;
        written.map_err(|error| self.not_started(&format!("it did not take the whole state: {error}")))?;

        // Without this, every node would compact the database while it is being timed.
        progress.advance(Phase::CompactingDatabase, 0, 0);
        self.spawn(self.geth_database_command("compact"))?;
        self.await_success("compacting its database", time_limit).await
    }

    fn geth_database_command(&self, action: &str) -> Command {
        let mut command = self.command.bare(["db", action, "--datadir"]);
        command.arg(self.process.file(BUILT).join(DatabaseCache::DATA));
        command
            .args(self.command.value_of("db.engine").into_iter().flat_map(|engine| ["--db.engine", engine]));
        command
    }

    async fn import_into_reth(
        &mut self,
        state: &ChainState,
        time_limit: Duration,
        progress: &mut impl Progress,
    ) -> Result<(), Error> {
        let lines = self.process.file(RETH_STATE);
        let header = self.process.file(HEADER);
        let unwritable = |error| Error::unwritable(&lines, &error);
        let file = fs::File::create(&lines).map_err(unwritable)?;
        let root = state.write_to(StateFormat::Reth, file, progress).await.map_err(unwritable)?;
        fs::write(&header, state.header_rlp(root)).map_err(unwritable)?;

        progress.advance(Phase::LoadingState, 0, 0);
        let mut command = self.command.bare(["init-state", "--chain"]);
        command.arg(self.process.file(GENESIS));
        command.arg("--datadir").arg(self.process.file(BUILT).join(DatabaseCache::DATA));
        command.arg("--log.file.directory").arg(self.process.file("logs"));
        command.args(self.first_storage_layout());
        command.args(["--without-evm", "--header"]).arg(&header).arg(&lines);
        self.spawn(command)?;
        self.await_success("loading the state", time_limit).await?;
        fs::remove_file(&lines).map_err(unwritable)
    }

    /// Returns the flag that selects reth's first storage layout. reth 2.1 does not start on a state that was
    /// loaded into the second.
    fn first_storage_layout(&self) -> Option<&'static str> {
        self.help.contains("--storage.v2").then_some("--storage.v2=false")
    }

    fn use_first_storage_layout(&mut self) {
        let flag = self.first_storage_layout().filter(|_| !self.command.sets("storage.v2"));
        self.command.arguments.extend(flag.map(String::from));
    }
}
