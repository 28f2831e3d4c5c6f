//! Sizes the world for a plan, and describes each entry's traffic in it.

use super::{
    demand::Demand,
    group::{Carrier, Group},
};
use crate::{
    config::Map,
    plan::{
        Target,
        stream::{InWorld, rounded},
    },
    rules::GasSchedule,
    text::grouped,
    work::{COLD_BLOCKS, Item, Precompile, Work},
    world::{self, Band, Description, Form, PrecompileUse, Traffic, WorldSize, WorldSpec},
};

/// What must be cold again comes round after this many blocks, which leaves room for uneven ones.
const COLD_LAP: f64 = COLD_BLOCKS as f64 + 4.0;
/// What stays warm comes round after this many, so that it never comes twice in a block.
const WARM_LAP: f64 = 3.0;
/// There is this much more state than the cold reads need on average.
const COLD_ROOM: f64 = 1.15;
/// There are this many times the contracts that a block loads, so that none comes twice in a heavy one.
const CONTRACT_ROOM: f64 = 1.6;
const SPARE_CONTRACTS: f64 = 4.0;
/// The share of a block's codes that every block loads. It needs only be small enough to leave the others their part.
const HOT_SHARE: f64 = 0.1;
/// Mainnet's gas limit and target. A larger devnet gets a larger world only for a larger load.
const MAINNET_GAS_LIMIT: f64 = 60e6;
const MAINNET_GAS_TARGET: f64 = 30e6;
/// The full blocks that funding the wallets may take.
const WALLET_BLOCKS: f64 = 6.0;
/// The traffic can make up for this factor between the source's mean size of code and mainnet's, by its choice of
/// contracts. Beyond it, all sizes are scaled.
const CODE_SIZE_REACH: f64 = 1.4;

/// What all entries of a plan have in common.
pub(super) struct Layout {
    world: WorldSpec,
    target: Target,
    /// The wallets for each sender of a slot.
    wallets_per_sender: f64,
}

impl Layout {
    /// Adds to `changes` what the devnet cannot afford.
    pub(super) fn new(
        demand: &Demand,
        target: &Target,
        prices: GasSchedule,
        changes: &mut Vec<String>,
    ) -> Self {
        let slots = target.slots_per_block.max(1.0);
        let work = demand.work_per_slot() * slots;
        let mut wanted = WorldSpec::typical(size_for(&work, target.world, changes));
        scale_code_sizes(&mut wanted, &work);

        let load = demand.per_slot(|group| group.gas) * slots;
        let block_gas =
            (MAINNET_GAS_LIMIT * (load / MAINNET_GAS_TARGET).max(1.0)).min(target.block_gas as f64);
        let setup_block_gas = block_gas * target.world.max(1.0);
        let size = wanted.size_within(
            prices.build(),
            setup_block_gas * WorldSize::BLOCKS as f64,
            target.tx_gas as f64,
        );
        changes.extend(size.shrunk_from(wanted.size));

        let lap = account_lap(&work) * target.world.min(1.0);
        let wallets = work[Item::Senders] * lap;
        let affordable = setup_block_gas * WALLET_BLOCKS / prices.build().account;
        if wallets > affordable {
            changes.push(format!(
                "There are about {} wallets in place of {}, so that funding them takes few blocks. Senders come round \
                 sooner than in the source.",
                grouped(affordable as u64),
                grouped(wallets as u64),
            ));
        }
        let wallets_per_sender = slots * lap * (affordable / wallets).min(1.0);
        Self { world: wanted.resized(size), target: *target, wallets_per_sender }
    }

    /// `None` for what a stock scenario plays. `envelopes` are the shares of types 0 and 1.
    pub(super) fn entry(&self, groups: &[Group], exact_rate: f64, envelopes: [f64; 2]) -> Option<InWorld> {
        /// Where the source's senders repeat, it is not always this entry's that do.
        const SENDER_ROOM: f64 = 1.1;
        const LEAST_SENDERS: f64 = 0.2;
        const LEAST_WALLETS_PER_TRANSACTION: f64 = 2.0;
        if groups[0].is_stock() {
            return None;
        }
        let mut traffic = traffic_of(groups);
        [traffic.legacy_share, traffic.access_list_share] = envelopes;
        traffic.slots_per_block = self.target.slots_per_block;
        let rate = traffic.per_slot;
        let senders = (traffic.mean(|band| band.work[Item::Senders]) * SENDER_ROOM).clamp(LEAST_SENDERS, 1.0);
        let wallets = rate * (senders * self.wallets_per_sender).max(LEAST_WALLETS_PER_TRANSACTION);
        let mean_gas = traffic.mean(|band| band.gas);
        let most_gas = traffic.most_gas();

        let mut description = Description::new(self.world.clone(), traffic);
        description.setup_time = self.target.world.max(1.0);
        description.fee_growth = self.target.fee_growth;
        let mut keys = Map::default().with("scenario", world::SCENARIO);
        if (rate / exact_rate - 1.0).abs() > 1e-9 {
            keys.set("throughput", rounded(rate, 7));
        }
        description.to_options().iter().for_each(|(key, value)| keys.set(key, value.clone()));
        Some(InWorld { keys, wallets, mean_gas, most_gas })
    }
}

/// What is left of `item` without `parts`.
fn without(work: &Work, item: Item, parts: &[Item]) -> f64 {
    parts.iter().fold(work[item], |rest, part| rest - work[*part]).max(0.0)
}

/// The accounts without code, other than senders, that a block loads and that exist.
fn plain_accounts(work: &Work) -> f64 {
    without(work, Item::AccountsRead, &[Item::Senders, Item::Codes, Item::Clones, Item::AccountsCreated])
}

/// How many blocks' worth of wallets and accounts it takes for the right share of them to be cold.
fn account_lap(work: &Work) -> f64 {
    let cold = without(work, Item::ColdAccounts, &[Item::AccountsCreated]);
    let cold_share = cold / (work[Item::Senders] + plain_accounts(work)).max(f64::MIN_POSITIVE);
    (WARM_LAP + COLD_LAP * COLD_ROOM * cold_share).min(COLD_LAP)
}

/// `times` the world that blocks with this work need. Adds to `changes` if that is more than a world can have.
fn size_for(work: &Work, times: f64, changes: &mut Vec<String>) -> WorldSize {
    let absent = [Item::SlotsEmpty, Item::SlotsCreated];
    let for_cold_slots = without(work, Item::ColdSlots, &absent) * COLD_LAP * COLD_ROOM;
    let for_warm_slots = without(work, Item::SlotsRead, &absent) * WARM_LAP;
    let scaled = |count: f64| (count * times).ceil() as u64;
    let contracts = scaled(work[Item::Codes] * CONTRACT_ROOM + SPARE_CONTRACTS);
    let clones = scaled(work[Item::Clones] * CONTRACT_ROOM);
    let slots = scaled(for_cold_slots.max(for_warm_slots));
    let accounts = scaled(plain_accounts(work) * account_lap(work));
    let most = [contracts, clones, slots, accounts].into_iter().max().unwrap_or(0);
    if most > WorldSize::MAX_ITEMS {
        changes.push(format!(
            "A world has at most {} contracts, slots and accounts of each kind, and this one would need {}.",
            grouped(WorldSize::MAX_ITEMS),
            grouped(most),
        ));
    }
    let mut size = WorldSize::new(contracts, (work[Item::Codes] * HOT_SHARE).round() as u64, slots, accounts);
    size.clones = clones.min(WorldSize::MAX_CONTRACTS);
    size
}

/// Gives the world's codes the source's mean size, if that is far from mainnet's.
fn scale_code_sizes(world: &mut WorldSpec, work: &Work) {
    let mean = world.code_sizes.iter().sum::<u64>() as f64 / world.code_sizes.len() as f64;
    let factor = rounded(work[Item::CodeBytes] / work[Item::Codes] / mean, 2);
    if factor.is_finite() && !(1.0 / CODE_SIZE_REACH..=CODE_SIZE_REACH).contains(&factor) {
        let scaled = |size: u64| ((size as f64 * factor) as u64).min(WorldSize::CODE_SIZES[1]);
        world.code_sizes.iter_mut().for_each(|size| *size = scaled(*size));
    }
}

/// One band for each of `groups`.
fn traffic_of(groups: &[Group]) -> Traffic {
    let rate: f64 = groups.iter().map(|group| group.rate).sum();
    let all: Work = groups.iter().map(|group| group.work * group.rate).sum();
    let use_of = |precompile: Precompile| {
        let (calls, bytes) = all.precompile(precompile);
        let input_bytes = ((bytes / calls).round() as usize).min(PrecompileUse::MAX_INPUT);
        (calls > 0.0).then_some(PrecompileUse { precompile, input_bytes })
    };
    let precompiles: Vec<_> = Precompile::ALL.into_iter().filter_map(use_of).collect();
    let bands = groups.iter().map(|group| band_of(group, group.rate / rate, &precompiles)).collect();
    Traffic { fails: groups[0].failed, precompiles, ..Traffic::new(bands, rate) }
}

fn band_of(group: &Group, share: f64, precompiles: &[PrecompileUse]) -> Band {
    let form = match group.carrier {
        Carrier::Transfer | Carrier::Memo => Form::Transfer,
        Carrier::Filler => Form::Deploy,
        _ if group.bytes < 1.0 => Form::Payment,
        _ => Form::Call,
    };
    let mut work = group.work;
    work[Item::OwnCodeBytes] = group.code_bytes;
    let [erc20_logs, erc721_logs, erc1155_logs] = group.token_logs;
    Band {
        share,
        form,
        gas: group.gas,
        calldata_bytes: group.bytes,
        zero_bytes: group.zero_bytes,
        logs: [erc20_logs, erc721_logs, erc1155_logs, group.other_logs],
        log_bytes: if group.other_logs > 0.0 { group.log_bytes.round() } else { 0.0 },
        authorizations: if form == Form::Deploy { 0.0 } else { group.own_authorizations },
        precompile_calls: precompiles.iter().map(|used| work.precompile(used.precompile).0).collect(),
        work,
    }
}
