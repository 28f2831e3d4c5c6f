//! Gas prices of the EVM, from Istanbul to Osaka.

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
/// An authorization for a new account (EIP-7702).
pub(crate) const AUTHORIZATION: u64 = 25_000;
/// The most that one transaction may have (EIP-7825).
pub(crate) const TX_CAP: u64 = 1 << 24;

/// The standard charge for calldata of `bytes` bytes, of which `zero_bytes` are zero.
pub(crate) fn calldata(bytes: u64, zero_bytes: u64) -> u64 {
    zero_bytes * ZERO_BYTE + (bytes - zero_bytes) * NONZERO_BYTE
}

/// The least gas of a transaction with this calldata, whatever it executes (EIP-7623).
pub(crate) fn floor(bytes: u64, zero_bytes: u64) -> u64 {
    const PER_TOKEN: u64 = 10;
    TX + PER_TOKEN * (zero_bytes + 4 * (bytes - zero_bytes))
}
