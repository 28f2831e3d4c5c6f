//! The instructions of the EVM. Their names, numbers and stack effects are revm's. This adds what its table lacks.

use reprise_shared::{gas, rules::Fork};
pub use revm_bytecode::opcode::*;

/// Every instruction of the latest fork, in the order of their opcodes.
pub fn all() -> impl Iterator<Item = OpCode> {
    (0..=u8::MAX).filter_map(OpCode::new)
}

/// The instruction that is called `name`, in any case. `PREVRANDAO` and `SHA3` are known beside revm's names.
pub fn by_name(name: &str) -> Option<OpCode> {
    const OTHER_NAMES: [(&str, u8); 2] = [("PREVRANDAO", DIFFICULTY), ("SHA3", KECCAK256)];
    match OTHER_NAMES.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)) {
        Some((_, opcode)) => OpCode::new(*opcode),
        None => all().find(|opcode| opcode.as_str().eq_ignore_ascii_case(name)),
    }
}

/// Returns the fork that introduced `opcode`.
pub fn first_fork(opcode: OpCode) -> Fork {
    match opcode.get() {
        DELEGATECALL => Fork::Homestead,
        RETURNDATASIZE | RETURNDATACOPY | STATICCALL | REVERT => Fork::Byzantium,
        SHL | SHR | SAR | EXTCODEHASH | CREATE2 => Fork::Constantinople,
        CHAINID | SELFBALANCE => Fork::Istanbul,
        BASEFEE => Fork::London,
        PUSH0 => Fork::Shanghai,
        BLOBHASH | BLOBBASEFEE | TLOAD | TSTORE | MCOPY => Fork::Cancun,
        CLZ => Fork::Osaka,
        SLOTNUM | DUPN | SWAPN | EXCHANGE => Fork::Amsterdam,
        _ => Fork::Frontier,
    }
}

/// Returns the gas of `opcode`, not counting memory expansion or charges for the length of its input.
///
/// It is 0 for the instructions that access accounts or storage, whose price depends on the fork and on the state.
pub fn static_gas(opcode: OpCode) -> u64 {
    // The tiers have their names from the Yellow Paper.
    const BASE: u64 = 2;
    const VERY_LOW: u64 = 3;
    const LOW: u64 = 5;
    const MID: u64 = 8;
    const HIGH: u64 = 10;
    match opcode.get() {
        JUMPDEST => 1,
        ADDRESS | ORIGIN | CALLER | CALLVALUE | CALLDATASIZE | CODESIZE | GASPRICE | RETURNDATASIZE => BASE,
        COINBASE | TIMESTAMP | NUMBER | DIFFICULTY | GASLIMIT | CHAINID | BASEFEE | BLOBBASEFEE | SLOTNUM => {
            BASE
        }
        POP | PC | MSIZE | GAS | PUSH0 => BASE,
        ADD | SUB | LT | GT | SLT | SGT | EQ | ISZERO | AND | OR | XOR | NOT | BYTE | SHL | SHR | SAR => {
            VERY_LOW
        }
        CALLDATALOAD | CALLDATACOPY | CODECOPY | RETURNDATACOPY | BLOBHASH => VERY_LOW,
        MLOAD | MSTORE | MSTORE8 | MCOPY => VERY_LOW,
        PUSH1..=PUSH32 | DUP1..=DUP16 | SWAP1..=SWAP16 | DUPN | SWAPN | EXCHANGE => VERY_LOW,
        MUL | DIV | SDIV | MOD | SMOD | SIGNEXTEND | CLZ | SELFBALANCE => LOW,
        ADDMOD | MULMOD | JUMP => MID,
        EXP | JUMPI => HIGH,
        BLOCKHASH => 20,
        KECCAK256 => 30,
        TLOAD | TSTORE => 100,
        log @ LOG0..=LOG4 => gas::log(u64::from(log - LOG0), 0),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use revm::{
        Context, ExecuteEvm, MainBuilder, MainContext,
        bytecode::Bytecode,
        context::{
            CfgEnv, TxEnv,
            result::{ExecutionResult, HaltReason},
        },
        database::{BENCH_CALLER, BENCH_TARGET, BenchmarkDB},
        primitives::hardfork::SpecId,
    };

    use super::*;

    /// revm has no Constantinople, which Petersburg replaced in the block that brought both.
    const SPECS: [(Fork, SpecId); 15] = [
        (Fork::Frontier, SpecId::FRONTIER),
        (Fork::Homestead, SpecId::HOMESTEAD),
        (Fork::Tangerine, SpecId::TANGERINE),
        (Fork::SpuriousDragon, SpecId::SPURIOUS_DRAGON),
        (Fork::Byzantium, SpecId::BYZANTIUM),
        (Fork::Petersburg, SpecId::PETERSBURG),
        (Fork::Istanbul, SpecId::ISTANBUL),
        (Fork::Berlin, SpecId::BERLIN),
        (Fork::London, SpecId::LONDON),
        (Fork::Paris, SpecId::MERGE),
        (Fork::Shanghai, SpecId::SHANGHAI),
        (Fork::Cancun, SpecId::CANCUN),
        (Fork::Prague, SpecId::PRAGUE),
        (Fork::Osaka, SpecId::OSAKA),
        (Fork::Amsterdam, SpecId::AMSTERDAM),
    ];
    /// More than any instruction takes with an immediate of zero.
    const STACK_DEPTH: usize = 200;

    fn execute(code: &[u8], spec: SpecId) -> ExecutionResult {
        let database = BenchmarkDB::new_bytecode(Bytecode::new_legacy(code.to_vec().into()));
        let context = Context::mainnet().with_db(database).with_cfg(CfgEnv::new_with_spec(spec));
        let tx = TxEnv::builder().caller(BENCH_CALLER).to(BENCH_TARGET).gas_limit(1_000_000).build_fill();
        context.build_mainnet().transact_one(tx).unwrap()
    }

    /// Pays for a word of memory, fills the stack with zeros, and gives a jump the instruction after it as its target.
    fn preparation(opcode: OpCode) -> Vec<u8> {
        let mut code = vec![PUSH1, 0, MLOAD];
        code.extend([DUP1; STACK_DEPTH]);
        if matches!(opcode.get(), JUMP | JUMPI) {
            let target = code.len() + 3;
            code.extend([PUSH1, u8::try_from(target).unwrap()]);
        }
        code
    }

    fn program(opcode: OpCode) -> Vec<u8> {
        let mut code = preparation(opcode);
        code.push(opcode.get());
        code.extend(vec![0; opcode.info().immediate_size().into()]);
        code.push(JUMPDEST);
        code
    }

    #[test]
    fn revm_runs_each_instruction_from_its_first_fork_on_and_not_before() {
        for opcode in all() {
            for (fork, spec) in SPECS {
                let is_refused = matches!(
                    execute(&program(opcode), spec),
                    ExecutionResult::Halt {
                        reason: HaltReason::NotActivated | HaltReason::OpcodeNotFound,
                        ..
                    }
                );
                assert_eq!(is_refused, fork < first_fork(opcode), "{opcode} under {fork}");
            }
        }
    }

    #[test]
    fn revm_charges_the_static_gas_under_every_fork() {
        for opcode in all().filter(|opcode| static_gas(*opcode) > 0) {
            for (fork, spec) in SPECS.into_iter().filter(|(fork, _)| *fork >= first_fork(opcode)) {
                let with = execute(&program(opcode), spec);
                let without = execute(&[preparation(opcode), vec![JUMPDEST]].concat(), spec);
                assert!(with.is_success(), "{opcode} under {fork}: {with:?}");
                assert_eq!(
                    with.tx_gas_used() - without.tx_gas_used(),
                    static_gas(opcode),
                    "{opcode} under {fork}"
                );
            }
        }
    }

    #[test]
    fn only_instructions_that_access_state_or_end_a_call_have_no_static_gas() {
        let free: Vec<_> = all().filter(|opcode| static_gas(*opcode) == 0).map(OpCode::as_str).collect();
        assert_eq!(
            free.join(" "),
            "STOP BALANCE EXTCODESIZE EXTCODECOPY EXTCODEHASH SLOAD SSTORE CREATE CALL CALLCODE RETURN \
             DELEGATECALL CREATE2 STATICCALL REVERT INVALID SELFDESTRUCT"
        );
    }

    #[test]
    fn names_are_found_in_any_case() {
        assert_eq!(by_name("mStore8"), Some(OpCode::MSTORE8));
        assert_eq!(by_name("prevrandao"), Some(OpCode::DIFFICULTY));
        assert_eq!(by_name("push33"), None);
    }
}
