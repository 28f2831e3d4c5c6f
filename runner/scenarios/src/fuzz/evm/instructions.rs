//! The instructions that programs are drawn from, with their operands and weights.

use reprise_shared::{gas, rules::Fork};
use reprise_world::opcodes::{self, *};

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub(super) opcode: u8,
    /// One letter for each operand, from the top of the stack: `v` is any value, `o` an offset or a key, `l` a length.
    pub(super) operands: &'static str,
    /// How many items the instruction adds to the stack after it has taken its operands.
    pub(super) results: usize,
    /// Roughly what the instruction costs if it succeeds.
    pub(super) gas: u64,
}

/// The instructions that `fork` has, each with its weight.
pub(super) fn of(fork: Fork) -> impl Iterator<Item = (u64, Instruction)> {
    let is_drawn =
        move |opcode: &OpCode| first_fork(*opcode) <= fork && !matches!(opcode.get(), STOP | INVALID);
    opcodes::all().filter(is_drawn).map(|opcode| {
        let instruction = Instruction {
            opcode: opcode.get(),
            operands: operands(opcode),
            results: results(opcode),
            gas: usual_gas(opcode),
        };
        (weight(opcode), instruction)
    })
}

fn operands(opcode: OpCode) -> &'static str {
    match opcode.get() {
        CALLDATALOAD | MLOAD | SLOAD | TLOAD => "o",
        MSTORE | MSTORE8 | SSTORE | TSTORE => "ov",
        KECCAK256 | RETURN | REVERT => "ol",
        CALLDATACOPY | CODECOPY | RETURNDATACOPY | MCOPY => "ool",
        EXTCODECOPY => "vool",
        LOG0..=LOG4 => &"olvvvv"[..opcode.inputs().into()],
        CREATE => "vol",
        CREATE2 => "volv",
        CALL | CALLCODE => "vvvolol",
        DELEGATECALL | STATICCALL => "vvolol",
        // The program pushes a jump's target itself, and deepens the stack as far as a DUP or a SWAP reaches.
        JUMP | DUP1..=DUP16 | SWAP1..=SWAP16 => "",
        JUMPI => "v",
        _ => &"vvv"[..opcode.inputs().into()],
    }
}

fn results(opcode: OpCode) -> usize {
    match opcode.get() {
        DUP1..=DUP16 => 1,
        SWAP1..=SWAP16 => 0,
        _ => opcode.outputs().into(),
    }
}

/// What `opcode` costs with the memory and state that random operands usually reach. These figures decide where a
/// program ends, so changing one changes the programs of every seed.
fn usual_gas(opcode: OpCode) -> u64 {
    match opcode.get() {
        ADD | SUB | CHAINID => 5,
        EXP | SIGNEXTEND => 100,
        MLOAD | MSTORE | MSTORE8 => 1_000,
        SLOAD => gas::COLD_SLOT,
        BALANCE | EXTCODESIZE | EXTCODEHASH | BLOCKHASH => gas::COLD_ACCOUNT,
        KECCAK256 | CALLDATACOPY | CODECOPY | RETURNDATACOPY | MCOPY | DELEGATECALL | STATICCALL => 3_000,
        EXTCODECOPY | SELFDESTRUCT => 5_000,
        CALL | CALLCODE => 10_000,
        LOG0..=LOG4 => 20_000,
        SSTORE => gas::COLD_SLOT + gas::NEW_SLOT,
        CREATE | CREATE2 => gas::CREATE,
        _ => static_gas(opcode),
    }
}

/// How often `opcode` is drawn. Most have the weight 10.
fn weight(opcode: OpCode) -> u64 {
    match opcode.get() {
        RETURN | REVERT => 1,
        SELFDESTRUCT => 11,
        SLOAD | SSTORE => 12,
        CALL | DELEGATECALL | STATICCALL => 13,
        CLZ | KECCAK256 | DUPN | SWAPN | EXCHANGE => 15,
        CREATE | CREATE2 => 18,
        BALANCE => 22,
        CHAINID | SELFBALANCE | BASEFEE => 25,
        ADDRESS | ORIGIN..=GASLIMIT | BLOBHASH | BLOBBASEFEE | SLOTNUM | TLOAD | TSTORE | MCOPY => 20,
        _ => 10,
    }
}

/// How deep into the stack DUPN, SWAPN or EXCHANGE reaches with `immediate`, by the decoding rules of EIP-8024. Returns
/// `None` if the EIP forbids that byte.
pub(super) fn reach(opcode: u8, immediate: u8) -> Option<usize> {
    let row = usize::from(immediate ^ 143) / 16;
    let column = usize::from(immediate ^ 143) % 16;
    match (opcode, immediate) {
        (EXCHANGE, 82..=127) | (_, 91..=127) => None,
        (EXCHANGE, _) => Some(1 + if row < column { column + 1 } else { 29 - row }),
        _ => Some(usize::from(immediate.wrapping_add(145)) + usize::from(opcode == SWAPN)),
    }
}

#[cfg(test)]
mod tests {
    use alloy_primitives::hex;
    use reprise_shared::rules::EVM_FORKS;
    use sha2::{Digest, Sha256};

    use super::*;

    /// The programs of a seed depend on this table, so an upgrade of revm's opcode table must not change it.
    #[test]
    fn every_fork_has_the_same_instructions_in_every_release() {
        let mut table = String::new();
        for fork in EVM_FORKS {
            for (weight, Instruction { opcode, operands, results, gas }) in of(fork) {
                table += &format!("{fork} {opcode} {operands} {results} {gas} {weight}\n");
            }
        }
        assert_eq!(
            hex::encode(Sha256::digest(table)),
            "93e499076d314a44f5db9e45fb43a6341b25327c26fad85a3e8bdbbbf7074422"
        );
    }
}
