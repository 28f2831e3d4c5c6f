//! The bytes that tell our two contracts what to do, and the least gas in which they can do it.

use alloy_primitives::{hex, keccak256};

use super::group::{Carrier, Group};
use crate::{gas, plan::artifact, profile::TxType};

pub(super) const WORKLOAD: &str = artifact!("Workload");
const FILLER: &str = artifact!("Filler");

/// How much of a call's data `Workload.sol` reads.
const HEADER_BYTES: u64 = 13;
/// What `Workload.sol` needs to start and end, and to look at its log counts.
const WORKLOAD_GAS: u64 = 420;
const LOGGING_GAS: u64 = 800;
/// What it needs for an ERC-20, an ERC-721 and an ERC-1155 log, and for its cheapest other log.
const TOKEN_LOG_GAS: [u64; 3] = [1_860, 1_990, 2_500];
pub(super) const OTHER_LOG_GAS: u64 = 540;
/// What `Filler.sol` needs to start and end, and what follows its padding.
const FILLER_GAS: u64 = 1_000;
const FILLER_TRAILER: usize = 3;

/// EIP-3860 and EIP-170.
const MAX_INIT_CODE: u64 = 49_152;
const MAX_CODE: f64 = 24_576.0;
/// Keeps the logs of one call under the gas cap.
pub(super) const MAX_LOGS: f64 = 8_000.0;

/// The start of a call's data, without trailing zero bytes.
fn header(group: &Group) -> Vec<u8> {
    let [erc20, erc721, erc1155] = group.token_logs;
    let mut header = vec![(group.repeat_recipients * 100.0).round().clamp(0.0, 100.0) as u8];
    for mean in [group.other_logs, erc20, erc721, erc1155] {
        header.extend(&((mean * 256.0) as u32).to_be_bytes()[1..]);
    }
    header.truncate(header.iter().rposition(|byte| *byte != 0).map_or(1, |last| last + 1));
    header
}

/// The bytes that are not padding, counted as if none were zero.
fn fixed_bytes(group: &Group) -> u64 {
    match group.carrier {
        Carrier::Filler => (FILLER.len() / 2 - 1 + FILLER_TRAILER) as u64,
        Carrier::Workload if group.tx_type != TxType::EthTransfer => header(group).len() as u64,
        _ => 0,
    }
}

/// The sizes that a group's calldata can have.
pub(super) fn size_limits(group: &Group) -> (f64, f64) {
    let most = match group.carrier {
        Carrier::Filler => MAX_INIT_CODE.min(group.most_bytes),
        Carrier::Memo => group.most_bytes,
        Carrier::Workload if group.tx_type == TxType::EthTransfer => 0,
        Carrier::Workload => group.most_bytes,
        _ => return (group.bytes, group.bytes),
    };
    (fixed_bytes(group) as f64, most as f64)
}

/// The most zero bytes that a group's calldata can have.
pub(super) fn most_zero_bytes(group: &Group) -> f64 {
    (group.bytes - fixed_bytes(group) as f64).max(0.0)
}

/// The least gas limit with which a transaction of the group is accepted and does what it should.
pub(super) fn least_gas(group: &Group) -> f64 {
    let bytes = group.bytes as u64;
    let zero_bytes = group.zero_bytes.min(most_zero_bytes(group)) as u64;
    let tokens = group.token_logs.iter().zip(TOKEN_LOG_GAS).map(|(mean, gas)| mean.ceil() as u64 * gas);
    let logs = tokens.sum::<u64>() + group.other_logs.ceil() as u64 * OTHER_LOG_GAS;
    let execution = match group.carrier {
        Carrier::Filler => {
            group.prices.creation - gas::TX + gas::INIT_CODE_WORD * bytes.div_ceil(32) + FILLER_GAS
        }
        Carrier::Workload => WORKLOAD_GAS,
        _ => 0,
    };
    let logging = if logs > 0 { LOGGING_GAS + logs } else { 0 };
    let start = if group.carrier == Carrier::Filler { group.prices.creation_floor } else { gas::TX };
    let standard = (gas::TX + gas::calldata(bytes, zero_bytes) + execution + logging) as f64;
    with_authorizations(standard, group).max((group.prices.floor(bytes, zero_bytes) - gas::TX + start) as f64)
}

/// `gas`, and what the group's authorizations in a world add if their signers exist.
fn with_authorizations(gas: f64, group: &Group) -> f64 {
    /// A refund leaves this share of the gas at least (EIP-3529).
    const LEAST_AFTER_REFUND: f64 = 0.8;
    let count = if group.is_in_world { group.own_authorizations } else { 0.0 };
    let before_refund = gas + count * group.prices.authorization as f64;
    (gas + count * gas::KNOWN_AUTHORITY as f64).max(before_refund * LEAST_AFTER_REFUND)
}

/// How many zero bytes and how many others pad a group's calldata.
fn padding(group: &Group) -> (u64, u64) {
    let zeros = group.zero_bytes.min(most_zero_bytes(group)) as u64;
    (zeros, most_zero_bytes(group) as u64 - zeros)
}

/// Spamoor's data references for a call or a memo: the header, zeros, then random bytes.
pub(super) fn call_data(group: &Group) -> String {
    let (zeros, others) = padding(group);
    // Random bytes must not fall within the header, where they would ask for logs.
    let cut_off = if fixed_bytes(group) > 0 { HEADER_BYTES - fixed_bytes(group) } else { 0 };
    let moved = cut_off.saturating_sub(zeros).min(others);
    let zeros = zeros + moved;
    let others = others - moved;
    let parts = [
        (fixed_bytes(group) > 0).then(|| hex::encode_prefixed(header(group))),
        (zeros > 0).then(|| format!("repeat:0x00:{zeros}")),
        (others > 0).then(|| format!("random:{others}")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(",")
}

/// A deployment's init code.
pub(super) fn init_code(group: &Group) -> String {
    let (zeros, others) = padding(group);
    // Bytes that do not compress, as code hardly does, and that are the same in every export.
    let noise = (0u64..).flat_map(|i| keccak256(i.to_be_bytes()).0).map(|byte| byte.max(1));
    let mut tail: Vec<u8> = noise.take(others as usize).collect();
    tail.resize(tail.len() + zeros as usize, 0);
    tail.push(u8::from(group.failed) | u8::from(group.prices.is_mixed()) << 1);
    tail.extend((group.code_bytes.min(MAX_CODE) as u16).to_be_bytes());
    format!("{FILLER}{}", hex::encode(tail))
}
