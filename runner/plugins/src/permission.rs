//! What a plugin may reach beyond its own files.

use std::{fmt, str::FromStr};

use reprise_shared::text::excerpt;

/// The variables that hold the runner's key and its nodes' URLs. No plugin or program of a plugin gets them.
pub(crate) const SECRET_VARIABLES: [&str; 2] = ["REPRISE_PRIVKEY", "REPRISE_RPC"];

/// One thing that `plugin.yaml` asks for, or that the user grants. Written `env:NAME`, `file:PATH`, `net:HOST` or
/// `run:PROGRAM`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Permission {
    /// Reading an environment variable.
    Env(String),
    /// Reading a file, or anything in a folder.
    File(String),
    /// HTTP requests to a host, or to one port of it.
    Net(String),
    /// Running a program.
    Run(String),
}

impl FromStr for Permission {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':').filter(|(_, what)| !what.is_empty()) {
            Some(("env", name))
                if SECRET_VARIABLES.iter().any(|secret| secret.eq_ignore_ascii_case(name)) =>
            {
                Err(format!("{name} is a secret of the runner, which no plugin can read"))
            }
            Some(("env", name)) => Ok(Self::Env(name.into())),
            Some(("file", path)) => Ok(Self::File(path.into())),
            Some(("net", host)) => Ok(Self::Net(host.to_ascii_lowercase())),
            Some(("run", program)) => Ok(Self::Run(program.into())),
            _ => Err(format!(
                "`{}` is no permission: write env:NAME, file:PATH, net:HOST or run:PROGRAM",
                excerpt(text, 60)
            )),
        }
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (kind, what) = match self {
            Self::Env(name) => ("env", name),
            Self::File(path) => ("file", path),
            Self::Net(host) => ("net", host),
            Self::Run(program) => ("run", program),
        };
        write!(f, "{kind}:{}", excerpt(what, 200))
    }
}
