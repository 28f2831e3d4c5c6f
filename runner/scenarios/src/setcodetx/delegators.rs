//! Derives the unfunded accounts that sign authorizations, and tracks their nonces.

use std::{
    collections::{HashMap, VecDeque},
    sync::atomic::{AtomicBool, Ordering},
};

use alloy_primitives::Address;
use futures_util::FutureExt;
use reprise_engine::{Context, Error, Key, Pending, SignedAuthorization};

/// Whether a scenario in this process is using the accounts that Spamoor derives, which have no random suffix.
static ARE_PLAIN_KEYS_TAKEN: AtomicBool = AtomicBool::new(false);

struct Delegator {
    key: Key,
    next_nonce: u64,
    /// How often `next_nonce` has been reset. Authorizations from before the latest reset are known to be void.
    resets: u64,
}

/// One authorization by an account that is reused.
struct SignedUse {
    number: u64,
    nonce: u64,
    resets: u64,
}

pub(super) struct Delegators {
    chain_id: u64,
    root: Address,
    /// Random bytes that make the keys differ from those of other runs. It is empty for Spamoor's accounts.
    suffix: Vec<u8>,
    /// How many accounts are used in rotation. With `None`, every authorization has a new account.
    cycle: Option<u64>,
    accounts: HashMap<u64, Delegator>,
    /// The authorizations that have been signed since the last transaction was sent.
    unsent: Vec<SignedUse>,
    in_flight: VecDeque<(Pending, Vec<SignedUse>)>,
}

impl Delegators {
    /// Without a `cycle`, the accounts are the same as Spamoor's, unless another run has used those. Their nonces would
    /// then no longer be 0, and every authorization would be void.
    pub(super) async fn open(context: &Context, cycle: Option<u64>) -> Result<Self, Error> {
        let root = context.root_address();
        let is_plain = cycle.is_none()
            && context.nonces(&[key(root, 0, &[]).address()]).await? == [0]
            && !ARE_PLAIN_KEYS_TAKEN.swap(true, Ordering::Relaxed);
        let suffix_bytes = if is_plain { 0 } else { 32 };
        Ok(Self {
            chain_id: context.chain_id(),
            root,
            suffix: (0..suffix_bytes).map(|_| fastrand::u8(..)).collect(),
            cycle,
            accounts: HashMap::new(),
            unsent: Vec::new(),
            in_flight: VecDeque::new(),
        })
    }

    pub(super) fn authorize(&mut self, number: u64, delegate: Address) -> SignedAuthorization {
        let key = |number| key(self.root, number, &self.suffix);
        let Some(number) = self.cycle.map(|cycle| number % cycle) else {
            return key(number).authorize(self.chain_id, delegate, 0);
        };
        let account = self.accounts.entry(number).or_insert_with(|| Delegator {
            key: key(number),
            next_nonce: 0,
            resets: 0,
        });
        let nonce = account.next_nonce;
        account.next_nonce += 1;
        self.unsent.push(SignedUse { number, nonce, resets: account.resets });
        account.key.authorize(self.chain_id, delegate, nonce)
    }

    /// Records that `pending` carries the authorizations that were signed since the last call.
    pub(super) fn sent(&mut self, pending: Pending) {
        if !self.unsent.is_empty() {
            self.in_flight.push_back((pending, std::mem::take(&mut self.unsent)));
        }
    }

    /// Resets the accounts whose nonce on the chain is not the expected one. If an authorization is mined out of order
    /// or not at all, every later one of its account would otherwise be void.
    pub(super) async fn catch_up(&mut self, context: &Context) -> Result<(), Error> {
        let mut ended = Vec::new();
        while let Some((_, uses)) =
            self.in_flight.pop_front_if(|(pending, _)| pending.now_or_never().is_some())
        {
            ended.extend(uses);
        }
        // Only each account's last use is kept, since it shows whether the earlier ones were applied.
        let latest: HashMap<_, _> = ended.into_iter().map(|used| (used.number, used)).collect();
        let addresses: Vec<_> = latest.keys().map(|number| self.accounts[number].key.address()).collect();
        if addresses.is_empty() {
            return Ok(());
        }
        for (used, mined) in latest.values().zip(context.nonces(&addresses).await?) {
            let Some(account) = self.accounts.get_mut(&used.number) else { continue };
            if mined > account.next_nonce || (mined <= used.nonce && used.resets == account.resets) {
                account.next_nonce = mined;
                account.resets += 1;
            }
        }
        Ok(())
    }
}

fn key(root: Address, number: u64, suffix: &[u8]) -> Key {
    Key::from_digest(&[root.as_slice(), &number.to_be_bytes(), suffix])
}
