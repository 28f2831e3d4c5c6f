//! What an account can do without a revert, whichever of its pending actions and of the price moves comes first.

use std::ops::RangeInclusive;

use super::market::{LIQUIDATION_THRESHOLD, LTV};
use crate::parts::Dice;

/// The share of the collateral's worth that is never borrowed against.
const MARGIN: f64 = 0.06;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Supply,
    Borrow,
    Repay,
    Withdraw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Action {
    pub(super) verb: Verb,
    /// 0 or 1.
    pub(super) token: usize,
    pub(super) amount: u128,
}

/// By token.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Position {
    pub(super) balances: [u128; 2],
    pub(super) deposits: [u128; 2],
    /// The most that it may owe, and the least.
    pub(super) debts: [u128; 2],
    pub(super) repayable: [u128; 2],
    /// The lowest and the highest price that it may meet.
    pub(super) prices: [(f64, f64); 2],
}

impl Position {
    /// Counts what `pending` takes, and not what it gives.
    pub(super) fn allow_for(&mut self, Action { verb, token, amount }: Action) {
        let take = |from: &mut [u128; 2]| from[token] = from[token].saturating_sub(amount);
        match verb {
            Verb::Supply => take(&mut self.balances),
            Verb::Withdraw => take(&mut self.deposits),
            Verb::Borrow => self.debts[token] += amount,
            Verb::Repay => [&mut self.balances, &mut self.repayable].into_iter().for_each(take),
        }
    }

    fn collateral(&self) -> f64 {
        (0..2).map(|token| self.deposits[token] as f64 * self.prices[token].0).sum()
    }

    fn debt(&self) -> f64 {
        (0..2).map(|token| self.debts[token] as f64 * self.prices[token].1).sum()
    }

    /// Below 1 it can be liquidated.
    pub(super) fn health(&self) -> f64 {
        self.collateral() * LIQUIDATION_THRESHOLD as f64 / 1e4 / self.debt()
    }

    fn room(&self, token: usize) -> f64 {
        (self.collateral() * (LTV as f64 / 1e4 - MARGIN) - self.debt()) / self.prices[token].1
    }

    /// The most that `verb` may move of `token`.
    fn limit(&self, verb: Verb, token: usize) -> u128 {
        let unused = (self.collateral() - self.debt() * 1e4 / LTV as f64) / self.prices[token].1;
        match verb {
            Verb::Supply => self.balances[token] / 2,
            Verb::Borrow => (self.room(token) * 0.6) as u128,
            Verb::Repay => self.repayable[token].min(self.balances[token]),
            Verb::Withdraw if self.debts == [0; 2] => self.deposits[token],
            Verb::Withdraw => (unused.min(self.deposits[token] as f64) * 0.7) as u128,
        }
    }

    /// A risky account borrows the second token up to near its limit, against the first.
    pub(super) fn choose(
        &self,
        is_risky: bool,
        amounts: &RangeInclusive<u128>,
        dice: &mut Dice,
    ) -> Option<Action> {
        let least = *amounts.start();
        let token = dice.below(2);
        let loan = (self.room(1) * (0.7 + 0.2 * dice.share())) as u128;
        if is_risky && loan >= least {
            return Some(Action { verb: Verb::Borrow, token: 1, amount: loan });
        }
        let is_feasible = |(verb, token): &(Verb, usize)| self.limit(*verb, *token) >= least;
        let usual = [(3, Verb::Supply), (3, Verb::Borrow), (2, Verb::Repay), (2, Verb::Withdraw)].map(
            |(weight, verb)| {
                (if is_feasible(&(verb, token)) && !is_risky { weight } else { 0 }, (verb, token))
            },
        );
        let others = [
            (Verb::Supply, 0),
            (Verb::Supply, 1),
            (Verb::Withdraw, 0),
            (Verb::Withdraw, 1),
            (Verb::Repay, 0),
            (Verb::Repay, 1),
        ];
        let (verb, token) = dice.weighted(&usual).or_else(|| others.into_iter().find(is_feasible))?;
        let most = if verb == Verb::Repay { u128::MAX } else { *amounts.end() };
        Some(Action { verb, token, amount: dice.amount(least..=self.limit(verb, token).min(most)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn however_many_actions_are_pending_none_overdraws() {
        for seed in 0..200 {
            let mut dice = Dice::new(b"", seed);
            let deposits = [0, 1].map(|_| dice.amount(0..=1 << 40));
            let prices = [(0.8, 1.0), (0.9, 1.2)];
            let mut position = Position { balances: [1 << 40; 2], deposits, prices, ..Position::default() };
            for _ in 0..30 {
                let Some(action) = position.choose(seed % 3 == 0, &(1_000..=1 << 39), &mut dice) else {
                    break;
                };
                let source =
                    if action.verb == Verb::Withdraw { position.deposits } else { position.balances };
                assert!(action.verb == Verb::Borrow || action.amount <= source[action.token]);
                position.allow_for(action);
                assert!(position.debt() <= position.collateral() * 0.8, "{position:?}");
            }
        }
    }
}
