//! Generates the storage values, balances and nonces of a large state.
//!
//! The lengths of the values follow those in the state that 20 mainnet blocks read. The bytes are random, so they
//! compress less than real values, which zlib shrinks to 70 % of their size.

use alloy_primitives::U256;

use crate::random::Random;

/// Of 1,000 slots that are not empty, how many have a value of 1 byte, of 2 bytes, and so on.
const SLOT_LENGTHS: [u64; 32] = [
    166, 43, 21, 50, 43, 24, 21, 36, 50, 49, 36, 12, 8, 10, 9, 11, 9, 8, 9, 170, 11, 6, 9, 29, 5, 2, 5, 6,
    23, 3, 17, 98,
];
/// The weights of each length in bytes, for the non-zero balances and nonces of accounts without code.
const BALANCE_LENGTHS: [u64; 10] = [2, 0, 0, 1, 3, 37, 515, 319, 83, 27];
const NONCE_LENGTHS: [u64; 3] = [592, 151, 100];

/// Returns the non-zero value of storage slot `index` of the contract that `owner` identifies.
pub(crate) fn slot_value(owner: u64, index: u32) -> U256 {
    number(&mut Random::new(&[owner, index.into()]), &SLOT_LENGTHS)
}

/// Returns the nonce and the balance of the plain account `index`. Neither is 0.
pub(crate) fn nonce_and_balance(seed: u64, index: u32) -> (u64, U256) {
    let mut random = Random::new(&[seed, index.into()]);
    let nonce = number(&mut random, &NONCE_LENGTHS).to();
    (nonce, number(&mut random, &BALANCE_LENGTHS))
}

/// Draws a number whose length in bytes is distributed as `weights`, starting at 1 byte.
fn number(random: &mut Random, weights: &[u64]) -> U256 {
    let mut left = random.below(weights.iter().sum());
    let mut length = 1;
    for weight in weights {
        let Some(rest) = left.checked_sub(*weight) else { break };
        left = rest;
        length += 1;
    }
    let mut bytes = random.word().to_le_bytes::<32>();
    bytes[length..].fill(0);
    bytes[length - 1] = bytes[length - 1].max(1);
    U256::from_le_bytes(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_have_mainnets_lengths_and_every_byte_is_as_likely() {
        let values: Vec<_> =
            (0..50_000).map(|index| slot_value(7, index).to_be_bytes_trimmed_vec()).collect();
        let share = |length| values.iter().filter(|value| value.len() == length).count() as f64 / 50_000.0;
        assert_eq!(share(0), 0.0);
        for (length, on_mainnet) in [(1, 0.166), (20, 0.170), (32, 0.098)] {
            assert!((share(length) - on_mainnet).abs() < 0.01, "{} of {length} bytes", share(length));
        }
        let bytes = values.concat();
        let bits = |byte| {
            let share = bytes.iter().filter(|other| **other == byte).count() as f64 / bytes.len() as f64;
            -share * share.log2()
        };
        assert!((0..=u8::MAX).map(bits).sum::<f64>() > 7.99);
    }
}
