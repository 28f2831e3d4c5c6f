//! The gas prices that differ between chains.

use crate::gas;

/// The gas prices that differ between chains. None of them includes what a rollup charges for L1 data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GasSchedule {
    /// A transaction that carries no value to an account that exists.
    pub call: u64,
    /// A creation, before its code.
    pub creation: u64,
    /// An authorization for a new account (EIP-7702).
    pub authorization: u64,
    /// The floor price of a zero byte of calldata (EIP-7623). On a chain without a floor, it is the standard price.
    pub zero_byte_floor: u64,
    /// The floor price of any other byte of calldata.
    pub nonzero_byte_floor: u64,
    /// The floor of a creation, before its calldata.
    pub creation_floor: u64,
    /// A byte of deployed code.
    pub code_byte: u64,
    /// A new storage slot, with the first access to it.
    pub new_slot: u64,
    /// What a call with value costs more if it creates its recipient.
    pub new_account: u64,
    /// A plain transfer to an account that exists.
    pub transfer: u64,
    /// A plain transfer that creates its recipient. A node only gives an estimate, which may be a little high.
    pub creating_transfer: u64,
}

impl GasSchedule {
    /// Ethereum's prices under Prague and Osaka. The floor is EIP-7623's.
    pub const OSAKA: Self = Self {
        call: gas::TX,
        creation: gas::TX + gas::CREATE,
        authorization: 25_000,
        zero_byte_floor: 10,
        nonzero_byte_floor: 40,
        creation_floor: gas::TX,
        code_byte: gas::CODE_BYTE,
        new_slot: gas::COLD_SLOT + gas::NEW_SLOT,
        new_account: gas::NEW_ACCOUNT,
        transfer: gas::TX,
        creating_transfer: gas::TX,
    };
    /// The prices of EIP-2780, EIP-7976, EIP-8037 and EIP-8038, as geth 1.17.10 has them.
    pub const AMSTERDAM: Self = Self {
        call: 15_000,
        creation: 207_600,
        authorization: 235_600,
        zero_byte_floor: 64,
        nonzero_byte_floor: 64,
        creation_floor: 24_000,
        code_byte: 1_531,
        new_slot: 111_000,
        new_account: 183_600,
        transfer: gas::TX,
        creating_transfer: 204_600,
    };
    /// The prices of geth 1.17's dev chain. The storage slots and accounts that contracts create cost what they do under
    /// Amsterdam, and all else what it does under Osaka.
    pub const MIXED: Self =
        Self { new_slot: Self::AMSTERDAM.new_slot, new_account: Self::AMSTERDAM.new_account, ..Self::OSAKA };

    /// Whether a new storage slot costs several times what it does up to Osaka (EIP-8037).
    pub fn has_expensive_storage(self) -> bool {
        /// Over twice Osaka's price, and under half of Amsterdam's.
        const EXPENSIVE_STORAGE_GAS: u64 = 50_000;
        self.new_slot > EXPENSIVE_STORAGE_GAS
    }

    /// Whether a transfer costs more if it creates its recipient, as under Amsterdam.
    pub fn has_expensive_accounts(self) -> bool {
        self.creating_transfer > self.transfer.max(gas::TX)
    }

    /// Whether code has Osaka's price although storage is expensive, which no contract can tell by itself.
    pub fn is_mixed(self) -> bool {
        self.has_expensive_storage() && self.code_byte == gas::CODE_BYTE
    }

    /// The least gas of a transaction with `bytes` of calldata, of which `zero_bytes` are zero.
    pub fn floor(self, bytes: u64, zero_bytes: u64) -> u64 {
        gas::TX + self.zero_byte_floor * zero_bytes + self.nonzero_byte_floor * (bytes - zero_bytes)
    }
}
