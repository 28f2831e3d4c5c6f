//! The state of a profile's chain: as its scan measured it, or else as is typical of mainnet.

use super::{StateCounts, TrieClass};
use crate::{
    profile::Profile,
    text::{compact, counted, percent},
};

/// Mainnet in April 2025, by stateless.fyi.
const MAINNET: StateCounts = StateCounts { accounts: 289_000_000, slots: 1_290_000_000 };
/// Per 10 M gas, in the witnesses of mainnet's blocks 24628607 and 24628608.
pub(crate) const MAINNET_TRIE_NODES: f64 = 4_537.0;
/// For tries of under 10 slots, under 100, and so on: how many of them seven mainnet blocks touch, and how many slots
/// in them. The sizes are estimates from those blocks' witnesses.
const MAINNET_DECADES: [[u64; 2]; DECADES] =
    [[93, 155], [55, 253], [55, 460], [70, 329], [90, 479], [41, 376], [17, 140], [13, 757]];
/// The last holds all larger tries too.
const DECADES: usize = 8;

/// What a generated state copies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceState {
    /// Proofs do not tell how many slots a chain has in all, so those are always in mainnet's ratio to the accounts.
    pub counts: StateCounts,
    /// The storage tries that its traffic touches, the smallest first.
    pub tries: Vec<TrieClass>,
    /// Whether all figures are mainnet's, since the profile has none.
    pub is_typical: bool,
}

impl SourceState {
    /// That of the chain that `profile` is of.
    pub fn of(profile: &Profile) -> Self {
        let Some((sample, accounts)) = profile.state.as_ref().and_then(|own| Some((own, own.accounts?)))
        else {
            return Self::mainnet();
        };
        let accounts = accounts.max(1);
        let slots = (accounts as f64 * MAINNET.slots as f64 / MAINNET.accounts as f64) as u64;
        Self { counts: StateCounts { accounts, slots }, tries: sample.tries.clone(), is_typical: false }
    }

    /// Mainnet's.
    pub fn mainnet() -> Self {
        let classes = (0..).zip(MAINNET_DECADES).flat_map(|(decade, [tries, touched_slots])| {
            // The largest trie, USDT's, has about 20 M slots.
            let steps = if decade as usize == DECADES - 1 { [1, 1, 1] } else { [1, 2, 5] };
            steps.map(|step| TrieClass { min_slots: step * 10_u64.pow(decade), tries, touched_slots })
        });
        Self { counts: MAINNET, tries: classes.collect(), is_typical: true }
    }

    /// The size of the trie in which the touched slot at `share` lies, if the slots are ordered by that size.
    pub(super) fn trie_size_at(&self, share: f64) -> f64 {
        let mut left = share * self.tries.iter().map(|class| class.touched_slots as f64).sum::<f64>();
        let reached = self.tries.iter().find(|class| {
            left -= class.touched_slots as f64;
            left < 0.0
        });
        reached.or(self.tries.last()).map_or(0.0, |class| class.typical_slots())
    }

    /// A header, then for each decade of sizes its share of the touched tries and of the touched slots.
    pub fn table(&self) -> Vec<[String; 3]> {
        let mut decades = [[0.0; 2]; DECADES];
        for class in &self.tries {
            let [tries, slots] = &mut decades[(class.min_slots.max(1).ilog10() as usize).min(DECADES - 1)];
            *tries += class.tries as f64;
            *slots += class.touched_slots as f64;
        }
        let total = |column: usize| decades.iter().map(|decade| decade[column]).sum::<f64>().max(1.0);
        let title = if self.is_typical { "Slots in the trie (typical)" } else { "Slots in the trie" };
        let mut rows = vec![[title, "Touched tries", "Touched slots"].map(String::from)];
        for (decade, [tries, slots]) in decades.into_iter().enumerate() {
            let sizes = if decade == DECADES - 1 {
                "More".to_owned()
            } else {
                format!("Under {}", compact(10_f64.powi(decade as i32 + 1)))
            };
            rows.push([sizes, percent(tries / total(0)), percent(slots / total(1))]);
        }
        rows
    }
}

impl Profile {
    /// What is known of the size of the chain's state, and why the rest is not.
    pub fn state_sentences(&self) -> Vec<String> {
        let sample = self.state.clone().unwrap_or_default();
        let accounts = compact(SourceState::of(self).counts.accounts as f64);
        let mut sentences = vec![if sample.accounts.is_some() {
            format!("The chain has about {accounts} accounts, by {}.", counted(sample.proofs, "proof"))
        } else {
            format!(
                "The state was not measured, so these figures are typical of mainnet: {accounts} accounts."
            )
        }];
        sentences
            .extend(sample.proof_error.as_ref().map(|cause| format!("Proofs are missing, since {cause}.")));
        let trie_nodes = sample.trie_nodes_per_10m_gas().map(compact);
        sentences.extend(trie_nodes.map(|nodes| format!("Its blocks touch {nodes} trie nodes per 10M gas.")));
        sentences.extend(sample.witness_error.map(|cause| format!("Witnesses are missing, since {cause}.")));
        sentences
    }
}
