//! An anvil of our own, sized for the load.

use std::{
    env,
    io::{self, BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use reprise_engine::{Host, Key, MIN_SLOT};
use reprise_shared::text::excerpt;
use tokio::{sync::oneshot, time::timeout};

use super::preflight::Demand;
use crate::failure::Failure;

/// The first of anvil's funded development keys.
const KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
const START_TIMEOUT: Duration = Duration::from_secs(60);
const WAY_OUT: &str =
    "Install Foundry's anvil or name it in REPRISE_ANVIL, or pass your devnet with -h URL -p KEY";
/// Room for the largest transaction twice over.
const MIN_GAS_LIMIT: f64 = 36e6;
/// The base fee rises while blocks are more than half full.
const MEAN_FILL: f64 = 0.45;
/// The target number of blobs in a block from Prague on (EIP-7691).
const BLOBS_PER_BLOCK: f64 = 6.0;

/// A running anvil. It ends when this is dropped.
#[derive(Debug)]
pub(super) struct Anvil {
    process: Child,
    address: String,
    pub(super) block_interval: Duration,
}

impl Anvil {
    pub(super) async fn start(demand: &Demand, slot: Duration) -> Result<Self, Failure> {
        let blocks_per_slot = (demand.blobs / BLOBS_PER_BLOCK).ceil().max(1.0);
        let block_interval = slot.div_f64(blocks_per_slot).max(MIN_SLOT);
        let gas = demand.gas * block_interval.div_duration_f64(slot);
        let gas_limit = (gas / MEAN_FILL).max(gas * demand.peak / 0.9).max(MIN_GAS_LIMIT);
        let mut command =
            tied_to_us(find().ok_or_else(|| Failure::new(format_args!("anvil was not found. {WAY_OUT}")))?);
        command.args(["--host", "127.0.0.1", "--port", "0", "--accounts", "1", "--prune-history"]);
        command.args([
            "--balance",
            "1000000000",
            "--gas-limit",
            &format!("{}", (gas_limit / 1e6).ceil() * 1e6),
        ]);
        command.args(["--block-time", &block_interval.as_secs_f64().to_string()]);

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

    pub(super) fn access(&self) -> Result<(Vec<Host>, Key), Failure> {
        let hosts = Host::parse_list(&format!("name(anvil)http://{}", self.address));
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
    const SCRIPT: &str =
        r#""$0" "$@" </dev/null & exec >/dev/null 2>&1; trap '' TERM; read -r _; kill 0; wait"#;
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SCRIPT]).arg(program).process_group(0);
    command
}

#[cfg(not(unix))]
fn tied_to_us(program: PathBuf) -> Command {
    Command::new(program)
}
