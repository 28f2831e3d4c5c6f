//! An anvil of our own.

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
const WAY_OUT: &str = "Install Foundry, or run `npm install --global @foundry-rs/anvil`; name another in REPRISE_ANVIL; \
    or pass your devnet with -h URL -p KEY";
/// The latest states that it keeps in memory, so that a replay of the usual length can be traced.
const KEPT_STATES: &str = "96";
/// Room for the largest transaction twice over.
const MIN_GAS_LIMIT: f64 = 36e6;

/// A running anvil. It ends when this is dropped.
#[derive(Debug)]
pub(crate) struct Anvil {
    process: Child,
    address: String,
    pub(crate) block_interval: Duration,
}

impl Anvil {
    /// Its blocks hold `gas_limit`, or the least that any transaction needs.
    pub(crate) async fn start(block_interval: Duration, gas_limit: f64) -> Result<Self, Failure> {
        Self::start_with(block_interval, gas_limit, None).await
    }

    /// [`Self::start`], with `world` in its genesis.
    pub(crate) async fn start_with(
        block_interval: Duration,
        gas_limit: f64,
        world: Option<WorldSpec>,
    ) -> Result<Self, Failure> {
        let gas_limit = (gas_limit.max(MIN_GAS_LIMIT) / 1e6).ceil() * 1e6;
        let genesis = world.map(|world| genesis::write(world, gas_limit as u64)).transpose()?.flatten();
        let mut command =
            tied_to_us(find().ok_or_else(|| Failure::new(format_args!("anvil was not found. {WAY_OUT}")))?);
        command.args([
            "--host",
            "127.0.0.1",
            "--port",
            "0",
            "--accounts",
            "1",
            "--prune-history",
            KEPT_STATES,
        ]);
        command.args(["--balance", "1000000000", "--gas-limit", &gas_limit.to_string()]);
        command.args(["--block-time", &block_interval.as_secs_f64().to_string()]);
        if let Some(genesis) = &genesis {
            command.arg("--init").arg(genesis.path());
        }

        let failed = |cause: &dyn std::fmt::Display| {
            Failure::new(format_args!("anvil did not start: {cause}. {WAY_OUT}"))
        };
        let spawned = io::pipe().and_then(|(log, into_log)| {
            Ok((command.stdin(Stdio::piped()).stdout(into_log.try_clone()?).stderr(into_log).spawn()?, log))
        });
        // The command holds the pipe open, and the log must end when anvil does.
        drop(command);
        let (process, log) = spawned.map_err(|error| failed(&error))?;
        let mut anvil = Self { process, address: String::new(), block_interval };
        let (announce, announced) = oneshot::channel();
        thread::spawn(move || {
            let mut log = BufReader::new(log);
            let _ = announce.send(address_in(&mut log));
            let _ = io::copy(&mut log, &mut io::sink());
        });
        anvil.address = match timeout(START_TIMEOUT, announced).await {
            Ok(Ok(address)) => address.map_err(|last_words| failed(&last_words))?,
            _ => return Err(failed(&"it named no port within a minute")),
        };
        Ok(anvil)
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn access(&self) -> Result<(Vec<Host>, Key), Failure> {
        let hosts = Host::parse_list(&format!("name(anvil){}", self.url()));
        Ok((hosts.map_err(Failure::new)?, KEY.parse().map_err(Failure::new)?))
    }
}

impl Drop for Anvil {
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        if cfg!(not(unix)) {
            let _ = self.process.kill();
        }
        let _ = self.process.wait();
    }
}

/// The address that it listens on, or else its first complaint.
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

/// `REPRISE_ANVIL`, the `PATH`, or what the scripts installed in the checkout that this binary was built in.
fn find() -> Option<PathBuf> {
    if let Some(path) = env::var_os("REPRISE_ANVIL").filter(|path| !path.is_empty()) {
        return Some(path.into());
    }
    let own = env::current_exe().unwrap_or_default();
    let installed = own.ancestors().map(|folder| folder.join("node_modules/.bin"));
    let path = env::var_os("PATH").unwrap_or_default();
    let name = format!("anvil{}", env::consts::EXE_SUFFIX);
    env::split_paths(&path).chain(installed).map(|folder| folder.join(&name)).find(|path| path.is_file())
}

/// Runs `program` under a shell that ends it when its input closes, so that even `kill -9` of this process
/// leaves nothing behind. In a process group of their own, they outlive a Ctrl-C until the scan is done.
#[cfg(unix)]
fn tied_to_us(program: PathBuf) -> Command {
    use std::os::unix::process::CommandExt;
    // An anvil that has deadlocked, as it can while it is traced, ignores the first signal.
    const SCRIPT: &str = r#""$0" "$@" </dev/null & anvil=$!; exec >/dev/null 2>&1; trap '' TERM
        read -r _; kill 0; (sleep 5; kill -s KILL 0) & wait $anvil"#;
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SCRIPT]).arg(program).process_group(0);
    command
}

#[cfg(not(unix))]
fn tied_to_us(program: PathBuf) -> Command {
    Command::new(program)
}
