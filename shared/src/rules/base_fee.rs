//! How a chain moves its base fee from block to block.

/// Below this many wei, rounding hides how far the fee moves.
const MIN_OBSERVABLE_FEE: u128 = 100_000;
/// Two blocks show the gas target only if their gas differs by at least this share of the limit.
const MIN_FILL_DIFFERENCE: f64 = 0.05;
/// A rule must predict each observed change to within this share of the change after an empty block.
const MAX_PREDICTION_ERROR: f64 = 0.1;
const PER_MILLION: f64 = 1e6;
/// Values outside these ranges come from something other than EIP-1559.
const PLAUSIBLE_TARGETS: std::ops::RangeInclusive<f64> = 0.001..=1.0;
const PLAUSIBLE_DENOMINATORS: std::ops::Range<f64> = 1.0..1e6;

/// The `extraData` of an OP Stack header is a version byte, then the denominator and the elasticity as big-endian `u32`s.
const HOLOCENE_VERSION: u8 = 0;
const HOLOCENE_EXTRA_DATA_BYTES: usize = 9;
/// Jovian appends a minimum base fee of 8 bytes.
const JOVIAN_VERSION: u8 = 1;
const JOVIAN_EXTRA_DATA_BYTES: usize = 17;

/// EIP-1559 with a chain's own constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BaseFeeRule {
    /// The gas at which the fee stays, in millionths of the limit.
    target_per_million: u32,
    /// An empty block lowers the fee by `1 / denominator` of it. `None` if the fee never moves.
    denominator: Option<u32>,
    is_assumed: bool,
}

/// What a block's header says of its fee.
#[derive(Clone, Copy, Debug)]
pub struct FeeSample {
    /// The share of its gas limit that it used.
    pub fill: f64,
    /// Its base fee in wei.
    pub base_fee: u128,
}

/// How the base fee changed after one block.
#[derive(Clone, Copy)]
struct FeeChange {
    /// The share of its gas limit that the block used.
    fill: f64,
    /// The change as a share of the block's own fee.
    change: f64,
}

impl Default for BaseFeeRule {
    fn default() -> Self {
        Self::ASSUMED
    }
}

impl BaseFeeRule {
    /// Ethereum's rule, for a chain that has not shown its own.
    pub const ASSUMED: Self = Self { target_per_million: 500_000, denominator: Some(8), is_assumed: true };
    /// The rule of a chain whose fee does not depend on its load.
    pub const FIXED: Self = Self { target_per_million: 1_000_000, denominator: None, is_assumed: false };

    fn new(target: f64, denominator: f64) -> Option<Self> {
        let is_plausible =
            PLAUSIBLE_TARGETS.contains(&target) && PLAUSIBLE_DENOMINATORS.contains(&denominator);
        is_plausible.then(|| Self {
            target_per_million: (target * PER_MILLION).round() as u32,
            denominator: Some(denominator.round() as u32),
            is_assumed: false,
        })
    }

    /// The rule that a header of an OP Stack chain declares, from Holocene on. `None` for any other `extraData`.
    pub fn from_op_extra_data(extra_data: &[u8]) -> Option<Self> {
        let (version, parameters) = extra_data.split_first()?;
        let expected_bytes = match *version {
            HOLOCENE_VERSION => HOLOCENE_EXTRA_DATA_BYTES,
            JOVIAN_VERSION => JOVIAN_EXTRA_DATA_BYTES,
            _ => return None,
        };
        if extra_data.len() != expected_bytes {
            return None;
        }
        let (denominator, rest) = parameters.split_first_chunk()?;
        let denominator = f64::from(u32::from_be_bytes(*denominator));
        let elasticity = f64::from(u32::from_be_bytes(*rest.first_chunk()?));
        Self::new(elasticity.recip(), denominator)
    }

    /// The rule that consecutive `blocks` show, oldest first. `None` if their fee is too low to tell, or rests on a floor.
    ///
    /// Blocks that are all equally full show only the denominator. The target is then taken to be Ethereum's.
    pub fn observed(blocks: &[FeeSample]) -> Option<Self> {
        // Under EIP-1559 a fee never falls to 0, and leaves 0 at the first busy block.
        if !blocks.is_empty() && blocks.iter().all(|block| block.base_fee == 0) {
            return Some(Self::FIXED);
        }
        let mut changes = Vec::new();
        for [block, next] in blocks.array_windows() {
            let change = next.base_fee as f64 / block.base_fee as f64 - 1.0;
            if block.base_fee >= MIN_OBSERVABLE_FEE && change != 0.0 {
                changes.push(FeeChange { fill: block.fill, change });
            }
        }
        changes.sort_by(|a, b| a.fill.total_cmp(&b.fill));
        let emptiest = *changes.first()?;
        let fullest = *changes.last()?;
        // The change is (fill / target - 1) / denominator, which is a straight line through these two points.
        let rule = if fullest.fill - emptiest.fill >= MIN_FILL_DIFFERENCE {
            let slope = (fullest.change - emptiest.change) / (fullest.fill - emptiest.fill);
            let target = emptiest.fill - emptiest.change / slope;
            Self::new(target, (slope * target).recip())?
        } else {
            let target = Self::ASSUMED.target();
            let denominator = (emptiest.fill / target - 1.0) / emptiest.change;
            Self { is_assumed: true, ..Self::new(target, denominator)? }
        };
        let max_error = MAX_PREDICTION_ERROR * rule.change(0.0).abs();
        let is_predicted =
            |observed: &FeeChange| (rule.change(observed.fill) - observed.change).abs() <= max_error;
        changes.iter().all(is_predicted).then_some(rule)
    }

    /// The share of the gas limit at which the fee stays.
    pub fn target(self) -> f64 {
        f64::from(self.target_per_million) / PER_MILLION
    }

    /// Whether part of the rule is assumed, because the chain has neither declared nor shown it.
    pub fn is_assumed(self) -> bool {
        self.is_assumed
    }

    /// The factor by which the fee rises after a block that is this full. It is 1 if the fee falls.
    pub fn rise(self, fill: f64) -> f64 {
        1.0 + self.change(fill.min(1.0)).max(0.0)
    }

    fn change(self, fill: f64) -> f64 {
        self.denominator.map_or(0.0, |denominator| (fill / self.target() - 1.0) / f64::from(denominator))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn observed(mut wei: f64, target: f64, denominator: f64, fills: &[f64]) -> Option<BaseFeeRule> {
        let block = |fill: &f64| {
            let sample = FeeSample { fill: *fill, base_fee: wei as u128 };
            wei += (wei * (fill / target - 1.0) / denominator).trunc();
            sample
        };
        BaseFeeRule::observed(&fills.iter().map(block).collect::<Vec<_>>())
    }

    #[test]
    fn the_constants_are_read_from_how_the_fee_moves() {
        let polygon = observed(3e10, 0.65, 64.0, &[0.1, 0.9, 0.4, 0.0]).unwrap();
        assert_eq!((polygon.denominator, polygon.is_assumed()), (Some(64), false));
        assert!((polygon.target() - 0.65).abs() < 1e-3 && polygon.rise(0.6) == 1.0);
        let idle = observed(1e9, 0.5, 64.0, &[0.0; 4]).unwrap();
        assert_eq!((idle.rise(1.0), idle.is_assumed()), (1.0 + 1.0 / 64.0, true));
        assert_eq!(observed(0.0, 0.5, 8.0, &[0.0, 1.0, 0.0]).unwrap().rise(1.0), 1.0);
        assert_eq!(observed(7.0, 0.5, 8.0, &[0.0; 4]), None);
    }

    #[test]
    fn op_stack_declares_them() {
        let holocene = BaseFeeRule::from_op_extra_data(&[0, 0, 0, 0, 250, 0, 0, 0, 5]).unwrap();
        assert_eq!((holocene.target(), holocene.rise(1.0)), (0.2, 1.016));
        assert_eq!(BaseFeeRule::from_op_extra_data(&[0; 9]), None);
        assert_eq!(BaseFeeRule::from_op_extra_data(b"reth/v2.1"), None);
    }
}
