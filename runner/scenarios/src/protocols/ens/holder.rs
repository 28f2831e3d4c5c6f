//! What one wallet has, and what it does next. A name has one pending transaction at most.

use crate::parts::Dice;

/// How often a registration is tried before its commitment is given up.
const MAX_TRIES: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Name {
    pub(super) label: String,
    pub(super) is_wrapped: bool,
    /// It came by transfer, so the registry still names its last owner.
    pub(super) is_unclaimed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Commitment {
    pub(super) label: String,
    /// The wallet's first name also becomes its own.
    pub(super) is_first: bool,
    /// The chain's time when it was seen mined.
    pub(super) time: u64,
    pub(super) tries: u32,
}

#[derive(Clone, Debug)]
pub(super) enum Deed {
    Commit(Commitment),
    Register(Commitment),
    Churn(String),
    Approve,
    On(Verb, Name),
}

/// What is done with a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Reclaim,
    Renew,
    Update,
    Transfer,
    Abandon,
    SetName,
    Wrap,
    Unwrap,
}

#[derive(Clone, Copy)]
enum Choice {
    Commit,
    Churn,
    Approve,
    On(Verb),
}

/// The options that decide.
pub(super) struct Habits {
    pub(super) names: usize,
    /// The seconds after which a commitment can be used, and until which.
    pub(super) ages: (u64, u64),
    pub(super) rotation: u64,
    pub(super) churn: u64,
    pub(super) weights: [(u64, Verb); 7],
}

#[derive(Default)]
pub(super) struct Holder {
    /// What its labels have in common.
    stem: String,
    labels: u64,
    /// Those without a pending transaction, oldest first.
    idle: Vec<Name>,
    busy: usize,
    commitment: Option<Commitment>,
    /// A commitment or a registration is pending.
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

    fn fits(&self, verb: Verb, name: &Name) -> bool {
        match verb {
            Verb::Reclaim => name.is_unclaimed,
            Verb::Transfer | Verb::Abandon => !name.is_wrapped,
            Verb::Wrap => !name.is_wrapped && self.is_approved,
            Verb::Unwrap => name.is_wrapped,
            Verb::Renew | Verb::Update | Verb::SetName => true,
        }
    }

    /// At the chain's time `now`. What it returns is pending until it is [concluded](Self::conclude).
    pub(super) fn next(&mut self, habits: &Habits, now: u64, dice: &mut Dice) -> Deed {
        self.commitment.take_if(|own| now >= own.time.saturating_add(habits.ages.1));
        if let Some(ripe) = self.commitment.take_if(|own| now >= own.time.saturating_add(habits.ages.0)) {
            self.is_applying = true;
            return Deed::Register(ripe);
        }
        let may_commit = self.commitment.is_none() && !self.is_applying;
        let count = self.idle.len() + self.busy;
        let has = |verb| self.idle.iter().any(|name| self.fits(verb, name));
        let choice = if may_commit && count < habits.names && (count == 0 || dice.percent(70)) {
            Choice::Commit
        } else if has(Verb::Reclaim) {
            Choice::On(Verb::Reclaim)
        } else {
            let wants_approval = !self.is_approved && !self.is_approving && !self.idle.is_empty();
            let mut all = vec![
                (habits.churn, Choice::Churn),
                (if may_commit { habits.rotation } else { 0 }, Choice::Commit),
            ];
            for (weight, verb) in habits.weights {
                all.extend(has(verb).then_some((weight, Choice::On(verb))));
                all.extend((verb == Verb::Wrap && wants_approval).then_some((weight, Choice::Approve)));
            }
            dice.weighted(&all).unwrap_or(Choice::Churn)
        };
        self.begin(choice, dice)
    }

    fn begin(&mut self, choice: Choice, dice: &mut Dice) -> Deed {
        match choice {
            Choice::Churn => Deed::Churn(self.label("c")),
            Choice::Approve => {
                self.is_approving = true;
                Deed::Approve
            }
            Choice::Commit => {
                self.is_applying = true;
                Deed::Commit(Commitment {
                    label: self.label("sp"),
                    is_first: !self.has_registered,
                    time: 0,
                    tries: 0,
                })
            }
            Choice::On(verb) => {
                let fitting: Vec<_> =
                    (0..self.idle.len()).filter(|at| self.fits(verb, &self.idle[*at])).collect();
                self.busy += 1;
                Deed::On(verb, self.idle.remove(dice.pick(&fitting)))
            }
        }
    }

    /// Gives back a name that went to another wallet. One whose transaction failed is forgotten, as its state is unknown.
    pub(super) fn conclude(&mut self, habits: &Habits, deed: Deed, is_done: bool, now: u64) -> Option<Name> {
        match deed {
            Deed::Churn(_) => {}
            Deed::Approve => (self.is_approved, self.is_approving) = (is_done, false),
            Deed::Commit(own) => {
                (self.commitment, self.is_applying) =
                    (is_done.then_some(Commitment { time: now, ..own }), false)
            }
            Deed::Register(own) if is_done => {
                self.has_registered = true;
                self.is_applying = false;
                self.receive(habits, Name { label: own.label, is_wrapped: false, is_unclaimed: false });
            }
            Deed::Register(own) => {
                let again = Commitment { tries: own.tries + 1, ..own };
                self.commitment = Some(again).filter(|own| own.tries < MAX_TRIES);
                self.is_applying = false;
            }
            Deed::On(verb, name) => {
                self.busy -= 1;
                let is_wrapped = verb == Verb::Wrap || (name.is_wrapped && verb != Verb::Unwrap);
                match verb {
                    Verb::Transfer if is_done => return Some(Name { is_unclaimed: true, ..name }),
                    _ if verb == Verb::Abandon || !is_done => {}
                    _ => self.idle.push(Name { is_wrapped, is_unclaimed: false, ..name }),
                }
            }
        }
        None
    }

    pub(super) fn receive(&mut self, habits: &Habits, name: Name) {
        if !self.idle.is_empty() && self.idle.len() + self.busy >= habits.names {
            self.idle.remove(0);
        }
        self.idle.push(name);
    }
}
