//! A chain's gas schedule, found by estimates.

use alloy_primitives::{Address, U256};
use reprise_shared::{
    gas,
    rules::{Fork, GasSchedule},
};
use revm_bytecode::opcode::{CALL, DUP1, PUSH1, PUSH2, PUSH20, RETURN, SSTORE, STOP};

use super::unless_refused;
use crate::{Error, Tx, gas::GasEstimator, tx::fresh_address};

/// The length of every sample's init code, and of the code that one of them deploys.
const CODE_BYTES: u16 = 400;
/// How many storage slots, and how many accounts, a sample creates.
const CREATED: u8 = 4;
/// The calldata of the call that shows the floor.
const ZERO_BYTES: u64 = 2_000;
/// How far a measured price may be from a known one and still be taken for it. geth's estimates are up to 1.5 %
/// high, and a price is the difference of two.
const TOLERANCE_PERCENT: u64 = 5;

/// What the estimates show. A price is `None` if the node refused its sample.
#[derive(Clone, Copy, Debug, Default)]
struct Measured {
    code_byte: Option<u64>,
    new_slot: Option<u64>,
    new_account: Option<u64>,
    zero_byte: Option<u64>,
    transfer: u64,
    creating_transfer: u64,
}

pub(super) async fn probe(estimator: &GasEstimator, from: Address, fork: Fork) -> Result<GasSchedule, Error> {
    let transfers = estimator.model().await?;
    let estimate = async |tx: Tx| unless_refused(estimator.estimate(from, &tx).await);
    let (idle, code, slots, accounts, zeros) = tokio::try_join!(
        estimate(sample(Vec::new())),
        estimate(deploying_code()),
        estimate(creating_slots()),
        estimate(creating_accounts()),
        estimate(Tx::call(fresh_address(), vec![0; ZERO_BYTES as usize], 0)),
    )?;
    let each = |sample: Option<u64>, count: u64| Some(sample?.saturating_sub(idle?) / count);
    let payment = each(accounts, CREATED.into());
    let measured = Measured {
        code_byte: each(code, CODE_BYTES.into()),
        new_slot: each(slots, CREATED.into()),
        new_account: payment.map(|payment| payment.saturating_sub(gas::COLD_ACCOUNT + gas::CALL_VALUE)),
        zero_byte: zeros.map(|zeros| zeros.saturating_sub(gas::TX) / ZERO_BYTES),
        transfer: transfers.transfer,
        creating_transfer: transfers.creating_transfer,
    };
    tracing::debug!("the chain's gas prices: {measured:?}");
    Ok(measured.schedule(fork))
}

/// All samples have one length, so that they differ only in what they execute. None is empty, which Hardhat 3 refuses.
fn sample(mut init_code: Vec<u8>) -> Tx {
    init_code.resize(CODE_BYTES.into(), STOP);
    Tx::create(init_code, 0)
}

fn deploying_code() -> Tx {
    let [high, low] = CODE_BYTES.to_be_bytes();
    sample(vec![PUSH2, high, low, PUSH1, 0, RETURN])
}

fn creating_slots() -> Tx {
    sample((1..=CREATED).flat_map(|slot| [PUSH1, 1, PUSH1, slot, SSTORE]).collect())
}

/// A call that creates an account can cost more than a transaction that does.
fn creating_accounts() -> Tx {
    let mut code = Vec::new();
    for _ in 0..CREATED {
        // No output, no input, one wei, the recipient, and no gas but the stipend.
        code.extend([PUSH1, 0, DUP1, DUP1, DUP1, PUSH1, 1, PUSH20]);
        code.extend(fresh_address().as_slice());
        code.extend([PUSH1, 0, CALL]);
    }
    sample(code).with_value(U256::from(CREATED))
}

impl Measured {
    /// The known schedule that fits best, with the measured prices where it does not fit.
    fn schedule(self, fork: Fork) -> GasSchedule {
        const OSAKA: GasSchedule = GasSchedule::OSAKA;
        const AMSTERDAM: GasSchedule = GasSchedule::AMSTERDAM;
        let has_amsterdams_floor = match self.zero_byte {
            Some(price) => price > OSAKA.zero_byte_floor.midpoint(AMSTERDAM.zero_byte_floor),
            None => fork >= Fork::Amsterdam,
        };
        let mut schedule = if has_amsterdams_floor { AMSTERDAM } else { OSAKA };
        let shows_no_floor =
            self.zero_byte.is_some_and(|price| price < gas::ZERO_BYTE.midpoint(OSAKA.zero_byte_floor));
        // From Prague on there is a floor, even if the node's estimates leave it out.
        if shows_no_floor && fork < Fork::Prague {
            schedule.zero_byte_floor = gas::ZERO_BYTE;
            schedule.nonzero_byte_floor = gas::NONZERO_BYTE;
        }
        schedule.transfer = self.transfer;
        schedule.creating_transfer = self.creating_transfer;
        if let Some(price) = self.code_byte {
            schedule.code_byte = known_or_measured(price, OSAKA.code_byte, AMSTERDAM.code_byte);
        }
        if let Some(price) = self.new_slot {
            schedule.new_slot = known_or_measured(price, OSAKA.new_slot, AMSTERDAM.new_slot);
        }
        schedule.new_account = match self.new_account {
            Some(price) => known_or_measured(price, OSAKA.new_account, AMSTERDAM.new_account),
            // A root without coin cannot pay the sample's recipients.
            None if schedule.has_expensive_storage() => AMSTERDAM.new_account,
            None => schedule.new_account,
        };
        schedule
    }
}

/// Osaka's price unless `measured` is clearly above it, Amsterdam's if it is close to that, and otherwise `measured`.
fn known_or_measured(measured: u64, osaka: u64, amsterdam: u64) -> u64 {
    let tolerance = |price: u64| price * TOLERANCE_PERCENT / 100;
    if measured <= osaka + tolerance(osaka) {
        osaka
    } else if measured.abs_diff(amsterdam) <= tolerance(amsterdam) {
        amsterdam
    } else {
        measured
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What estimates that are 2 % high show on a chain with `schedule`.
    fn estimated(schedule: GasSchedule) -> Measured {
        let high = |price: u64| Some(price * 102 / 100);
        Measured {
            code_byte: high(schedule.code_byte),
            new_slot: high(schedule.new_slot),
            new_account: high(schedule.new_account),
            zero_byte: high(schedule.zero_byte_floor),
            transfer: schedule.transfer,
            creating_transfer: schedule.creating_transfer,
        }
    }

    #[test]
    fn known_schedules_are_recognised_from_inexact_estimates() {
        for known in [GasSchedule::OSAKA, GasSchedule::MIXED, GasSchedule::AMSTERDAM] {
            assert_eq!(estimated(known).schedule(Fork::Osaka), known);
        }
    }

    #[test]
    fn prices_that_are_dearer_than_the_known_ones_are_kept() {
        let measured =
            Measured { code_byte: Some(1_000), new_slot: Some(250_000), ..estimated(GasSchedule::OSAKA) };
        let schedule = measured.schedule(Fork::Osaka);
        assert_eq!(schedule.code_byte, 1_000);
        assert_eq!(schedule.new_slot, 250_000);
        assert_eq!(schedule.new_account, gas::NEW_ACCOUNT);
    }

    #[test]
    fn only_a_chain_before_prague_is_taken_to_have_no_floor() {
        let measured = Measured { zero_byte: Some(gas::ZERO_BYTE), ..estimated(GasSchedule::OSAKA) };
        assert_eq!(measured.schedule(Fork::Cancun).floor(10, 3), gas::TX + gas::calldata(10, 3));
        assert_eq!(measured.schedule(Fork::Prague), GasSchedule::OSAKA);
    }

    #[test]
    fn a_node_that_refuses_the_samples_gets_the_schedule_of_its_fork() {
        for (fork, known) in [(Fork::Osaka, GasSchedule::OSAKA), (Fork::Amsterdam, GasSchedule::AMSTERDAM)] {
            let refused = Measured {
                transfer: known.transfer,
                creating_transfer: known.creating_transfer,
                ..Measured::default()
            };
            assert_eq!(refused.schedule(fork), known);
        }
    }
}
