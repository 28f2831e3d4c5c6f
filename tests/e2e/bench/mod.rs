//! `reprise record`, `reprise bench`, and `reprise compare` on their results.

mod arguments;
mod comparing;
mod faults;
mod geth;
mod mock;
mod recording;
mod state;
mod timing;

use std::{fs, path::PathBuf, process::Command};

use reprise_tests::{example_without_point_evaluation, reprise};
use serde_json::Value;
use tempfile::TempDir;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/mainnet/summary.json");
const SECRET: [u8; 32] = [7; 32];

/// A folder in which commands run. It holds the example profile as `mainnet`, and a JWT secret as `jwt.hex`.
struct Folder {
    root: TempDir,
}

/// A command that has ended.
struct CommandOutput {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self { root: TempDir::new().unwrap() };
        fs::create_dir(folder.path("tmp")).unwrap();
        fs::create_dir(folder.path("mainnet")).unwrap();
        fs::write(folder.path("mainnet/summary.json"), example_without_point_evaluation()).unwrap();
        fs::write(folder.path("jwt.hex"), alloy_primitives::hex::encode_prefixed(SECRET) + "\n").unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// Prepares a command in this folder. `arguments` is split at spaces, so a `+` stands for a space within an
    /// argument. The command's PATH has the geth under test.
    fn command(&self, arguments: &str) -> Command {
        let mut command = reprise();
        command.args(arguments.split_whitespace().map(|word| word.replace('+', " ")));
        let geth_folder = geth::binary_if_any().and_then(|geth| Some(geth.parent()?.to_owned()));
        let path = geth_folder.into_iter().chain(["/usr/bin".into(), "/bin".into()]);
        command
            .current_dir(self.root.path())
            .env("TMPDIR", self.path("tmp"))
            .env("REPRISE_CACHE", self.path("cache"));
        command.env("PATH", std::env::join_paths(path).unwrap()).envs(geth::VARIABLES);
        command
    }

    async fn run(&self, arguments: &str) -> CommandOutput {
        CommandOutput::run(self.command(arguments)).await
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    fn json_lines(&self, name: &str) -> Vec<Value> {
        self.text(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The sorted names of the entries in the subfolder `name`.
    fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command lines of the running processes that mention this folder's `tmp`.
    fn processes(&self) -> Vec<String> {
        let temporary = self.path("tmp").display().to_string();
        let entries = fs::read_dir("/proc").unwrap().flatten();
        let lines = entries.filter_map(|entry| fs::read_to_string(entry.path().join("cmdline")).ok());
        lines.filter(|line| line.contains(&temporary)).collect()
    }

    #[track_caller]
    fn assert_nothing_is_left(&self) {
        assert_eq!(self.list("tmp"), [""; 0]);
        assert_eq!(self.processes(), [""; 0]);
    }
}

impl CommandOutput {
    async fn run(command: Command) -> Self {
        let output = tokio::process::Command::from(command).kill_on_drop(true).output().await.unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// Asserts that the exit code is 0, and returns the standard output.
    #[track_caller]
    fn succeeds(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Checks the exit code, and that the error holds each of `phrases`.
    #[track_caller]
    fn fails(&self, code: i32, phrases: &[&str]) {
        let error = self.stderr.split_once("error: ").map_or("", |(_, error)| error);
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{phrases:?} in {}", self.stderr);
    }
}

/// Sends a signal, such as `INT`, to a process that the test has started.
fn send_signal(signal: &str, process_id: impl ToString) {
    let status = Command::new("kill").args(["-s", signal, &process_id.to_string()]).status();
    assert!(status.unwrap().success());
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// A fresh token for [`SECRET`].
fn token() -> String {
    let claims = serde_json::json!({ "iat": jsonwebtoken::get_current_timestamp() });
    jsonwebtoken::encode(
        &Default::default(),
        &claims,
        &jsonwebtoken::EncodingKey::from_secret(&SECRET).unwrap(),
    )
    .unwrap()
}
