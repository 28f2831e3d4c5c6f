//! What a scan has found out about its chain's state. It is `state` in `summary.json`.

use serde::{Deserialize, Serialize};

/// The sizes of the tries, as proofs show them, and the trie nodes that blocks touch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StateSample {
    /// An estimate of how many accounts the chain has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accounts: Option<u64>,
    /// How many answers to `eth_getProof` were used.
    pub proofs: u64,
    /// The storage tries that the sampled blocks touch, the smallest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tries: Vec<TrieClass>,
    /// Why a proof could not be used, for the first such proof.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof_error: Option<String>,
    /// What the execution witnesses showed. `None` if the node gave none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witnesses: Option<Witnesses>,
    /// Why a block has no witness, for the first such block.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness_error: Option<String>,
}

/// Storage tries of about one size. Each block counts a trie and a slot once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrieClass {
    /// The fewest storage slots that a trie of this class has. The classes start at 1, 2, 5, 10, 20 and so on.
    pub min_slots: u64,
    /// How many tries of this class the blocks touch.
    pub tries: u64,
    /// How many storage slots the blocks touch in those tries.
    pub touched_slots: u64,
}

/// Sums over the blocks whose execution witness the node gave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Witnesses {
    /// The number of such blocks.
    pub blocks: u64,
    /// The gas that they used.
    pub gas: u64,
    /// The trie nodes in their witnesses.
    pub trie_nodes: u64,
}

impl TrieClass {
    /// The `min_slots` of the class that a trie of `slots` is in.
    pub(crate) fn min_slots_for(slots: u64) -> u64 {
        let Some(digits) = slots.checked_ilog10() else { return 0 };
        let power = 10_u64.pow(digits);
        match slots / power {
            1 => power,
            2..5 => 2 * power,
            _ => 5 * power,
        }
    }

    /// A size in the middle of the class.
    pub(crate) fn typical_slots(self) -> f64 {
        self.min_slots as f64 * 1.5
    }
}

impl StateSample {
    /// Adds the sample of later blocks.
    pub(crate) fn absorb(&mut self, later: &Self) {
        self.accounts = later.accounts.or(self.accounts);
        self.proofs = self.proofs.saturating_add(later.proofs);
        for class in &later.tries {
            self.add_tries(*class);
        }
        self.proof_error = self.proof_error.take().or_else(|| later.proof_error.clone());
        self.witness_error = self.witness_error.take().or_else(|| later.witness_error.clone());
        if let Some(more) = later.witnesses {
            let sum = self.witnesses.get_or_insert_default();
            sum.blocks = sum.blocks.saturating_add(more.blocks);
            sum.gas = sum.gas.saturating_add(more.gas);
            sum.trie_nodes = sum.trie_nodes.saturating_add(more.trie_nodes);
        }
    }

    /// Adds the counts of `new` to its class, and keeps the classes sorted.
    pub(crate) fn add_tries(&mut self, new: TrieClass) {
        match self.tries.binary_search_by_key(&new.min_slots, |class| class.min_slots) {
            Ok(index) => {
                let known = &mut self.tries[index];
                known.tries = known.tries.saturating_add(new.tries);
                known.touched_slots = known.touched_slots.saturating_add(new.touched_slots);
            }
            Err(index) => self.tries.insert(index, new),
        }
    }

    /// The trie nodes that the blocks touch for 10 M gas.
    pub fn trie_nodes_per_10m_gas(&self) -> Option<f64> {
        let witnesses = self.witnesses.filter(|witnesses| witnesses.gas > 0)?;
        Some(witnesses.trie_nodes as f64 * 1e7 / witnesses.gas as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decade_has_three_classes() {
        let sizes = [0, 1, 4, 9, 10, 19, 20, 499, 500, 23_000_000];
        assert_eq!(sizes.map(TrieClass::min_slots_for), [0, 1, 2, 5, 10, 10, 20, 200, 500, 20_000_000]);
    }
}
