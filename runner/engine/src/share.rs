//! A process's part in a run that several share.

use std::ops::Range;

use reprise_shared::shard::Shard;

/// What a process does with a plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// All of it.
    #[default]
    Alone,
    /// The funding and the set-up.
    Funder,
    /// A part of the sending.
    Shard(Shard),
}

/// A shard's part of an entry.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    /// Never empty.
    pub(crate) wallets: Range<u64>,
    /// The entry's wallets in all.
    pub(crate) of: u64,
}

impl Share {
    pub(crate) fn width(&self) -> u64 {
        self.wallets.end - self.wallets.start
    }

    /// The entry's turn that is the shard's `own`th.
    pub(crate) fn turn(&self, own: u64) -> u64 {
        own / self.width() * self.of + self.wallets.start + own % self.width()
    }

    /// How many of the entry's first `count` turns are the shard's.
    pub(crate) fn turns_below(&self, count: u64) -> u64 {
        count / self.of * self.width()
            + (count % self.of).saturating_sub(self.wallets.start).min(self.width())
    }

    /// How late its first turn is, in turns, if the entry's is `phase` late. Shards thus send in alternation.
    pub(crate) fn phase(&self, phase: f64) -> f64 {
        (self.wallets.start as f64 + phase * self.width() as f64) / self.of as f64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn each_turn_is_one_shards_and_each_lap_uses_all_its_wallets(of in 1..30_u64, shards in 1..9_u32, count in 0..200_u64) {
            let mut turns = Vec::new();
            for index in 0..shards {
                let share = Share { wallets: format!("{index}/{shards}").parse::<Shard>().unwrap().part_of(of), of };
                turns.extend((0..share.turns_below(count)).map(|own| share.turn(own)));
                let mut used: Vec<_> = (share.width()..share.width() * 2).map(|own| share.turn(own) % share.width()).collect();
                used.sort_unstable();
                prop_assert!(used.into_iter().eq(0..share.width()));
            }
            turns.sort_unstable();
            prop_assert!(turns.into_iter().eq(0..count));
        }
    }
}
