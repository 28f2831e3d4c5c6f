//! Foundry's anvil.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::json;

use super::spec::{BlockMode, Client, Fork, NodeSpec};

/// The first of anvil's funded development keys.
pub const ANVIL_KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

/// anvil, which `scripts/test` installs.
pub static ANVIL: Client = Client {
    name: "anvil",
    key: ANVIL_KEY,
    address_prefix: "Listening on ",
    command,
    make_block: |timestamp| ("evm_mine", json!([timestamp])),
};

/// The path of anvil: `REPRISE_ANVIL`, or the one that `npm ci` installs.
pub fn anvil_path() -> PathBuf {
    env::var_os("REPRISE_ANVIL").map(PathBuf::from).unwrap_or_else(|| {
        let os = if env::consts::OS == "macos" { "darwin" } else { env::consts::OS };
        let arch = if env::consts::ARCH == "aarch64" { "arm64" } else { "amd64" };
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(format!("../node_modules/@foundry-rs/anvil-{os}-{arch}/bin/anvil"))
    })
}

fn command(spec: &NodeSpec, _folder: &Path) -> Option<Command> {
    let mut command = spec.command(anvil_path());
    // Deriving the keys of its usual ten accounts would be a large part of anvil's start.
    command.args(["--host", "127.0.0.1", "--accounts", "2"]);
    if !spec.flags_of(&ANVIL).any(|flag| flag == "--port") {
        command.args(["--port", "0"]);
    }
    match spec.blocks {
        BlockMode::OnDemand => {}
        BlockMode::InRealTime(interval) => {
            command.arg(format!("--block-time={}", interval.as_secs_f64()));
        }
        BlockMode::ByTheTest(_) => {
            command.arg("--no-mining");
        }
    }
    match spec.fork {
        None => {}
        Some(Fork::Osaka) => {
            command.args(["--hardfork", "osaka"]);
        }
        Some(Fork::Amsterdam) => return None,
    }
    if let Some(gas) = spec.gas_limit {
        command.arg(format!("--gas-limit={gas}"));
    }
    Some(command)
}
