//! What a transaction is for, told by the signatures of its events and of its function on any chain.

use std::{collections::HashMap, sync::LazyLock};

use alloy_primitives::{Address, B256, Selector, keccak256};
use foldhash::fast::FixedState;
use serde::{Deserialize, Serialize};

/// OP Stack chains post their batches to an address that starts so, by convention.
const BATCH_INBOX: [u8; 12] = [0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// What a transaction is for. Of several that apply, the first counts: a swap by a multisig is `Multisig`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TxActivity {
    /// It has no recipient.
    Deployment,
    /// A bundle of user operations.
    Erc4337,
    /// A wallet of several signers.
    Multisig,
    /// A message between chains, or a rollup's batch or proof. Every blob transaction is one.
    Bridge,
    /// A trade on an NFT market.
    NftSale,
    /// A deposit, loan, repayment or liquidation.
    Lending,
    /// A trade of tokens.
    Swap,
    /// An allowance.
    Approval,
    /// The coin into its token, or back.
    Wrapping,
    /// A plain transfer of the coin or of a token.
    Transfer,
    /// No signature was recognised.
    Other,
}

/// Each with its name in files and in tables, in the order of the discriminants.
const NAMES: [(TxActivity, &str, &str); 11] = [
    (TxActivity::Deployment, "deployment", "Deployments"),
    (TxActivity::Erc4337, "erc4337", "ERC-4337"),
    (TxActivity::Multisig, "multisig", "Multisig"),
    (TxActivity::Bridge, "bridge", "Bridges and rollup batches"),
    (TxActivity::NftSale, "nft_sale", "NFT sales"),
    (TxActivity::Lending, "lending", "Lending"),
    (TxActivity::Swap, "swap", "Swaps"),
    (TxActivity::Approval, "approval", "Approvals"),
    (TxActivity::Wrapping, "wrapping", "Wrapping"),
    (TxActivity::Transfer, "transfer", "Plain transfers"),
    (TxActivity::Other, "other", "Not recognised"),
];

#[derive(Default)]
struct Marks {
    events: HashMap<B256, TxActivity, FixedState>,
    functions: HashMap<Selector, TxActivity, FixedState>,
}

static MARKS: LazyLock<Marks> = LazyLock::new(|| {
    let mut marks = Marks::default();
    let mut activity = TxActivity::Other;
    for line in include_str!("signatures.txt")
        .lines()
        .filter(|line| line.starts_with(|c: char| c == '[' || c.is_alphabetic()))
    {
        match NAMES.iter().find(|(_, name, _)| line.trim_matches(['[', ']']) == *name) {
            Some((own, ..)) => activity = *own,
            None if line.starts_with(char::is_uppercase) => {
                _ = marks.events.insert(keccak256(line), activity)
            }
            None => _ = marks.functions.insert(Selector::from_slice(&keccak256(line)[..4]), activity),
        }
    }
    marks
});

impl TxActivity {
    pub(crate) const COUNT: usize = NAMES.len();

    pub(crate) fn all() -> impl DoubleEndedIterator<Item = Self> {
        NAMES.into_iter().map(|(own, ..)| own)
    }

    /// The name in files and in a mix: `nft_sale`.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// The name in tables: `NFT sales`.
    pub fn label(self) -> &'static str {
        NAMES[self as usize].2
    }

    /// What a log with this first topic shows. `is_alone` says that its transaction has no other.
    pub(crate) fn of_event(topic: &B256, is_alone: bool) -> Option<Self> {
        MARKS.events.get(topic).copied().filter(|own| is_alone || *own != Self::Wrapping)
    }

    pub(crate) fn of_call(recipient: Address, selector: Selector) -> Option<Self> {
        if recipient.starts_with(&BATCH_INBOX) {
            Some(Self::Bridge)
        } else {
            MARKS.functions.get(&selector).copied()
        }
    }
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{b256, fixed_bytes};

    use super::*;

    #[test]
    fn every_line_is_a_signature_of_its_own_and_the_names_are_serdes() {
        let lines =
            include_str!("signatures.txt").lines().filter(|line| line.starts_with(char::is_alphabetic));
        let is_tight = |line: &str| {
            line.ends_with(')')
                && !line.contains(' ')
                && line.matches('(').count() == line.matches(')').count()
        };
        assert_eq!(lines.filter(|line| is_tight(line)).count(), MARKS.events.len() + MARKS.functions.len());
        for (at, (own, name, _)) in NAMES.into_iter().enumerate() {
            assert_eq!((own as usize, serde_json::to_value(own).unwrap()), (at, name.into()));
        }
    }

    #[test]
    fn well_known_hashes_are_recognised_and_a_wrap_only_by_itself() {
        let v3_swap = b256!("c42079f94a6350d7e6235f29174924f928cc2ac818eb64fed8004e115fbcca67");
        let wrap = b256!("e1fffcc4923d04b559f4d29a8bfc6cda04eb5b0d3c460751c2402c5c5cc9109c");
        let found = [(v3_swap, false), (wrap, true), (wrap, false)]
            .map(|(topic, alone)| TxActivity::of_event(&topic, alone));
        assert_eq!(found, [Some(TxActivity::Swap), Some(TxActivity::Wrapping), None]);
        assert_eq!(TxActivity::of_call(Address::ZERO, fixed_bytes!("095ea7b3")), Some(TxActivity::Approval));
    }
}
