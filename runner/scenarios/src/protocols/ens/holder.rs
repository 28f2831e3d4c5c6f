//! Tracks the names of one wallet, and chooses what it does next. A name has at most one pending transaction.

use crate::common::SeededRng;
use std::ops::Range;

/// How often a registration is tried before its commitment is given up.
const MAX_TRIES: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Name {
    pub(super) label: String,
    pub(super) is_wrapped: bool,
    /// The name came by transfer, so the registry still lists its previous owner until it is reclaimed.
    pub(super) is_unclaimed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Commitment {
    pub(super) label: String,
    /// Whether this is the wallet's first name, which also becomes its primary name (its reverse record).
    pub(super) is_first: bool,
    /// The chain's time when the commitment was seen to be mined.
    pub(super) time: u64,
    pub(super) tries: u32,
}

/// What one transaction does.
#[derive(Clone, Debug)]
pub(super) enum NameAction {
    Commit(Commitment),
    Register(Commitment),
    /// Registers this label for under an hour, without a commitment.
    Churn(String),
    /// Lets the wrapper contract take the wallet's names.
    Approve,
    On(NameOperation, Name),
}

/// What can be done with a name that the wallet has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NameOperation {
    Reclaim,
    Renew,
    Update,
    Transfer,
    Abandon,
    SetName,
    Wrap,
    Unwrap,
}

/// A kind of [`NameAction`], before a name has been picked for it.
#[derive(Clone, Copy)]
enum Choice {
    Commit,
    Churn,
    Approve,
    On(NameOperation),
}

/// The options that decide what a wallet does.
pub(super) struct HolderSettings {
    /// How many names a wallet keeps.
    pub(super) names: usize,
    /// The ages in seconds at which a commitment is used. The end is a little before the contract's limit.
    pub(super) usable_ages: Range<u64>,
    pub(super) rotation_weight: u64,
    pub(super) churn_weight: u64,
    pub(super) weights: [(u64, NameOperation); 7],
}

#[derive(Default)]
pub(super) struct Holder {
    /// The text that all of this wallet's labels contain.
    stem: String,
    /// How many labels have been made.
    labels: u64,
    /// The names without a pending transaction, oldest first.
    idle: Vec<Name>,
    /// How many names have a pending transaction.
    busy: usize,
    commitment: Option<Commitment>,
    /// Whether a commitment or a registration is pending.
    is_applying: bool,
    has_registered: bool,
    is_approved: bool,
    is_approving: bool,
}

impl Holder {
    pub(super) fn new(stem: String, is_approved: bool) -> Self {
        Self { stem, is_approved, ..Self::default() }
    }

    fn label(&mut self, prefix: &str) -> String {
        self.labels += 1;
        format!("{prefix}{}-{}", self.stem, self.labels)
    }

    /// Whether `operation` can be applied to `name`.
    fn fits(&self, operation: NameOperation, name: &Name) -> bool {
        match operation {
            NameOperation::Reclaim => name.is_unclaimed,
            NameOperation::Transfer | NameOperation::Abandon => !name.is_wrapped,
            NameOperation::Wrap => !name.is_wrapped && self.is_approved,
            NameOperation::Unwrap => name.is_wrapped,
            NameOperation::Renew | NameOperation::Update | NameOperation::SetName => true,
        }
    }

    /// Chooses the next action at the chain's time `now`. It counts as pending until [`Self::conclude`] is called.
    pub(super) fn next(
        &mut self,
        holder_settings: &HolderSettings,
        now: u64,
        rng: &mut SeededRng,
    ) -> NameAction {
        let has_reached = |commitment: &Commitment, age: u64| now >= commitment.time.saturating_add(age);
        if self
            .commitment
            .as_ref()
            .is_some_and(|commitment| has_reached(commitment, holder_settings.usable_ages.end))
        {
            self.commitment = None;
        }
        if let Some(usable) =
            self.commitment.take_if(|commitment| has_reached(commitment, holder_settings.usable_ages.start))
        {
            self.is_applying = true;
            return NameAction::Register(usable);
        }
        let may_commit = self.commitment.is_none() && !self.is_applying;
        let count = self.idle.len() + self.busy;
        let has = |operation| self.idle.iter().any(|name| self.fits(operation, name));
        let choice = if may_commit && count < holder_settings.names && (count == 0 || rng.percent(70)) {
            Choice::Commit
        } else if has(NameOperation::Reclaim) {
            Choice::On(NameOperation::Reclaim)
        } else {
            let wants_approval = !self.is_approved && !self.is_approving && !self.idle.is_empty();
            let rotation_weight = if may_commit { holder_settings.rotation_weight } else { 0 };
            let mut choices =
                vec![(holder_settings.churn_weight, Choice::Churn), (rotation_weight, Choice::Commit)];
            for (weight, operation) in holder_settings.weights {
                if has(operation) {
                    choices.push((weight, Choice::On(operation)));
                }
                if operation == NameOperation::Wrap && wants_approval {
                    choices.push((weight, Choice::Approve));
                }
            }
            rng.weighted(&choices).unwrap_or(Choice::Churn)
        };
        self.begin(choice, rng)
    }

    fn begin(&mut self, choice: Choice, rng: &mut SeededRng) -> NameAction {
        match choice {
            Choice::Churn => NameAction::Churn(self.label("c")),
            Choice::Approve => {
                self.is_approving = true;
                NameAction::Approve
            }
            Choice::Commit => {
                self.is_applying = true;
                NameAction::Commit(Commitment {
                    label: self.label("sp"),
                    is_first: !self.has_registered,
                    time: 0,
                    tries: 0,
                })
            }
            Choice::On(operation) => {
                let fitting: Vec<_> =
                    (0..self.idle.len()).filter(|index| self.fits(operation, &self.idle[*index])).collect();
                self.busy += 1;
                NameAction::On(operation, self.idle.remove(rng.pick(&fitting)))
            }
        }
    }

    /// Records the outcome of an action, and returns the name if it was transferred to another wallet. A name whose
    /// transaction has failed is forgotten, because its state is unknown.
    pub(super) fn conclude(
        &mut self,
        holder_settings: &HolderSettings,
        action: NameAction,
        is_done: bool,
        now: u64,
    ) -> Option<Name> {
        match action {
            NameAction::Churn(_) => {}
            NameAction::Approve => {
                self.is_approved = is_done;
                self.is_approving = false;
            }
            NameAction::Commit(commitment) => {
                self.commitment = is_done.then_some(Commitment { time: now, ..commitment });
                self.is_applying = false;
            }
            NameAction::Register(commitment) if is_done => {
                self.has_registered = true;
                self.is_applying = false;
                self.receive(
                    holder_settings,
                    Name { label: commitment.label, is_wrapped: false, is_unclaimed: false },
                );
            }
            NameAction::Register(commitment) => {
                let tries = commitment.tries + 1;
                self.commitment = (tries < MAX_TRIES).then_some(Commitment { tries, ..commitment });
                self.is_applying = false;
            }
            NameAction::On(operation, name) => {
                self.busy -= 1;
                let is_wrapped = operation == NameOperation::Wrap
                    || (name.is_wrapped && operation != NameOperation::Unwrap);
                match operation {
                    NameOperation::Transfer if is_done => return Some(Name { is_unclaimed: true, ..name }),
                    _ if operation == NameOperation::Abandon || !is_done => {}
                    _ => self.idle.push(Name { is_wrapped, is_unclaimed: false, ..name }),
                }
            }
        }
        None
    }

    /// Adds a name. If the wallet has enough already, it stops tracking its oldest idle one.
    pub(super) fn receive(&mut self, holder_settings: &HolderSettings, name: Name) {
        if !self.idle.is_empty() && self.idle.len() + self.busy >= holder_settings.names {
            self.idle.remove(0);
        }
        self.idle.push(name);
    }
}
