//! Mainnet's figures, for what a profile did not measure. `scripts/typical` derives them from traced blocks.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::{Deserialize, Serialize};

use crate::profile::{TracedShape, Traces, to_json};

/// The shares of a block's accounts and slots that are cold. Too few of the traced blocks are consecutive to
/// show them, so these are of mainnet's 50 blocks from 20,615,532 on (nerolation/eth-bal-analysis).
pub(crate) const COLD_SHARES: [f64; 2] = [0.44, 0.52];

static MAINNET: LazyLock<Typical> =
    LazyLock::new(|| serde_json::from_str(include_str!("typical.json")).expect("a test reads this file"));

/// What some traced blocks of mainnet did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Typical {
    /// The weights and the work of the recent ones, by type, gas band and outcome.
    pub recent: Traces,
    /// Those of the older ones, which stand in where the recent ones have few transactions.
    pub older: Traces,
    /// How often each instruction was executed.
    pub opcodes: BTreeMap<String, u64>,
    /// The sizes of the codes that they loaded: the means of equally large groups, from the smallest up.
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
        /// Shares no factor with the number of sizes, and so spreads neighbours over all of them.
        const STRIDE: usize = 7;
        static SIZES: LazyLock<Vec<u64>> = LazyLock::new(|| {
            let sizes = &MAINNET.code_sizes;
            let half = sizes.len() / 2;
            (0..sizes.len()).map(|index| sizes[index % 2 * half + index / 2 * STRIDE % half]).collect()
        });
        &SIZES
    }

    /// All shapes, each with whether it is an older one.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = (&TracedShape, bool)> + Clone {
        self.recent
            .shapes
            .iter()
            .map(|own| (own, false))
            .chain(self.older.shapes.iter().map(|own| (own, true)))
    }

    /// The text from which the built-in figures are read.
    pub fn to_json(
        [recent, older]: [Traces; 2],
        opcodes: BTreeMap<String, u64>,
        code_sizes: Vec<u64>,
    ) -> String {
        to_json(&Self { recent, older, opcodes, code_sizes })
    }
}
