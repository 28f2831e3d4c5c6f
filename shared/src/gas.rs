//! Gas prices of the EVM, from Istanbul to Osaka, and those that Amsterdam changes.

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

/// A word of init code (EIP-3860).
pub(crate) const INIT_CODE_WORD: u64 = 2;
/// The most that one transaction may have (EIP-7825).
pub(crate) const TX_CAP: u64 = 1 << 24;

/// The standard charge for calldata of `bytes` bytes, of which `zero_bytes` are zero.
pub(crate) fn calldata(bytes: u64, zero_bytes: u64) -> u64 {
    zero_bytes * ZERO_BYTE + (bytes - zero_bytes) * NONZERO_BYTE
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
    /// Code has Osaka's price although storage has Amsterdam's, which no contract can tell by itself.
    pub(crate) is_mixed: bool,
}

impl Prices {
    /// The floor is EIP-7623's.
    pub(crate) const OSAKA: Self =
        Self { call: TX, creation: TX + CREATE, authorization: 25_000, floor: [10, 40], is_mixed: false };
    /// EIP-2780, EIP-7976, EIP-8037 and EIP-8038, as geth 1.17.10 has them.
    pub(crate) const AMSTERDAM: Self =
        Self { call: 15_000, creation: 207_600, authorization: 235_600, floor: [64, 64], is_mixed: false };

    /// The least gas of a transaction with this calldata.
    pub(crate) fn floor(self, bytes: u64, zero_bytes: u64) -> u64 {
        TX + self.floor[0] * zero_bytes + self.floor[1] * (bytes - zero_bytes)
    }
}
