//! Packs payments into as few transactions as the chain allows.

use alloy_primitives::{Address, U256, hex};

use super::{Payment, Treasury};
use crate::{Error, Tx, lane::Lane, tx::fresh_address};

const PAYOUT: &str = include_str!("../../contracts/Payout.hex");
/// The width of an amount in a batch.
const AMOUNT_BITS: usize = 96;
/// Keeps a batch's init code below the 49,152 bytes of EIP-3860.
const MAX_RECIPIENTS: u64 = 1_400;
/// Half of the fee above which geth and reth refuse a transaction, which leaves room for a bump.
const MAX_FEE_WEI: u128 = 500_000_000_000_000_000;
/// The recipients of the larger of the two batches that are estimated.
const SAMPLE: u64 = 17;

/// The gas of a batch, margin included.
#[derive(Clone, Copy, Debug)]
pub(super) struct Price {
    base: u64,
    per_recipient: u64,
}

/// One transaction and the payments that it makes.
pub(super) struct Parcel {
    pub(super) tx: Tx,
    pub(super) payments: Vec<Payment>,
}

fn payout(payments: impl ExactSizeIterator<Item = (Address, U256)>) -> Tx {
    let mut code = hex::decode(PAYOUT.trim()).unwrap_or_default();
    let mut value = U256::ZERO;
    code.extend([32, payments.len()].into_iter().flat_map(|word| U256::from(word).to_be_bytes::<32>()));
    for (to, amount) in payments {
        code.extend(to.as_slice().iter().chain(&amount.to_be_bytes::<32>()[20..]));
        value += amount;
    }
    Tx::create(code, 0).with_value(value)
}

impl Treasury {
    /// The transactions for `payments`, and the most that they cost together.
    pub(super) async fn pack(
        &self,
        lane: &Lane,
        payments: Vec<Payment>,
        may_batch: bool,
    ) -> Result<(Vec<Parcel>, U256), Error> {
        let transfer_gas = self.gas.model().await?.creating_transfer;
        let price = if may_batch && payments.len() > 1 { self.batch_price().await? } else { None };
        let fees = |tx: &Tx| self.outbox.opening(lane.policy.fees, tx);
        let market = self.outbox.ledger().market.clone();
        let (batched, mut single): (Vec<_>, Vec<_>) = payments
            .into_iter()
            .partition(|payment| price.is_some() && payment.amount.bit_len() <= AMOUNT_BITS);

        let mut parcels = Vec::new();
        if let Some(Price { base, per_recipient }) = price {
            let each = batched.iter().filter_map(|payment| payment.gas).fold(per_recipient, u64::max);
            // Two batches fit in a block, with room for the limit to drift.
            let affordable = u64::try_from(MAX_FEE_WEI / fees(&Tx::default()).cap.max(1)).unwrap_or(u64::MAX);
            let most_gas = market.max_gas().min(market.block_gas_limit() / 100 * 49).min(affordable);
            let size = (most_gas.saturating_sub(base + market.l1.base) / (each + 36 * market.l1.per_byte))
                .clamp(1, MAX_RECIPIENTS);
            for chunk in batched.chunks(size as usize) {
                if chunk.len() == 1 {
                    single.extend_from_slice(chunk);
                    continue;
                }
                let mut tx = payout(chunk.iter().map(|payment| (payment.wallet.address(), payment.amount)));
                tx.gas = base + each * chunk.len() as u64;
                parcels.push(Parcel { tx, payments: chunk.to_vec() });
            }
        }
        parcels.extend(single.into_iter().map(|payment| Parcel {
            tx: Tx::transfer(payment.wallet.address(), payment.amount, payment.gas.unwrap_or(transfer_gas)),
            payments: vec![payment],
        }));
        let cost = parcels
            .iter()
            .fold(U256::ZERO, |cost, parcel| cost.saturating_add(fees(&parcel.tx).cost(&parcel.tx)));
        Ok((parcels, cost))
    }

    /// Estimates two batches to fresh addresses. `None` if the chain does not run them.
    async fn batch_price(&self) -> Result<Option<Price>, Error> {
        let estimate = async |recipients: u64| {
            let tx = payout((0..recipients as usize).map(|_| (fresh_address(), U256::from(u32::MAX))));
            self.gas.estimate(self.root_address(), &tx).await
        };
        let mut known = self.price.lock().await;
        let resets = self.outbox.resets();
        if let Some((price, _)) = known.filter(|(_, own)| *own == resets) {
            return Ok(price);
        }
        let price = match tokio::try_join!(estimate(1), estimate(SAMPLE)) {
            Ok((one, many)) => {
                let per_recipient = many.saturating_sub(one) / (SAMPLE - 1);
                Some(Price { base: one, per_recipient: per_recipient + per_recipient / 16 + 200 })
            }
            Err(Error::Refused { .. }) => None,
            Err(error) => return Err(error),
        };
        Ok(known.insert((price, resets)).0)
    }
}
