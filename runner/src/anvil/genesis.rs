//! The genesis of an anvil that starts with a world.

use std::{io::BufWriter, time::SystemTime};

use alloy_consensus::Header;
use reprise_shared::{
    text::compact,
    world::{PRELOADED_FACTORY, WorldSpec},
};
use reprise_state::{ChainStart, Monitor, WorldState};
use reprise_world::World;
use tempfile::NamedTempFile;

use crate::failure::Failure;

/// anvil's own chain id and base fee, which a genesis must repeat.
const CHAIN_ID: u64 = 31_337;
const BASE_FEE: u64 = 1_000_000_000;
/// The most accounts and storage slots. anvil hashes its whole state for every block, so it is too slow with more.
const MAX_ENTRIES: u64 = 1_000_000;

/// Writes a genesis that holds the world of `spec`.
///
/// A world that is too large is an error if `--state` gave it its size. Otherwise this returns `None`, and the run's
/// set-up installs as much of the world as it can.
pub(super) fn write(spec: WorldSpec, gas_limit: u64) -> Result<Option<NamedTempFile>, Failure> {
    if spec.counts().entries() > MAX_ENTRIES {
        if spec.layout.is_none() {
            return Ok(None);
        }
        return Err(Failure::usage(format_args!(
            "anvil takes a state of up to {} accounts and slots, since it hashes all of them for every block. Write \
                 a larger one with `reprise state`, load it into your devnet, and pass that with -h",
            compact(MAX_ENTRIES as f64)
        )));
    }
    let state =
        WorldState::new(World::new(spec, PRELOADED_FACTORY).map_err(Failure::new)?, Vec::new()).with_index();
    let timestamp = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let start = ChainStart {
        config: serde_json::json!({ "chainId": CHAIN_ID }),
        header: Header { timestamp, gas_limit, base_fee_per_gas: Some(BASE_FEE), ..Header::default() },
        withdrawals_root: None,
    };
    let written = NamedTempFile::with_suffix(".json").and_then(|file| {
        let mut out = BufWriter::new(file);
        state.write_genesis(&start, &mut out, &Monitor::default())?;
        Ok(Some(out.into_inner()?))
    });
    written.map_err(|error| {
        Failure::new(format_args!("anvil's genesis cannot be written: {error}. Check TMPDIR"))
    })
}
