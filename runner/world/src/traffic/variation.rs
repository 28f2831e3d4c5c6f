//! How one transaction differs from the mean of its band.

use reprise_shared::work::{Item, Precompile};

use crate::{Band, Traffic};

/// The factors by which the transactions of one block scale their bands' work. Work that is not listed is not
/// scaled.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct WorkFactors {
    pub(crate) items: Vec<(Item, f64)>,
    pub(crate) precompiles: Vec<(Precompile, f64)>,
}

/// How one transaction differs from the mean of its band.
#[derive(Clone, Copy, Debug)]
pub struct Variation<'a> {
    /// The factor for the transaction's gas, and for all work that grows with gas.
    pub(crate) gas: f64,
    pub(crate) work: &'a WorkFactors,
}

impl Variation<'_> {
    /// Returns band `index` of `traffic`, scaled by this variation.
    pub(super) fn apply(self, traffic: &Traffic, index: usize, max_tx_gas: u64) -> Band {
        let mean = &traffic.bands[index];
        let mut band = mean.clone();
        band.gas = (mean.gas * self.gas).min(max_tx_gas as f64);
        band.work = mean.work * self.gas;
        Item::per_transaction().for_each(|item| band.work[item] = mean.work[item]);
        for (item, factor) in &self.work.items {
            band.work[*item] *= factor;
        }
        for (calls, used) in band.precompile_calls.iter_mut().zip(&traffic.precompiles) {
            let named = self.work.precompiles.iter().find(|(precompile, _)| *precompile == used.precompile);
            *calls *= self.gas * named.map_or(1.0, |(_, factor)| *factor);
        }
        band
    }
}
