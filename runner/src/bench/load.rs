//! The flags that decide a load and the state that it needs. `record`, `bench` and `state` share them.

use std::path::Path;

use reprise_bench::{BlockSize, Error, Fork, MAX_BLOCK_GAS, NodeTimeouts, RecordRequest, Recording};
use reprise_shared::{
    gas,
    mix::Mix,
    plan::{PlanError, WORLD_RANGE},
    state::StateSize,
    text::compact,
};

use crate::{
    failure::Failure,
    profiler::{CsvArgs, apply_mix, mix_help},
};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Load")]
pub(super) struct LoadArgs {
    /// Give each block this multiple of the traffic of the source block that it copies
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    scale: f64,
    /// Scale the traffic so that a block uses this much gas on average, such as 30M. The maximum is 2G
    #[arg(long, value_name = "GAS", value_parser = block_gas, conflicts_with = "scale")]
    block_gas: Option<u64>,
    #[arg(long, value_name = "KEY=FACTOR,…", help = mix_help())]
    mix: Option<Mix>,
    /// The size of the state: a share of the source chain's state, such as 0.01, or a number of accounts and storage
    /// slots, such as 25M [default: only the state that the traffic needs]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    state: Option<StateSize>,
    /// How many different contracts, storage slots and accounts the traffic cycles through, as a multiple of the
    /// number that it needs
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = world_size)]
    world: f64,
    /// The fork whose rules the blocks follow: cancun, prague or osaka, or the OP Stack's holocene, isthmus or jovian
    /// [default: that of the node's chain, and for a new chain osaka, or isthmus on op-geth]
    #[arg(long, value_name = "FORK")]
    fork: Option<Fork>,
    #[command(flatten)]
    csv: CsvArgs,
}

/// The ids of the flags of [`LoadArgs`] that a finished recording cannot take.
pub(super) const LOAD_FLAGS: [&str; 5] = ["scale", "block_gas", "mix", "world", "fork"];

/// Parses an amount of gas that may have separators, and one of the suffixes k, M and G.
fn block_gas(text: &str) -> Result<u64, &'static str> {
    let digits = text.trim().replace(['_', ','], "").to_ascii_lowercase();
    let units = [('k', 1e3), ('m', 1e6), ('g', 1e9)];
    let with_unit = units.into_iter().find_map(|(suffix, unit)| Some((digits.strip_suffix(suffix)?, unit)));
    let (number, unit) = with_unit.unwrap_or((&digits, 1.0));
    let gas = number.trim().parse::<f64>().map(|number| number * unit).ok();
    let allowed = gas::TX as f64..=MAX_BLOCK_GAS as f64;
    gas.filter(|gas| allowed.contains(gas))
        .map(|gas| gas as u64)
        .ok_or("expected from 21k to 2G gas, such as 30M")
}

fn world_size(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|size| WORLD_RANGE.contains(size)).ok_or("expected a number from 0.01 to 1000")
}

impl LoadArgs {
    /// The request to record `profile` with this load. The caller still has to check it.
    pub(super) fn request(&self, profile: &Path, timeouts: NodeTimeouts) -> Result<RecordRequest, Failure> {
        let (source, _rows) = self.csv.load(profile)?;
        let source = apply_mix(source, self.mix.as_ref(), profile)?;
        let mut request = RecordRequest::new(source, timeouts);
        request.size = self.block_gas.map_or(BlockSize::Scale(self.scale), BlockSize::BlockGas);
        request.state = self.state;
        request.world = self.world;
        request.fork = self.fork;
        Ok(request)
    }

    /// A recording fixes its state, so `--state` can only repeat the size that it has.
    pub(super) fn check_state_of(&self, recording: &Recording) -> Result<(), Failure> {
        let manifest = recording.manifest();
        if self.state.is_none_or(|size| manifest.has_state_of(size)) {
            return Ok(());
        }
        Err(Failure::usage(format_args!(
            "the recording was made on a state of {} accounts and slots, and its blocks are valid on no other. Leave out \
             --state, or pass a profile",
            compact(manifest.state_facts().generated.entries() as f64)
        )))
    }
}

/// The failure for a request on `profile` that cannot be planned.
pub(super) fn unplannable(error: Error, profile: &Path) -> Failure {
    match error {
        Error::Plan(PlanError::NoTraffic) => Failure::in_file(profile, error),
        _ => Failure::usage(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gas_is_read_with_and_without_a_unit() {
        for text in ["30M", "30m", "30 M", "0.03G", "30_000_000", "30,000,000", "3e7"] {
            assert_eq!(block_gas(text), Ok(30_000_000), "{text}");
        }
        assert!(["", "M", "30", "2.1G", "-30M", "NaN", "30T"].map(block_gas).iter().all(Result::is_err));
    }
}
