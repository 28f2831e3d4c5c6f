//! What a swap will get, from reserves that are read once per block.

use alloy_primitives::U256;
use alloy_sol_types::sol;
use parking_lot::Mutex;
use reprise_engine::Error;

use super::{Version, exchange::Exchanges};
use crate::protocols::kit::Site;

/// Covers the rounding of floating point.
const SAFETY: f64 = 1.0 - 1e-9;

sol! {
    function getReserves() returns (uint256 first, uint256 second);
    function slot0() returns (uint256);
    function liquidity() returns (uint256);
}

#[derive(Clone, Copy, Default)]
struct Market {
    /// In version 3, the reserves that a full range stands for.
    eth: f64,
    tokens: f64,
    /// The tokens of pending sales, and of pending purchases.
    pending: [f64; 2],
}

pub(super) struct Quote {
    pub(super) input: u128,
    pub(super) output: u128,
}

pub(super) struct Quotes {
    /// The share of an input that is left after the fee.
    kept: f64,
    markets: Mutex<Vec<Market>>,
    /// The block at which each pool was read.
    read_at: Vec<tokio::sync::Mutex<Option<u64>>>,
}

impl Quotes {
    pub(super) fn new(exchanges: &Exchanges) -> Self {
        let fee = if let Version::Three(fee) = exchanges.version { fee } else { 3_000 };
        Self {
            kept: 1.0 - f64::from(fee) / 1e6,
            markets: vec![Market::default(); exchanges.pools.len()].into(),
            read_at: exchanges.pools.iter().map(|_| None.into()).collect(),
        }
    }

    pub(super) async fn refresh(&self, site: &Site, exchanges: &Exchanges, at: usize) -> Result<(), Error> {
        let mut read_at = self.read_at[at].lock().await;
        let pool = &exchanges.pools[at];
        let block = Some(site.context.block_number());
        if *read_at == block {
            return Ok(());
        }
        let [first, second] = if let Version::Two = exchanges.version {
            let reserves = site.view(pool.address, getReservesCall {}).await?;
            [reserves.first, reserves.second].map(f64::from)
        } else {
            let (root, depth): (U256, U256) = tokio::try_join!(
                site.view(pool.address, slot0Call {}),
                site.view(pool.address, liquidityCall {})
            )?;
            let root = f64::from(root) / 2_f64.powi(96);
            let depth = f64::from(depth);
            [depth / root, depth * root]
        };
        let market = &mut self.markets.lock()[at];
        (market.eth, market.tokens) =
            if exchanges.weth < pool.token { (first, second) } else { (second, first) };
        *read_at = block;
        Ok(())
    }

    /// For a swap of `amount` tokens that comes after all pending ones in its direction. It is pending until it is
    /// [closed](Self::close). `None` if the pool lacks the tokens.
    pub(super) fn open(&self, at: usize, is_buy: bool, amount: u128) -> Option<Quote> {
        let market = &mut self.markets.lock()[at];
        let size = amount as f64;
        let ahead = market.pending[usize::from(is_buy)];
        let tokens = if is_buy { market.tokens - ahead } else { market.tokens + ahead };
        let eth = market.eth * market.tokens / tokens;
        let quote = match is_buy {
            true if tokens <= size => return None,
            true => Quote {
                input: (eth * size / (tokens - size) / self.kept / SAFETY) as u128 + 1,
                output: amount,
            },
            false => Quote {
                input: amount,
                output: (eth * size * self.kept / (tokens + size * self.kept) * SAFETY) as u128,
            },
        };
        market.pending[usize::from(is_buy)] += size;
        Some(quote)
    }

    pub(super) fn close(&self, at: usize, is_buy: bool, amount: u128) {
        self.markets.lock()[at].pending[usize::from(is_buy)] -= amount as f64;
    }
}
