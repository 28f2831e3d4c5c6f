//! The instructions and targets that geas knows: Ethereum's, some other names for them, and Tron's.

use std::{collections::BTreeMap, fmt, sync::LazyLock};

use reprise_shared::rules::{Fork, fork_named};

use crate::opcodes::{self, EXCHANGE, OpCode};

/// The names that `#pragma target` accepts.
pub(super) const TARGET_NAMES: [&str; 23] = [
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
    TRON,
];
const TRON: &str = "tron";

/// Names that geas accepts beside revm's.
const ALIASES: [(&str, OpCode); 4] = [
    ("sha3", OpCode::KECCAK256),
    ("random", OpCode::DIFFICULTY),
    ("prevrandao", OpCode::DIFFICULTY),
    ("sendall", OpCode::SELFDESTRUCT),
];

/// The opcode of the first of [`TRON_INSTRUCTIONS`]. The others follow it in order.
const FIRST_TRON_OPCODE: u8 = 0xd0;
const TRON_INSTRUCTIONS: [&str; 16] = [
    "calltoken",
    "tokenbalance",
    "calltokenvalue",
    "calltokenid",
    "iscontract",
    "freeze",
    "unfreeze",
    "freezeexpiretime",
    "votewitness",
    "withdrawreward",
    "freezebalancev2",
    "unfreezebalancev2",
    "cancelallunfreezev2",
    "withdrawexpireunfreeze",
    "delegateresource",
    "undelegateresource",
];

/// The set of instructions that a program is written for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Ethereum(Fork),
    /// Shanghai's instructions, and Tron's own.
    Tron,
}

impl Target {
    pub(super) const DEFAULT: Self = Self::Ethereum(Fork::Osaka);

    /// Returns the target called `name`, if that is one of [`TARGET_NAMES`].
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            TRON => Some(Self::Tron),
            _ if TARGET_NAMES.contains(&name) => fork_named(name).map(Self::Ethereum),
            _ => None,
        }
    }

    /// Returns whether this target has all the instructions of `other`.
    pub(super) fn includes(self, other: Self) -> bool {
        match (self, other) {
            (Self::Ethereum(fork), Self::Ethereum(other)) => other <= fork,
            (Self::Ethereum(_), Self::Tron) => false,
            (Self::Tron, Self::Ethereum(other)) => other <= Fork::Shanghai,
            (Self::Tron, Self::Tron) => true,
        }
    }

    pub(super) fn has_push0(self) -> bool {
        self.includes(Self::Ethereum(opcodes::first_fork(OpCode::PUSH0)))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Ethereum(fork) => f.write_str(&fork.name().to_lowercase()),
            Self::Tron => f.write_str(TRON),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub(super) opcode: u8,
    /// The first target that has the instruction.
    pub(super) since: Target,
}

/// Every instruction by its name in lower case.
pub(super) static INSTRUCTIONS: LazyLock<BTreeMap<String, Instruction>> = LazyLock::new(|| {
    let mut all = BTreeMap::new();
    for (name, opcode) in opcodes::all().map(|opcode| (opcode.as_str(), opcode)).chain(ALIASES) {
        let since = Target::Ethereum(opcodes::first_fork(opcode));
        all.insert(name.to_lowercase(), Instruction { opcode: opcode.get(), since });
    }
    for (name, opcode) in TRON_INSTRUCTIONS.into_iter().zip(FIRST_TRON_OPCODE..) {
        all.insert(name.to_owned(), Instruction { opcode, since: Target::Tron });
    }
    all
});

/// Encodes the immediate byte of `DUPN`, `SWAPN` or `EXCHANGE`, as in the draft of EIP-8024 that geas 0.3.3
/// follows. The encoding avoids the opcodes of `JUMPDEST` and the pushes. An error describes the arguments that are
/// expected.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_target_is_known_and_no_other() {
        for name in TARGET_NAMES {
            assert!(Target::named(name).is_some(), "{name}");
        }
        for name in ["dao", "bpo1", "Osaka"] {
            assert!(Target::named(name).is_none(), "{name}");
        }
    }
}
