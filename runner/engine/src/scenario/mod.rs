//! What a scenario is, and what it can ask of the engine.

mod chain;
mod context;
mod deploy;
mod descriptor;
mod hosts;
mod probe;
mod replacement;
mod results;
mod turn;

pub use context::Context;
pub use descriptor::{CATEGORY_SEPARATOR, Descriptor, Registry};
use futures_util::future::BoxFuture;
pub use hosts::{Admission, HostTxStatus};
pub use turn::Turn;

use crate::{Error, Needs};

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

    /// Fetches what is too slow to fetch while the options are checked. The run has spent nothing yet.
    fn prepare(&mut self) -> impl Future<Output = Result<(), Error>> + Send {
        std::future::ready(Ok(()))
    }

    /// Sets up, then sends a transaction for each [turn](Context::next_turn).
    ///
    /// Its wallets are funded by then. To stop it, the engine drops the future.
    fn run(self, context: Context) -> impl Future<Output = Result<(), Error>> + Send;
}

/// A [`Scenario`] of any type.
pub(crate) trait AnyScenario: Send + Sync {
    fn needs(&self) -> Needs;
    fn prepare(&mut self) -> BoxFuture<'_, Result<(), Error>>;
    fn run(self: Box<Self>, context: Context) -> BoxFuture<'static, Result<(), Error>>;
}

impl<S: Scenario> AnyScenario for S {
    fn needs(&self) -> Needs {
        Scenario::needs(self)
    }

    fn prepare(&mut self) -> BoxFuture<'_, Result<(), Error>> {
        Box::pin(Scenario::prepare(self))
    }

    fn run(self: Box<Self>, context: Context) -> BoxFuture<'static, Result<(), Error>> {
        Box::pin(Scenario::run(*self, context))
    }
}
