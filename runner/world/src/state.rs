//! A world's accounts, code and storage.
//!
//! Every part follows from its number, so a world of any size takes the same memory, and its parts can be made in any
//! order and on any number of threads.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use reprise_shared::world::{WorldSize, WorldSpec};

use crate::{
    code::{Code, CodeWriter, UnknownInstruction},
    geas,
    kernel::{self, FOUNDER_CODE, OWN_SLOTS},
    random::Random,
    values,
};

/// A contract starts with this nonce (EIP-161), and so makes its first creation with it.
pub(crate) const FIRST_NONCE: u32 = 1;
/// The balance of an account that holds only ETH, in wei.
const ACCOUNT_BALANCE: U256 = U256::ONE;

/// One of a world's contracts, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Contract {
    /// One with a code of its own. The first [`WorldSize::hot_contracts`] of these are hot.
    Distinct(u32),
    /// One with the code of the first distinct contract.
    Clone(u32),
}

impl Contract {
    /// The nonce with which its founder creates it. The world's founder first creates that of the clones.
    pub(crate) fn creation_nonce(self) -> u32 {
        match self {
            Self::Distinct(index) => FIRST_NONCE + 1 + index,
            Self::Clone(index) => FIRST_NONCE + index,
        }
    }

    /// The distinct contract whose code it has.
    pub(crate) fn code_index(self) -> u32 {
        match self {
            Self::Distinct(index) => index,
            Self::Clone(_) => 0,
        }
    }
}

/// One account of a world.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Account {
    /// Its address.
    pub address: Address,
    /// Its nonce.
    pub nonce: u64,
    /// In wei.
    pub balance: U256,
    /// Empty if it holds only ETH.
    pub code: Bytes,
    /// How many storage slots it has.
    pub slot_count: u32,
    /// Whether its values are those of a large state, which no transaction has to write.
    has_drawn_values: bool,
}

impl Account {
    /// The key and the value of each of its slots. No value is 0.
    pub fn storage(&self) -> impl ExactSizeIterator<Item = (B256, U256)> + use<> {
        let account = self.clone();
        (0..self.slot_count).map(move |index| (slot_key(index), account.slot_value(index)))
    }

    /// The value of slot `index`, whose key is [`slot_key`].
    pub fn slot_value(&self, index: u32) -> U256 {
        let address = U256::from_be_slice(self.address.as_slice());
        if self.has_drawn_values {
            return values::slot_value(address.as_limbs()[0], index);
        }
        // What the kernel's first write to the slot leaves.
        (U256::from_be_bytes(slot_key(index).0) >> 96) ^ address
    }
}

/// The storage key of a contract's slot `index`. Beyond its own slots, keys are hashes, as a mapping's are.
pub fn slot_key(index: u32) -> B256 {
    let plain = B256::from(U256::from(index));
    if index < OWN_SLOTS { plain } else { keccak256([plain.0, [0; 32]].as_flattened()) }
}

/// A [`WorldSpec`] at its place: all its addresses follow from that of its founder.
#[derive(Clone, Debug)]
pub struct World {
    spec: WorldSpec,
    founder: Address,
    clone_founder: Address,
    kernel: Vec<u8>,
    writer: CodeWriter,
}

impl World {
    /// In a genesis, `founder` may be any address. To install the world by transactions, it must be that of a
    /// contract that [`Self::founder_init_code`] has created.
    ///
    /// # Errors
    /// If the mix of instructions has a name that is none.
    pub fn new(spec: WorldSpec, founder: Address) -> Result<Self, UnknownInstruction> {
        let clone_founder = founder.create(FIRST_NONCE.into());
        let writer = CodeWriter::new(&spec.instructions)?;
        Ok(Self { spec, founder, clone_founder, kernel: kernel::code(founder, clone_founder), writer })
    }

    /// The init code of the contract that creates a world's others.
    pub fn founder_init_code() -> Bytes {
        geas::init_code(&FOUNDER_CODE)
    }

    /// The same world with more or fewer parts. With the same [`WorldSize::code_divisor`], the larger of the two
    /// holds every account and slot of the smaller.
    #[must_use]
    pub fn resized(&self, size: WorldSize) -> Self {
        Self { spec: self.spec.resized(size), ..self.clone() }
    }

    /// The same world with another founder.
    #[must_use]
    pub fn moved_to(&self, founder: Address) -> Self {
        let clone_founder = founder.create(FIRST_NONCE.into());
        Self { founder, clone_founder, kernel: kernel::code(founder, clone_founder), ..self.clone() }
    }

    /// The same for worlds that differ only in their counts or their place, and which can thus share a founder.
    pub fn fingerprint(&self) -> B256 {
        let WorldSpec { size, instructions, code_sizes, seed, .. } = &self.spec;
        let mut bytes = kernel::code(Address::ZERO, Address::ZERO);
        bytes.extend(
            [*seed, size.code_divisor].iter().chain(code_sizes).flat_map(|number| number.to_be_bytes()),
        );
        for (name, weight) in instructions {
            bytes.extend(name.bytes().chain(weight.to_be_bytes()));
        }
        keccak256(bytes)
    }

    /// What it was made from.
    pub fn spec(&self) -> &WorldSpec {
        &self.spec
    }

    /// How much there is of each part.
    pub fn size(&self) -> WorldSize {
        self.spec.size
    }

    /// The contract that creates the distinct ones.
    pub fn founder(&self) -> Address {
        self.founder
    }

    /// The contract that creates the clones.
    pub fn clone_founder(&self) -> Address {
        self.clone_founder
    }

    /// Where `contract` is.
    pub fn contract_address(&self, contract: Contract) -> Address {
        self.founder_of(contract).create(contract.creation_nonce().into())
    }

    /// Where account `index` of those that hold only ETH is.
    pub fn account_address(&self, index: u32) -> Address {
        let mut word = [0; 32];
        word[..20].copy_from_slice(self.founder.as_slice());
        word[28..].copy_from_slice(&index.to_be_bytes());
        Address::from_word(keccak256(word))
    }

    /// The code of `contract`.
    pub fn code(&self, contract: Contract) -> Bytes {
        self.write_code(contract.code_index(), self.code_size(contract)).bytes.into()
    }

    /// The nonce and the balance of account `index` of those that hold only ETH.
    pub fn nonce_and_balance(&self, index: u32) -> (u64, U256) {
        match self.spec.layout {
            Some(_) => values::nonce_and_balance(self.spec.seed, index),
            None => (0, ACCOUNT_BALANCE),
        }
    }

    /// How many slots `contract` has.
    pub fn slot_count(&self, contract: Contract) -> u32 {
        match (&self.spec.layout, contract) {
            (Some(layout), Contract::Distinct(index)) => {
                layout.slots_of_distinct(index.into(), self.size().hot_contracts)
            }
            (Some(layout), Contract::Clone(index)) => layout.slots_of_clone(index.into()),
            (None, _) if self.is_hot(contract) => OWN_SLOTS + self.deep_slots(),
            (None, _) => OWN_SLOTS,
        }
    }

    /// The slots that each hot contract has beyond its own. In a world with a layout, it has at least these.
    pub fn deep_slots(&self) -> u32 {
        (self.size().slots / self.size().hot_contracts) as u32
    }

    /// How many accounts [`Self::accounts`] gives.
    pub fn account_count(&self) -> u64 {
        self.spec.counts().accounts
    }

    /// Its whole state: the two founders, the distinct contracts, the clones, and the accounts that hold only ETH.
    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        (0..).map_while(|index| self.account(index))
    }

    /// Account `index` of [`Self::accounts`].
    pub fn account(&self, index: u64) -> Option<Account> {
        let size = self.size();
        let founder = |address, created: u64| Account {
            address,
            nonce: u64::from(FIRST_NONCE) + created,
            code: Bytes::from_static(&FOUNDER_CODE),
            ..Account::default()
        };
        let first_contract = 2;
        let first_clone = first_contract + self.spec.distinct_contracts();
        let first_plain = first_clone + size.clones;
        Some(match index {
            0 => founder(self.founder, 1 + self.spec.distinct_contracts()),
            1 => founder(self.clone_founder, size.clones),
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
            has_drawn_values: self.spec.layout.is_some(),
        }
    }

    pub(crate) fn founder_of(&self, contract: Contract) -> Address {
        if matches!(contract, Contract::Clone(_)) { self.clone_founder } else { self.founder }
    }

    /// Whether every block calls it.
    pub(crate) fn is_hot(&self, contract: Contract) -> bool {
        matches!(contract, Contract::Distinct(index) if u64::from(index) < self.size().hot_contracts)
    }

    pub(crate) fn code_size(&self, contract: Contract) -> u64 {
        self.spec.code_size(contract.code_index().into())
    }

    /// The mean gas of an instruction of its code.
    pub(crate) fn gas_per_instruction(&self) -> f64 {
        self.write_code(0, WorldSize::CODE_SIZES[1]).gas_per_instruction
    }

    fn write_code(&self, index: u32, size: u64) -> Code {
        self.writer.write(&self.kernel, size as usize, Random::new(&[self.spec.seed, index.into()]))
    }
}
