//! A process's part in a run that several share.

use std::ops::Range;

use reprise_shared::shard::Shard;

/// What a process does with a plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// The process does all of it.
    #[default]
    Alone,
    /// The process does only the funding and the set-up.
    Funder,
    /// The process does a part of the sending.
    Shard(Shard),
}

/// A shard's part of an entry.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    /// The indices of the shard's wallets. There is at least one.
    pub(crate) wallets: Range<u64>,
    /// How many wallets the entry has in all shards together.
    pub(crate) all_wallets: u64,
}

impl Share {
    pub(crate) fn width(&self) -> u64 {
        self.wallets.end - self.wallets.start
    }

    /// The index among the entry's turns of the shard's turn `index`.
    pub(crate) fn turn(&self, index: u64) -> u64 {
        index / self.width() * self.all_wallets + self.wallets.start + index % self.width()
    }

    /// How many of the entry's first `count` turns are the shard's.
    pub(crate) fn turns_below(&self, count: u64) -> u64 {
        count / self.all_wallets * self.width()
            + (count % self.all_wallets).saturating_sub(self.wallets.start).min(self.width())
    }

    /// How late its first turn is, in turns, if the entry's is `phase` late. Shards thus send in alternation.
    pub(crate) fn phase(&self, phase: f64) -> f64 {
        (self.wallets.start as f64 + phase * self.width() as f64) / self.all_wallets as f64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn each_turn_is_one_shards_and_each_lap_uses_all_its_wallets(all_wallets in 1..30_u64, shards in 1..9_u32, count in 0..200_u64) {
            let mut turns = Vec::new();
            for index in 0..shards {
                let share = Share { wallets: format!("{index}/{shards}").parse::<Shard>().unwrap().part_of(all_wallets), all_wallets };
                turns.extend((0..share.turns_below(count)).map(|turn| share.turn(turn)));
                let mut used: Vec<_> = (share.width()..share.width() * 2).map(|turn| share.turn(turn) % share.width()).collect();
                used.sort_unstable();
                prop_assert!(used.into_iter().eq(0..share.width()));
            }
            turns.sort_unstable();
            prop_assert!(turns.into_iter().eq(0..count));
        }
    }
}
