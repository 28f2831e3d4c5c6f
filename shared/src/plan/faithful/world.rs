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
/// Exact blocks need no time for a set-up, but a client takes kilobytes of memory for each entry of its genesis. So they
/// get the world and the wallets that blocks of this gas would install: under a million accounts and slots.
const GENESIS_BLOCK_GAS: f64 = 1e9;
/// There are this many times the contracts that the heaviest of the exact blocks loads.
const PEAK_ROOM: f64 = 1.15;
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
        let wanted = wanted_world(&work, target.world, CONTRACT_ROOM, changes);
        let load = demand.per_slot(|group| group.gas) * slots;
        let block_gas =
            (MAINNET_GAS_LIMIT * (load / MAINNET_GAS_TARGET).max(1.0)).min(target.block_gas as f64);
        let (layout, fewer_wallets) = Self::within(&wanted, &work, target, prices, block_gas);
        changes.extend(layout.world.size.shrunk_from(wanted.size));
        changes.extend(fewer_wallets.map(|wallets| wallets.sentence("funding them takes few blocks")));
        layout
    }

    /// For exact blocks, of which the heaviest has `peak` times the mean gas.
    pub(super) fn for_blocks(demand: &Demand, target: &Target, peak: f64, changes: &mut Vec<String>) -> Self {
        let work = demand.work_per_slot();
        let wanted = wanted_world(&work, target.world, CONTRACT_ROOM.max(peak * PEAK_ROOM), changes);
        let (layout, fewer_wallets) =
            Self::within(&wanted, &work, target, GasSchedule::OSAKA, GENESIS_BLOCK_GAS);
        if layout.world.size != wanted.size {
            changes.push(format!(
                "The world is smaller, so that a client can load it as a genesis: {}, in place of {}. A larger \
                 --world allows more.",
                layout.world.size, wanted.size
            ));
        }
        changes.extend(fewer_wallets.map(|wallets| wallets.sentence("a client can load them as a genesis")));
        layout
    }

    /// As much of `wanted`, and as many wallets, as a set-up with blocks of `block_gas` creates in time.
    fn within(
        wanted: &WorldSpec,
        work: &Work,
        target: &Target,
        prices: GasSchedule,
        block_gas: f64,
    ) -> (Self, Option<FewerWallets>) {
        let setup_block_gas = block_gas * target.world.max(1.0);
        let size = if target.is_world_preloaded {
            wanted.size
        } else {
            wanted.size_within(
                prices.build(),
                setup_block_gas * WorldSize::BLOCKS as f64,
                target.tx_gas as f64,
            )
        };
        let lap = account_lap(work) * target.world.min(1.0);
        let wallets = work[Item::Senders] * lap;
        let affordable = setup_block_gas * WALLET_BLOCKS / prices.build().account;
        let wallets_per_sender = target.slots_per_block.max(1.0) * lap * (affordable / wallets).min(1.0);
        let layout = Self { world: wanted.resized(size), target: *target, wallets_per_sender };
        (layout, (wallets > affordable).then_some(FewerWallets { affordable, wanted: wallets }))
    }

    pub(super) fn into_world(self) -> WorldSpec {
        self.world
    }

    /// `envelopes` are the shares of types 0 and 1.
    pub(super) fn traffic(&self, groups: &[Group], envelopes: [f64; 2]) -> Traffic {
        let mut traffic = traffic_of(groups);
        [traffic.legacy_share, traffic.access_list_share] = envelopes;
        traffic.slots_per_block = self.target.slots_per_block;
        traffic
    }

    pub(super) fn wallets_for(&self, traffic: &Traffic) -> f64 {
        /// Where the source's senders repeat, it is not always this entry's that do.
        const SENDER_ROOM: f64 = 1.1;
        const LEAST_SENDERS: f64 = 0.2;
        const LEAST_WALLETS_PER_TRANSACTION: f64 = 2.0;
        let senders = (traffic.mean(|band| band.work[Item::Senders]) * SENDER_ROOM).clamp(LEAST_SENDERS, 1.0);
        traffic.per_slot * (senders * self.wallets_per_sender).max(LEAST_WALLETS_PER_TRANSACTION)
    }

    /// `None` for what a stock scenario plays.
    pub(super) fn entry(&self, groups: &[Group], exact_rate: f64, envelopes: [f64; 2]) -> Option<InWorld> {
        if groups[0].is_stock() {
            return None;
        }
        let traffic = self.traffic(groups, envelopes);
        let rate = traffic.per_slot;
        let wallets = self.wallets_for(&traffic);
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

/// The set-up cannot afford all the wallets that the traffic needs.
struct FewerWallets {
    affordable: f64,
    wanted: f64,
}

impl FewerWallets {
    fn sentence(&self, purpose: &str) -> String {
        format!(
            "There are about {} wallets in place of {}, so that {purpose}. Senders come round sooner than in the source.",
            grouped(self.affordable as u64),
            grouped(self.wanted as u64),
        )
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
fn wanted_world(work: &Work, times: f64, contract_room: f64, changes: &mut Vec<String>) -> WorldSpec {
    let absent = [Item::SlotsEmpty, Item::SlotsCreated];
    let for_cold_slots = without(work, Item::ColdSlots, &absent) * COLD_LAP * COLD_ROOM;
    let for_warm_slots = without(work, Item::SlotsRead, &absent) * WARM_LAP;
    let scaled = |count: f64| (count * times).ceil() as u64;
    let contracts = scaled(work[Item::Codes] * contract_room + SPARE_CONTRACTS);
    let clones = scaled(work[Item::Clones] * contract_room);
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
    let mut world = WorldSpec::typical(size);
    scale_code_sizes(&mut world, work);
    world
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
