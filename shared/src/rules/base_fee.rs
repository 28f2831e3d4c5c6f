//! How a chain moves its base fee from block to block.

/// Below this many wei, rounding hides how far the fee moves.
const FINE_FEE: u128 = 100_000;
/// Blocks that differ less than this share of their limit cannot show the target.
const DISTINCT_FILL: f64 = 0.05;
const PER_MILLION: f64 = 1e6;

/// EIP-1559 with a chain's own constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BaseFeeRule {
    /// The gas at which the fee stays, in millionths of the limit.
    target_per_million: u32,
    /// An empty block lowers the fee by one in this many. `None` if the fee never moves.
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

impl Default for BaseFeeRule {
    fn default() -> Self {
        Self::ASSUMED
    }
}

impl BaseFeeRule {
    /// Ethereum's, for a chain that has not shown its own.
    pub const ASSUMED: Self = Self { target_per_million: 500_000, denominator: Some(8), is_assumed: true };
    /// That of a chain whose fee does not depend on its load.
    pub const FIXED: Self = Self { target_per_million: 1_000_000, denominator: None, is_assumed: false };

    fn new(target: f64, denominator: f64) -> Option<Self> {
        let is_sane = (0.001..=1.0).contains(&target) && (1.0..1e6).contains(&denominator);
        is_sane.then(|| Self {
            target_per_million: (target * PER_MILLION).round() as u32,
            denominator: Some(denominator.round() as u32),
            is_assumed: false,
        })
    }

    /// What a header of an OP Stack chain declares from Holocene on: a version, the denominator and the elasticity.
    pub fn from_op_extra_data(extra_data: &[u8]) -> Option<Self> {
        let ((0, 9) | (1, 17)) = (*extra_data.first()?, extra_data.len()) else { return None };
        let number = |at: usize| Some(f64::from(u32::from_be_bytes(*extra_data[at..].first_chunk()?)));
        Self::new(number(5)?.recip(), number(1)?)
    }

    /// What consecutive `blocks` show, oldest first. `None` if their fee is too low to tell, or rests on a floor.
    ///
    /// Blocks that are all equally full show only the denominator. The target is then taken to be Ethereum's.
    pub fn observed(blocks: &[FeeSample]) -> Option<Self> {
        // Under EIP-1559 a fee never falls to 0, and leaves 0 at the first busy block.
        if !blocks.is_empty() && blocks.iter().all(|block| block.base_fee == 0) {
            return Some(Self::FIXED);
        }
        let moves = blocks.windows(2).filter(|pair| pair[0].base_fee >= FINE_FEE);
        let mut moves: Vec<_> = moves
            .map(|pair| (pair[0].fill, pair[1].base_fee as f64 / pair[0].base_fee as f64 - 1.0))
            .filter(|(_, change)| *change != 0.0)
            .collect();
        moves.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (low_fill, low_change) = *moves.first()?;
        let (high_fill, high_change) = *moves.last()?;
        // The change is (fill / target - 1) / denominator.
        let rule = if high_fill - low_fill >= DISTINCT_FILL {
            let slope = (high_change - low_change) / (high_fill - low_fill);
            let target = low_fill - low_change / slope;
            Self::new(target, (slope * target).recip())?
        } else {
            let target = Self::ASSUMED.target();
            Self { is_assumed: true, ..Self::new(target, (low_fill / target - 1.0) / low_change)? }
        };
        let explains =
            |(fill, change): &(f64, f64)| (rule.change(*fill) - change).abs() <= 0.1 * rule.change(0.0).abs();
        moves.iter().all(explains).then_some(rule)
    }

    /// The share of the gas limit at which the fee stays.
    pub fn target(self) -> f64 {
        f64::from(self.target_per_million) / PER_MILLION
    }

    /// Whether the chain has neither declared nor shown all of it.
    pub fn is_assumed(self) -> bool {
        self.is_assumed
    }

    /// What a block that is this full multiplies the fee by, or 1 if it lowers it.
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
