//! Sizes the world for a plan, and describes each entry's traffic in it.

use super::{
    group::{SpamoorScenario, TxGroup},
    source::{EnvelopeShares, SourceTraffic},
};
use crate::{
    config::Map,
    plan::{
        Target,
        stream::{WorldEntry, rounded},
    },
    rules::GasSchedule,
    text::{grouped, percent},
    work::{COLD_BLOCKS, Item, Precompile, Work},
    world::{self, Band, Description, PrecompileUse, Traffic, TxForm, WorldSize, WorldSpec},
};

/// State that must be cold is used again after this many blocks. The margin allows for blocks of uneven size.
const COLD_REUSE_BLOCKS: f64 = COLD_BLOCKS as f64 + 4.0;
/// State that stays warm is used again after this many blocks, so that it never comes twice in one block.
const WARM_REUSE_BLOCKS: f64 = 3.0;
/// The world has this many times the state that the cold reads need on average.
const COLD_MARGIN: f64 = 1.15;
/// The world has this many times the contracts that the mean block loads, so that none comes twice in a heavy block.
const CONTRACT_MARGIN: f64 = 1.6;
const SPARE_CONTRACTS: f64 = 4.0;
/// The share of a block's distinct contracts that are hot, which means that every block loads them. It only needs to
/// be small enough to leave calls for the other contracts.
const HOT_CONTRACT_SHARE: f64 = 0.1;
/// Mainnet's gas limit and target. A devnet with larger blocks gets a larger world only if its load is larger too.
const MAINNET_GAS_LIMIT: f64 = 60e6;
const MAINNET_GAS_TARGET: f64 = 30e6;
/// How many full blocks the funding of the wallets may take.
const FUNDING_BLOCKS: f64 = 6.0;
/// A recording spends no time on a set-up, but a client needs kilobytes of memory for each entry of its genesis. So it
/// gets the world and the wallets that blocks of this gas would install, which is under a million accounts and slots.
const GENESIS_BLOCK_GAS: f64 = 1e9;
/// The world of a recording has this many times the contracts that its heaviest block loads.
const PEAK_MARGIN: f64 = 1.15;
/// By choosing small or large contracts, the traffic can make up for this factor between the source's mean code size
/// and mainnet's. Beyond it, all code sizes are scaled.
const MAX_CODE_SIZE_RATIO: f64 = 1.4;

/// Two rates that differ by no more than this share are the same.
const ROUNDING_ERROR: f64 = 1e-9;

/// The world that all entries of a plan share, and how many wallets they get.
pub(super) struct WorldPlan {
    world: WorldSpec,
    target: Target,
    /// How many wallets an entry gets for each distinct sender that it has in a slot.
    wallets_per_sender: f64,
}

impl WorldPlan {
    /// Plans a world that transactions install on the devnet. Adds to `changes` what the set-up has no time for.
    pub(super) fn new(
        source: &SourceTraffic,
        target: &Target,
        prices: GasSchedule,
        changes: &mut Vec<String>,
    ) -> Self {
        let slots_per_block = target.slots_per_block.max(1.0);
        let work = source.work_per_slot() * slots_per_block;
        let wanted = wanted_world(&work, target.world, CONTRACT_MARGIN, changes);
        let gas_per_block = source.per_slot(|group| group.gas) * slots_per_block;
        let times_mainnet = (gas_per_block / MAINNET_GAS_TARGET).max(1.0);
        let block_gas = (MAINNET_GAS_LIMIT * times_mainnet).min(target.block_gas as f64);
        let (plan, fewer_wallets) = Self::within(&wanted, &work, target, prices, block_gas);
        changes.extend(plan.world.size.shrunk_from(wanted.size));
        changes.extend(fewer_wallets.map(|wallets| wallets.sentence("funding them takes few blocks")));
        plan
    }

    /// Plans the world for the genesis of a recording, whose heaviest block has `peak` times the mean gas.
    pub(super) fn for_blocks(
        source: &SourceTraffic,
        target: &Target,
        peak: f64,
        changes: &mut Vec<String>,
    ) -> Self {
        let work = source.work_per_slot();
        let wanted = wanted_world(&work, target.world, CONTRACT_MARGIN.max(peak * PEAK_MARGIN), changes);
        let (plan, fewer_wallets) =
            Self::within(&wanted, &work, target, GasSchedule::OSAKA, GENESIS_BLOCK_GAS);
        if plan.world.size != wanted.size {
            changes.push(format!(
                "The world is smaller, so that a client can load it as a genesis: {}, in place of {}. A larger \
                 --world allows more.",
                plan.world.size, wanted.size
            ));
        }
        changes.extend(fewer_wallets.map(|wallets| wallets.sentence("a client can load them as a genesis")));
        plan
    }

    /// Keeps as much of `wanted`, and as many wallets, as a set-up with blocks of `block_gas` creates in time.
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
        let reuse_blocks = account_reuse_blocks(work) * target.world.min(1.0);
        let wallets = work[Item::Senders] * reuse_blocks;
        let affordable = setup_block_gas * FUNDING_BLOCKS / prices.build().account;
        let affordable_share = (affordable / wallets).min(1.0);
        let wallets_per_sender = target.slots_per_block.max(1.0) * reuse_blocks * affordable_share;
        let plan = Self { world: wanted.resized(size), target: *target, wallets_per_sender };
        let fewer_wallets = (wallets > affordable).then_some(FewerWallets { affordable_share });
        (plan, fewer_wallets)
    }

    pub(super) fn into_spec(self) -> WorldSpec {
        self.world
    }

    /// The traffic of an entry that has one band for each of `groups`.
    pub(super) fn traffic(&self, groups: &[TxGroup], envelopes: EnvelopeShares) -> Traffic {
        let mut traffic = traffic_of(groups);
        traffic.legacy_share = envelopes.legacy;
        traffic.access_list_share = envelopes.access_list;
        traffic.slots_per_block = self.target.slots_per_block;
        traffic
    }

    /// How many wallets it takes to send `traffic` with the right share of cold senders.
    pub(super) fn wallets_for(&self, traffic: &Traffic) -> f64 {
        /// The source's senders repeat across entries too, so one entry needs somewhat more than its share.
        const SENDER_MARGIN: f64 = 1.1;
        const MIN_SENDERS_PER_TRANSACTION: f64 = 0.2;
        const MIN_WALLETS_PER_TRANSACTION: f64 = 2.0;
        let senders = (traffic.mean(|band| band.work[Item::Senders]) * SENDER_MARGIN)
            .clamp(MIN_SENDERS_PER_TRANSACTION, 1.0);
        traffic.per_slot * (senders * self.wallets_per_sender).max(MIN_WALLETS_PER_TRANSACTION)
    }

    /// The entry that plays `groups` in the world. `None` if they stay with their Spamoor scenario.
    pub(super) fn entry(
        &self,
        groups: &[TxGroup],
        exact_rate: f64,
        envelopes: EnvelopeShares,
    ) -> Option<WorldEntry> {
        if groups[0].stays_outside_world() {
            return None;
        }
        let traffic = self.traffic(groups, envelopes);
        let rate = traffic.per_slot;
        let wallets = self.wallets_for(&traffic);
        let mean_gas = traffic.mean(|band| band.gas);
        let max_gas = traffic.max_gas();

        let mut description = Description::new(self.world.clone(), traffic);
        description.setup_time = self.target.world.max(1.0);
        description.fee_growth = self.target.fee_growth;
        let mut options = Map::default().with("scenario", world::SCENARIO);
        // Splitting bands and fitting them to a window may have changed the rate.
        if (rate / exact_rate - 1.0).abs() > ROUNDING_ERROR {
            options.set("throughput", rounded(rate, 7));
        }
        options.set_all(&description.to_options());
        Some(WorldEntry { options, wallets, mean_gas, max_gas })
    }
}

/// The set-up cannot afford all the wallets that the traffic needs.
struct FewerWallets {
    affordable_share: f64,
}

impl FewerWallets {
    fn sentence(&self, purpose: &str) -> String {
        format!(
            "There are about {} of the wallets that the traffic needs, so that {purpose}. Senders repeat sooner than in \
             the source.",
            percent(self.affordable_share),
        )
    }
}

/// The amount of `item` that is left after subtracting the amounts of `parts`.
fn without(work: &Work, item: Item, parts: &[Item]) -> f64 {
    parts.iter().fold(work[item], |rest, part| rest - work[*part]).max(0.0)
}

/// How many existing accounts without code a block loads, apart from its senders.
fn plain_accounts(work: &Work) -> f64 {
    without(work, Item::AccountsRead, &[Item::Senders, Item::Codes, Item::Clones, Item::AccountsCreated])
}

/// For how many blocks the world needs distinct wallets and accounts, so that the right share of them is cold.
fn account_reuse_blocks(work: &Work) -> f64 {
    let cold = without(work, Item::ColdAccounts, &[Item::AccountsCreated]);
    let cold_share = cold / (work[Item::Senders] + plain_accounts(work)).max(f64::MIN_POSITIVE);
    (WARM_REUSE_BLOCKS + COLD_REUSE_BLOCKS * COLD_MARGIN * cold_share).min(COLD_REUSE_BLOCKS)
}

/// The world that blocks with this work need, multiplied by `times`. Adds to `changes` if a world cannot be so large.
fn wanted_world(work: &Work, times: f64, contract_margin: f64, changes: &mut Vec<String>) -> WorldSpec {
    let absent = [Item::SlotsEmpty, Item::SlotsCreated];
    let for_cold_slots = without(work, Item::ColdSlots, &absent) * COLD_REUSE_BLOCKS * COLD_MARGIN;
    let for_warm_slots = without(work, Item::SlotsRead, &absent) * WARM_REUSE_BLOCKS;
    let scaled = |count: f64| (count * times).ceil() as u64;
    let contracts = scaled(work[Item::Codes] * contract_margin + SPARE_CONTRACTS);
    let clones = scaled(work[Item::Clones] * contract_margin);
    let storage_slots = scaled(for_cold_slots.max(for_warm_slots));
    let accounts = scaled(plain_accounts(work) * account_reuse_blocks(work));
    let largest_count = [contracts, clones, storage_slots, accounts].into_iter().max().unwrap_or(0);
    if largest_count > WorldSize::MAX_ITEMS {
        changes.push(format!(
            "A world has at most {} contracts, slots and accounts of each kind, and this one would need {}.",
            grouped(WorldSize::MAX_ITEMS),
            grouped(largest_count),
        ));
    }
    let hot_contracts = (work[Item::Codes] * HOT_CONTRACT_SHARE).round() as u64;
    let mut size = WorldSize::new(contracts, hot_contracts, storage_slots, accounts);
    size.clones = clones.min(WorldSize::MAX_CONTRACTS);
    let mut world = WorldSpec::typical(size);
    scale_code_sizes(&mut world, work);
    world
}

/// Gives the world's codes the source's mean size, if that is far from mainnet's.
fn scale_code_sizes(world: &mut WorldSpec, work: &Work) {
    let mean = world.code_sizes.iter().sum::<u64>() as f64 / world.code_sizes.len() as f64;
    let factor = rounded(work[Item::CodeBytes] / work[Item::Codes] / mean, 2);
    if factor.is_finite() && !(1.0 / MAX_CODE_SIZE_RATIO..=MAX_CODE_SIZE_RATIO).contains(&factor) {
        let scaled = |size: u64| ((size as f64 * factor) as u64).min(WorldSize::MAX_CODE_SIZE);
        world.code_sizes.iter_mut().for_each(|size| *size = scaled(*size));
    }
}

/// One band for each of `groups`.
fn traffic_of(groups: &[TxGroup]) -> Traffic {
    let rate: f64 = groups.iter().map(|group| group.rate).sum();
    let total_work: Work = groups.iter().map(|group| group.work * group.rate).sum();
    let use_of = |precompile: Precompile| {
        let (calls, bytes) = total_work.precompile(precompile);
        let input_bytes = ((bytes / calls).round() as usize).min(PrecompileUse::MAX_INPUT);
        (calls > 0.0).then_some(PrecompileUse { precompile, input_bytes })
    };
    let precompiles: Vec<_> = Precompile::ALL.into_iter().filter_map(use_of).collect();
    let bands = groups.iter().map(|group| band_of(group, group.rate / rate, &precompiles)).collect();
    Traffic { fails: groups[0].failed, precompiles, ..Traffic::new(bands, rate) }
}

fn band_of(group: &TxGroup, share: f64, precompiles: &[PrecompileUse]) -> Band {
    let form = match group.scenario {
        SpamoorScenario::Transfer | SpamoorScenario::TransferWithData => TxForm::Transfer,
        SpamoorScenario::Filler => TxForm::Deploy,
        _ if group.calldata_bytes < 1.0 => TxForm::Payment,
        _ => TxForm::Call,
    };
    let mut work = group.work;
    work[Item::OwnCodeBytes] = group.code_bytes;
    let calls_to = |used: &PrecompileUse| {
        let (calls, _) = work.precompile(used.precompile);
        calls
    };
    let precompile_calls = precompiles.iter().map(calls_to).collect();
    let [erc20_logs, erc721_logs, erc1155_logs] = group.token_logs;
    Band {
        share,
        form,
        gas: group.gas,
        calldata_bytes: group.calldata_bytes,
        zero_bytes: group.zero_bytes,
        logs: [erc20_logs, erc721_logs, erc1155_logs, group.other_logs],
        log_bytes: if group.other_logs > 0.0 { group.log_bytes.round() } else { 0.0 },
        authorizations: if form == TxForm::Deploy { 0.0 } else { group.world_authorizations },
        precompile_calls,
        work,
    }
}
