//! Private keys, and Spamoor's derivation of wallets from a root key.

use std::{fmt, str::FromStr, sync::LazyLock};

use alloy_eips::eip7702::{Authorization, SignedAuthorization};
use alloy_primitives::{Address, B256, Signature, U256, hex};
use secp256k1::{Message, Secp256k1, SecretKey, SignOnly};
use sha2::{Digest, Sha256};

static CURVE: LazyLock<Secp256k1<SignOnly>> = LazyLock::new(Secp256k1::signing_only);

/// Why text is not a private key. It never repeats the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// Too short or too long.
    #[error("the private key must be 64 hex digits, with or without 0x, but has {0} characters")]
    Length(usize),
    /// A character is no hex digit.
    #[error("the private key must be 64 hex digits, but holds other characters")]
    NotHex,
    /// Zero, or not below the order of the curve.
    #[error("the private key is outside the range of secp256k1: check that it was copied correctly")]
    OutOfRange,
}

/// A secp256k1 private key. `Debug` shows only its address.
#[derive(Clone)]
pub struct Key {
    secret: SecretKey,
    address: Address,
}

impl Key {
    /// The key whose secret is the SHA-256 digest of `parts`, joined.
    pub fn from_digest(parts: &[&[u8]]) -> Self {
        let digest: [u8; 32] = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize().into();
        // One digest in 2^128 is out of range.
        Self::from_bytes(digest).unwrap_or_else(|_| Self::from_digest(&[&digest]))
    }

    fn from_bytes(bytes: [u8; 32]) -> Result<Self, KeyError> {
        let secret = SecretKey::from_byte_array(bytes).map_err(|_| KeyError::OutOfRange)?;
        let public = secret.public_key(&CURVE).serialize_uncompressed();
        Ok(Self { secret, address: Address::from_raw_public_key(&public[1..]) })
    }

    /// Numbered wallet `index`, from 0, of this root key.
    pub fn child(&self, index: u64, seed: &str) -> Self {
        Self::from_digest(&[&self.secret.secret_bytes(), &index.to_be_bytes(), seed.as_bytes()])
    }

    /// The well-known wallet `name` of this root key. With an empty seed it is the very well-known one.
    pub fn well_known(&self, name: &str, seed: &str) -> Self {
        Self::from_digest(&[&self.secret.secret_bytes(), name.as_bytes(), seed.as_bytes()])
    }

    /// The account that the key controls.
    pub fn address(&self) -> Address {
        self.address
    }

    /// The secret as `0x` and hex, for commands whose purpose is to print it.
    pub fn reveal(&self) -> String {
        hex::encode_prefixed(self.secret.secret_bytes())
    }

    /// Lets this account run the code of `delegate` (EIP-7702). `nonce` is the account's own.
    pub fn authorize(&self, chain_id: u64, delegate: Address, nonce: u64) -> SignedAuthorization {
        let authorization = Authorization { chain_id: U256::from(chain_id), address: delegate, nonce };
        let signature = self.sign(authorization.signature_hash());
        authorization.into_signed(signature)
    }

    /// Its signature of `hash`.
    pub fn sign(&self, hash: B256) -> Signature {
        let signature = CURVE.sign_ecdsa_recoverable(Message::from_digest(hash.0), &self.secret);
        let (recovery, bytes) = signature.serialize_compact();
        Signature::from_bytes_and_parity(&bytes, i32::from(recovery) == 1)
    }
}

impl FromStr for Key {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text = text.trim();
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
        match digits.chars().count() {
            64 => Self::from_bytes(hex::decode_to_array(digits).map_err(|_| KeyError::NotHex)?),
            length => Err(KeyError::Length(length)),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Key({})", self.address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ANVIL_KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

    #[test]
    fn wallets_are_the_ones_that_spamoor_derives() {
        let root: Key = ANVIL_KEY.parse().unwrap();
        for (key, address) in [
            (root.clone(), "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"),
            (root.child(0, ""), "0xbc7A668f0B1595d535B4a2de710461E1C6eba785"),
            (root.child(1, ""), "0x97D85277E62c57d15268b3E644cdbbDA3706fBEa"),
            (root.child(0, "test"), "0x4A3191A0e06bCC1c45adB916f88c37C3499609f9"),
            (root.child(255, "test"), "0x49f383d1b443c26cF16748Af20c23E9Ea20672F9"),
            (root.child(256, "test"), "0x15bcADC094714C66c34A4740DB645c3e0134cc49"),
            (root.child(0, "eoatx-1"), "0x0E2d15588e765f0ba315313C726041EA124e36CB"),
            (root.well_known("deployer", ""), "0xA57D225d3Fa3Ff5C5Db803047BcBc1699d3f30E8"),
            (root.well_known("deployer", "test"), "0x64f67Dcab52Dac8f8c4F88DA98FF520A8038bE50"),
            (root.well_known("create2-factory-deployer", ""), "0x108846eF1C6B49b146E33AA2751A04A1b9CD2c92"),
        ] {
            assert_eq!(key.address().to_string(), address);
        }
    }

    #[test]
    fn bad_keys_are_told_apart_and_good_ones_stay_hidden() {
        let error = |text: &str| text.parse::<Key>().unwrap_err();
        assert_eq!(error(&ANVIL_KEY[..65]), KeyError::Length(63));
        assert_eq!(error(&"g".repeat(64)), KeyError::NotHex);
        assert_eq!([error(&"0".repeat(64)), error(&"f".repeat(64))], [KeyError::OutOfRange; 2]);
        assert!(!format!("{:?}", ANVIL_KEY.parse::<Key>()).contains("ac0974"));
    }
}
