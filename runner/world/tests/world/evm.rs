//! An in-memory chain on revm that reports what each transaction did.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256, Bytes, TxKind, U256};
use reprise_shared::rules::{ChainRules, GasSchedule};
use reprise_world::{Account, Envelope, GasProbe, Prices, Transaction, World, opcodes};
use revm::{
    Context, DatabaseCommit, DatabaseRef, InspectEvm, Inspector, MainBuilder, MainContext,
    context::{
        CfgEnv, ContextTr, TxEnv,
        result::ExecutionResult,
        transaction::{Authorization, RecoveredAuthority, RecoveredAuthorization},
    },
    context_interface::either::Either,
    database::{CacheDB, EmptyDB},
    interpreter::{
        CallInputs, CallOutcome, CreateInputs, CreateOutcome, Interpreter, interpreter_types::Jumps,
    },
    primitives::hardfork::SpecId,
    state::{AccountInfo, Bytecode, EvmState},
};

pub(crate) const RULES: ChainRules = ChainRules::osaka(60_000_000);
pub(crate) const FACTORY: Address = Address::repeat_byte(0xf0);
pub(crate) const PAYER: Address = Address::repeat_byte(0xaa);
/// The address of the last precompile.
const LAST_PRECOMPILE: u64 = 0x100;

/// A call or a creation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frame {
    pub(crate) depth: usize,
    pub(crate) from: Address,
    /// The account whose code the frame runs, or `None` for a creation.
    pub(crate) to: Option<Address>,
    pub(crate) moves_value: bool,
    pub(crate) succeeded: bool,
    /// Kept for precompiles only.
    pub(crate) input: Bytes,
    pub(crate) output_bytes: usize,
}

impl Frame {
    pub(crate) fn precompile(&self) -> Option<u64> {
        let number = U256::from_be_slice(self.to?.as_slice());
        (number <= U256::from(LAST_PRECOMPILE)).then(|| number.to())
    }
}

#[derive(Debug)]
pub(crate) struct Trace {
    /// How often each opcode was executed.
    pub(crate) opcodes: [u64; 256],
    pub(crate) frames: Vec<Frame>,
    open: Vec<usize>,
}

impl Trace {
    fn enter(&mut self, frame: Frame) {
        self.frames.push(Frame { depth: self.open.len(), ..frame });
        self.open.push(self.frames.len() - 1);
    }

    fn leave(&mut self, succeeded: bool, output_bytes: usize) {
        let frame = &mut self.frames[self.open.pop().unwrap()];
        frame.succeeded = succeeded;
        frame.output_bytes = output_bytes;
    }

    pub(crate) fn hashes(&self) -> u64 {
        self.opcodes[usize::from(opcodes::KECCAK256)]
    }

    pub(crate) fn stores(&self) -> u64 {
        self.opcodes[usize::from(opcodes::SSTORE)]
    }
}

impl<C: ContextTr> Inspector<C> for Trace {
    fn step(&mut self, interpreter: &mut Interpreter, _: &mut C) {
        self.opcodes[interpreter.bytecode.opcode() as usize] += 1;
    }

    fn call(&mut self, context: &mut C, inputs: &mut CallInputs) -> Option<CallOutcome> {
        let mut frame = Frame {
            from: inputs.caller,
            to: Some(inputs.bytecode_address),
            moves_value: inputs.transfers_value(),
            ..Frame::default()
        };
        if frame.precompile().is_some() {
            frame.input = inputs.input.bytes(context);
        }
        self.enter(frame);
        None
    }

    fn call_end(&mut self, _: &mut C, _: &CallInputs, outcome: &mut CallOutcome) {
        self.leave(outcome.result.is_ok(), outcome.result.output.len());
    }

    fn create(&mut self, _: &mut C, inputs: &mut CreateInputs) -> Option<CreateOutcome> {
        self.enter(Frame { from: inputs.caller(), ..Frame::default() });
        None
    }

    fn create_end(&mut self, _: &mut C, _: &CreateInputs, outcome: &mut CreateOutcome) {
        self.leave(outcome.result.is_ok(), outcome.result.output.len());
    }
}

/// What one transaction did.
#[derive(Debug)]
pub(crate) struct Executed {
    pub(crate) sender: Address,
    pub(crate) transaction: Transaction,
    pub(crate) result: ExecutionResult,
    pub(crate) trace: Trace,
    /// Each account that the transaction loaded, in its state afterwards.
    pub(crate) after: EvmState,
    /// Those of these accounts that existed before, in their state at that time.
    pub(crate) before: BTreeMap<Address, AccountInfo>,
}

/// Returns a stand-in address for an authority, since the tests derive no keys.
pub(crate) fn authority_address(authority: B256) -> Address {
    Address::from_word(authority)
}

#[derive(Debug, Default)]
pub(crate) struct Chain {
    pub(crate) state: CacheDB<EmptyDB>,
}

impl Chain {
    /// Creates a chain with `accounts` and a funded [`PAYER`].
    pub(crate) fn with(accounts: impl IntoIterator<Item = Account>) -> Self {
        let mut chain = Self::default();
        chain.fund(PAYER);
        for account in accounts {
            let code = Bytecode::new_raw(account.code.clone());
            let info = AccountInfo::from_balance(account.balance).with_nonce(account.nonce).with_code(code);
            chain.state.insert_account_info(account.address, info);
            for (key, value) in account.storage() {
                chain.state.insert_account_storage(account.address, key.into(), value).unwrap();
            }
        }
        chain
    }

    pub(crate) fn fund(&mut self, wallet: Address) {
        self.state.insert_account_info(wallet, AccountInfo::from_balance(U256::from(u128::MAX)));
    }

    pub(crate) fn account(&self, address: Address) -> Option<AccountInfo> {
        self.state.basic_ref(address).unwrap().filter(|info| !info.is_empty())
    }

    pub(crate) fn slot(&self, address: Address, key: B256) -> U256 {
        self.state.storage_ref(address, key.into()).unwrap()
    }

    /// Executes `transaction`, and changes nothing.
    pub(crate) fn call(&self, sender: Address, transaction: &Transaction) -> Executed {
        let authorization_list = match &transaction.envelope {
            Envelope::SetCode(list) => {
                list.iter().map(|unsigned| Either::Right(recovered(unsigned))).collect()
            }
            _ => Vec::new(),
        };
        let tx = TxEnv {
            tx_type: match transaction.envelope {
                Envelope::Legacy => 0,
                Envelope::AccessList => 1,
                Envelope::DynamicFee => 2,
                Envelope::SetCode(_) => 4,
            },
            caller: sender,
            nonce: self.account(sender).unwrap().nonce,
            kind: transaction.to.map_or(TxKind::Create, TxKind::Call),
            value: transaction.value,
            data: transaction.data.clone().into(),
            gas_limit: transaction.gas,
            gas_price: 1,
            gas_priority_fee: Some(1),
            authorization_list,
            ..TxEnv::default()
        };
        let mut trace = Trace { opcodes: [0; 256], frames: Vec::new(), open: Vec::new() };
        let context =
            Context::mainnet().with_ref_db(&self.state).with_cfg(CfgEnv::new_with_spec(SpecId::OSAKA));
        let outcome = context.build_mainnet_with_inspector(&mut trace).inspect_tx(tx);
        let outcome =
            outcome.unwrap_or_else(|error| panic!("no node would take it: {error}, in {transaction:?}"));
        let existing = |address: &Address| Some((*address, self.account(*address)?));
        let before = outcome.state.keys().filter_map(existing).collect();
        Executed {
            sender,
            transaction: transaction.clone(),
            result: outcome.result,
            trace,
            after: outcome.state,
            before,
        }
    }

    pub(crate) fn execute(&mut self, sender: Address, transaction: &Transaction) -> Executed {
        let executed = self.call(sender, transaction);
        self.state.commit(executed.after.clone());
        executed
    }

    pub(crate) fn probe_gas(&self, probe: &GasProbe) -> u64 {
        probe.gas(self.call(PAYER, probe.call()).result.output().unwrap()).unwrap()
    }

    pub(crate) fn prices(&self, world: &World) -> Prices {
        let gas: Vec<_> = Prices::probes(world).iter().map(|probe| self.probe_gas(probe)).collect();
        Prices::new(GasSchedule::OSAKA, &gas)
    }
}

fn recovered(unsigned: &reprise_world::Authorization) -> RecoveredAuthorization {
    let authorization =
        Authorization { chain_id: U256::ZERO, address: unsigned.delegate, nonce: unsigned.nonce };
    RecoveredAuthorization::new_unchecked(
        authorization,
        RecoveredAuthority::Valid(authority_address(unsigned.authority)),
    )
}
