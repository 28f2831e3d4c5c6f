//! Starts the anvil that serves as the devnet when a command is given no host.

mod genesis;

use std::{
    env,
    io::{self, BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use reprise_engine::{Host, Key};
use reprise_shared::{text::excerpt, world::WorldSpec};
use tokio::{sync::oneshot, time::timeout};

use crate::failure::Failure;

/// The first of anvil's funded development keys.
const KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
const START_TIMEOUT: Duration = Duration::from_secs(60);
const INSTALL_ADVICE: &str = "Install Foundry, or run `npm install --global @foundry-rs/anvil`; name another in REPRISE_ANVIL; \
    or pass your devnet with -h URL -p KEY";
/// How many of the latest states anvil keeps in memory, so that a replay of the usual length can be traced.
const KEPT_STATES: &str = "96";
/// A block of this size has room for two of the largest transactions.
const MIN_GAS_LIMIT: f64 = 36e6;

/// A running anvil. Dropping this ends the process.
#[derive(Debug)]
pub(crate) struct Anvil {
    process: Child,
    address: String,
    pub(crate) block_interval: Duration,
}

impl Anvil {
    /// Starts an anvil. A `gas_limit` below [`MIN_GAS_LIMIT`] is raised to that.
    pub(crate) async fn start(block_interval: Duration, gas_limit: f64) -> Result<Self, Failure> {
        Self::start_with(block_interval, gas_limit, None).await
    }

    /// Starts an anvil that has `world` in its genesis.
    pub(crate) async fn start_with(
        block_interval: Duration,
        gas_limit: f64,
        world: Option<WorldSpec>,
    ) -> Result<Self, Failure> {
        let gas_limit = (gas_limit.max(MIN_GAS_LIMIT) / 1e6).ceil() * 1e6;
        let genesis = world.map(|world| genesis::write(world, gas_limit as u64)).transpose()?.flatten();
        let program = find_anvil()
            .ok_or_else(|| Failure::new(format_args!("anvil was not found. {INSTALL_ADVICE}")))?;
        let mut command = ending_with_this_process(program);
        command.args(["--host", "127.0.0.1", "--port", "0"]);
        command.args(["--accounts", "1", "--prune-history", KEPT_STATES]);
        command.args(["--balance", "1000000000", "--gas-limit", &gas_limit.to_string()]);
        command.args(["--block-time", &block_interval.as_secs_f64().to_string()]);
        if let Some(genesis) = &genesis {
            command.arg("--init").arg(genesis.path());
        }

        let failed = |cause: &dyn std::fmt::Display| {
            Failure::new(format_args!("anvil did not start: {cause}. {INSTALL_ADVICE}"))
        };
        let (process, log) = spawn_with_log(command).map_err(|error| failed(&error))?;
        let mut anvil = Self { process, address: String::new(), block_interval };
        let (announce, announced) = oneshot::channel();
        thread::spawn(move || {
            let mut log = BufReader::new(log);
            let _ = announce.send(address_in(&mut log));
            // The rest of the log is discarded, since anvil would block on a full pipe.
            let _ = io::copy(&mut log, &mut io::sink());
        });
        anvil.address = match timeout(START_TIMEOUT, announced).await {
            Ok(Ok(address)) => address.map_err(|complaint| failed(&complaint))?,
            _ => return Err(failed(&"it named no port within a minute")),
        };
        Ok(anvil)
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// A list of hosts that holds only this anvil.
    pub(crate) fn hosts(&self) -> Result<Vec<Host>, Failure> {
        Host::parse_list(&format!("name(anvil){}", self.url())).map_err(Failure::new)
    }

    /// The key of the account that this anvil has funded.
    pub(crate) fn root_key(&self) -> Result<Key, Failure> {
        KEY.parse().map_err(Failure::new)
    }
}

impl Drop for Anvil {
    fn drop(&mut self) {
        // On Unix, closing its input makes the wrapping shell end anvil.
        drop(self.process.stdin.take());
        if cfg!(not(unix)) {
            let _ = self.process.kill();
        }
        let _ = self.process.wait();
    }
}

/// Starts `command` with both of its outputs in one pipe.
///
/// The command is consumed because it holds the pipe open, and the log must end when anvil does.
fn spawn_with_log(mut command: Command) -> io::Result<(Child, io::PipeReader)> {
    let (log, log_writer) = io::pipe()?;
    let process = command.stdin(Stdio::piped()).stdout(log_writer.try_clone()?).stderr(log_writer).spawn()?;
    Ok((process, log))
}

/// Reads anvil's log up to the address that it listens on. If the log ends first, the error is its first line of text.
fn address_in(log: impl BufRead) -> Result<String, String> {
    let mut complaint = None;
    for line in log.lines().map_while(Result::ok) {
        if let Some((_, address)) = line.split_once("Listening on ") {
            return Ok(address.trim().to_owned());
        }
        complaint = complaint.or_else(|| line.contains(char::is_alphabetic).then(|| excerpt(&line, 200)));
    }
    Err(complaint.unwrap_or_else(|| "it exited without a word".into()))
}

/// Looks in `REPRISE_ANVIL`, then in the `PATH`, and last in the `node_modules` of the checkout that holds this binary.
fn find_anvil() -> Option<PathBuf> {
    if let Some(path) = env::var_os("REPRISE_ANVIL").filter(|path| !path.is_empty()) {
        return Some(path.into());
    }
    let this_binary = env::current_exe().unwrap_or_default();
    let installed = this_binary.ancestors().map(|folder| folder.join("node_modules/.bin"));
    let path = env::var_os("PATH").unwrap_or_default();
    let name = format!("anvil{}", env::consts::EXE_SUFFIX);
    env::split_paths(&path).chain(installed).map(|folder| folder.join(&name)).find(|path| path.is_file())
}

/// Runs `program` under a shell that ends it when the shell's input closes, so that even `kill -9` of this process
/// leaves nothing behind. Both get a separate process group, so that a replay can still scan anvil after a Ctrl-C.
#[cfg(unix)]
fn ending_with_this_process(program: PathBuf) -> Command {
    use std::os::unix::process::CommandExt;
    // An anvil that has deadlocked, as it can while it is traced, ignores the first signal.
    const SCRIPT: &str = r#""$0" "$@" </dev/null & anvil=$!; exec >/dev/null 2>&1; trap '' TERM
        read -r _; kill 0; (sleep 5; kill -s KILL 0) & wait $anvil"#;
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SCRIPT]).arg(program).process_group(0);
    command
}

#[cfg(not(unix))]
fn ending_with_this_process(program: PathBuf) -> Command {
    Command::new(program)
}
