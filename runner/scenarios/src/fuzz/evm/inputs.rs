//! Generates inputs for the precompiles. Most are valid, and the others are only slightly wrong.

use alloy_primitives::{B256, U256, keccak256, uint};
use reprise_engine::Key;
use reprise_shared::rules::Fork::{self, Berlin, Cancun, Osaka, Prague};
use sha2::{Digest, Sha256};

use crate::common::SeededRng;

const ECRECOVER: u16 = 0x01;
const SHA256: u16 = 0x02;
const RIPEMD160: u16 = 0x03;
const IDENTITY: u16 = 0x04;
const MODEXP: u16 = 0x05;
const BN_ADD: u16 = 0x06;
const BN_MUL: u16 = 0x07;
const BN_PAIRING: u16 = 0x08;
const BLAKE2F: u16 = 0x09;
const POINT_EVALUATION: u16 = 0x0a;
const BLS_G1_ADD: u16 = 0x0b;
const BLS_G1_MSM: u16 = 0x0c;
const BLS_G2_ADD: u16 = 0x0d;
const BLS_G2_MSM: u16 = 0x0e;
const BLS_PAIRING: u16 = 0x0f;
const BLS_MAP_TO_G1: u16 = 0x10;
const BLS_MAP_TO_G2: u16 = 0x11;
const P256_VERIFY: u16 = 0x100;

pub(super) struct Precompile {
    pub(super) address: u16,
    /// The first fork that has it.
    pub(super) fork: Fork,
    /// How often it is drawn. An ordinary instruction has the weight 10.
    pub(super) weight: u64,
}

pub(super) const PRECOMPILES: [Precompile; 18] = [
    Precompile { address: ECRECOVER, fork: Berlin, weight: 25 },
    Precompile { address: SHA256, fork: Berlin, weight: 25 },
    Precompile { address: RIPEMD160, fork: Berlin, weight: 20 },
    Precompile { address: IDENTITY, fork: Berlin, weight: 20 },
    Precompile { address: MODEXP, fork: Berlin, weight: 28 },
    Precompile { address: BN_ADD, fork: Berlin, weight: 28 },
    Precompile { address: BN_MUL, fork: Berlin, weight: 28 },
    Precompile { address: BN_PAIRING, fork: Berlin, weight: 28 },
    Precompile { address: BLAKE2F, fork: Berlin, weight: 25 },
    Precompile { address: POINT_EVALUATION, fork: Cancun, weight: 25 },
    Precompile { address: BLS_G1_ADD, fork: Prague, weight: 25 },
    Precompile { address: BLS_G1_MSM, fork: Prague, weight: 22 },
    Precompile { address: BLS_G2_ADD, fork: Prague, weight: 25 },
    Precompile { address: BLS_G2_MSM, fork: Prague, weight: 22 },
    Precompile { address: BLS_PAIRING, fork: Prague, weight: 28 },
    Precompile { address: BLS_MAP_TO_G1, fork: Prague, weight: 22 },
    Precompile { address: BLS_MAP_TO_G2, fork: Prague, weight: 22 },
    Precompile { address: P256_VERIFY, fork: Osaka, weight: 25 },
];

uint! {
    /// BN254 (EIP-196, EIP-197): the field, the group's order, and the generator of G2.
    const BN_FIELD: U256 = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47_U256;
    const BN_ORDER: U256 = 0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001_U256;
    const BN_G2: [U256; 4] = [
        0x198e9393920d483a7260bfb731fb5d25f1aa493335a9e71297e485b7aef312c2_U256,
        0x1800deef121f1e76426a00665e5c4479674322d4f75edadd46debd5cd992f6ed_U256,
        0x090689d0585ff075ec9e99ad690c3395bc4b313370b38ef355acdadcd122975b_U256,
        0x12c85ea5db8c6deb4aab71808dcb408fe3d1e7690c43d37b4ce6cc0166fa7daa_U256,
    ];
    const BLS_ORDER: U256 = 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001_U256;
    /// P-256 (EIP-7951): the group's order and its generator.
    const P256_ORDER: U256 = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551_U256;
    const P256_GX: U256 = 0x6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296_U256;
    const P256_GY: U256 = 0x4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5_U256;
}

fn words(words: &[U256]) -> Vec<u8> {
    words.iter().flat_map(U256::to_be_bytes::<32>).collect()
}

fn word(rng: &mut SeededRng) -> U256 {
    U256::from_be_bytes::<32>(rng.array())
}

/// Draws a scalar, which is sometimes an edge case for a group of this `order`.
fn scalar(rng: &mut SeededRng, order: U256) -> Vec<u8> {
    let edges = [U256::ZERO, U256::ONE, order - U256::ONE, order, order + U256::ONE, U256::MAX];
    words(&[if rng.percent(15) { rng.pick(&edges) } else { word(rng) }])
}

/// Returns the encoded point `valid` three times in four. Otherwise it returns the point at infinity, or a point that is
/// off the curve, outside the field, or (if one is given) outside the subgroup.
fn point(rng: &mut SeededRng, mut valid: Vec<u8>, outside_subgroup: Option<Vec<u8>>) -> Vec<u8> {
    match rng.below(20) {
        0 => valid.fill(0),
        1 | 2 => {
            if let Some(last) = valid.last_mut() {
                *last ^= 1;
            }
        }
        3 => valid[16..32].fill(0xff),
        4 => return outside_subgroup.unwrap_or(vec![0xff; valid.len()]),
        _ => {}
    }
    valid
}

fn bn_g1(rng: &mut SeededRng) -> Vec<u8> {
    // Solves y² = x³ + 3. Half of all x have a solution, and x = 1 is the fallback that is known to have one.
    let lifted = (0..8).map(|_| word(rng) % BN_FIELD).chain([U256::ONE]).find_map(|x| {
        let square = x.pow_mod(U256::from(3), BN_FIELD).add_mod(U256::from(3), BN_FIELD);
        let y = square.pow_mod((BN_FIELD + U256::ONE) >> 2, BN_FIELD);
        (y.mul_mod(y, BN_FIELD) == square).then(|| words(&[x, y]))
    });
    point(rng, lifted.unwrap_or(vec![0; 64]), None)
}

/// Pads each element of BLS12-381's field to 64 bytes, as EIP-2537 encodes it.
fn padded<'a>(elements: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    elements.into_iter().flat_map(|element| [&[0; 16], element].concat()).collect()
}

fn bls_g1(rng: &mut SeededRng) -> Vec<u8> {
    let key = blst::min_pk::SecretKey::key_gen(&rng.array::<32>(), &[]).map(|key| key.sk_to_pk().serialize());
    // The point (0, 2) is on the curve, but its order is 3.
    let outside_subgroup = [&[0; 127][..], &[2]].concat();
    point(rng, padded(key.unwrap_or([0; 96]).chunks(48)), Some(outside_subgroup))
}

fn bls_g2(rng: &mut SeededRng) -> Vec<u8> {
    let key =
        blst::min_sig::SecretKey::key_gen(&rng.array::<32>(), &[]).map(|key| key.sk_to_pk().serialize());
    let bytes = key.unwrap_or([0; 192]);
    // blst writes the two halves of each coordinate in the opposite order to EIP-2537.
    point(rng, padded([1, 0, 3, 2].map(|at| &bytes[at * 48..][..48])), None)
}

/// Draws an element of BLS12-381's field. Four in five are masked to lie below the modulus.
fn bls_element(rng: &mut SeededRng) -> Vec<u8> {
    let mut element = rng.array::<48>();
    element[0] &= if rng.percent(80) { 0x0f } else { 0xff };
    padded([&element[..]])
}

/// Repeats `item` one to three times. The repeats share one copy in the program's data.
fn repeated(rng: &mut SeededRng, item: Vec<u8>) -> Vec<u8> {
    item.repeat(1 + rng.below(3))
}

/// Draws up to `most` bytes that are zero, except for a short random stretch.
fn sparse(rng: &mut SeededRng, most: usize) -> Vec<u8> {
    let mut bytes = vec![0; rng.below(most + 1)];
    let start = rng.below(bytes.len());
    bytes[start..].iter_mut().take(48).for_each(|byte| *byte = rng.byte());
    bytes
}

/// Makes two operands, which are equal half of the time.
fn two_operands(rng: &mut SeededRng, make: fn(&mut SeededRng) -> Vec<u8>) -> Vec<u8> {
    let drawn = make(rng);
    let other = if rng.percent(50) { make(rng) } else { drawn.clone() };
    [other, drawn].concat()
}

/// Draws an input with the layout that the precompile at `address` expects.
fn well_formed(address: u16, rng: &mut SeededRng) -> Vec<u8> {
    match address {
        ECRECOVER => {
            let hash = B256::new(rng.array());
            let signature = Key::from_digest(&[&rng.array::<8>()]).sign(hash);
            words(&[hash.into(), U256::from(27 + u8::from(signature.v())), signature.r(), signature.s()])
        }
        SHA256 => sparse(rng, 1_024),
        RIPEMD160 => sparse(rng, 512),
        IDENTITY => sparse(rng, 2_047),
        MODEXP => {
            // These are the lengths of the base, the exponent and the modulus.
            let lengths = [rng.below(96), rng.below(96), rng.below(96)];
            [words(&lengths.map(U256::from)), rng.bytes(lengths.iter().sum())].concat()
        }
        BN_ADD => two_operands(rng, bn_g1),
        BN_MUL => [bn_g1(rng), scalar(rng, BN_ORDER)].concat(),
        BN_PAIRING => {
            let pair = [bn_g1(rng), point(rng, words(&BN_G2), None)].concat();
            repeated(rng, pair)
        }
        BLAKE2F => {
            let rounds = rng.below(4_096) as u32;
            let state = rng.bytes(64);
            let message_and_offsets = [0; 144];
            let final_flag = rng.byte() & 1;
            [&rounds.to_be_bytes()[..], &state, &message_and_offsets, &[final_flag]].concat()
        }
        POINT_EVALUATION => {
            // This evaluates the zero polynomial, whose commitment and proofs are all the point at infinity.
            let infinity = [&[0xc0][..], &[0; 47]].concat();
            let hash = [&[1][..], &Sha256::digest(&infinity)[1..]].concat();
            [hash, words(&[word(rng) % BLS_ORDER, U256::ZERO]), infinity.repeat(2)].concat()
        }
        BLS_G1_ADD => two_operands(rng, bls_g1),
        BLS_G1_MSM => {
            let term = [bls_g1(rng), scalar(rng, BLS_ORDER)].concat();
            repeated(rng, term)
        }
        BLS_G2_ADD => two_operands(rng, bls_g2),
        BLS_G2_MSM => {
            let term = [bls_g2(rng), scalar(rng, BLS_ORDER)].concat();
            repeated(rng, term)
        }
        BLS_PAIRING => {
            let pair = [bls_g1(rng), bls_g2(rng)].concat();
            repeated(rng, pair)
        }
        BLS_MAP_TO_G1 => bls_element(rng),
        BLS_MAP_TO_G2 => two_operands(rng, bls_element),
        _ => {
            // This is P256_VERIFY. With the key 1 and the nonce 1, the public key is the generator and r is its x.
            let hash: U256 = keccak256(rng.array::<8>()).into();
            words(&[hash, P256_GX, hash.add_mod(P256_GX, P256_ORDER), P256_GX, P256_GY])
        }
    }
}

/// Draws an input for the precompile at `address`. One in ten has a flipped bit or a wrong length.
pub(super) fn input(address: u16, rng: &mut SeededRng) -> Vec<u8> {
    let mut input = well_formed(address, rng);
    let at = rng.below(input.len());
    match rng.below(30) {
        0 => input.truncate(at),
        1 => input.push(rng.byte()),
        2 if at < input.len() => input[at] ^= 1 << (at % 8),
        _ => {}
    }
    input
}
