//! The bytes that tell `Workload.sol` and `Filler.sol` what to do, and the least gas in which they can do it.

use std::ops::RangeInclusive;

use alloy_primitives::{hex, keccak256};

use super::group::{SpamoorScenario, TxGroup};
use crate::{gas, plan::artifact, profile::TxType};

pub(super) const WORKLOAD: &str = artifact!("Workload");
const FILLER: &str = artifact!("Filler");

/// How many bytes at the start of its calldata `Workload.sol` reads.
const HEADER_BYTES: u64 = 13;
/// The header gives each mean number of logs in 256ths.
pub(super) const LOG_FRACTIONS: f64 = 256.0;
/// The gas that `Workload.sol` needs to start and to end.
const WORKLOAD_GAS: u64 = 420;
/// The gas that it needs to read its log counts.
const LOGGING_GAS: u64 = 800;
/// The gas that it needs for a token log, in the order of [`TxGroup::token_logs`].
const TOKEN_LOG_GAS: [u64; 3] = [1_860, 1_990, 2_500];
/// The gas that it needs for its cheapest other log.
pub(super) const OTHER_LOG_GAS: u64 = 540;
/// Keeps the logs of one call under the gas cap.
pub(super) const MAX_LOGS: f64 = 8_000.0;

/// The gas that `Filler.sol` needs to start and to end.
const FILLER_GAS: u64 = 1_000;
/// The bytes after the padding of its init code: one of flags, and two for the size of the code to deploy.
const FILLER_TRAILER_BYTES: usize = 3;
/// The flag that makes the deployment fail.
const FILLER_FAILS: u8 = 1;
/// The flag which says that the chain has [`GasSchedule::MIXED`](crate::rules::GasSchedule::MIXED) prices.
const FILLER_MIXED_PRICES: u8 = 2;

/// The header that `Workload.sol` reads, without its trailing zero bytes.
fn header(group: &TxGroup) -> Vec<u8> {
    let hot_key_percent = (group.repeat_recipients * 100.0).round().clamp(0.0, 100.0) as u8;
    let mut header = vec![hot_key_percent];
    let [erc20_logs, erc721_logs, erc1155_logs] = group.token_logs;
    for mean in [group.other_logs, erc20_logs, erc721_logs, erc1155_logs] {
        let [_, three_bytes @ ..] = ((mean * LOG_FRACTIONS) as u32).to_be_bytes();
        header.extend(three_bytes);
    }
    let length = header.iter().rposition(|byte| *byte != 0).map_or(1, |last| last + 1);
    header.truncate(length);
    header
}

/// The bytes of calldata that are not padding. They are all priced as non-zero bytes.
fn fixed_bytes(group: &TxGroup) -> u64 {
    match group.scenario {
        SpamoorScenario::Filler => ((FILLER.len() - "0x".len()) / 2 + FILLER_TRAILER_BYTES) as u64,
        SpamoorScenario::Workload if group.tx_type != TxType::EthTransfer => header(group).len() as u64,
        _ => 0,
    }
}

/// The sizes that a group's calldata can have.
pub(super) fn calldata_sizes(group: &TxGroup) -> RangeInclusive<f64> {
    let max = match group.scenario {
        SpamoorScenario::Filler => group.max_calldata_bytes.min(gas::MAX_INIT_CODE as u64),
        SpamoorScenario::Workload if group.tx_type == TxType::EthTransfer => 0,
        SpamoorScenario::Workload | SpamoorScenario::TransferWithData => group.max_calldata_bytes,
        _ => return group.calldata_bytes..=group.calldata_bytes,
    };
    fixed_bytes(group) as f64..=max as f64
}

/// The most zero bytes that a group's calldata can have, which is the size of its padding.
pub(super) fn max_zero_bytes(group: &TxGroup) -> f64 {
    (group.calldata_bytes - fixed_bytes(group) as f64).max(0.0)
}

/// The lowest gas limit with which a transaction of the group is accepted and does what it should.
pub(super) fn min_gas(group: &TxGroup) -> f64 {
    let bytes = group.calldata_bytes as u64;
    let zero_bytes = Padding::of(group).zero_bytes;
    let execution_gas = match group.scenario {
        SpamoorScenario::Filler => {
            group.prices.creation - gas::TX + gas::INIT_CODE_WORD * bytes.div_ceil(32) + FILLER_GAS
        }
        SpamoorScenario::Workload => WORKLOAD_GAS,
        _ => 0,
    };
    let standard_gas = gas::TX + gas::calldata(bytes, zero_bytes) + execution_gas + logging_gas(group);

    // A transaction pays at least the floor for its calldata (EIP-7623).
    let floor_base =
        if group.scenario == SpamoorScenario::Filler { group.prices.creation_floor } else { gas::TX };
    let floor_gas = group.prices.floor(bytes, zero_bytes) - gas::TX + floor_base;
    with_authorizations(standard_gas as f64, group).max(floor_gas as f64)
}

/// The gas for the logs of a transaction whose counts are all rounded up.
fn logging_gas(group: &TxGroup) -> u64 {
    let token_gas: u64 =
        group.token_logs.iter().zip(TOKEN_LOG_GAS).map(|(mean, gas)| mean.ceil() as u64 * gas).sum();
    let gas = token_gas + group.other_logs.ceil() as u64 * OTHER_LOG_GAS;
    if gas > 0 { LOGGING_GAS + gas } else { 0 }
}

/// Adds to `gas` the cost of the group's authorizations in a world, given that their signers exist.
fn with_authorizations(gas: f64, group: &TxGroup) -> f64 {
    /// A refund leaves at least this share of the gas (EIP-3529).
    const MIN_SHARE_AFTER_REFUND: f64 = 0.8;
    let count = if group.is_in_world { group.world_authorizations } else { 0.0 };
    let before_refund = gas + count * group.prices.authorization as f64;
    let after_full_refund = gas + count * gas::KNOWN_AUTHORITY as f64;
    after_full_refund.max(before_refund * MIN_SHARE_AFTER_REFUND)
}

/// The bytes that bring a group's calldata to its size.
struct Padding {
    zero_bytes: u64,
    nonzero_bytes: u64,
}

impl Padding {
    fn of(group: &TxGroup) -> Self {
        let size = max_zero_bytes(group);
        let zero_bytes = group.zero_bytes.min(size) as u64;
        Self { zero_bytes, nonzero_bytes: size as u64 - zero_bytes }
    }
}

/// The calldata of a call or of a transfer with data, in Spamoor's notation: the header, zeros, then random bytes.
pub(super) fn call_data(group: &TxGroup) -> String {
    let mut padding = Padding::of(group);
    let mut parts = Vec::new();
    let header_bytes = fixed_bytes(group);
    if header_bytes > 0 {
        parts.push(hex::encode_prefixed(header(group)));
        // The rest of the header must be zeros, since random bytes there would ask for logs.
        let missing_zeros = (HEADER_BYTES - header_bytes).saturating_sub(padding.zero_bytes);
        let zeroed = missing_zeros.min(padding.nonzero_bytes);
        padding.zero_bytes += zeroed;
        padding.nonzero_bytes -= zeroed;
    }
    if padding.zero_bytes > 0 {
        parts.push(format!("repeat:0x00:{}", padding.zero_bytes));
    }
    if padding.nonzero_bytes > 0 {
        parts.push(format!("random:{}", padding.nonzero_bytes));
    }
    parts.join(",")
}

/// The init code of a deployment: `Filler.sol`, the padding, then the trailer.
pub(super) fn init_code(group: &TxGroup) -> String {
    let padding = Padding::of(group);
    // Real code hardly compresses, and neither do hashes. They are also the same in every export.
    let noise = (0u64..).flat_map(|i| keccak256(i.to_be_bytes()).0).map(|byte| byte.max(1));
    let mut tail: Vec<u8> = noise.take(padding.nonzero_bytes as usize).collect();
    tail.resize(tail.len() + padding.zero_bytes as usize, 0);

    let mut flags = 0;
    if group.failed {
        flags |= FILLER_FAILS;
    }
    if group.prices.is_mixed() {
        flags |= FILLER_MIXED_PRICES;
    }
    tail.push(flags);
    let code_bytes = group.code_bytes.min(gas::MAX_CODE as f64) as u16;
    tail.extend(code_bytes.to_be_bytes());
    format!("{FILLER}{}", hex::encode(tail))
}
