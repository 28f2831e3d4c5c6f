//! Mainnet's ratios between kinds of work. They give estimates for the work that traces do not show.

use std::sync::LazyLock;

use super::group::TxGroup;
use crate::{
    gas,
    profile::{TracedShape, TxType, total_of},
    work::{Item, Work},
    world::Typical,
};

/// Figures of all of mainnet's traced transactions together.
struct Ratios {
    /// The share of a successful transaction's [`unexplained_gas`] that is computation.
    compute_share: f64,
    /// The instructions executed for each unit of gas that is computation.
    opcodes_per_gas: f64,
    /// The hashes for each storage slot that a transaction loads. Most hashes compute the keys of mappings.
    hashes_per_load: f64,
    /// The redundant stores for each storage slot that a transaction changes. A store is redundant if it adds no
    /// changed slot. Half of such stores are taken to write a slot for the second time.
    redundant_stores_per_change: f64,
    /// The redundant stores for each call to a contract. The other half are taken to be reentrancy locks.
    redundant_stores_per_call: f64,
    /// The work of all transactions.
    total_work: Work,
    /// The work of all transactions but plain transfers.
    work_without_transfers: Work,
}

static RATIOS: LazyLock<Ratios> = LazyLock::new(Ratios::of_mainnet);

impl Ratios {
    fn of_mainnet() -> Self {
        let opcodes = &Typical::mainnet().opcodes;
        let executed = |name: &str| opcodes.get(name).copied().unwrap_or(0) as f64;
        let shapes = Typical::mainnet().shapes();
        let successful = shapes.clone().filter(|traced| !traced.shape.failed);
        let failed = shapes.clone().filter(|traced| traced.shape.failed);

        let (_, successful_work) = total_of(successful.clone());
        let successful_compute_gas = successful_work[Item::ComputeGas];
        let compute_share = successful_compute_gas / successful.map(total_unexplained_gas).sum::<f64>();
        let failed_compute_gas: f64 = failed
            .map(|traced| traced.work[Item::ComputeGas].min(compute_share * total_unexplained_gas(traced)))
            .sum();

        let (_, total_work) = total_of(shapes.clone());
        let (_, work_without_transfers) =
            total_of(shapes.filter(|traced| traced.tx_type != TxType::EthTransfer));
        let half_of_redundant_stores = (executed("SSTORE") - storage_slots_changed(&total_work)) / 2.0;
        Self {
            compute_share,
            opcodes_per_gas: opcodes.values().sum::<u64>() as f64
                / (successful_compute_gas + failed_compute_gas),
            hashes_per_load: executed("KECCAK256") / storage_slots_loaded(&total_work),
            redundant_stores_per_change: half_of_redundant_stores / storage_slots_changed(&total_work),
            redundant_stores_per_call: half_of_redundant_stores / contract_calls(&total_work),
            total_work,
            work_without_transfers,
        }
    }
}

/// Estimates the instructions, hashes and stores in `work`, which is that of a transaction of `group`.
pub(super) fn estimate_instructions(work: &mut Work, group: &TxGroup) {
    if group.failed {
        // Traces do not show writes that were reverted, so the gas of those looks like computation.
        work[Item::ComputeGas] = work[Item::ComputeGas].min(RATIOS.compute_share * unexplained_gas(group));
    }
    work[Item::Opcodes] = work[Item::ComputeGas] * RATIOS.opcodes_per_gas;
    work[Item::Hashes] = storage_slots_loaded(work) * RATIOS.hashes_per_load;
    work[Item::Stores] = storage_slots_changed(work) * (1.0 + RATIOS.redundant_stores_per_change)
        + contract_calls(work) * RATIOS.redundant_stores_per_call;
}

/// Estimates the items of `work` that the scans of earlier releases did not measure.
pub(super) fn estimate_details(work: &mut Work, tx_type: TxType) {
    let mainnet = &RATIOS.total_work;
    let mut estimate_from = |item: Item, base: Item| work[item] = work[base] * mainnet[item] / mainnet[base];
    estimate_from(Item::Clones, Item::Codes);
    estimate_from(Item::RepeatedReads, Item::SlotsRead);
    estimate_from(Item::RepeatedWrites, Item::SlotsWritten);

    let share_through_storage =
        (mainnet[Item::SlotCriticalGas] / RATIOS.work_without_transfers[Item::CriticalGas]).min(1.0);
    let uses_storage = tx_type != TxType::EthTransfer;
    work[Item::SlotCriticalGas] =
        if uses_storage { work[Item::CriticalGas] * share_through_storage } else { 0.0 };
}

/// The gas of a transaction that its calldata, logs and deployed code do not explain. One storage read is added, so
/// that the result is never 0 and plain transfers can be scaled by it too.
pub(super) fn unexplained_gas(group: &TxGroup) -> f64 {
    let zero_bytes = group.zero_bytes.min(group.calldata_bytes);
    let calldata_gas = gas::calldata(group.calldata_bytes as u64, zero_bytes as u64);
    let creation_gas = if group.tx_type == TxType::ContractCreation { gas::CREATE } else { 0 };
    let intrinsic_gas = (gas::TX + calldata_gas + creation_gas) as f64;
    let log_and_code_gas = group.logs() * gas::log(3, 0) as f64 + group.code_bytes * gas::CODE_BYTE as f64;
    (group.gas - intrinsic_gas - log_and_code_gas).max(0.0) + gas::COLD_SLOT as f64
}

/// The [`unexplained_gas`] of all transactions of a shape together.
pub(super) fn total_unexplained_gas(traced: &TracedShape) -> f64 {
    unexplained_gas(&mean_transaction(traced)) * traced.shape.load.count as f64
}

pub(super) fn mean_transaction(traced: &TracedShape) -> TxGroup {
    TxGroup::from_shape(traced.tx_type, &traced.shape, 1.0)
}

/// Counts a storage slot once for each transaction that loads it.
fn storage_slots_loaded(work: &Work) -> f64 {
    work[Item::SlotsRead] + work[Item::RepeatedReads]
}

/// Counts a storage slot once for each transaction that changes it.
fn storage_slots_changed(work: &Work) -> f64 {
    work[Item::SlotsWritten] + work[Item::RepeatedWrites]
}

fn contract_calls(work: &Work) -> f64 {
    (work[Item::Calls] - work.precompile_calls()).max(0.0)
}
