//! Generates valid inputs that make the precompiles do their full work. Every input differs, because nodes cache
//! results.

use alloy_primitives::{U256, uint};
use blst::{min_pk, min_sig};
use reprise_shared::{work::Precompile, world::PrecompileUse};
use sha2::{Digest, Sha256};

use crate::{
    interpreter::{Op, OpKind},
    random::Random,
};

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

/// One call to a precompile.
pub(crate) struct PrecompileCall {
    pub(crate) op: Op,
    /// Whether the operation may have a count above 1, which requires that the interpreter can vary the input.
    pub(crate) may_repeat: bool,
}

/// A precompile's input.
struct Input {
    bytes: Vec<u8>,
    /// The index of a word that the interpreter can increment without making the input invalid.
    varying_word: Option<usize>,
}

impl Input {
    fn fixed(bytes: Vec<u8>) -> Self {
        Self { bytes, varying_word: None }
    }

    fn varying(word: usize, bytes: Vec<u8>) -> Self {
        Self { bytes, varying_word: Some(word) }
    }
}

pub(crate) fn call(used: PrecompileUse, random: &mut Random) -> PrecompileCall {
    let input = input(used.precompile, used.input_bytes.min(PrecompileUse::MAX_INPUT), random);
    // Without a word that may vary, the interpreter changes the one after the input.
    let word = input.varying_word.unwrap_or(input.bytes.len().div_ceil(32)) as u32;
    // The interpreter expects the address in the top 12 bits, then 8 bits for the word, and 12 for the length.
    let argument = u32::from(used.precompile.address()) << 20 | word << 12 | input.bytes.len() as u32;
    let op = Op { input: input.bytes, ..Op::new(OpKind::Precompile, 1, argument) };
    PrecompileCall { op, may_repeat: input.varying_word.is_some() }
}

/// Generates an input of about `bytes` bytes.
fn input(precompile: Precompile, bytes: usize, random: &mut Random) -> Input {
    /// The rounds of BLAKE2b, and the bytes of its state, message and offset (EIP-152).
    const BLAKE_ROUNDS: u32 = 12;
    const BLAKE_BYTES: usize = 208;
    let first = nonzero_u64(random);
    let second = nonzero_u64(random);
    match precompile {
        // The signature's r is 1, which is the x coordinate of a point on secp256k1.
        Precompile::Ecrecover => Input::varying(0, words(&[first, U256::from(27), U256::ONE, second])),
        Precompile::Modexp => Input::varying(3, modexp(bytes, random)),
        Precompile::Bn254Add => Input::fixed([bn254_point(random), bn254_point(random)].concat()),
        Precompile::Bn254Mul => Input::varying(2, words(&[U256::ONE, U256::from(2), random.word() >> 3])),
        Precompile::Bn254Pairing => {
            Input::fixed(repeated(bytes, || [bn254_point(random), words(&BN254_G2)].concat()))
        }
        Precompile::Blake2f => {
            let state = words(&[first; 7]);
            Input::varying(1, [&BLAKE_ROUNDS.to_be_bytes()[..], &state[..BLAKE_BYTES], &[1]].concat())
        }
        Precompile::PointEvaluation => Input::fixed(point_evaluation(random)),
        Precompile::BlsG1Add => Input::fixed([bls_g1(random), bls_g1(random)].concat()),
        Precompile::BlsG2Add => Input::fixed([bls_g2(random), bls_g2(random)].concat()),
        Precompile::BlsG1Msm => {
            Input::varying(4, repeated(bytes, || [bls_g1(random), words(&[random.word()])].concat()))
        }
        Precompile::BlsG2Msm => {
            Input::varying(8, repeated(bytes, || [bls_g2(random), words(&[random.word()])].concat()))
        }
        Precompile::BlsPairing => Input::fixed(repeated(bytes, || [bls_g1(random), bls_g2(random)].concat())),
        Precompile::BlsMapG1 => Input::varying(1, words(&[U256::ZERO, first])),
        Precompile::BlsMapG2 => Input::varying(1, words(&[U256::ZERO, first, U256::ZERO, second])),
        // The signature is wrong, but a node finds that out only after all the work.
        Precompile::P256Verify => {
            Input::varying(0, words(&[first, second, nonzero_u64(random), P256_G[0], P256_G[1]]))
        }
        _ => {
            let mut input = words(&[first]);
            input.resize(bytes, 0);
            Input::varying(0, input)
        }
    }
}

/// Draws a non-zero 64-bit number.
fn nonzero_u64(random: &mut Random) -> U256 {
    U256::from(random.next().max(1))
}

/// Concatenates as many results of `unit` as fit in `bytes`, and at least one.
fn repeated(bytes: usize, mut unit: impl FnMut() -> Vec<u8>) -> Vec<u8> {
    let mut input = unit();
    for _ in 1..bytes / input.len() {
        input.extend(unit());
    }
    input
}

fn words(words: &[U256]) -> Vec<u8> {
    words.iter().flat_map(U256::to_be_bytes::<32>).collect()
}

/// Generates the input of a 256-bit field inversion or, if `bytes` is large enough, of an RSA signature check.
fn modexp(bytes: usize, random: &mut Random) -> Vec<u8> {
    /// The largest operand that EIP-7823 allows, in words.
    const MAX_WORDS: usize = 32;
    let size = (bytes.saturating_sub(4 * 32) / 64).clamp(1, MAX_WORDS);
    let exponent = if size == 1 { BN254_FIELD - U256::from(2) } else { U256::from(65_537) };
    let mut input = Vec::from([size * 32, 32, size * 32].map(U256::from));
    input.extend((0..size).map(|_| random.word() | U256::ONE));
    input.push(exponent);
    input.extend((0..size).map(|_| random.word() | U256::ONE));
    words(&input)
}

/// Finds a random point on BN254. Half of all x have a y, and since the modulus is 3 modulo 4, y is a power of x³ +
/// 3.
fn bn254_point(random: &mut Random) -> Vec<u8> {
    let point = (random.next() >> 32..u64::MAX).map(U256::from).find_map(|x| {
        let square = x * x * x + U256::from(3);
        let y = square.pow_mod((BN254_FIELD + U256::ONE) >> 2, BN254_FIELD);
        (y.mul_mod(y, BN254_FIELD) == square).then_some([x, y])
    });
    words(&point.unwrap_or_default())
}

fn secret(random: &mut Random) -> [u8; 32] {
    nonzero_u64(random).to_be_bytes()
}

/// Lists the 48-byte coordinates of a BLS12-381 point in `order`, each padded to 64 bytes (EIP-2537).
fn coordinates(point: &[u8], order: &[usize]) -> Vec<u8> {
    order.iter().flat_map(|at| [&[0; 16], &point[at * 48..][..48]].concat()).collect()
}

fn bls_g1(random: &mut Random) -> Vec<u8> {
    let key = min_pk::SecretKey::from_bytes(&secret(random)).unwrap_or_default();
    coordinates(&key.sk_to_pk().serialize(), &[0, 1])
}

fn bls_g2(random: &mut Random) -> Vec<u8> {
    let key = min_sig::SecretKey::from_bytes(&secret(random)).unwrap_or_default();
    coordinates(&key.sk_to_pk().serialize(), &[1, 0, 3, 2])
}

/// Generates a valid KZG proof for a constant polynomial. Its commitment is the constant times the generator, and
/// its proof is the point at infinity.
fn point_evaluation(random: &mut Random) -> Vec<u8> {
    const INFINITY: u8 = 0xc0;
    let value = secret(random);
    let commitment = min_pk::SecretKey::from_bytes(&value).unwrap_or_default().sk_to_pk().compress();
    let versioned_hash = [&[1], &Sha256::digest(commitment)[1..]].concat();
    [&versioned_hash[..], &secret(random), &value, &commitment, &[INFINITY], &[0; 47]].concat()
}
