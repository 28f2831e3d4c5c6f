//! Predicts the result of a swap from a pool's reserves, which are read once per block.

use alloy_primitives::U256;
use alloy_sol_types::sol;
use parking_lot::Mutex;
use reprise_engine::Error;

use super::{Version, exchange::Exchanges};
use crate::protocols::support::ProtocolChain;

/// Quotes are made worse by this factor, to cover floating-point rounding.
const SAFETY: f64 = 1.0 - 1e-9;
/// The fee of every v2 pool, in millionths.
const V2_FEE: u32 = 3_000;

sol! {
    function getReserves() returns (uint256 first, uint256 second);
    function slot0() returns (uint256);
    function liquidity() returns (uint256);
}

/// The reserves of a pool. For version 3, they are the virtual reserves of its full-range liquidity.
#[derive(Clone, Copy, Default)]
struct Reserves {
    eth: f64,
    tokens: f64,
    /// The tokens that pending swaps will put into the pool.
    pending_sales: f64,
    /// The tokens that pending swaps will take out of it.
    pending_purchases: f64,
}

impl Reserves {
    fn pending_mut(&mut self, is_buy: bool) -> &mut f64 {
        if is_buy { &mut self.pending_purchases } else { &mut self.pending_sales }
    }
}

pub(super) struct Quote {
    pub(super) input: u128,
    pub(super) output: u128,
}

pub(super) struct Quotes {
    /// The share of an input that is left after the fee.
    kept: f64,
    reserves: Mutex<Vec<Reserves>>,
    /// The block at which each pool was last read.
    read_at: Vec<tokio::sync::Mutex<Option<u64>>>,
}

impl Quotes {
    pub(super) fn new(exchanges: &Exchanges) -> Self {
        let fee = if let Version::Three(fee) = exchanges.version { fee } else { V2_FEE };
        Self {
            kept: 1.0 - f64::from(fee) / 1e6,
            reserves: vec![Reserves::default(); exchanges.pools.len()].into(),
            read_at: exchanges.pools.iter().map(|_| None.into()).collect(),
        }
    }

    /// Reads the reserves of pool `index`, unless they were read at the latest block.
    pub(super) async fn refresh(
        &self,
        chain: &ProtocolChain,
        exchanges: &Exchanges,
        index: usize,
    ) -> Result<(), Error> {
        let mut read_at = self.read_at[index].lock().await;
        let pool = &exchanges.pools[index];
        let block = Some(chain.context.block_number());
        if *read_at == block {
            return Ok(());
        }
        // A pool orders its two tokens by address.
        let [first, second] = if let Version::Two = exchanges.version {
            let reserves = chain.view(pool.address, getReservesCall {}).await?;
            [reserves.first, reserves.second].map(f64::from)
        } else {
            let (sqrt_price_x96, liquidity): (U256, U256) = tokio::try_join!(
                chain.view(pool.address, slot0Call {}),
                chain.view(pool.address, liquidityCall {})
            )?;
            let sqrt_price = f64::from(sqrt_price_x96) / 2_f64.powi(96);
            let liquidity = f64::from(liquidity);
            [liquidity / sqrt_price, liquidity * sqrt_price]
        };
        let reserves = &mut self.reserves.lock()[index];
        let is_weth_first = exchanges.weth < pool.token;
        reserves.eth = if is_weth_first { first } else { second };
        reserves.tokens = if is_weth_first { second } else { first };
        *read_at = block;
        Ok(())
    }

    /// Quotes a swap of `amount` tokens in the worst case, which is after all pending swaps in the same direction. The
    /// swap counts as pending until [`Self::close`] is called. Returns `None` if the pool has too few tokens.
    pub(super) fn open(&self, index: usize, is_buy: bool, amount: u128) -> Option<Quote> {
        let reserves = &mut self.reserves.lock()[index];
        let size = amount as f64;
        let tokens = if is_buy {
            reserves.tokens - reserves.pending_purchases
        } else {
            reserves.tokens + reserves.pending_sales
        };
        let eth = reserves.eth * reserves.tokens / tokens;
        let quote = if is_buy {
            if tokens <= size {
                return None;
            }
            let cost = eth * size / (tokens - size) / self.kept / SAFETY;
            Quote { input: cost as u128 + 1, output: amount }
        } else {
            let proceeds = eth * size * self.kept / (tokens + size * self.kept) * SAFETY;
            Quote { input: amount, output: proceeds as u128 }
        };
        *reserves.pending_mut(is_buy) += size;
        Some(quote)
    }

    pub(super) fn close(&self, index: usize, is_buy: bool, amount: u128) {
        *self.reserves.lock()[index].pending_mut(is_buy) -= amount as f64;
    }
}
