//! What a profile says about the state of its chain.

use super::Profile;
use crate::{
    state::SourceState,
    text::{compact, counted},
};

impl SourceState {
    /// The state of the profile's chain. Where the scan did not measure it, this is mainnet's.
    pub fn of(profile: &Profile) -> Self {
        profile.state.as_ref().and_then(Self::measured).unwrap_or_else(Self::mainnet)
    }
}

impl Profile {
    /// Sentences that say what is known of the size of the chain's state, and why the rest is not known.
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
        if let Some(cause) = &sample.proof_error {
            sentences.push(format!("Proofs are missing, since {cause}."));
        }
        if let Some(nodes) = sample.trie_nodes_per_10m_gas() {
            sentences.push(format!("Its blocks touch {} trie nodes per 10M gas.", compact(nodes)));
        }
        if let Some(cause) = &sample.witness_error {
            sentences.push(format!("Witnesses are missing, since {cause}."));
        }
        sentences
    }
}
