//! Pads programs so that, over time, the calldata has the size and the price of the source's.

use reprise_shared::{gas, rules::GasSchedule};

use crate::{
    Band, TxForm,
    prices::{calldata_gas, zero_bytes},
    random::Random,
};

/// A transaction drops up to this share of its padding to make up for earlier programs that were too long. It drops
/// all of it once the excess is over half of its limit.
const MAX_DROPPED_SHARE: f64 = 0.6;

/// Tracks how much more calldata was generated than the source has. A program can be longer than its band's
/// calldata.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CalldataBalance {
    /// The excess so far, in bytes.
    ahead: f64,
    /// The excess at which programs get no more optional operations.
    limit: f64,
}

impl CalldataBalance {
    pub(super) fn plan(&mut self, bytes_per_block: f64) {
        // If the traffic specifies no calldata at all, programs may be as long as their work requires.
        self.limit = if bytes_per_block > 0.0 { bytes_per_block } else { f64::INFINITY };
    }

    /// How much longer than the source's calldata the next program may be.
    pub(super) fn room(self) -> f64 {
        self.limit - self.ahead
    }

    /// Adds zeros and random bytes until `data` has the size and the price of the band's, as far as its gas allows.
    pub(super) fn pad(
        &mut self,
        data: &mut Vec<u8>,
        band: &Band,
        schedule: GasSchedule,
        random: &mut Random,
    ) {
        let is_creation = band.form == TxForm::Deploy;
        let longest = if is_creation { gas::MAX_INIT_CODE as f64 } else { Band::MAX_CALLDATA };
        let share = if self.ahead > self.room() { 1.0 } else { MAX_DROPPED_SHARE };
        let given_up = self.ahead.min(band.calldata_bytes * share);
        let wanted = (band.calldata_bytes - given_up).round().min(longest) as u64;

        // The calldata floor (EIP-7623) must not rise above the band's gas.
        let floor_room = (band.gas as u64).saturating_sub(floor(data, is_creation, schedule));
        let added =
            wanted.saturating_sub(data.len() as u64).min(floor_room / schedule.zero_byte_floor.max(1));
        let unpaid = band.calldata_gas().saturating_sub(calldata_gas(data) + gas::ZERO_BYTE * added);
        let nonzero_by_price = unpaid / (gas::NONZERO_BYTE - gas::ZERO_BYTE);
        let nonzero_surcharge = schedule.nonzero_byte_floor.saturating_sub(schedule.zero_byte_floor);
        let nonzero_by_floor =
            (floor_room - added * schedule.zero_byte_floor).checked_div(nonzero_surcharge).unwrap_or(added);

        let length = data.len() + added as usize;
        random.append_nonzero(data, nonzero_by_price.min(nonzero_by_floor).min(added) as usize);
        data.resize(length, 0);
        self.ahead = (self.ahead + length as f64 - band.calldata_bytes).clamp(-1.0, 2.0 * self.limit);
    }
}

/// Returns the least gas that a transaction with `data` is charged, whatever it executes (EIP-7623).
pub(super) fn floor(data: &[u8], is_creation: bool, schedule: GasSchedule) -> u64 {
    let of_call = schedule.floor(data.len() as u64, zero_bytes(data));
    if is_creation { of_call - gas::TX + schedule.creation_floor } else { of_call }
}
