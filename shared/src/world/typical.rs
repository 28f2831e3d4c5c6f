//! Mainnet's figures, for what a profile did not measure. `scripts/typical` derives them from traced blocks.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::{Deserialize, Serialize};

use crate::profile::{TracedShape, Traces, to_json};

static MAINNET: LazyLock<Typical> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../work/typical.json")).expect("a test reads this file")
});

/// What some traced blocks of mainnet did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Typical {
    /// The weights and the work of the recent blocks, by type, gas band and outcome.
    pub recent: Traces,
    /// The same for the older blocks, which stand in where the recent ones have few transactions.
    pub older: Traces,
    /// How often each instruction was executed.
    pub opcodes: BTreeMap<String, u64>,
    /// The sizes of the codes that the blocks loaded. They were sorted and divided into equally large groups, and each
    /// value is the mean of one group.
    pub code_sizes: Vec<u64>,
}

impl Typical {
    /// The figures that are built in.
    pub fn mainnet() -> &'static Self {
        &MAINNET
    }

    /// [`Self::code_sizes`] of mainnet in the order in which a world's contracts take them: one of the smaller half,
    /// then one of the larger.
    pub(crate) fn mainnet_code_sizes() -> &'static [u64] {
        /// This has no common factor with the number of sizes, so it visits each size once and spreads neighbours apart.
        const STRIDE: usize = 7;
        static SIZES: LazyLock<Vec<u64>> = LazyLock::new(|| {
            let sizes = &MAINNET.code_sizes;
            let half = sizes.len() / 2;
            let size_at = |index: usize| {
                let start_of_half = index % 2 * half;
                let within_half = index / 2 * STRIDE % half;
                sizes[start_of_half + within_half]
            };
            (0..sizes.len()).map(size_at).collect()
        });
        &SIZES
    }

    /// The shapes of the recent blocks, then those of the older ones.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = &TracedShape> + Clone {
        self.recent.shapes.iter().chain(&self.older.shapes)
    }

    /// The text of `typical.json`, from which the built-in figures are read.
    pub fn to_json(
        [recent, older]: [Traces; 2],
        opcodes: BTreeMap<String, u64>,
        code_sizes: Vec<u64>,
    ) -> String {
        to_json(&Self { recent, older, opcodes, code_sizes })
    }
}
