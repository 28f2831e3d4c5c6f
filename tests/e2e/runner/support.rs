//! Runs the binary as a user does, and compares what it says with the chain.

use std::{fs, time::Duration};

use reprise_tests::{
    clock,
    devnet::{Devnet, Mined, NodeSpec, eventually, number},
    proxy::Proxy,
    reprise,
};
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::{Child, Command};

pub(crate) const GWEI: u128 = 1_000_000_000;
pub(crate) const ETHER: u128 = GWEI * GWEI;

/// The value of each transfer of `eoatx`, unless a test sets `--amount`.
const DEFAULT_AMOUNT_GWEI: u128 = 20;

/// A process of the binary. It runs in a folder of its own, and is killed when this is dropped.
pub(crate) struct Running {
    process: Child,
    folder: TempDir,
    /// How long [`Self::finish`] waits, on the test's clock.
    time_limit: Duration,
}

/// A process that has exited, and what it wrote.
#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    /// The JSON report, or `Null` if the process wrote none.
    pub(crate) report: Value,
}

/// Starts `reprise ARGUMENTS`, in a folder that holds `files`.
pub(crate) fn spawn(arguments: &str, files: &[(&str, &str)]) -> Running {
    spawn_command(reprise(), arguments, files)
}

/// Like [`spawn`], for a command that the test has prepared.
pub(crate) fn spawn_command(
    mut command: std::process::Command,
    arguments: &str,
    files: &[(&str, &str)],
) -> Running {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let file = |name| fs::File::create(folder.path().join(name)).unwrap();
    command.args(arguments.split_whitespace()).current_dir(folder.path());
    let process = clock::spawn(command, file("stdout"), file("stderr"));
    Running { process, folder, time_limit: Duration::from_secs(150) }
}

/// Starts a command that sends to `node` through `hosts`, with slots of a second unless it says otherwise. It logs a
/// line for each block, by which a test can follow it.
pub(crate) fn start_via(node: &Devnet, hosts: &str, arguments: &str, files: &[(&str, &str)]) -> Running {
    let (command, rest) = arguments.split_once(' ').unwrap_or((arguments, ""));
    spawn(
        &format!("{command} -h {hosts} -p {} --slot-duration 1s --report report.json -v {rest}", node.key),
        files,
    )
}

/// Starts a command that sends directly to `node`.
pub(crate) fn start(node: &Devnet, arguments: &str) -> Running {
    start_via(node, &node.url, arguments, &[])
}

/// Runs a command that must succeed.
pub(crate) async fn play(node: &Devnet, arguments: &str) -> Finished {
    start(node, arguments).succeed().await
}

/// Starts `reprise run` on this YAML.
pub(crate) fn start_yaml(node: &Devnet, yaml: &str, arguments: &str) -> Running {
    start_via(node, &node.url, &format!("run load.yaml {arguments}"), &[("load.yaml", yaml)])
}

/// Runs `test` on each client, with a block per second on the paused clock.
pub(crate) async fn on_anvil_and_geth(test: impl AsyncFn(&Devnet)) {
    NodeSpec::blocks_every(1.0).on_each_client(test).await;
}

/// Like [`on_anvil_and_geth`], on the machine's clock. A test needs this if its connections hang, are refused or are
/// WebSockets.
pub(crate) async fn on_anvil_and_geth_in_real_time(test: impl AsyncFn(&Devnet)) {
    NodeSpec::real_time_blocks_every(1.0).on_each_client(test).await;
}

/// The URLs of `proxies`, as a value for `-h`.
pub(crate) fn host_list(proxies: &[Proxy]) -> String {
    let urls: Vec<_> = proxies.iter().map(|proxy| proxy.url.as_str()).collect();
    urls.join(",")
}

/// Serves `routes` on loopback until the test ends, and gives the URL.
pub(crate) async fn serve(routes: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

impl Running {
    /// The text of a file in the command's folder, such as `stderr`. It is empty if the file does not exist yet.
    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    /// Waits until the log holds `text` this many times.
    pub(crate) async fn logs(&mut self, text: &str, times: usize) {
        self.logs_any(&[text], times).await;
    }

    /// Waits until the log holds one of `texts` this many times.
    pub(crate) async fn logs_any(&mut self, texts: &[&str], times: usize) {
        eventually(texts[0], async || {
            let has_exited = !self.is_running();
            let log = self.read("stderr");
            let is_there = texts.iter().any(|text| log.matches(text).count() >= times);
            assert!(is_there || !has_exited, "it exited without logging {texts:?}:\n{log}");
            is_there.then_some(())
        })
        .await;
    }

    /// Waits for a line of standard output that starts with `start`, and returns the rest of that line.
    pub(crate) async fn prints(&mut self, start: &str) -> String {
        eventually(start, async || {
            let is_running = self.is_running();
            let output = self.read("stdout");
            let rest =
                output.split_inclusive('\n').find_map(|line| line.strip_prefix(start)?.strip_suffix('\n'));
            assert!(
                rest.is_some() || is_running,
                "it exited without printing {start:?}:\n{}",
                self.read("stderr")
            );
            rest.map(str::to_owned)
        })
        .await
    }

    /// Waits until the process has logged this many more blocks of its load. It must have been started with `-v`.
    pub(crate) async fn sends_for(&mut self, blocks: usize) {
        let so_far = self.read("stderr").matches("throughput:").count();
        self.logs("throughput:", so_far + blocks).await;
    }

    /// Sets how long the process may take to exit, on the test's clock.
    pub(crate) fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.process.try_wait().unwrap().is_none()
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.id().unwrap()
    }

    /// Sends the process a signal, such as `INT`.
    pub(crate) async fn signal(&self, name: &str) {
        let pid = self.id().to_string();
        let mut kill = Command::new("sh");
        kill.args(["-c", r#"kill -s "$0" "$1""#, name, &pid]);
        let status = kill.status().await.unwrap();
        assert!(status.success());
    }

    /// Waits for the process to exit, with any code.
    pub(crate) async fn finish(self) -> Finished {
        self.finish_with("report.json").await
    }

    /// Waits for the process to succeed, and returns the JSON file `name`, which it must have written.
    pub(crate) async fn writes(self, name: &str) -> Value {
        let finished = self.finish_with(name).await;
        assert_eq!(finished.code, Some(0), "{}", finished.stderr);
        assert!(!finished.report.is_null(), "{}", finished.stderr);
        finished.report
    }

    async fn finish_with(mut self, report: &str) -> Finished {
        let status = clock::wait_for(self.time_limit, async || self.process.try_wait().unwrap()).await;
        let code = status.unwrap_or_else(|| panic!("it hangs:\n{}", self.read("stderr"))).code();
        let report = serde_json::from_str(&self.read(report)).unwrap_or_default();
        Finished { code, stdout: self.read("stdout"), stderr: self.read("stderr"), report }
    }

    /// Waits for the process to exit, and asserts that its code is 0.
    pub(crate) async fn succeed(self) -> Finished {
        let finished = self.finish().await;
        assert_eq!(finished.code, Some(0), "{}{}", finished.stderr, finished.stdout);
        finished
    }

    /// Waits for the process to exit. It must have `code` and print exactly one error, which holds all of `words`.
    pub(crate) async fn fail(self, code: i32, words: &[&str]) -> Finished {
        let finished = self.finish().await;
        let errors: Vec<_> =
            format!("\n{}", finished.stderr).split("\nerror: ").skip(1).map(str::to_owned).collect();
        assert_eq!(finished.code, Some(code), "{}{}", finished.stderr, finished.stdout);
        assert_eq!(errors.len(), 1, "{}{}", finished.stderr, finished.stdout);
        for word in words {
            assert!(errors[0].contains(word), "no {word:?} in: {}", errors[0]);
        }
        finished
    }
}

impl Finished {
    /// Reads a whole number from the report, by a path such as `scenarios/0/confirmed`. A missing field counts as
    /// 0.
    pub(crate) fn count(&self, path: &str) -> u64 {
        assert!(self.report.is_object(), "no report: {}", self.stderr);
        self.report.pointer(&format!("/{path}")).map_or(0, |value| value.as_u64().unwrap())
    }

    /// Checks a run of transfers of `gwei` each, and returns those transfers. The report must match the chain, every
    /// attempt must have exactly one outcome, and no transaction may stay in the pool.
    pub(crate) async fn agrees_with(&self, node: &Devnet, gwei: u128) -> Vec<Mined> {
        node.drained().await;
        let transfers = with_value(node, gwei).await;
        let gas: u128 = transfers.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum();
        let outcomes =
            ["confirmed", "reverted", "replaced", "failed", "abandoned"].map(|outcome| self.count(outcome));
        assert_eq!(self.count("confirmed"), transfers.len() as u64, "{}{}", self.stderr, self.stdout);
        assert_eq!(self.count("gas_used"), gas as u64, "{}{}", self.stderr, self.stdout);
        assert_eq!(self.count("submitted"), outcomes.iter().sum::<u64>(), "{}{}", self.stderr, self.stdout);
        transfers
    }

    /// Like [`Self::agrees_with`], and asserts that exactly `count` transfers of the default amount were sent and
    /// mined.
    pub(crate) async fn landed(&self, node: &Devnet, count: usize) -> Vec<Mined> {
        let transfers = self.agrees_with(node, DEFAULT_AMOUNT_GWEI).await;
        assert_eq!(transfers.len(), count, "{}{}", self.stderr, self.stdout);
        assert_eq!(self.count("submitted"), count as u64, "{}{}", self.stderr, self.stdout);
        transfers
    }
}

/// The successful transactions that carry this many gwei.
pub(crate) async fn with_value(node: &Devnet, gwei: u128) -> Vec<Mined> {
    let mut mined = node.mined().await;
    mined.retain(|mined| number(&mined.tx["value"]) == gwei * GWEI && mined.receipt["status"] == "0x1");
    mined
}

/// The distinct values of a field of the transactions.
pub(crate) fn distinct(mined: &[Mined], field: &str) -> std::collections::BTreeSet<String> {
    mined.iter().map(|mined| mined.tx[field].as_str().unwrap_or_default().to_owned()).collect()
}
