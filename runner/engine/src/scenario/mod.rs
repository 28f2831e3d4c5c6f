//! What a scenario is, and what it can ask of the engine.

mod chain;
mod commons;
mod context;
mod deploy;
mod descriptor;
mod probe;
mod rival;
mod settings;
mod turn;

use alloy_primitives::U256;
pub(crate) use commons::Commons;
pub use context::Context;
pub(crate) use context::Crew;
pub use descriptor::{CATEGORY_SEPARATOR, Descriptor, Registry};
use futures_util::future::BoxFuture;
pub(crate) use settings::Settings;
pub use settings::{Sizing, wallet_options};
pub use turn::Turn;

use crate::Error;

/// A kind of traffic, with its options applied.
///
/// ```
/// use reprise_engine::{Context, Error, Scenario, Tx};
///
/// struct Ping;
///
/// impl Scenario for Ping {
///     async fn run(self, context: Context) -> Result<(), Error> {
///         let contract = context.deploy_once(Default::default(), vec![0x60, 1, 0x60, 0, 0xf3]).await?;
///         while let Some(turn) = context.next_turn().await {
///             turn.send(Tx::call(contract, [], 30_000));
///         }
///         Ok(())
///     }
/// }
/// ```
pub trait Scenario: Send + Sync + 'static {
    /// What must be in place before it runs.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// Sets up, then sends a transaction for each [turn](Context::next_turn).
    ///
    /// Its wallets are funded by then. To stop it, the engine drops the future.
    fn run(self, context: Context) -> impl Future<Output = Result<(), Error>> + Send;
}

/// A [`Scenario`] of any type.
pub(crate) trait AnyScenario: Send + Sync {
    fn needs(&self) -> Needs;
    fn run(self: Box<Self>, context: Context) -> BoxFuture<'static, Result<(), Error>>;
}

impl<S: Scenario> AnyScenario for S {
    fn needs(&self) -> Needs {
        Scenario::needs(self)
    }

    fn run(self: Box<Self>, context: Context) -> BoxFuture<'static, Result<(), Error>> {
        Box::pin(Scenario::run(*self, context))
    }
}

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
    /// and the pending limit then refer to turns.
    pub txs_per_turn: Option<u64>,
    /// Its numbered wallets are to get no ETH.
    pub is_unfunded: bool,
    /// Its numbered wallets, where the user has not chosen their number.
    pub wallet_count: Option<u64>,
    /// If its set-up fails, the other scenarios of the run start all the same.
    pub fails_alone: bool,
    /// A large set-up, of which a dry run tells.
    pub setup: Option<Setup>,
}

/// Something that a scenario puts on the chain once. Entries that name the same one share it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setup {
    pub(crate) what: String,
    pub(crate) gas: u64,
}

impl Setup {
    /// `what` is a phrase such as "a pool with its tokens", and `gas` what that takes at Osaka's prices.
    pub fn new(what: &str, gas: u64) -> Self {
        Self { what: what.to_owned(), gas }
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
