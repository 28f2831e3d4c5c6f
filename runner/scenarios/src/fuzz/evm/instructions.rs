//! The instructions that programs are drawn from, with their operands and weights.

use crate::fuzz::Fork::{self, Amsterdam, Berlin, Cancun, London, Osaka, Shanghai};

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub(super) opcode: u8,
    /// From the top of the stack: `v` any value, `o` an offset or a key, `l` a length.
    pub(super) operands: &'static str,
    pub(super) results: usize,
    /// About what it costs if it succeeds.
    pub(super) gas: u64,
}

/// The first and the last opcode, their fork, operands, results, gas, and the weight of each in tenths.
type Run = (u8, u8, Fork, &'static str, usize, u64, u64);

/// Pushes, DUP and SWAP have their operands worked out from the opcode.
const RUNS: &[Run] = &[
    (0x01, 0x07, Berlin, "vv", 1, 5, 10),
    (0x08, 0x09, Berlin, "vvv", 1, 8, 10),
    (0x0a, 0x0b, Berlin, "vv", 1, 100, 10),
    (0x10, 0x14, Berlin, "vv", 1, 3, 10),
    (0x15, 0x15, Berlin, "v", 1, 3, 10),
    (0x16, 0x18, Berlin, "vv", 1, 3, 10),
    (0x19, 0x19, Berlin, "v", 1, 3, 10),
    (0x1a, 0x1d, Berlin, "vv", 1, 3, 10),
    (0x1e, 0x1e, Osaka, "v", 1, 5, 15),
    (0x20, 0x20, Berlin, "ol", 1, 3_000, 15),
    (0x30, 0x30, Berlin, "", 1, 2, 20),
    (0x31, 0x31, Berlin, "v", 1, 2_600, 22),
    (0x32, 0x34, Berlin, "", 1, 2, 20),
    (0x35, 0x35, Berlin, "o", 1, 3, 20),
    (0x36, 0x36, Berlin, "", 1, 2, 20),
    (0x37, 0x37, Berlin, "ool", 0, 3_000, 20),
    (0x38, 0x38, Berlin, "", 1, 2, 20),
    (0x39, 0x39, Berlin, "ool", 0, 3_000, 20),
    (0x3a, 0x3a, Berlin, "", 1, 2, 20),
    (0x3b, 0x3b, Berlin, "v", 1, 2_600, 20),
    (0x3c, 0x3c, Berlin, "vool", 0, 5_000, 20),
    (0x3d, 0x3d, Berlin, "", 1, 2, 20),
    (0x3e, 0x3e, Berlin, "ool", 0, 3_000, 20),
    (0x3f, 0x40, Berlin, "v", 1, 2_600, 20),
    (0x41, 0x45, Berlin, "", 1, 2, 20),
    (0x46, 0x47, Berlin, "", 1, 5, 25),
    (0x48, 0x48, London, "", 1, 2, 25),
    (0x49, 0x49, Cancun, "v", 1, 3, 20),
    (0x4a, 0x4a, Cancun, "", 1, 2, 20),
    (0x4b, 0x4b, Amsterdam, "", 1, 2, 20),
    (0x50, 0x50, Berlin, "v", 0, 2, 10),
    (0x51, 0x51, Berlin, "o", 1, 1_000, 10),
    (0x52, 0x53, Berlin, "ov", 0, 1_000, 10),
    (0x54, 0x54, Berlin, "o", 1, 2_100, 12),
    (0x55, 0x55, Berlin, "ov", 0, 22_100, 12),
    (0x56, 0x56, Berlin, "", 0, 8, 10),
    (0x57, 0x57, Berlin, "v", 0, 10, 10),
    (0x58, 0x5a, Berlin, "", 1, 2, 10),
    (0x5b, 0x5b, Berlin, "", 0, 1, 10),
    (0x5c, 0x5c, Cancun, "o", 1, 100, 20),
    (0x5d, 0x5d, Cancun, "ov", 0, 100, 20),
    (0x5e, 0x5e, Cancun, "ool", 0, 3_000, 20),
    (0x5f, 0x5f, Shanghai, "", 1, 2, 10),
    (0x60, 0x8f, Berlin, "", 1, 3, 10),
    (0x90, 0x9f, Berlin, "", 0, 3, 10),
    (0xa0, 0xa0, Berlin, "ol", 0, 20_000, 10),
    (0xa1, 0xa1, Berlin, "olv", 0, 20_000, 10),
    (0xa2, 0xa2, Berlin, "olvv", 0, 20_000, 10),
    (0xa3, 0xa3, Berlin, "olvvv", 0, 20_000, 10),
    (0xa4, 0xa4, Berlin, "olvvvv", 0, 20_000, 10),
    (0xe6, 0xe6, Amsterdam, "", 1, 3, 15),
    (0xe7, 0xe8, Amsterdam, "", 0, 3, 15),
    (0xf0, 0xf0, Berlin, "vol", 1, 32_000, 18),
    (0xf1, 0xf1, Berlin, "vvvolol", 1, 10_000, 13),
    (0xf2, 0xf2, Berlin, "vvvolol", 1, 10_000, 10),
    (0xf3, 0xf3, Berlin, "ol", 0, 0, 1),
    (0xf4, 0xf4, Berlin, "vvolol", 1, 3_000, 13),
    (0xf5, 0xf5, Berlin, "volv", 1, 32_000, 18),
    (0xfa, 0xfa, Berlin, "vvolol", 1, 3_000, 13),
    (0xfd, 0xfd, Berlin, "ol", 0, 0, 1),
    (0xff, 0xff, Berlin, "v", 0, 5_000, 11),
];

/// Those of `fork`, each with its weight.
pub(super) fn of(fork: Fork) -> impl Iterator<Item = (u64, Instruction)> {
    RUNS.iter().filter(move |run| run.2 <= fork).flat_map(
        |&(first, last, _, operands, results, gas, weight)| {
            (first..=last).map(move |opcode| (weight, Instruction { opcode, operands, results, gas }))
        },
    )
}

/// How deep into the stack DUPN, SWAPN or EXCHANGE reaches with `immediate`, unless EIP-8024 forbids that byte.
pub(super) fn reach(opcode: u8, immediate: u8) -> Option<usize> {
    let (row, column) = (usize::from(immediate ^ 143) / 16, usize::from(immediate ^ 143) % 16);
    match (opcode, immediate) {
        (0xe8, 82..=127) | (_, 91..=127) => None,
        (0xe8, _) => Some(1 + if row < column { column + 1 } else { 29 - row }),
        _ => Some(usize::from(immediate.wrapping_add(145)) + usize::from(opcode == 0xe7)),
    }
}
