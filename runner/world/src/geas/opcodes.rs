//! The instructions of the EVM, and the fork that brought each.

use std::{collections::BTreeMap, sync::LazyLock};

pub(super) const JUMP: u8 = 0x56;
pub(super) const JUMPI: u8 = 0x57;
pub(super) const JUMPDEST: u8 = 0x5b;
pub(super) const PUSH0: u8 = 0x5f;
pub(super) const PUSH32: u8 = 0x7f;
pub(super) const DUPN: u8 = 0xe6;
pub(super) const EXCHANGE: u8 = 0xe8;

pub(super) const DEFAULT_TARGET: &str = "osaka";
/// In order, but for the last, which parts from the others after Shanghai.
pub(super) const FORKS: [&str; 23] = [
    "frontier",
    "homestead",
    "tangerinewhistle",
    "eip150",
    "spuriousdragon",
    "eip158",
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
    "amsterdam",
    "tron",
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
    ("amsterdam", 0x4b, "slotnum"),
    ("frontier", 0x50, "pop mload mstore mstore8 sload sstore jump jumpi pc msize gas jumpdest"),
    ("cancun", 0x5c, "tload tstore mcopy"),
    ("shanghai", PUSH0, "push0"),
    ("frontier", 0xa0, "log0 log1 log2 log3 log4"),
    (
        "tron",
        0xd0,
        "calltoken tokenbalance calltokenvalue calltokenid iscontract freeze unfreeze freezeexpiretime",
    ),
    ("tron", 0xd8, "votewitness withdrawreward freezebalancev2 unfreezebalancev2 cancelallunfreezev2"),
    ("tron", 0xdd, "withdrawexpireunfreeze delegateresource undelegateresource"),
    ("amsterdam", DUPN, "dupn swapn exchange"),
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
    let target = if target == "tron" && fork != target { "shanghai" } else { target };
    FORKS.iter().skip_while(|known| **known != fork).any(|known| *known == target)
}

/// The byte after DUPN, SWAPN or EXCHANGE, by the draft of EIP-8024 that geas 0.3.3 follows. It skips the values that
/// are JUMPDEST and pushes.
pub(super) fn immediate(opcode: u8, positions: &[u8]) -> Result<u8, &'static str> {
    match (opcode, positions) {
        (EXCHANGE, &[n @ 1..=13, m @ ..=29]) if n < m && n + m <= 30 => {
            let cell = if m <= 16 { (n - 1) * 16 + m - 1 } else { (29 - m) * 16 + n - 1 };
            Ok(if cell < 80 { cell } else { cell + 48 })
        }
        (EXCHANGE, _) => {
            Err("two rising positions in brackets, the first from 1 to 13, and 30 at most together")
        }
        (_, &[depth @ 17..=107]) => Ok(depth - 17),
        (_, &[depth @ 108..=235]) => Ok(depth + 20),
        _ => Err("a depth from 17 to 235 in brackets"),
    }
}
