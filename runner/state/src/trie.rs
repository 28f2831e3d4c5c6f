//! Builds a Merkle Patricia trie from the bottom up, and hands out every node with its path.
//!
//! alloy-trie's builder cannot be used, because it gives only the root and the nodes of chosen proofs. The tests
//! check this builder against it.

use std::io;

use alloy_consensus::constants::EMPTY_ROOT_HASH;
use alloy_primitives::{B256, U256, keccak256};
use alloy_rlp::{EMPTY_STRING_CODE, Encodable, Header};
use rayon::prelude::*;

use crate::Monitor;

const RADIX: usize = 16;
const KEY_NIBBLES: usize = 64;
/// A trie with at least this many keys is built in 256 parts, one for each first byte of a key. Each part then has
/// about 250 keys or more, so the two levels above the parts are certain to be full.
const MIN_KEYS_FOR_PARTS: u32 = 1 << 16;
/// The keys that one thread hashes at a time.
const CHUNK: usize = 1 << 14;

/// What the account trie holds for an account.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AccountLeaf {
    pub(crate) nonce: u64,
    pub(crate) balance: U256,
    pub(crate) storage_root: B256,
    pub(crate) code_hash: B256,
}

/// The keys and values of a trie, which are computed from their indexes.
pub(crate) trait Leaves: Sync {
    fn count(&self) -> u32;
    /// Returns the hashed key of leaf `index`. All keys must differ.
    fn hashed_key(&self, index: u32) -> B256;
    /// Appends the value of leaf `index` to `value`, and reports the account or the storage slot to `sink`.
    fn write_value(&self, index: u32, hashed_key: &B256, value: &mut Vec<u8>, sink: &mut impl Sink);
    /// Returns the hashed address of the account that owns this storage trie, or `None` for the account trie.
    fn owner(&self) -> Option<B256>;
}

/// Receives the records of a state. Each thread has a sink of its own, made by `fork`.
pub(crate) trait Sink: Sized + Sync {
    fn fork(&self) -> Self;
    fn node(&mut self, owner: Option<&B256>, path: &[u8], node: &[u8]);
    fn slot(&mut self, owner: &B256, hashed_key: &B256, value: &[u8]);
    fn account(&mut self, hashed_address: &B256, account: &AccountLeaf);
    fn code(&mut self, hash: &B256, code: &[u8]);
    /// Writes out the buffered records, and returns any error since the last call.
    fn flush(&mut self) -> io::Result<()>;
}

/// How a parent refers to a node: by its hash, or by the node itself if that is shorter.
#[derive(Clone, Copy)]
struct Reference {
    bytes: [u8; 33],
    length: usize,
}

impl Reference {
    const NONE: Self = Self { bytes: [EMPTY_STRING_CODE; 33], length: 1 };

    fn as_slice(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    /// A root is always hashed.
    fn root(&self) -> B256 {
        B256::from_slice(&self.bytes[1..])
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    hash: B256,
    index: u32,
}

impl Key {
    fn nibble(&self, depth: usize) -> u8 {
        let byte = self.hash[depth / 2];
        if depth.is_multiple_of(2) { byte >> 4 } else { byte & 0xf }
    }
}

/// Builds the trie of `leaves`, gives its nodes to `sink`, and returns its root.
pub(crate) fn build(leaves: &impl Leaves, sink: &mut impl Sink, monitor: &Monitor) -> io::Result<B256> {
    match leaves.count() {
        0 => Ok(EMPTY_ROOT_HASH),
        count @ ..MIN_KEYS_FOR_PARTS => Ok(build_part(leaves, 0..count, 0, sink, monitor)?.root()),
        _ => build_in_parts(leaves, sink, monitor),
    }
}

/// Builds a large trie in parallel. To save memory, only the first byte of each hashed key is kept, and the keys of
/// a part are hashed again when that part is built.
fn build_in_parts(leaves: &impl Leaves, sink: &mut impl Sink, monitor: &Monitor) -> io::Result<B256> {
    let mut first_bytes = vec![0; leaves.count() as usize];
    first_bytes.par_chunks_mut(CHUNK).enumerate().try_for_each(|(chunk, bytes)| {
        for (offset, byte) in bytes.iter_mut().enumerate() {
            *byte = leaves.hashed_key((chunk * CHUNK + offset) as u32)[0];
        }
        monitor.add(0)
    })?;
    let part = |first_byte: u8| {
        let mut sink = sink.fork();
        let indexes = memchr::memchr_iter(first_byte, &first_bytes).map(|index| index as u32);
        let reference = build_part(leaves, indexes, 2, &mut sink, monitor)?;
        sink.flush().map(|()| reference)
    };
    let parts: Vec<_> = (0..=u8::MAX).into_par_iter().map(part).collect::<io::Result<_>>()?;

    let mut builder = Builder::new(leaves, sink);
    let mut upper = [Reference::NONE; RADIX];
    for (nibble, children) in parts.chunks(RADIX).enumerate() {
        builder.path[0] = nibble as u8;
        upper[nibble] = builder.branch(children, 1);
    }
    Ok(builder.branch(&upper, 0).root())
}

/// Builds the subtree of the keys with these `indexes`, which share their first `depth` nibbles.
fn build_part(
    leaves: &impl Leaves,
    indexes: impl Iterator<Item = u32>,
    depth: usize,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> io::Result<Reference> {
    monitor.add(0)?;
    let mut keys: Vec<_> = indexes.map(|index| Key { hash: leaves.hashed_key(index), index }).collect();
    keys.sort_unstable();
    let mut builder = Builder::new(leaves, sink);
    for level in 0..depth {
        builder.path[level] = keys[0].nibble(level);
    }
    let reference = builder.subtree(&keys, depth);
    monitor.add(keys.len())?;
    Ok(reference)
}

struct Builder<'a, L, S> {
    leaves: &'a L,
    sink: &'a mut S,
    owner: Option<B256>,
    /// The nibbles that lead to the current node.
    path: [u8; KEY_NIBBLES],
    /// Buffers for a leaf's value, for the items of a node, and for the node.
    value: Vec<u8>,
    items: Vec<u8>,
    node: Vec<u8>,
}

impl<'a, L: Leaves, S: Sink> Builder<'a, L, S> {
    fn new(leaves: &'a L, sink: &'a mut S) -> Self {
        let owner = leaves.owner();
        Self {
            leaves,
            sink,
            owner,
            path: [0; KEY_NIBBLES],
            value: Vec::new(),
            items: Vec::new(),
            node: Vec::new(),
        }
    }

    /// Builds the subtree of `keys`, which must be sorted and not empty.
    fn subtree(&mut self, keys: &[Key], depth: usize) -> Reference {
        let first = &keys[0];
        if keys.len() == 1 {
            return self.leaf(first, depth);
        }
        let last = &keys[keys.len() - 1];
        let mut fork = depth;
        while first.nibble(fork) == last.nibble(fork) {
            self.path[fork] = first.nibble(fork);
            fork += 1;
        }
        let mut children = [Reference::NONE; RADIX];
        for same in keys.chunk_by(|a, b| a.nibble(fork) == b.nibble(fork)) {
            self.path[fork] = same[0].nibble(fork);
            children[usize::from(same[0].nibble(fork))] = self.subtree(same, fork + 1);
        }
        let branch = self.branch(&children, fork);
        if fork == depth {
            return branch;
        }
        self.start_with_path(first, depth, fork);
        self.items.extend_from_slice(branch.as_slice());
        self.finish(depth)
    }

    fn leaf(&mut self, key: &Key, depth: usize) -> Reference {
        self.value.clear();
        self.leaves.write_value(key.index, &key.hash, &mut self.value, self.sink);
        self.start_with_path(key, depth, KEY_NIBBLES);
        self.value[..].encode(&mut self.items);
        self.finish(depth)
    }

    fn branch(&mut self, children: &[Reference], depth: usize) -> Reference {
        self.items.clear();
        children.iter().for_each(|child| self.items.extend_from_slice(child.as_slice()));
        self.items.push(EMPTY_STRING_CODE);
        self.finish(depth)
    }

    /// Starts a leaf or an extension with the nibbles of `key` from `start` to `end`, in the hex-prefix encoding.
    fn start_with_path(&mut self, key: &Key, start: usize, end: usize) {
        const LEAF_FLAG: u8 = 0x20;
        const ODD_FLAG: u8 = 0x10;
        let mut compact = [0; 1 + KEY_NIBBLES / 2];
        let mut next = start;
        if end == KEY_NIBBLES {
            compact[0] = LEAF_FLAG;
        }
        if (end - start) % 2 == 1 {
            compact[0] |= ODD_FLAG | key.nibble(start);
            next += 1;
        }
        let pairs = (end - next) / 2;
        for pair in 0..pairs {
            compact[1 + pair] = key.nibble(next + 2 * pair) << 4 | key.nibble(next + 2 * pair + 1);
        }
        self.items.clear();
        compact[..=pairs].encode(&mut self.items);
    }

    /// Encodes the items as a node, and stores it unless it is short enough to be embedded in its parent.
    fn finish(&mut self, depth: usize) -> Reference {
        self.node.clear();
        Header { list: true, payload_length: self.items.len() }.encode(&mut self.node);
        self.node.extend_from_slice(&self.items);
        let mut reference = Reference::NONE;
        if self.node.len() < B256::len_bytes() && depth > 0 {
            reference.length = self.node.len();
            reference.bytes[..self.node.len()].copy_from_slice(&self.node);
            return reference;
        }
        self.sink.node(self.owner.as_ref(), &self.path[..depth], &self.node);
        reference.length = reference.bytes.len();
        reference.bytes[0] = EMPTY_STRING_CODE + B256::len_bytes() as u8;
        reference.bytes[1..].copy_from_slice(keccak256(&self.node).as_slice());
        reference
    }
}

#[cfg(test)]
mod tests {
    use alloy_trie::{HashBuilder, Nibbles};
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::root::Discard;

    struct Listed(Vec<(B256, Vec<u8>)>);

    impl Leaves for Listed {
        fn count(&self) -> u32 {
            self.0.len() as u32
        }

        fn hashed_key(&self, index: u32) -> B256 {
            self.0[index as usize].0
        }

        fn write_value(&self, index: u32, _: &B256, value: &mut Vec<u8>, _: &mut impl Sink) {
            value.extend(&self.0[index as usize].1);
        }

        fn owner(&self) -> Option<B256> {
            None
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        /// Keys that differ in few bytes give extensions, and nodes that are embedded in their parents.
        #[test]
        fn the_root_is_the_one_that_alloy_gives(
            entries in prop::collection::btree_map([0..3u8, 0..40u8, 0..3u8], prop::collection::vec(any::<u8>(), 1..40), 0..30),
            middle in 1..31usize,
        ) {
            let key = |[first, second, last]: [u8; 3]| {
                let mut key = B256::with_last_byte(last * 16);
                key[0] = first;
                key[middle] = second;
                key
            };
            let leaves = Listed(entries.into_iter().map(|(bytes, value)| (key(bytes), value)).collect());
            let mut alloy = HashBuilder::default();
            leaves.0.iter().for_each(|(key, value)| alloy.add_leaf(Nibbles::unpack(key), value));
            prop_assert_eq!(build(&leaves, &mut Discard, &Monitor::default()).unwrap(), alloy.root());
        }
    }
}
