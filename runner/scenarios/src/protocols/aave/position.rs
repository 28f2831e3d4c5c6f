//! Chooses actions that cannot revert, in whatever order the account's pending actions and the price moves are mined.

use std::ops::RangeInclusive;

use super::market::{LIQUIDATION_THRESHOLD, LTV};
use crate::common::SeededRng;

/// Loans stay below Aave's loan-to-value limit by this share of the collateral's value.
const MARGIN: f64 = 0.06;
/// An ordinary loan takes at most this share of what the account could still borrow.
const MAX_BORROWED_SHARE: f64 = 0.6;
/// An account with debts withdraws at most this share of the collateral that it does not need.
const MAX_WITHDRAWN_SHARE: f64 = 0.7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ActionKind {
    Supply,
    Borrow,
    Repay,
    Withdraw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Action {
    pub(super) kind: ActionKind,
    /// The index of the token in the market, which is 0 or 1.
    pub(super) token: usize,
    pub(super) amount: u128,
}

/// The prices that a token may have when a transaction is mined.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PriceRange {
    pub(super) lowest: f64,
    pub(super) highest: f64,
}

impl PriceRange {
    pub(super) fn exactly(price: f64) -> Self {
        Self { lowest: price, highest: price }
    }

    pub(super) fn include(&mut self, price: f64) {
        self.lowest = self.lowest.min(price);
        self.highest = self.highest.max(price);
    }
}

/// What an account has and owes in the worst case. Each array is indexed by token.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Position {
    pub(super) balances: [u128; 2],
    pub(super) deposits: [u128; 2],
    /// The most that the account may owe.
    pub(super) debts: [u128; 2],
    /// The least that the account may owe.
    pub(super) repayable: [u128; 2],
    pub(super) prices: [PriceRange; 2],
}

impl Position {
    /// Counts what a pending action takes from the account, but not what it gives.
    pub(super) fn allow_for(&mut self, Action { kind, token, amount }: Action) {
        let take = |from: &mut [u128; 2]| from[token] = from[token].saturating_sub(amount);
        match kind {
            ActionKind::Supply => take(&mut self.balances),
            ActionKind::Withdraw => take(&mut self.deposits),
            ActionKind::Borrow => self.debts[token] += amount,
            ActionKind::Repay => {
                take(&mut self.balances);
                take(&mut self.repayable);
            }
        }
    }

    fn collateral(&self) -> f64 {
        (0..2).map(|token| self.deposits[token] as f64 * self.prices[token].lowest).sum()
    }

    fn debt(&self) -> f64 {
        (0..2).map(|token| self.debts[token] as f64 * self.prices[token].highest).sum()
    }

    /// Aave's health factor. An account can be liquidated if it is below 1.
    pub(super) fn health(&self) -> f64 {
        self.collateral() * LIQUIDATION_THRESHOLD as f64 / 1e4 / self.debt()
    }

    /// How much more of `token` the account could borrow.
    fn borrowable(&self, token: usize) -> f64 {
        (self.collateral() * (LTV as f64 / 1e4 - MARGIN) - self.debt()) / self.prices[token].highest
    }

    /// The most of `token` that an action of this kind may move.
    fn limit(&self, kind: ActionKind, token: usize) -> u128 {
        let spare_collateral =
            (self.collateral() - self.debt() * 1e4 / LTV as f64) / self.prices[token].highest;
        match kind {
            ActionKind::Supply => self.balances[token] / 2,
            ActionKind::Borrow => (self.borrowable(token) * MAX_BORROWED_SHARE) as u128,
            ActionKind::Repay => self.repayable[token].min(self.balances[token]),
            ActionKind::Withdraw if self.debts == [0; 2] => self.deposits[token],
            ActionKind::Withdraw => {
                (spare_collateral.min(self.deposits[token] as f64) * MAX_WITHDRAWN_SHARE) as u128
            }
        }
    }

    /// Chooses the account's next action, or returns `None` if it can afford none of the smallest amount.
    ///
    /// A risky account supplies token 0 and borrows token 1 up to near its limit, so that a crash makes it unhealthy.
    pub(super) fn choose(
        &self,
        is_risky: bool,
        amounts: &RangeInclusive<u128>,
        rng: &mut SeededRng,
    ) -> Option<Action> {
        let least = *amounts.start();
        let token = rng.below(2);
        let risky_loan = (self.borrowable(1) * (0.7 + 0.2 * rng.share())) as u128;
        if is_risky && risky_loan >= least {
            return Some(Action { kind: ActionKind::Borrow, token: 1, amount: risky_loan });
        }
        let is_feasible = |(kind, token): &(ActionKind, usize)| self.limit(*kind, *token) >= least;
        let weights = [
            (3, ActionKind::Supply),
            (3, ActionKind::Borrow),
            (2, ActionKind::Repay),
            (2, ActionKind::Withdraw),
        ];
        let usual = weights.map(|(weight, kind)| {
            let is_allowed = is_feasible(&(kind, token)) && !is_risky;
            (if is_allowed { weight } else { 0 }, (kind, token))
        });
        // If none of the usual actions is allowed, the first feasible one of these is taken.
        let others = [
            (ActionKind::Supply, 0),
            (ActionKind::Supply, 1),
            (ActionKind::Withdraw, 0),
            (ActionKind::Withdraw, 1),
            (ActionKind::Repay, 0),
            (ActionKind::Repay, 1),
        ];
        let (kind, token) = rng.weighted(&usual).or_else(|| others.into_iter().find(is_feasible))?;
        let most = if kind == ActionKind::Repay { u128::MAX } else { *amounts.end() };
        Some(Action { kind, token, amount: rng.amount(least..=self.limit(kind, token).min(most)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn however_many_actions_are_pending_none_overdraws() {
        for seed in 0..200 {
            let mut rng = SeededRng::new(b"", seed);
            let deposits = [0, 1].map(|_| rng.amount(0..=1 << 40));
            let prices = [PriceRange { lowest: 0.8, highest: 1.0 }, PriceRange { lowest: 0.9, highest: 1.2 }];
            let mut position = Position { balances: [1 << 40; 2], deposits, prices, ..Position::default() };
            for _ in 0..30 {
                let Some(action) = position.choose(seed % 3 == 0, &(1_000..=1 << 39), &mut rng) else {
                    break;
                };
                let source =
                    if action.kind == ActionKind::Withdraw { position.deposits } else { position.balances };
                assert!(action.kind == ActionKind::Borrow || action.amount <= source[action.token]);
                position.allow_for(action);
                assert!(position.debt() <= position.collateral() * 0.8, "{position:?}");
            }
        }
    }
}
