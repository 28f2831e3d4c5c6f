//! Gas prices and size limits of the EVM, as they are from Berlin to Osaka.
//!
//! Those that differ between chains are also in [`GasSchedule`](crate::rules::GasSchedule).

/// Every transaction.
pub const TX: u64 = 21_000;
/// A creation, on top of [`TX`] (EIP-2).
pub const CREATE: u64 = 32_000;
/// A byte of deployed code.
pub const CODE_BYTE: u64 = 200;
/// A zero byte of calldata.
pub const ZERO_BYTE: u64 = 4;
/// Any other byte of calldata (EIP-2028).
pub const NONZERO_BYTE: u64 = 16;
/// An address in an access list (EIP-2930).
pub const ACCESS_LIST_ADDRESS: u64 = 2_400;
/// A storage key in an access list (EIP-2930).
pub const ACCESS_LIST_KEY: u64 = 1_900;

/// A byte of data in a log.
pub const LOG_BYTE: u64 = 8;
/// A log without topics or data, and each of its topics.
const LOG: u64 = 375;
const LOG_TOPIC: u64 = 375;
/// The blob gas of one blob (EIP-4844).
pub const BLOB: u64 = 1 << 17;

/// The first access to an account in a transaction (EIP-2929).
pub const COLD_ACCOUNT: u64 = 2_600;
/// The first access to a storage slot in a transaction (EIP-2929).
pub const COLD_SLOT: u64 = 2_100;
/// Filling an empty slot, on top of the access (EIP-2200).
pub const NEW_SLOT: u64 = 20_000;
/// Changing a slot that is not empty, on top of the access (EIP-2929).
pub const CHANGED_SLOT: u64 = 2_900;
/// The refund for emptying a slot (EIP-3529).
pub const CLEAR_REFUND: u64 = 4_800;
/// A call with value, less the stipend that comes back.
pub const CALL_VALUE: u64 = 6_700;
/// What a call with value costs more if it creates its recipient.
pub const NEW_ACCOUNT: u64 = 25_000;
/// An authorization for an account that exists (EIP-7702).
pub const KNOWN_AUTHORITY: u64 = 12_500;

/// A word of init code (EIP-3860).
pub const INIT_CODE_WORD: u64 = 2;
/// The most gas that one transaction may have (EIP-7825).
pub const TX_CAP: u64 = 1 << 24;
/// The longest deployed code, in bytes (EIP-170).
pub const MAX_CODE: usize = 24_576;
/// The longest init code, in bytes (EIP-3860).
pub const MAX_INIT_CODE: usize = 49_152;

/// The standard charge for calldata of `bytes` bytes, of which `zero_bytes` are zero.
pub const fn calldata(bytes: u64, zero_bytes: u64) -> u64 {
    zero_bytes * ZERO_BYTE + (bytes - zero_bytes) * NONZERO_BYTE
}

/// A log with this many topics and bytes of data.
pub const fn log(topics: u64, bytes: u64) -> u64 {
    LOG + LOG_TOPIC * topics + LOG_BYTE * bytes
}
