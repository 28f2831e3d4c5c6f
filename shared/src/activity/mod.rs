//! Recognises what a transaction is for from the signatures of its events and its function, which work on any chain.

use std::{collections::HashMap, sync::LazyLock};

use alloy_primitives::{Address, B256, Selector, keccak256};
use foldhash::fast::FixedState;
use serde::{Deserialize, Serialize};

/// By convention, OP Stack chains post their batches to an address that starts with these bytes.
const BATCH_INBOX_PREFIX: [u8; 12] = [0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// What a transaction is for. If several variants apply, the first one counts, so a swap by a multisig is `Multisig`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TxActivity {
    /// A contract creation, which has no recipient.
    Deployment,
    /// A bundle of user operations.
    Erc4337,
    /// An operation of a wallet with several signers.
    Multisig,
    /// A message between chains, or a rollup's batch or proof. Every blob transaction is one.
    Bridge,
    /// A trade on an NFT market.
    NftSale,
    /// A deposit, loan, repayment or liquidation.
    Lending,
    /// A trade of tokens.
    Swap,
    /// A change of an allowance.
    Approval,
    /// Wrapping or unwrapping the native coin.
    Wrapping,
    /// A plain transfer of the coin or of a token.
    Transfer,
    /// No signature was recognised.
    Other,
}

/// The activity that each known event and function indicates.
#[derive(Default)]
struct Signatures {
    events: HashMap<B256, TxActivity, FixedState>,
    functions: HashMap<Selector, TxActivity, FixedState>,
}

static SIGNATURES: LazyLock<Signatures> = LazyLock::new(|| Signatures::parse(include_str!("signatures.txt")));

impl Signatures {
    /// Parses a list of signatures under headings such as `[swap]`. Comments and blank lines are skipped.
    fn parse(text: &str) -> Self {
        let mut signatures = Self::default();
        let mut section = TxActivity::Other;
        for line in text.lines().filter(|line| line.starts_with(|c: char| c == '[' || c.is_alphabetic())) {
            let heading = line.trim_matches(['[', ']']);
            if let Some(activity) = TxActivity::all().find(|activity| activity.name() == heading) {
                section = activity;
            } else if line.starts_with(char::is_uppercase) {
                signatures.events.insert(keccak256(line), section);
            } else {
                signatures.functions.insert(Selector::from_slice(&keccak256(line)[..4]), section);
            }
        }
        signatures
    }
}

impl TxActivity {
    /// All activities, in the order of their discriminants, which is their order of precedence.
    const ALL: [Self; 11] = [
        Self::Deployment,
        Self::Erc4337,
        Self::Multisig,
        Self::Bridge,
        Self::NftSale,
        Self::Lending,
        Self::Swap,
        Self::Approval,
        Self::Wrapping,
        Self::Transfer,
        Self::Other,
    ];
    pub(crate) const COUNT: usize = Self::ALL.len();

    pub(crate) fn all() -> impl DoubleEndedIterator<Item = Self> {
        Self::ALL.into_iter()
    }

    /// The name in files and in a mix, such as `nft_sale`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Deployment => "deployment",
            Self::Erc4337 => "erc4337",
            Self::Multisig => "multisig",
            Self::Bridge => "bridge",
            Self::NftSale => "nft_sale",
            Self::Lending => "lending",
            Self::Swap => "swap",
            Self::Approval => "approval",
            Self::Wrapping => "wrapping",
            Self::Transfer => "transfer",
            Self::Other => "other",
        }
    }

    /// The name in tables, such as `NFT sales`.
    pub fn label(self) -> &'static str {
        match self {
            Self::Deployment => "Deployments",
            Self::Erc4337 => "ERC-4337",
            Self::Multisig => "Multisig",
            Self::Bridge => "Bridges and rollup batches",
            Self::NftSale => "NFT sales",
            Self::Lending => "Lending",
            Self::Swap => "Swaps",
            Self::Approval => "Approvals",
            Self::Wrapping => "Wrapping",
            Self::Transfer => "Plain transfers",
            Self::Other => "Not recognised",
        }
    }

    /// The activity that a log with this first topic indicates. A wrapping event counts only as its transaction's
    /// only log, because many other activities wrap the coin along the way.
    pub(crate) fn of_event(topic: &B256, is_only_log: bool) -> Option<Self> {
        SIGNATURES.events.get(topic).copied().filter(|activity| is_only_log || *activity != Self::Wrapping)
    }

    /// The activity that a call of `selector` on `recipient` indicates.
    pub(crate) fn of_call(recipient: Address, selector: Selector) -> Option<Self> {
        if recipient.starts_with(&BATCH_INBOX_PREFIX) {
            Some(Self::Bridge)
        } else {
            SIGNATURES.functions.get(&selector).copied()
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
        let is_canonical = |line: &str| {
            line.ends_with(')')
                && !line.contains(' ')
                && line.matches('(').count() == line.matches(')').count()
        };
        assert_eq!(
            lines.filter(|line| is_canonical(line)).count(),
            SIGNATURES.events.len() + SIGNATURES.functions.len()
        );
        for (index, activity) in TxActivity::all().enumerate() {
            assert_eq!(activity as usize, index);
            assert_eq!(serde_json::to_value(activity).unwrap(), activity.name());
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
