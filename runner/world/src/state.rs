//! A world's accounts, code and storage.
//!
//! Every account is computed from its index. A world of any size therefore takes the same memory, and its accounts
//! can be generated in any order and on any number of threads.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use reprise_shared::world::{WorldSize, WorldSpec};

use crate::{
    code::{Code, CodeWriter, UnknownInstruction},
    contract::{Contract, FIRST_NONCE},
    geas,
    interpreter::{self, FACTORY_CODE, FIXED_SLOTS},
    random::Random,
    values,
};

/// The balance of an account that holds only ETH, in wei.
const ACCOUNT_BALANCE: U256 = U256::ONE;

/// One account of a world.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Account {
    /// The account's address.
    pub address: Address,
    /// The account's nonce.
    pub nonce: u64,
    /// The balance in wei.
    pub balance: U256,
    /// The bytecode, which is empty if the account holds only ETH.
    pub code: Bytes,
    /// The number of non-empty storage slots.
    pub slot_count: u32,
    /// Whether the storage values are random. They are in a large state, which is never installed by transactions
    /// and so need not match what the interpreter writes.
    has_random_values: bool,
}

impl Account {
    /// Returns the key and the value of each storage slot. No value is 0.
    pub fn storage(&self) -> impl ExactSizeIterator<Item = (B256, U256)> + use<> {
        let account = self.clone();
        (0..self.slot_count).map(move |index| (slot_key(index), account.slot_value(index)))
    }

    /// Returns the value of the storage slot whose key is [`slot_key`] of `index`.
    pub fn slot_value(&self, index: u32) -> U256 {
        let address = U256::from_be_slice(self.address.as_slice());
        if self.has_random_values {
            return values::slot_value(address.as_limbs()[0], index);
        }
        // This is the value that the interpreter's first write leaves, so a genesis and an installed world are
        // equal.
        (U256::from_be_bytes(slot_key(index).0) >> 96) ^ address
    }
}

/// Returns the key of a contract's storage slot `index`: the index itself for a fixed slot, and a hash for a
/// mapping slot.
pub fn slot_key(index: u32) -> B256 {
    let plain = B256::from(U256::from(index));
    if index < FIXED_SLOTS { plain } else { keccak256([plain.0, [0; 32]].as_flattened()) }
}

/// A [`WorldSpec`] together with the address of its factory, from which all other addresses are derived.
#[derive(Clone, Debug)]
pub struct World {
    spec: WorldSpec,
    factory: Address,
    clone_factory: Address,
    interpreter: Vec<u8>,
    writer: CodeWriter,
}

impl World {
    /// Creates the world whose factory is at `factory`.
    ///
    /// For a genesis, any address will do. To install the world by transactions, the address must be that of a
    /// contract created with [`Self::factory_init_code`].
    ///
    /// # Errors
    /// Fails if the spec's mix of instructions names an instruction that the EVM does not have.
    pub fn new(spec: WorldSpec, factory: Address) -> Result<Self, UnknownInstruction> {
        let clone_factory = factory.create(FIRST_NONCE.into());
        let writer = CodeWriter::new(&spec.instructions)?;
        Ok(Self {
            spec,
            factory,
            clone_factory,
            interpreter: interpreter::code(factory, clone_factory),
            writer,
        })
    }

    /// Returns the init code of the factory, which creates the world's other contracts.
    pub fn factory_init_code() -> Bytes {
        geas::init_code(&FACTORY_CODE)
    }

    /// Returns this world with other counts. If [`WorldSize::code_divisor`] is unchanged, the larger of the two
    /// worlds contains every account and storage slot of the smaller.
    #[must_use]
    pub fn resized(&self, size: WorldSize) -> Self {
        Self { spec: self.spec.resized(size), ..self.clone() }
    }

    /// Returns this world with its factory at another address.
    #[must_use]
    pub fn moved_to(&self, factory: Address) -> Self {
        let clone_factory = factory.create(FIRST_NONCE.into());
        Self {
            factory,
            clone_factory,
            interpreter: interpreter::code(factory, clone_factory),
            ..self.clone()
        }
    }

    /// Returns a hash of all that decides the contracts' bytecode, apart from the factory's address. Worlds with
    /// the same fingerprint differ only in their counts, so they can share a factory.
    pub fn fingerprint(&self) -> B256 {
        let WorldSpec { size, instructions, code_sizes, seed, .. } = &self.spec;
        let mut bytes = interpreter::code(Address::ZERO, Address::ZERO);
        bytes.extend(
            [*seed, size.code_divisor].iter().chain(code_sizes).flat_map(|number| number.to_be_bytes()),
        );
        for (name, weight) in instructions {
            bytes.extend(name.bytes().chain(weight.to_be_bytes()));
        }
        keccak256(bytes)
    }

    /// Returns the spec that the world was made from.
    pub fn spec(&self) -> &WorldSpec {
        &self.spec
    }

    /// Returns the counts of contracts, storage slots and accounts.
    pub fn size(&self) -> WorldSize {
        self.spec.size
    }

    /// Returns the address of the factory that creates the distinct contracts.
    pub fn factory(&self) -> Address {
        self.factory
    }

    /// Returns the address of the factory that creates the clones.
    pub fn clone_factory(&self) -> Address {
        self.clone_factory
    }

    /// Returns the address of `contract`.
    pub fn contract_address(&self, contract: Contract) -> Address {
        self.factory_of(contract).create(contract.creation_nonce().into())
    }

    /// Returns the address of the plain account `index`. A plain account holds only ETH.
    pub fn account_address(&self, index: u32) -> Address {
        let mut word = [0; 32];
        word[..20].copy_from_slice(self.factory.as_slice());
        word[28..].copy_from_slice(&index.to_be_bytes());
        Address::from_word(keccak256(word))
    }

    /// Returns the bytecode of `contract`.
    pub fn code(&self, contract: Contract) -> Bytes {
        self.write_code(contract.code_index(), self.code_size(contract)).bytes.into()
    }

    /// Returns the nonce and the balance of the plain account `index`.
    pub fn nonce_and_balance(&self, index: u32) -> (u64, U256) {
        match self.spec.layout {
            Some(_) => values::nonce_and_balance(self.spec.seed, index),
            None => (0, ACCOUNT_BALANCE),
        }
    }

    /// Returns the number of storage slots of `contract`.
    pub fn slot_count(&self, contract: Contract) -> u32 {
        match (&self.spec.layout, contract) {
            (Some(layout), Contract::Distinct(index)) => {
                layout.slots_of_distinct(index.into(), self.size().hot_contracts)
            }
            (Some(layout), Contract::Clone(index)) => layout.slots_of_clone(index.into()),
            (None, _) if self.is_hot(contract) => FIXED_SLOTS + self.mapping_slots(),
            (None, _) => FIXED_SLOTS,
        }
    }

    /// Returns the number of mapping slots of each hot contract. In a world with a layout, this is a lower bound.
    pub fn mapping_slots(&self) -> u32 {
        (self.size().slots / self.size().hot_contracts) as u32
    }

    /// Returns the number of accounts that [`Self::accounts`] yields.
    pub fn account_count(&self) -> u64 {
        self.spec.counts().accounts
    }

    /// Yields the whole state: the two factories, the distinct contracts, the clones, and then the plain accounts.
    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        (0..).map_while(|index| self.account(index))
    }

    /// Returns the account at `index` in the order of [`Self::accounts`].
    pub fn account(&self, index: u64) -> Option<Account> {
        let size = self.size();
        let factory_account = |address, created: u64| Account {
            address,
            nonce: u64::from(FIRST_NONCE) + created,
            code: Bytes::from_static(&FACTORY_CODE),
            ..Account::default()
        };
        let first_contract = 2;
        let first_clone = first_contract + self.spec.distinct_contracts();
        let first_plain = first_clone + size.clones;
        Some(match index {
            0 => factory_account(self.factory, 1 + self.spec.distinct_contracts()),
            1 => factory_account(self.clone_factory, size.clones),
            _ if index < first_clone => {
                self.contract_account(Contract::Distinct((index - first_contract) as u32))
            }
            _ if index < first_plain => self.contract_account(Contract::Clone((index - first_clone) as u32)),
            _ if index - first_plain < size.accounts => {
                let index = (index - first_plain) as u32;
                let (nonce, balance) = self.nonce_and_balance(index);
                Account { address: self.account_address(index), nonce, balance, ..Account::default() }
            }
            _ => return None,
        })
    }

    fn contract_account(&self, contract: Contract) -> Account {
        Account {
            address: self.contract_address(contract),
            nonce: FIRST_NONCE.into(),
            balance: U256::ZERO,
            code: self.code(contract),
            slot_count: self.slot_count(contract),
            has_random_values: self.spec.layout.is_some(),
        }
    }

    pub(crate) fn factory_of(&self, contract: Contract) -> Address {
        if matches!(contract, Contract::Clone(_)) { self.clone_factory } else { self.factory }
    }

    /// Returns whether every block calls `contract`.
    pub(crate) fn is_hot(&self, contract: Contract) -> bool {
        matches!(contract, Contract::Distinct(index) if u64::from(index) < self.size().hot_contracts)
    }

    pub(crate) fn code_size(&self, contract: Contract) -> u64 {
        self.spec.code_size(contract.code_index().into())
    }

    /// Returns the mean gas of one instruction in the generated bytecode.
    pub(crate) fn gas_per_instruction(&self) -> f64 {
        self.write_code(0, WorldSize::MAX_CODE_SIZE).gas_per_instruction
    }

    fn write_code(&self, index: u32, size: u64) -> Code {
        self.writer.write(&self.interpreter, size as usize, Random::new(&[self.spec.seed, index.into()]))
    }
}
