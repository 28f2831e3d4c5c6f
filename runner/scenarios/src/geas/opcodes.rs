//! The instructions of the EVM, and the fork that brought each.

use std::{collections::BTreeMap, sync::LazyLock};

pub(super) const JUMP: u8 = 0x56;
pub(super) const JUMPI: u8 = 0x57;
pub(super) const JUMPDEST: u8 = 0x5b;
pub(super) const PUSH0: u8 = 0x5f;
pub(super) const PUSH32: u8 = 0x7f;

/// In order. The last is the default target.
pub(super) const FORKS: [&str; 19] = [
    "frontier",
    "homestead",
    "tangerinewhistle",
    "spuriousdragon",
    "byzantium",
    "constantinople",
    "petersburg",
    "istanbul",
    "muirglacier",
    "berlin",
    "london",
    "arrowglacier",
    "grayglacier",
    "merge",
    "paris",
    "shanghai",
    "cancun",
    "prague",
    "osaka",
];

/// A fork, an opcode, and the names of that one and those after it. A slash joins the names of one opcode.
const RUNS: &[(&str, u8, &str)] = &[
    ("frontier", 0x00, "stop add mul sub div sdiv mod smod addmod mulmod exp signextend"),
    ("frontier", 0x10, "lt gt slt sgt eq iszero and or xor not byte"),
    ("constantinople", 0x1b, "shl shr sar"),
    ("osaka", 0x1e, "clz"),
    ("frontier", 0x20, "keccak256/sha3"),
    ("frontier", 0x30, "address balance origin caller callvalue calldataload calldatasize calldatacopy"),
    ("frontier", 0x38, "codesize codecopy gasprice extcodesize extcodecopy"),
    ("byzantium", 0x3d, "returndatasize returndatacopy"),
    ("constantinople", 0x3f, "extcodehash"),
    ("frontier", 0x40, "blockhash coinbase timestamp number random/prevrandao/difficulty gaslimit"),
    ("istanbul", 0x46, "chainid selfbalance"),
    ("london", 0x48, "basefee"),
    ("cancun", 0x49, "blobhash blobbasefee"),
    ("frontier", 0x50, "pop mload mstore mstore8 sload sstore jump jumpi pc msize gas jumpdest"),
    ("cancun", 0x5c, "tload tstore mcopy"),
    ("shanghai", PUSH0, "push0"),
    ("frontier", 0xa0, "log0 log1 log2 log3 log4"),
    ("frontier", 0xf0, "create call callcode return"),
    ("homestead", 0xf4, "delegatecall"),
    ("constantinople", 0xf5, "create2"),
    ("byzantium", 0xfa, "staticcall"),
    ("byzantium", 0xfd, "revert"),
    ("frontier", 0xfe, "invalid sendall/selfdestruct"),
];

/// Each name in lower case, with its opcode and its first fork.
pub(super) static INSTRUCTIONS: LazyLock<BTreeMap<String, (u8, &str)>> = LazyLock::new(|| {
    let mut all = BTreeMap::new();
    for (fork, first, run) in RUNS {
        for (names, opcode) in run.split(' ').zip(*first..=u8::MAX) {
            all.extend(names.split('/').map(|name| (name.to_owned(), (opcode, *fork))));
        }
    }
    for (family, before, count) in [("push", PUSH0, 32), ("dup", PUSH32, 16), ("swap", 0x8f, 16)] {
        all.extend((1..=count).map(|number| (format!("{family}{number}"), (before + number, FORKS[0]))));
    }
    all
});

/// Whether `target` is `fork` or comes after it.
pub(super) fn includes(target: &str, fork: &str) -> bool {
    FORKS.iter().skip_while(|known| **known != fork).any(|known| *known == target)
}
