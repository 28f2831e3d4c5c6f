//! Inputs for the precompiles: mostly valid, and sometimes just not.

use alloy_primitives::{B256, U256, keccak256, uint};
use reprise_engine::Key;
use reprise_shared::rules::Fork::{self, Berlin, Cancun, Osaka, Prague};
use sha2::{Digest, Sha256};

use crate::parts::Dice;

/// Each one's address, fork, and weight in tenths.
pub(super) const PRECOMPILES: [(u16, Fork, u64); 18] = [
    (0x01, Berlin, 25),
    (0x02, Berlin, 25),
    (0x03, Berlin, 20),
    (0x04, Berlin, 20),
    (0x05, Berlin, 28),
    (0x06, Berlin, 28),
    (0x07, Berlin, 28),
    (0x08, Berlin, 28),
    (0x09, Berlin, 25),
    (0x0a, Cancun, 25),
    (0x0b, Prague, 25),
    (0x0c, Prague, 22),
    (0x0d, Prague, 25),
    (0x0e, Prague, 22),
    (0x0f, Prague, 28),
    (0x10, Prague, 22),
    (0x11, Prague, 22),
    (0x100, Osaka, 25),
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
    const P256_G: [U256; 2] = [
        0x6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296_U256,
        0x4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5_U256,
    ];
}

fn words(words: &[U256]) -> Vec<u8> {
    words.iter().flat_map(U256::to_be_bytes::<32>).collect()
}

fn word(dice: &mut Dice) -> U256 {
    U256::from_be_bytes::<32>(dice.array())
}

fn scalar(dice: &mut Dice, order: U256) -> Vec<u8> {
    let edges = [U256::ZERO, U256::ONE, order - U256::ONE, order, order + U256::ONE, U256::MAX];
    words(&[if dice.percent(15) { dice.pick(&edges) } else { word(dice) }])
}

/// Three in four are `valid`. The others are the point at infinity, off the curve, outside the field, or `stray`.
fn point(dice: &mut Dice, mut valid: Vec<u8>, stray: Option<Vec<u8>>) -> Vec<u8> {
    match dice.below(20) {
        0 => valid.fill(0),
        1 | 2 => valid.last_mut().into_iter().for_each(|byte| *byte ^= 1),
        3 => valid[16..32].fill(0xff),
        4 => return stray.unwrap_or(vec![0xff; valid.len()]),
        _ => {}
    }
    valid
}

fn bn_g1(dice: &mut Dice) -> Vec<u8> {
    // Every second x has a point, and x = 1 has one.
    let lifted = (0..8).map(|_| word(dice) % BN_FIELD).chain([U256::ONE]).find_map(|x| {
        let square = x.pow_mod(U256::from(3), BN_FIELD).add_mod(U256::from(3), BN_FIELD);
        let y = square.pow_mod((BN_FIELD + U256::ONE) >> 2, BN_FIELD);
        (y.mul_mod(y, BN_FIELD) == square).then(|| words(&[x, y]))
    });
    point(dice, lifted.unwrap_or(vec![0; 64]), None)
}

/// Elements of BLS12-381's field, each padded to 64 bytes (EIP-2537).
fn padded<'a>(elements: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    elements.into_iter().flat_map(|element| [&[0; 16], element].concat()).collect()
}

fn bls_g1(dice: &mut Dice) -> Vec<u8> {
    let key =
        blst::min_pk::SecretKey::key_gen(&dice.array::<32>(), &[]).map(|key| key.sk_to_pk().serialize());
    // (0, 2) is on the curve and has the order 3.
    point(dice, padded(key.unwrap_or([0; 96]).chunks(48)), Some([&[0; 127][..], &[2]].concat()))
}

fn bls_g2(dice: &mut Dice) -> Vec<u8> {
    let key =
        blst::min_sig::SecretKey::key_gen(&dice.array::<32>(), &[]).map(|key| key.sk_to_pk().serialize());
    let bytes = key.unwrap_or([0; 192]);
    point(dice, padded([1, 0, 3, 2].map(|at| &bytes[at * 48..][..48])), None)
}

fn bls_element(dice: &mut Dice) -> Vec<u8> {
    let mut element = dice.array::<48>();
    element[0] &= if dice.percent(80) { 0x0f } else { 0xff };
    padded([&element[..]])
}

/// Once, or the same two or three times, which takes no more room in a program.
fn repeated(dice: &mut Dice, item: Vec<u8>) -> Vec<u8> {
    item.repeat(1 + dice.below(3))
}

/// A short stretch that is drawn, within zeros.
fn sparse(dice: &mut Dice, most: usize) -> Vec<u8> {
    let mut bytes = vec![0; dice.below(most + 1)];
    let start = dice.below(bytes.len());
    bytes[start..].iter_mut().take(48).for_each(|byte| *byte = dice.byte());
    bytes
}

fn intended(address: u16, dice: &mut Dice) -> Vec<u8> {
    let twice = |dice: &mut Dice, make: fn(&mut Dice) -> Vec<u8>| {
        let first = make(dice);
        [if dice.percent(50) { make(dice) } else { first.clone() }, first].concat()
    };
    let item = match address {
        0x01 => {
            let hash = B256::new(dice.array());
            let signature = Key::from_digest(&[&dice.array::<8>()]).sign(hash);
            return words(&[
                hash.into(),
                U256::from(27 + u8::from(signature.v())),
                signature.r(),
                signature.s(),
            ]);
        }
        0x02..=0x04 => return sparse(dice, [1_024, 512, 2_047][usize::from(address) - 2]),
        0x05 => {
            let lengths = [(); 3].map(|()| dice.below(96));
            return [words(&lengths.map(U256::from)), dice.bytes(lengths.iter().sum())].concat();
        }
        0x06 => return twice(dice, bn_g1),
        0x07 => return [bn_g1(dice), scalar(dice, BN_ORDER)].concat(),
        0x08 => [bn_g1(dice), point(dice, words(&BN_G2), None)].concat(),
        0x09 => {
            return [
                &(dice.below(4_096) as u32).to_be_bytes()[..],
                &dice.bytes(64),
                &[0; 144],
                &[dice.byte() & 1],
            ]
            .concat();
        }
        0x0a => {
            // The polynomial 0, whose commitment and proofs are the point at infinity.
            let infinity = [&[0xc0][..], &[0; 47]].concat();
            let hash = [&[1][..], &Sha256::digest(&infinity)[1..]].concat();
            return [hash, words(&[word(dice) % BLS_ORDER, U256::ZERO]), infinity.repeat(2)].concat();
        }
        0x0b => return twice(dice, bls_g1),
        0x0c => [bls_g1(dice), scalar(dice, BLS_ORDER)].concat(),
        0x0d => return twice(dice, bls_g2),
        0x0e => [bls_g2(dice), scalar(dice, BLS_ORDER)].concat(),
        0x0f => [bls_g1(dice), bls_g2(dice)].concat(),
        0x10 => return bls_element(dice),
        0x11 => return twice(dice, bls_element),
        _ => {
            // Signed with the key 1 and the nonce 1.
            let hash: U256 = keccak256(dice.array::<8>()).into();
            return words(&[hash, P256_G[0], hash.add_mod(P256_G[0], P256_ORDER), P256_G[0], P256_G[1]]);
        }
    };
    repeated(dice, item)
}

/// One in ten has a flipped bit or a wrong length on top.
pub(super) fn input(address: u16, dice: &mut Dice) -> Vec<u8> {
    let mut input = intended(address, dice);
    let at = dice.below(input.len());
    match dice.below(30) {
        0 => input.truncate(at),
        1 => input.push(dice.byte()),
        2 => input.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << (at % 8)),
        _ => {}
    }
    input
}
