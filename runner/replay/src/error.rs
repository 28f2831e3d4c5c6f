//! The errors of a replay and of a capacity search.

use reprise_shared::plan::PlanError;

/// Why a replay or a search could not be planned, played or measured.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReplayError {
    /// The profile cannot be planned.
    #[error(transparent)]
    Plan(#[from] PlanError),
    /// A state was asked for, but the traffic would not use it.
    #[error(
        "only the faithful mapping with a world uses a state. Leave out --state, or --mapping simple and --world 0"
    )]
    NoWorld,
    /// Bursts were asked for, but the profile has none.
    #[error("the profile's first blocks have no transactions to follow. Leave out the bursts")]
    NoBursts,
    /// No whole block lies in the steady part of the run.
    #[error("the run ended with too few blocks to measure it. Let it play more slots, or longer ones")]
    NoWindow,
    /// The chain was reset, so the blocks that were played are gone.
    #[error("the chain was reset, so what was played cannot be measured. Play it again")]
    Reset,
    /// The scan of the devnet failed, for the reason given.
    #[error("the devnet could not be scanned: {0}")]
    Scan(String),
    /// The run of a search failed, for a reason other than the load.
    #[error("{0}")]
    Run(String),
}
