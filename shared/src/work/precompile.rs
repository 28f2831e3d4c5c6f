//! Ethereum's precompiled contracts.

use alloy_primitives::Address;

/// Declares [`Precompile`] from one list of names and addresses.
macro_rules! precompiles {
    ($($kind:ident $name:literal $address:literal,)*) => {
        /// A precompiled contract of Ethereum, up to Osaka.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Precompile {
            $(#[doc = concat!("`", $name, "`")] $kind,)*
        }

        impl Precompile {
            pub(crate) const ALL: [Self; [$($name),*].len()] = [$(Self::$kind),*];

            /// Its name in files.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// Its address, as a number.
            pub fn address(self) -> u16 {
                [$($address),*][self as usize]
            }
        }
    };
}

precompiles! {
    Ecrecover "ecrecover" 0x01,
    Sha256 "sha256" 0x02,
    Ripemd160 "ripemd160" 0x03,
    Identity "identity" 0x04,
    Modexp "modexp" 0x05,
    Bn254Add "bn254_add" 0x06,
    Bn254Mul "bn254_mul" 0x07,
    Bn254Pairing "bn254_pairing" 0x08,
    Blake2f "blake2f" 0x09,
    PointEvaluation "point_evaluation" 0x0a,
    BlsG1Add "bls_g1_add" 0x0b,
    BlsG1Msm "bls_g1_msm" 0x0c,
    BlsG2Add "bls_g2_add" 0x0d,
    BlsG2Msm "bls_g2_msm" 0x0e,
    BlsPairing "bls_pairing" 0x0f,
    BlsMapG1 "bls_map_g1" 0x10,
    BlsMapG2 "bls_map_g2" 0x11,
    P256Verify "p256_verify" 0x100,
}

impl Precompile {
    /// All precompiles, in the order of their addresses.
    pub fn all() -> &'static [Self] {
        &Self::ALL
    }

    /// The precompile at `address`, if there is one.
    pub(crate) fn at(address: Address) -> Option<Self> {
        let (high_bytes, low_bytes) = address.split_last_chunk()?;
        if *high_bytes != [0; 18] {
            return None;
        }
        let number = u16::from_be_bytes(*low_bytes);
        Self::ALL.into_iter().find(|kind| kind.address() == number)
    }
}
