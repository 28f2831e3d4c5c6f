//! Inputs on which the precompiles do their full work. Each is new, since nodes cache results.

use alloy_primitives::{U256, uint};
use blst::{min_pk, min_sig};
use reprise_shared::work::Precompile;
use sha2::{Digest, Sha256};

use super::kernel::{Code, Op};
use crate::parts::random_word;

/// The longest input, which an operation gives in 12 bits.
pub(super) const MAX_INPUT: usize = 4_000;

/// The field of BN254, and the generator of its second group (EIP-197).
const BN254_FIELD: U256 =
    uint!(21888242871839275222246405745257275088696311157297823662689037894645226208583_U256);
const BN254_G2: [U256; 4] = uint!([
    11559732032986387107991004021392285783925812861821192530917403151452391805634_U256,
    10857046999023057135944570762232829481370756359578518086990519993285655852781_U256,
    4082367875863433681332203403145435568316851327593401208105741076214120093531_U256,
    8495653923123431417604973247489272438418190587263600148770280649306958101930_U256,
]);
/// The generator of P-256 (EIP-7951).
const P256_G: [U256; 2] = uint!([
    0x6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296_U256,
    0x4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5_U256,
]);

/// One call with about `bytes` of input, and whether its operation may be repeated by its count.
pub(super) fn call(kind: Precompile, bytes: usize) -> (Op, bool) {
    let (input, varying) = input(kind, bytes.min(MAX_INPUT));
    // Without a word that may vary, the kernel changes the one after the input.
    let word = varying.unwrap_or(input.len().div_ceil(32)) as u32;
    let argument = u32::from(kind.address()) << 20 | word << 12 | input.len() as u32;
    (Op { input, ..Op::new(Code::Precompile, 1, argument) }, varying.is_some())
}

/// An input, and the word of it to which 1 may be added.
fn input(kind: Precompile, bytes: usize) -> (Vec<u8>, Option<usize>) {
    let (small, one) = (|| U256::from(fastrand::u64(1..)), U256::ONE);
    let repeated = |unit: &dyn Fn() -> Vec<u8>| {
        let first = unit();
        let more = (bytes / first.len()).saturating_sub(1);
        first.into_iter().chain((0..more).flat_map(|_| unit())).collect()
    };
    let scalar = || words(&[random_word()]);
    match kind {
        // 1 is the x of a point of secp256k1.
        Precompile::Ecrecover => (words(&[small(), U256::from(27), one, small()]), Some(0)),
        Precompile::Modexp => (modexp(bytes), Some(3)),
        Precompile::Bn254Add => ([bn254_point(), bn254_point()].concat(), None),
        Precompile::Bn254Mul => (words(&[one, U256::from(2), random_word() >> 3]), Some(2)),
        Precompile::Bn254Pairing => (repeated(&|| [bn254_point(), words(&BN254_G2)].concat()), None),
        // The 12 rounds of BLAKE2b.
        Precompile::Blake2f => {
            ([&12_u32.to_be_bytes()[..], &words(&[small(); 7])[..208], &[1]].concat(), Some(1))
        }
        Precompile::PointEvaluation => (point_evaluation(), None),
        Precompile::BlsG1Add => ([bls_g1(), bls_g1()].concat(), None),
        Precompile::BlsG2Add => ([bls_g2(), bls_g2()].concat(), None),
        Precompile::BlsG1Msm => (repeated(&|| [bls_g1(), scalar()].concat()), Some(4)),
        Precompile::BlsG2Msm => (repeated(&|| [bls_g2(), scalar()].concat()), Some(8)),
        Precompile::BlsPairing => (repeated(&|| [bls_g1(), bls_g2()].concat()), None),
        Precompile::BlsMapG1 => (words(&[U256::ZERO, small()]), Some(1)),
        Precompile::BlsMapG2 => (words(&[U256::ZERO, small(), U256::ZERO, small()]), Some(1)),
        // It is no signature of the hash, which shows only at the end.
        Precompile::P256Verify => (words(&[small(), small(), small(), P256_G[0], P256_G[1]]), Some(0)),
        _ => (words(&[small()]).into_iter().chain(std::iter::repeat(0)).take(bytes).collect(), Some(0)),
    }
}

fn words(words: &[U256]) -> Vec<u8> {
    words.iter().flat_map(U256::to_be_bytes::<32>).collect()
}

/// An inverse in a field of 256 bits or, for a longer input, the check of an RSA signature.
fn modexp(bytes: usize) -> Vec<u8> {
    /// EIP-7823.
    const MAX_WORDS: usize = 32;
    let size = (bytes.saturating_sub(4 * 32) / 64).clamp(1, MAX_WORDS);
    let exponent = if size == 1 { BN254_FIELD - U256::from(2) } else { U256::from(65_537) };
    let number = || (0..size).map(|_| random_word() | U256::ONE);
    let lengths = [size * 32, 32, size * 32].map(U256::from);
    words(&lengths.into_iter().chain(number()).chain([exponent]).chain(number()).collect::<Vec<_>>())
}

/// Half of all x have a y, which is a power of x³ + 3 since the field is 3 modulo 4.
fn bn254_point() -> Vec<u8> {
    let point = (fastrand::u32(..).into()..u64::MAX).map(U256::from).find_map(|x| {
        let square = x * x * x + U256::from(3);
        let y = square.pow_mod((BN254_FIELD + U256::ONE) >> 2, BN254_FIELD);
        (y.mul_mod(y, BN254_FIELD) == square).then_some([x, y])
    });
    words(&point.unwrap_or_default())
}

fn secret() -> [u8; 32] {
    U256::from(fastrand::u64(1..)).to_be_bytes()
}

/// Each coordinate of BLS12-381 has 48 bytes, and is given in 64 (EIP-2537).
fn coordinates(point: &[u8], order: &[usize]) -> Vec<u8> {
    order.iter().flat_map(|at| [&[0; 16], &point[at * 48..][..48]].concat()).collect()
}

fn bls_g1() -> Vec<u8> {
    let key = min_pk::SecretKey::from_bytes(&secret()).unwrap_or_default();
    coordinates(&key.sk_to_pk().serialize(), &[0, 1])
}

fn bls_g2() -> Vec<u8> {
    let key = min_sig::SecretKey::from_bytes(&secret()).unwrap_or_default();
    coordinates(&key.sk_to_pk().serialize(), &[1, 0, 3, 2])
}

/// A constant polynomial is committed to by its value times the generator, and proved by the point at infinity.
fn point_evaluation() -> Vec<u8> {
    const INFINITY: u8 = 0xc0;
    let value = secret();
    let commitment = min_pk::SecretKey::from_bytes(&value).unwrap_or_default().sk_to_pk().compress();
    let versioned_hash = [&[1], &Sha256::digest(commitment)[1..]].concat();
    [&versioned_hash[..], &secret(), &value, &commitment, &[INFINITY], &[0; 47]].concat()
}
