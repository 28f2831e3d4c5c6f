//! How a test case has ended.

use reprise_engine::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CaseResult {
    /// The storage and the balances are as in the fixture.
    Passed,
    /// A storage slot or a balance differs from the fixture's.
    Failed,
    /// A deployment reverted, or another transaction did in a case whose state is not checked.
    Reverted,
    /// The node refused a transaction.
    Invalid,
    /// A transaction was not mined in time.
    Timeout,
    /// The node did not give an answer that the case needs.
    Error,
    /// The case did not pass, but the same test exists for a later fork that the chain has.
    Superseded,
    /// The case is for a later fork, needs too much ETH, or is malformed.
    Skipped,
}

impl CaseResult {
    /// The word for this result in the report.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Reverted => "reverted",
            Self::Invalid => "invalid",
            Self::Timeout => "timeout",
            Self::Error => "error",
            Self::Superseded => "superseded",
            Self::Skipped => "skipped",
        }
    }

    /// Whether this result may point to a bug in the node.
    pub(super) fn is_finding(self) -> bool {
        !matches!(self, Self::Passed | Self::Skipped | Self::Superseded)
    }
}

/// A case's result, with the reason for it.
pub(super) struct Verdict {
    pub(super) result: CaseResult,
    pub(super) cause: String,
}

impl Verdict {
    pub(super) fn new(result: CaseResult, cause: String) -> Self {
        Self { result, cause }
    }
}

impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        let result =
            if matches!(error, Error::Scenario(_)) { CaseResult::Skipped } else { CaseResult::Error };
        Self::new(result, error.to_string())
    }
}
