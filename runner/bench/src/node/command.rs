//! The command of a client, as `--client` takes it.

use std::{ffi::OsStr, path::Path, process::Command, str::FromStr};

use reprise_shared::text::excerpt;

const MAX_NAME: usize = 60;
/// Flags that would move the node's data, open it to peers, or change its chain or its ports.
const RESERVED: [&str; 31] = [
    "addr",
    "authrpc.addr",
    "authrpc.jwtsecret",
    "authrpc.port",
    "bootnodes",
    "chain",
    "config",
    "datadir",
    "datadir.ancient",
    "datadir.static-files",
    "dev",
    "discovery.dns",
    "discovery.v4",
    "discovery.v5",
    "discv4",
    "discv5",
    "holesky",
    "hoodi",
    "http.addr",
    "http.port",
    "mainnet",
    "max-inbound-peers",
    "max-outbound-peers",
    "maxpeers",
    "nat",
    "nodiscover",
    "op-network",
    "override.genesis",
    "port",
    "sepolia",
    "trusted-peers",
];

/// A command of the form `name(x) VARIABLE=value program arguments`. It is quoted as in a shell, but nothing is
/// expanded.
#[derive(Clone, Debug)]
pub struct ClientCommand {
    pub(super) name: String,
    variables: Vec<(String, String)>,
    pub(super) program: String,
    pub(super) arguments: Vec<String>,
}

impl ClientCommand {
    /// `geth` from the `PATH`.
    pub fn geth() -> Self {
        Self { name: "geth".into(), variables: Vec::new(), program: "geth".into(), arguments: Vec::new() }
    }

    /// Returns a command that runs the program with its environment variables and `arguments`, but without the
    /// user's arguments.
    pub(super) fn bare(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = Command::new(&self.program);
        command.envs(self.variables.iter().cloned()).args(arguments);
        command
    }

    /// Whether the user has passed `--flag`.
    pub(super) fn sets(&self, flag: &str) -> bool {
        self.arguments.iter().filter_map(|word| flag_name(word)).any(|name| name == flag)
    }

    /// The last value that the user has passed with `--flag`.
    pub(super) fn value_of(&self, flag: &str) -> Option<&str> {
        let position = self.arguments.iter().rposition(|word| flag_name(word) == Some(flag))?;
        match self.arguments[position].split_once('=') {
            Some((_, value)) => Some(value),
            None => self.arguments.get(position + 1).map(String::as_str),
        }
    }
}

fn flag_name(word: &str) -> Option<&str> {
    word.strip_prefix('-')?.trim_start_matches('-').split('=').next()
}

fn variable(word: &str) -> Option<(String, String)> {
    let (name, value) = word.split_once('=')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| (name.to_owned(), value.to_owned()))
}

impl FromStr for ClientCommand {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (given_name, line) = match text.trim().strip_prefix("name(") {
            Some(rest) => rest.split_once(')').ok_or("the prefix `name(` lacks its `)`")?,
            None => ("", text),
        };
        let words = shlex::split(line).ok_or("a quote in the command is not closed")?;
        let variables: Vec<_> = words.iter().map_while(|word| variable(word)).collect();
        let Some((program, arguments)) = words[variables.len()..].split_first() else {
            return Err("expected a command such as geth or \"geth --cache 2048\"".into());
        };
        if program.contains("://") {
            return Err("this is a URL. For a node that runs already, pass --engine URL --jwt FILE".into());
        }
        // A URL among the arguments may hold a key.
        let shown = words.iter().map(|word| match Path::new(word).file_name() {
            Some(file) if word == program => file.to_string_lossy().into_owned(),
            _ if word.contains("://") => "[redacted]".into(),
            _ => word.clone(),
        });
        let name = match given_name.trim() {
            "" => excerpt(&shown.collect::<Vec<_>>().join(" "), MAX_NAME),
            name => excerpt(name, MAX_NAME),
        };
        let command = Self { name, variables, program: program.clone(), arguments: arguments.to_vec() };
        match RESERVED.into_iter().find(|flag| command.sets(flag)) {
            Some(flag) => Err(format!(
                "Reprise chooses the node's folder, chain, ports and peers, so --{flag} cannot be passed. To choose \
                 those yourself, start the node and pass --engine URL --jwt FILE"
            )),
            None => Ok(command),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_has_a_name_variables_and_quoted_arguments() {
        let command: ClientCommand =
            "GOGC=200 '/opt/my build/geth' --cache 2048 --x=https://key".parse().unwrap();
        assert_eq!(command.name, "GOGC=200 geth --cache 2048 [redacted]");
        assert_eq!(command.program, "/opt/my build/geth");
        assert_eq!(command.variables, [("GOGC".to_owned(), "200".to_owned())]);
        assert!(command.sets("cache") && command.sets("x") && !command.sets("2048"));
        assert_eq!(
            ["cache", "x", "y"].map(|flag| command.value_of(flag)),
            [Some("2048"), Some("https://key"), None]
        );
        assert_eq!("name(new) geth".parse::<ClientCommand>().unwrap().name, "new");
    }

    #[test]
    fn a_command_that_cannot_be_run_safely_says_why() {
        for (text, cause) in [
            ("", "expected a command"),
            ("A=1", "expected a command"),
            ("name(x geth", "lacks its"),
            ("geth '", "not closed"),
            ("http://localhost:8551", "--engine"),
            ("geth --datadir=/data", "--datadir cannot"),
            ("geth -maxpeers 5", "--maxpeers cannot"),
        ] {
            assert!(text.parse::<ClientCommand>().unwrap_err().contains(cause), "{text}");
        }
    }
}
