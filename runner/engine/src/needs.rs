//! What a scenario declares before anything is spent.

use alloy_primitives::U256;

/// What a scenario declares before anything is spent.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Needs {
    /// Named wallets, funded together with the numbered ones.
    pub wallets: Vec<WellKnown>,
    /// The most wei that one transaction carries.
    pub value: U256,
    /// The gas limit of one transaction, or 0 if it depends on the chain.
    pub gas: u64,
    /// The most wei that one transaction offers for its blobs.
    pub blob_cost: U256,
    /// Set if a turn is this many transactions, and is kept until they have ended. The count, the throughput
    /// and the pending limit then refer to turns. With 0 their number varies, and no rate of transactions is asked.
    pub txs_per_turn: Option<u64>,
    /// Whether its numbered wallets are to get no ETH.
    pub is_unfunded: bool,
    /// The refill amount and balance of its numbered wallets, where the user has not chosen the amount.
    pub refill: Option<(U256, U256)>,
    /// The number of its numbered wallets, unless the user has chosen one.
    pub wallet_count: Option<u64>,
    /// If its set-up fails, the other scenarios of the run start all the same.
    pub fails_alone: bool,
    /// A large set-up, which a dry run mentions.
    pub setup: Option<Setup>,
}

/// Something that a scenario puts on the chain once. Entries that name the same one share it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setup {
    pub(crate) what: String,
    pub(crate) gas: u64,
    pub(crate) payments: Vec<(String, U256)>,
}

impl Setup {
    /// `what` is a phrase such as "a pool with its tokens", and `gas` what that takes at Osaka's prices.
    pub fn new(what: &str, gas: u64) -> Self {
        Self { what: what.to_owned(), gas, payments: Vec::new() }
    }

    /// Adds the wei that the root gives through [`Context::deploy_paying`](crate::Context::deploy_paying) under `name`.
    #[must_use]
    pub fn paying(mut self, name: &str, amount: U256) -> Self {
        self.payments.push((name.to_owned(), amount));
        self
    }
}

impl Needs {
    /// Transactions of up to this value and gas limit. A plan whose wallets cannot afford one is refused.
    pub fn per_tx(value: U256, gas: u64) -> Self {
        Self { value, gas, ..Self::default() }
    }

    /// Adds a named wallet.
    #[must_use]
    pub fn wallet(mut self, wallet: WellKnown) -> Self {
        self.wallets.push(wallet);
        self
    }
}

/// A wallet with a name, for a role such as deployer or owner.
#[derive(Clone, Debug)]
pub struct WellKnown {
    pub(crate) name: String,
    pub(crate) refill_amount: U256,
    pub(crate) refill_balance: U256,
    pub(crate) is_seeded: bool,
    pub(crate) only_deploys: bool,
}

impl WellKnown {
    /// The same wallet for the same seed. It receives `refill_amount` wei whenever it holds less than
    /// `refill_balance`.
    pub fn new(name: &str, refill_amount: U256, refill_balance: U256) -> Self {
        Self { name: name.to_owned(), refill_amount, refill_balance, is_seeded: true, only_deploys: false }
    }

    /// Promises that it only deploys, during the set-up. Shards can then share the scenario.
    #[must_use]
    pub fn deployer(self) -> Self {
        Self { only_deploys: true, ..self }
    }

    /// Makes it very well-known: the same wallet whatever the seed.
    #[must_use]
    pub fn very(self) -> Self {
        Self { is_seeded: false, ..self }
    }
}
