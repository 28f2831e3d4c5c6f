//! Runs the binary as a user does, and compares what it says with the chain.

use std::{fs, time::Duration};

use reprise_tests::{
    clock,
    devnet::{ANVIL, Devnet, GETH, Mined, NodeSpec, eventually, number},
    reprise,
};
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::{Child, Command};

pub(crate) const GWEI: u128 = 1_000_000_000;
pub(crate) const ETHER: u128 = GWEI * GWEI;

/// A process of the binary, killed on drop. It runs in a folder of its own.
pub(crate) struct Running {
    process: Child,
    folder: TempDir,
    patience: Duration,
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    /// `Null` if it wrote none.
    pub(crate) report: Value,
}

/// Starts `reprise ARGUMENTS`, in a folder that holds `files`.
pub(crate) fn spawn(arguments: &str, files: &[(&str, &str)]) -> Running {
    spawn_command(reprise(), arguments, files)
}

pub(crate) fn spawn_command(
    mut command: std::process::Command,
    arguments: &str,
    files: &[(&str, &str)],
) -> Running {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let file = |name| fs::File::create(folder.path().join(name)).unwrap();
    command.args(arguments.split_whitespace()).current_dir(folder.path());
    let process = clock::spawn(command, file("stdout"), file("stderr"));
    Running { process, folder, patience: Duration::from_secs(150) }
}

/// Starts a command that sends to `node` through `hosts`, with slots of a second unless it says otherwise.
pub(crate) fn start_via(node: &Devnet, hosts: &str, arguments: &str, files: &[(&str, &str)]) -> Running {
    let (command, rest) = arguments.split_once(' ').unwrap_or((arguments, ""));
    spawn(
        &format!("{command} -h {hosts} -p {} --slot-duration 1s --report report.json {rest}", node.key),
        files,
    )
}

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
pub(crate) async fn on_both(test: impl AsyncFn(&Devnet)) {
    NodeSpec::blocks_every(1.0).on_each_client(test).await;
}

/// The same on the machine's clock, for a test whose connections hang, are refused or are WebSockets.
pub(crate) async fn on_both_in_real_time(test: impl AsyncFn(&Devnet)) {
    on_both_with("", "", test).await;
}

/// The same with further flags for anvil and for `geth --dev`.
pub(crate) async fn on_both_with(anvil: &str, geth: &str, test: impl AsyncFn(&Devnet)) {
    NodeSpec::real_time_blocks_every(1.0).flags(&ANVIL, anvil).flags(&GETH, geth).on_each_client(test).await;
}

/// Serves `routes` on loopback until the test ends, and gives the URL.
pub(crate) async fn serve(routes: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

impl Running {
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    /// Waits until its log holds `text` this many times.
    pub(crate) async fn logs(&mut self, text: &str, times: usize) {
        self.logs_any(&[text], times).await;
    }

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

    /// Waits for a line of its output that starts with `start`, and gives the rest of it.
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

    /// Waits until it has been sending for this many blocks.
    pub(crate) async fn sends_for(&mut self, blocks: usize) {
        let so_far = self.read("stderr").matches("throughput:").count();
        self.logs("throughput:", so_far + blocks).await;
    }

    /// It may take this long to end, on the test's clock.
    pub(crate) fn patient(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.process.try_wait().unwrap().is_none()
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.id().unwrap()
    }

    pub(crate) async fn signal(&self, name: &str) {
        let pid = self.id().to_string();
        let mut kill = Command::new("sh");
        assert!(kill.args(["-c", r#"kill -s "$0" "$1""#, name, &pid]).status().await.unwrap().success());
    }

    pub(crate) async fn finish(self) -> Finished {
        self.finish_with("report.json").await
    }

    /// It must succeed, and write this JSON file.
    pub(crate) async fn writes(self, name: &str) -> Value {
        let finished = self.finish_with(name).await;
        assert!(finished.code == Some(0) && !finished.report.is_null(), "{}", finished.stderr);
        finished.report
    }

    async fn finish_with(mut self, report: &str) -> Finished {
        let status = clock::wait_for(self.patience, async || self.process.try_wait().unwrap()).await;
        let code = status.unwrap_or_else(|| panic!("it hangs:\n{}", self.read("stderr"))).code();
        let report = serde_json::from_str(&self.read(report)).unwrap_or_default();
        Finished { code, stdout: self.read("stdout"), stderr: self.read("stderr"), report }
    }

    pub(crate) async fn succeed(self) -> Finished {
        let finished = self.finish().await;
        assert_eq!(finished.code, Some(0), "{}{}", finished.stderr, finished.stdout);
        finished
    }

    /// It must exit with `code` and one error, which holds all of `words`.
    pub(crate) async fn fail(self, code: i32, words: &[&str]) -> Finished {
        let finished = self.finish().await;
        let errors: Vec<_> =
            format!("\n{}", finished.stderr).split("\nerror: ").skip(1).map(str::to_owned).collect();
        assert_eq!((finished.code, errors.len()), (Some(code), 1), "{}{}", finished.stderr, finished.stdout);
        words.iter().for_each(|word| assert!(errors[0].contains(word), "no {word:?} in: {}", errors[0]));
        finished
    }
}

impl Finished {
    /// A whole number of the report, by its path such as `scenarios/0/confirmed`. Absent counts as 0.
    pub(crate) fn count(&self, path: &str) -> u64 {
        assert!(self.report.is_object(), "no report: {}", self.stderr);
        self.report.pointer(&format!("/{path}")).map_or(0, |value| value.as_u64().unwrap())
    }

    /// The report of a run of transfers of `gwei` each must tell what the chain shows, every attempt must
    /// have one end, and no transaction may stay in the pool.
    pub(crate) async fn agrees_with(&self, node: &Devnet, gwei: u128) -> Vec<Mined> {
        node.drained().await;
        let transfers = with_value(node, gwei).await;
        let gas: u128 = transfers.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum();
        let ends = ["confirmed", "reverted", "replaced", "failed", "abandoned"].map(|end| self.count(end));
        assert_eq!(
            (self.count("confirmed"), self.count("gas_used"), self.count("submitted")),
            (transfers.len() as u64, gas as u64, ends.iter().sum()),
            "{}{}",
            self.stderr,
            self.stdout
        );
        transfers
    }

    /// [`Self::agrees_with`], and exactly `count` transfers of the default amount were mined.
    pub(crate) async fn landed(&self, node: &Devnet, count: usize) -> Vec<Mined> {
        let transfers = self.agrees_with(node, 20).await;
        assert_eq!(
            (transfers.len(), self.count("submitted")),
            (count, count as u64),
            "{}{}",
            self.stderr,
            self.stdout
        );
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
