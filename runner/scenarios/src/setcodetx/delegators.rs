//! The unfunded accounts that sign authorizations, and their nonces.

use std::{
    collections::{HashMap, VecDeque},
    sync::atomic::{AtomicBool, Ordering},
};

use alloy_primitives::Address;
use futures_util::FutureExt;
use reprise_engine::{Context, Error, Key, Pending, SignedAuthorization};

/// Whether a scenario of this process has the accounts that Spamoor derives.
static ARE_PLAIN_KEYS_TAKEN: AtomicBool = AtomicBool::new(false);

struct Account {
    key: Key,
    next_nonce: u64,
    /// How often `next_nonce` was set back. What was signed before that is known to be void.
    resets: u64,
}

/// One authorization of an account that is used again.
struct Use {
    number: u64,
    nonce: u64,
    resets: u64,
}

pub(super) struct Delegators {
    chain_id: u64,
    root: Address,
    /// Sets the keys apart from those of other runs.
    suffix: Vec<u8>,
    /// How many accounts take turns, if they do.
    cycle: Option<u64>,
    accounts: HashMap<u64, Account>,
    unsent: Vec<Use>,
    in_flight: VecDeque<(Pending, Vec<Use>)>,
}

impl Delegators {
    /// Without a cycle they are Spamoor's accounts, unless another run has used those: their nonces are no
    /// longer 0, so that every authorization would be void.
    pub(super) async fn open(context: &Context, cycle: Option<u64>) -> Result<Self, Error> {
        let root = context.root_address();
        let is_plain = cycle.is_none()
            && context.nonces(&[key(root, 0, &[]).address()]).await? == [0]
            && !ARE_PLAIN_KEYS_TAKEN.swap(true, Ordering::Relaxed);
        let suffix = (0..if is_plain { 0 } else { 32 }).map(|_| fastrand::u8(..)).collect();
        let (accounts, unsent, in_flight) = Default::default();
        Ok(Self { chain_id: context.chain_id(), root, suffix, cycle, accounts, unsent, in_flight })
    }

    pub(super) fn authorize(&mut self, number: u64, delegate: Address) -> SignedAuthorization {
        let key = |number| key(self.root, number, &self.suffix);
        let Some(number) = self.cycle.map(|cycle| number % cycle) else {
            return key(number).authorize(self.chain_id, delegate, 0);
        };
        let account = self.accounts.entry(number).or_insert_with(|| Account {
            key: key(number),
            next_nonce: 0,
            resets: 0,
        });
        let nonce = account.next_nonce;
        account.next_nonce += 1;
        self.unsent.push(Use { number, nonce, resets: account.resets });
        account.key.authorize(self.chain_id, delegate, nonce)
    }

    /// Names the transaction that carries the latest authorizations.
    pub(super) fn sent(&mut self, pending: Pending) {
        if !self.unsent.is_empty() {
            self.in_flight.push_back((pending, std::mem::take(&mut self.unsent)));
        }
    }

    /// An authorization that is mined out of order, or never, would make all later ones of its account void.
    /// Such an account starts again from the chain's nonce.
    pub(super) async fn catch_up(&mut self, context: &Context) -> Result<(), Error> {
        let mut ended = Vec::new();
        while let Some((_, uses)) =
            self.in_flight.pop_front_if(|(pending, _)| pending.now_or_never().is_some())
        {
            ended.extend(uses);
        }
        // The last use of each account tells of those before it.
        let latest: HashMap<_, _> = ended.into_iter().map(|used| (used.number, used)).collect();
        let addresses: Vec<_> = latest.keys().map(|number| self.accounts[number].key.address()).collect();
        if addresses.is_empty() {
            return Ok(());
        }
        for (used, mined) in latest.values().zip(context.nonces(&addresses).await?) {
            let Some(account) = self.accounts.get_mut(&used.number) else { continue };
            if mined > account.next_nonce || (mined <= used.nonce && used.resets == account.resets) {
                account.next_nonce = mined;
                account.resets = account.resets + 1;
            }
        }
        Ok(())
    }
}

fn key(root: Address, number: u64, suffix: &[u8]) -> Key {
    Key::from_digest(&[root.as_slice(), &number.to_be_bytes(), suffix])
}
