//! Gas prices of the EVM, from Istanbul to Osaka, and those that Amsterdam changes.

use crate::work::BuildPrices;

/// Every transaction.
pub(crate) const TX: u64 = 21_000;
/// A creation, on top of [`TX`] (EIP-2).
pub(crate) const CREATE: u64 = 32_000;
/// A byte of deployed code.
pub(crate) const CODE_BYTE: u64 = 200;
/// A zero byte of calldata.
pub(crate) const ZERO_BYTE: u64 = 4;
/// Any other byte of calldata (EIP-2028).
pub(crate) const NONZERO_BYTE: u64 = 16;

/// The first look at an account and at a slot in a transaction (EIP-2929).
pub(crate) const COLD_ACCOUNT: u64 = 2_600;
pub(crate) const COLD_SLOT: u64 = 2_100;
/// Filling an empty slot and changing another, after that look, and the refund for emptying one (EIP-3529).
pub(crate) const NEW_SLOT: u64 = 20_000;
pub(crate) const CHANGED_SLOT: u64 = 2_900;
pub(crate) const CLEAR_REFUND: u64 = 4_800;
/// A call with value, less the stipend that comes back, and what it costs more if it creates its recipient.
pub(crate) const CALL_VALUE: u64 = 6_700;
pub(crate) const NEW_ACCOUNT: u64 = 25_000;
/// An authorization for an account that exists (EIP-7702).
pub(crate) const KNOWN_AUTHORITY: u64 = 12_500;

/// A word of init code (EIP-3860).
pub(crate) const INIT_CODE_WORD: u64 = 2;
/// The most that one transaction may have (EIP-7825).
pub(crate) const TX_CAP: u64 = 1 << 24;

/// The standard charge for calldata of `bytes` bytes, of which `zero_bytes` are zero.
pub(crate) fn calldata(bytes: u64, zero_bytes: u64) -> u64 {
    zero_bytes * ZERO_BYTE + (bytes - zero_bytes) * NONZERO_BYTE
}

/// A log with this many topics and bytes of data.
pub(crate) const fn log(topics: u64, bytes: u64) -> u64 {
    375 * (1 + topics) + 8 * bytes
}

/// The prices that differ between the sets of rules that a plan can be made for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    /// A transaction that carries no value to an account that exists.
    pub(crate) call: u64,
    /// A creation, before its code.
    pub(crate) creation: u64,
    /// An authorization for a new account (EIP-7702).
    pub(crate) authorization: u64,
    /// The least for a zero byte of calldata and for another, whatever is executed.
    pub(crate) floor: [u64; 2],
    /// What that floor starts at for a creation.
    pub(crate) creation_floor: u64,
    /// Code has Osaka's price although storage has Amsterdam's, which no contract can tell by itself.
    pub(crate) is_mixed: bool,
    /// A byte of code, a new slot with its first look, and a new account.
    pub(crate) state: [u64; 3],
}

impl Prices {
    /// The floor is EIP-7623's.
    pub(crate) const OSAKA: Self = Self {
        call: TX,
        creation: TX + CREATE,
        authorization: 25_000,
        floor: [10, 40],
        creation_floor: TX,
        is_mixed: false,
        state: [CODE_BYTE, COLD_SLOT + NEW_SLOT, NEW_ACCOUNT],
    };
    /// EIP-2780, EIP-7976, EIP-8037 and EIP-8038, as geth 1.17.10 has them.
    pub(crate) const AMSTERDAM: Self = Self {
        call: 15_000,
        creation: 207_600,
        authorization: 235_600,
        floor: [64, 64],
        creation_floor: 24_000,
        is_mixed: false,
        state: [1_531, 111_000, 183_600],
    };
    /// Amsterdam's only for the slots and accounts that contracts create, as on the dev chain of geth 1.17.
    pub(crate) const MIXED: Self = Self {
        is_mixed: true,
        state: [CODE_BYTE, Self::AMSTERDAM.state[1], Self::AMSTERDAM.state[2]],
        ..Self::OSAKA
    };

    pub(crate) fn build(self) -> BuildPrices {
        let [code_byte, slot, account] = self.state.map(|gas| gas as f64);
        BuildPrices::new(code_byte, slot, account)
    }

    /// The least gas of a transaction with this calldata.
    pub(crate) fn floor(self, bytes: u64, zero_bytes: u64) -> u64 {
        TX + self.floor[0] * zero_bytes + self.floor[1] * (bytes - zero_bytes)
    }
}
