//! Estimates how many keys a Merkle Patricia trie has, from proofs of some of its paths.
//!
//! Keys are hashes, so they are spread evenly. A proof shows which of the subtrees beside its path are empty. The
//! estimate is the number of keys that makes all these observations most likely.

use std::collections::BTreeMap;

use alloy_primitives::{B256, Bytes, keccak256};
use alloy_rlp::{Header, PayloadView};

const RADIX: u8 = 16;
const KEY_NIBBLES: usize = 64;
/// The bisection starts from this number of keys, which rounds to an empty trie.
const MIN_KEYS: f64 = 0.01;
/// It ends once its bounds are within this ratio.
const PRECISION: f64 = 1.001;
/// No estimate is higher. Mainnet's largest trie has 300 million keys.
const MAX_KEYS: f64 = 1e12;

/// The nodes are not a path through a Merkle Patricia trie with hashed keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OtherTrie;

/// What the proofs show of one subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Subtree {
    Empty,
    /// The subtree has one key or more.
    Occupied,
    /// The subtree has exactly one key.
    Leaf,
    /// The subtree has only the key that was asked for. That key may have been chosen because it exists.
    AskedLeaf,
    /// The subtree's 16 children are recorded separately.
    Divided,
}

/// What the proofs of one trie have shown, by each subtree's path in nibbles.
#[derive(Debug, Default)]
pub(crate) struct Observations(BTreeMap<Vec<u8>, Subtree>);

impl Observations {
    /// Adds the proof for `key`, which is an address or a slot's key before hashing.
    pub(crate) fn add(&mut self, key: &[u8], proof: &[Bytes]) -> Result<(), OtherTrie> {
        let path = nibbles(keccak256(key).as_slice());
        let mut depth = 0;
        let mut expected_hash: Option<B256> = None;
        for node in proof {
            if node[..] == [alloy_rlp::EMPTY_STRING_CODE] && depth == 0 {
                break;
            }
            if expected_hash.is_some_and(|hash| hash != keccak256(node)) || depth >= KEY_NIBBLES {
                return Err(OtherTrie);
            }
            let Some((child_depth, child)) = self.add_node(node, &path, depth)? else { return Ok(()) };
            // A short child is written out in its parent. Only keys that share 27 bytes lead to one.
            let Some(hash) = rlp_string(child).ok().and_then(|hash| B256::try_from(hash).ok()) else {
                return Ok(());
            };
            expected_hash = Some(hash);
            depth = child_depth;
        }
        if depth > 0 {
            return Err(OtherTrie);
        }
        self.record(Vec::new(), Subtree::Empty);
        Ok(())
    }

    /// Returns the depth and the reference of the next node on `path`, if there is one.
    fn add_node<'a>(
        &mut self,
        mut node: &'a [u8],
        path: &[u8],
        depth: usize,
    ) -> Result<Option<(usize, &'a [u8])>, OtherTrie> {
        let Ok(PayloadView::List(items)) = Header::decode_raw(&mut node) else { return Err(OtherTrie) };
        let here = &path[..depth];
        match items[..] {
            // A leaf or an extension node.
            [compact_path, child] => {
                let (is_leaf, node_path) = decode_path(rlp_string(compact_path)?)?;
                let end = depth + node_path.len();
                if end > KEY_NIBBLES || is_leaf != (end == KEY_NIBBLES) {
                    return Err(OtherTrie);
                }
                let is_on_path = path[depth..].starts_with(&node_path);
                if is_leaf {
                    self.record(here.to_vec(), if is_on_path { Subtree::AskedLeaf } else { Subtree::Leaf });
                    return Ok(None);
                }
                for (index, only_child) in node_path.iter().enumerate() {
                    self.divide(&[here, &node_path[..index]].concat(), |nibble| nibble == *only_child);
                }
                Ok(is_on_path.then_some((end, child)))
            }
            // A branch node.
            _ if items.len() == usize::from(RADIX) + 1 => {
                let child = |nibble: u8| items[usize::from(nibble)];
                let is_occupied = |nibble: u8| child(nibble) != [alloy_rlp::EMPTY_STRING_CODE];
                self.divide(here, is_occupied);
                Ok(is_occupied(path[depth]).then(|| (depth + 1, child(path[depth]))))
            }
            _ => Err(OtherTrie),
        }
    }

    /// Records the subtree at `path` as divided, and which of its children have keys.
    fn divide(&mut self, path: &[u8], is_occupied: impl Fn(u8) -> bool) {
        self.record(path.to_vec(), Subtree::Divided);
        for nibble in 0..RADIX {
            let part = if is_occupied(nibble) { Subtree::Occupied } else { Subtree::Empty };
            self.record([path, &[nibble]].concat(), part);
        }
    }

    /// Records what a proof shows of a subtree. A proof that enters it replaces what was known from its parent.
    fn record(&mut self, path: Vec<u8>, seen: Subtree) {
        let known = self.0.entry(path).or_insert(seen);
        if *known == Subtree::Occupied {
            *known = seen;
        }
    }

    /// The most likely number of keys, found by bisection.
    pub(crate) fn keys(&self) -> u64 {
        let count = |wanted| self.0.values().filter(|seen| **seen == wanted).count() as f64;
        // The slope of the log-likelihood, where each subtree's count has a Poisson distribution.
        let slope = |keys: f64| {
            let of_subtree = |(path, seen): (&Vec<u8>, &Subtree)| {
                let share = f64::from(RADIX).powi(-(path.len() as i32));
                match seen {
                    Subtree::Empty | Subtree::AskedLeaf => -share,
                    Subtree::Occupied => share / (keys * share).exp_m1(),
                    Subtree::Leaf => 1.0 / keys - share,
                    Subtree::Divided => 0.0,
                }
            };
            self.0.iter().map(of_subtree).sum::<f64>()
        };
        let mut low = MIN_KEYS;
        let mut high = MAX_KEYS;
        while high / low > PRECISION {
            let middle = (low * high).sqrt();
            if slope(middle) > 0.0 {
                low = middle;
            } else {
                high = middle;
            }
        }
        (low + count(Subtree::AskedLeaf)).round() as u64
    }
}

fn nibbles(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xf]).collect()
}

/// The payload of an RLP string.
fn rlp_string(mut item: &[u8]) -> Result<&[u8], OtherTrie> {
    Header::decode_bytes(&mut item, false).map_err(|_| OtherTrie)
}

/// Decodes a path in the hex-prefix encoding into whether it is a leaf's, and its nibbles.
///
/// In the first nibble, bit 1 marks a leaf and bit 0 an odd length. A path of even length has a second nibble of 0.
fn decode_path(compact: &[u8]) -> Result<(bool, Vec<u8>), OtherTrie> {
    match &nibbles(compact)[..] {
        [flags @ (0 | 2), 0, path @ ..] | [flags @ (1 | 3), path @ ..] if !path.is_empty() => {
            Ok((*flags >= 2, path.to_vec()))
        }
        _ => Err(OtherTrie),
    }
}

#[cfg(test)]
mod tests {
    use alloy_trie::{HashBuilder, Nibbles, proof::ProofRetainer};
    use proptest::prelude::*;

    use super::*;

    /// The proofs for `asked`, in a trie that has the numbers below `size` as its keys.
    fn proofs(size: u64, asked: &[u64]) -> Vec<Vec<Bytes>> {
        let path = |key: &u64| Nibbles::unpack(keccak256(key.to_be_bytes()));
        let mut builder =
            HashBuilder::default().with_proof_retainer(ProofRetainer::from_iter(asked.iter().map(path)));
        let mut paths: Vec<_> = (0..size).map(|key| path(&key)).collect();
        paths.sort_unstable();
        paths.into_iter().for_each(|path| builder.add_leaf(path, &[1]));
        builder.root();
        let nodes = builder.take_proof_nodes();
        let proof = |key| nodes.matching_nodes_sorted(&path(key)).into_iter().map(|(_, node)| node).collect();
        asked.iter().map(proof).collect()
    }

    fn estimate(size: u64, asked: &[u64]) -> u64 {
        let mut observations = Observations::default();
        for (key, proof) in asked.iter().zip(proofs(size, asked)) {
            observations.add(&key.to_be_bytes(), &proof).unwrap();
        }
        observations.keys()
    }

    #[test]
    fn eight_proofs_give_a_tries_size_whether_or_not_their_keys_exist() {
        for size in [3, 8, 30, 200, 1_000, 7_000, 60_000] {
            for first in [0, 1 << 40] {
                let ratio = estimate(size, &Vec::from_iter(first..first + 8)) as f64 / size as f64;
                assert!((0.6..1.6).contains(&ratio), "{ratio} times {size}, from key {first}");
            }
        }
        assert_eq!([estimate(0, &[5]), estimate(1, &[5]), estimate(1, &[0])], [0, 1, 1]);
    }

    #[test]
    fn a_proof_that_is_cut_short_or_of_another_key_is_refused() {
        let proof = proofs(1_000, &[1]).remove(0);
        let add = |key: u64, proof: &[Bytes]| Observations::default().add(&key.to_be_bytes(), proof);
        assert_eq!(add(1, &proof), Ok(()));
        assert_eq!(add(1, &proof[..1]), Err(OtherTrie));
        assert_eq!(add(2, &proof), Err(OtherTrie));
        assert_eq!(add(1, &[Bytes::from([9; 65])]), Err(OtherTrie));
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn a_damaged_proof_causes_no_panic(node in 0..3usize, position: usize, byte: u8) {
            let mut proof = proofs(40, &[1]).remove(0);
            let node = node % proof.len();
            let mut bytes = proof[node].to_vec();
            let position = position % bytes.len();
            bytes[position] = byte;
            proof[node] = bytes.into();
            let mut observations = Observations::default();
            if observations.add(&1_u64.to_be_bytes(), &proof).is_ok() {
                prop_assert!(observations.keys() < 10_000);
            }
        }
    }
}
