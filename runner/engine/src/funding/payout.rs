//! Packs payments into as few transactions as the chain allows.

use alloy_primitives::{Address, U256, hex};

use super::{Payment, Treasury};
use crate::{Error, Tx, lane::Lane, tx::fresh_address};

const PAYOUT: &str = include_str!("../../contracts/Payout.hex");
/// The width of an amount in a batch.
const AMOUNT_BITS: usize = 96;
/// A payment in a batch is an address and an amount, which fill one word together.
const WORD_BYTES: usize = 32;
const ADDRESS_BYTES: usize = 20;
/// The bytes that a payment counts as in a rollup's charge for L1 data.
const L1_BYTES_PER_PAYMENT: u64 = 36;
/// A batch takes at most this share of a block, so that two fit even if the limit drifts.
const MAX_BLOCK_PERCENT: u64 = 49;
/// The gas for each recipient gets a margin of one part in this many, and `EXTRA_RECIPIENT_GAS`.
const MARGIN_DIVISOR: u64 = 16;
const EXTRA_RECIPIENT_GAS: u64 = 200;
/// Keeps a batch's init code below the 49,152 bytes of EIP-3860.
const MAX_RECIPIENTS: u64 = 1_400;
/// Half of the fee above which geth and reth refuse a transaction, which leaves room for a bump.
const MAX_FEE_WEI: u128 = 500_000_000_000_000_000;
/// The recipients of the larger of the two batches that are estimated.
const SAMPLE_RECIPIENTS: u64 = 17;

/// The gas of a batch, margin included.
#[derive(Clone, Copy, Debug)]
pub(super) struct BatchGas {
    base: u64,
    per_recipient: u64,
}

/// What the chain has said about the gas of a batch.
#[derive(Clone, Copy, Debug)]
pub(super) struct MeasuredBatchGas {
    /// `None` if the chain does not run batches.
    gas: Option<BatchGas>,
    /// How often the chain had been reset by then.
    resets: u64,
}

/// One transaction and the payments that it makes.
pub(super) struct FundingBatch {
    pub(super) tx: Tx,
    pub(super) payments: Vec<Payment>,
}

/// A creation whose init code makes `payments`. Its gas limit is left at 0.
fn payout(payments: impl ExactSizeIterator<Item = (Address, U256)>) -> Tx {
    let mut code = hex::decode(PAYOUT.trim()).unwrap_or_default();
    let mut value = U256::ZERO;
    // The constructor's argument is an array, which is encoded as its offset, its length and its words.
    code.extend(U256::from(WORD_BYTES).to_be_bytes::<WORD_BYTES>());
    code.extend(U256::from(payments.len()).to_be_bytes::<WORD_BYTES>());
    for (to, amount) in payments {
        code.extend(to.as_slice());
        code.extend(&amount.to_be_bytes::<WORD_BYTES>()[ADDRESS_BYTES..]);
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
    ) -> Result<(Vec<FundingBatch>, U256), Error> {
        let transfer_gas = self.gas.model().await?.creating_transfer;
        let batch_gas = if may_batch && payments.len() > 1 { self.measure_batch_gas().await? } else { None };
        let fees = |tx: &Tx| self.outbox.initial_fees(lane.policy.fees, tx);
        let market = self.outbox.market();
        let (batched, mut single): (Vec<_>, Vec<_>) = payments
            .into_iter()
            .partition(|payment| batch_gas.is_some() && payment.amount.bit_len() <= AMOUNT_BITS);

        let mut batches = Vec::new();
        if let Some(BatchGas { base, per_recipient }) = batch_gas {
            let each = batched.iter().filter_map(|payment| payment.gas).fold(per_recipient, u64::max);
            let affordable = u64::try_from(MAX_FEE_WEI / fees(&Tx::default()).cap.max(1)).unwrap_or(u64::MAX);
            let most_gas =
                market.max_gas().min(market.block_gas_limit() / 100 * MAX_BLOCK_PERCENT).min(affordable);
            let size = (most_gas.saturating_sub(base + market.l1.base)
                / (each + L1_BYTES_PER_PAYMENT * market.l1.per_byte))
                .clamp(1, MAX_RECIPIENTS);
            for chunk in batched.chunks(size as usize) {
                if chunk.len() == 1 {
                    single.extend_from_slice(chunk);
                    continue;
                }
                let mut tx = payout(chunk.iter().map(|payment| (payment.wallet.address(), payment.amount)));
                tx.gas = base + each * chunk.len() as u64;
                batches.push(FundingBatch { tx, payments: chunk.to_vec() });
            }
        }
        batches.extend(single.into_iter().map(|payment| FundingBatch {
            tx: Tx::transfer(payment.wallet.address(), payment.amount, payment.gas.unwrap_or(transfer_gas)),
            payments: vec![payment],
        }));
        let cost = batches
            .iter()
            .fold(U256::ZERO, |cost, batch| cost.saturating_add(fees(&batch.tx).cost(&batch.tx)));
        Ok((batches, cost))
    }

    /// Estimates two batches to fresh addresses. `None` if the chain does not run them.
    async fn measure_batch_gas(&self) -> Result<Option<BatchGas>, Error> {
        let estimate = async |recipients: u64| {
            let tx = payout((0..recipients as usize).map(|_| (fresh_address(), U256::from(u32::MAX))));
            self.gas.estimate(self.root_address(), &tx).await
        };
        let mut known = self.batch_gas.lock().await;
        let resets = self.outbox.resets();
        if let Some(measured) = known.filter(|measured| measured.resets == resets) {
            return Ok(measured.gas);
        }
        let batch_gas = match tokio::try_join!(estimate(1), estimate(SAMPLE_RECIPIENTS)) {
            Ok((one, many)) => {
                let per_recipient = many.saturating_sub(one) / (SAMPLE_RECIPIENTS - 1);
                Some(BatchGas {
                    base: one,
                    per_recipient: per_recipient + per_recipient / MARGIN_DIVISOR + EXTRA_RECIPIENT_GAS,
                })
            }
            Err(Error::Refused { .. }) => None,
            Err(error) => return Err(error),
        };
        *known = Some(MeasuredBatchGas { gas: batch_gas, resets });
        Ok(batch_gas)
    }
}
