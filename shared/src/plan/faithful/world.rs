//! Sizes the world for a plan, and writes each entry's bands in the keys of the scenario `worldtx`.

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
    text::{grouped, significant},
    work::{COLD_BLOCKS, Item, Precompile, Work, World},
};

/// What must be cold again comes round after this many blocks, which leaves room for uneven ones.
const LAP: f64 = COLD_BLOCKS as f64 + 4.0;
/// There are this many times the contracts that a block loads, so that none comes twice in a heavy one.
const CONTRACT_ROOM: f64 = 1.6;
/// The share of those that every block loads. It needs only be small enough to leave the others their part.
const HOT_SHARE: f64 = 0.1;
/// Mainnet's gas limit and target. A larger devnet gets a larger world only for a larger load.
const MAINNET_BLOCK: [f64; 2] = [60e6, 30e6];
/// The full blocks that funding the wallets may take.
const WALLET_BLOCKS: f64 = 6.0;

/// What all entries of a plan have in common.
pub(super) struct Layout {
    keys: Map,
    /// The wallets for each sender of a slot.
    wallets: f64,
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
        let (work, size) = (demand.work_per_slot() * slots, target.world);
        let rest =
            |of: Item, parts: &[Item]| parts.iter().fold(work[of], |rest, part| rest - work[*part]).max(0.0);
        let absent = [Item::SlotsEmpty, Item::SlotsCreated];
        let deep = (rest(Item::ColdSlots, &absent) * LAP * 1.15).max(rest(Item::SlotsRead, &absent) * 3.0);
        let accounts = rest(Item::AccountsRead, &[Item::Senders, Item::Codes, Item::AccountsCreated]) * LAP;
        let [contracts, deep, accounts] = [work[Item::Codes] * CONTRACT_ROOM + 4.0, deep, accounts]
            .map(|count| (count * size).ceil() as u64);
        let wanted = World::new(contracts, (work[Item::Codes] * HOT_SHARE).round() as u64, deep, accounts);

        let load = demand.per_slot(|group| group.gas) * slots;
        let block = (MAINNET_BLOCK[0] * (load / MAINNET_BLOCK[1]).max(1.0)).min(target.block_gas as f64)
            * size.max(1.0);
        let world = wanted.within(prices.build(), block * World::BLOCKS as f64, target.tx_gas as f64);
        changes.extend(world.shrunk_from(wanted));
        let senders = work[Item::Senders] * LAP * size.min(1.0);
        let affordable = block * WALLET_BLOCKS / prices.build().account;
        if senders > affordable {
            let [from, to] = [senders, affordable].map(|wallets| grouped(wallets as u64));
            changes.push(format!(
                "There are about {to} wallets in place of {from}, so that funding them takes few blocks. Senders \
                 come round sooner than in the source."
            ));
        }
        let mut keys = Map::default()
            .with("world_contracts", world.contracts)
            .with("world_hot_contracts", world.hot_contracts)
            .with("world_slots", world.slots)
            .with("world_accounts", world.accounts);
        let unusual = [
            ("world_code_divisor", world.code_divisor as f64),
            ("world_time", size.max(1.0)),
            ("slots_per_block", rounded(target.slots_per_block, 3)),
            ("fee_growth", rounded(target.fee_growth, 3)),
        ];
        unusual.into_iter().filter(|(_, value)| *value != 1.0).for_each(|(key, value)| keys.set(key, value));
        Self { keys, wallets: slots * LAP * size.min(1.0) * (affordable / senders).min(1.0) }
    }

    /// `None` for what a stock scenario plays. `envelopes` are the shares of types 0 and 1.
    pub(super) fn entry(&self, bands: &[Group], exact_rate: f64, envelopes: [f64; 2]) -> Option<InWorld> {
        let kind = match bands[0].carrier {
            Carrier::Blobs(_) | Carrier::SetCode(_) => return None,
            Carrier::Transfer | Carrier::Memo => "transfer",
            Carrier::Filler => "deploy",
            Carrier::Workload | Carrier::Token { .. } => "call",
        };
        let rate: f64 = bands.iter().map(|band| band.rate).sum();
        let mean = |amount: &dyn Fn(&Group) -> f64| {
            bands.iter().map(|band| band.rate * amount(band)).sum::<f64>() / rate
        };
        let list = |digits, amount: &dyn Fn(&Group) -> f64| {
            let values = bands.iter().map(|band| significant(amount(band), digits));
            (mean(amount) > 0.0).then(|| values.collect::<Vec<_>>().join(" "))
        };
        let mut keys = Map::default().with("scenario", "worldtx").with("kind", kind);
        if (rate / exact_rate - 1.0).abs() > 1e-9 {
            keys.set("throughput", rounded(rate, 7));
        }
        if bands[0].failed {
            keys.set("fails", true);
        }
        let shares = ["legacy_share", "access_list_share"].into_iter().zip(envelopes);
        shares.filter(|(_, share)| *share > 0.0).for_each(|(key, share)| keys.set(key, rounded(share, 3)));
        let weights = [
            ("shares", list(6, &|band| band.rate / rate)),
            ("gas", list(1, &|band| band.gas)),
            ("calldata", list(1, &|band| band.bytes)),
            ("calldata_zeros", list(1, &|band| band.zero_bytes)),
            ("erc20_logs", list(4, &|band| band.token_logs[0])),
            ("erc721_logs", list(4, &|band| band.token_logs[1])),
            ("erc1155_logs", list(4, &|band| band.token_logs[2])),
            ("other_logs", list(4, &|band| band.other_logs)),
            ("log_bytes", list(1, &|band| (band.log_bytes * f64::from(band.other_logs > 0.0)).round())),
        ];
        let amount =
            |band: &Group, item| if item == Item::OwnCodeBytes { band.code_bytes } else { band.work[item] };
        let work = Item::played().iter().map(|item| (item.name(), list(3, &|band| amount(band, *item))));
        let all: Work = bands.iter().map(|band| band.work * band.rate).sum();
        let precompiles = Precompile::ALL.into_iter().filter_map(|kind| {
            let (calls, (all_calls, bytes)) =
                (list(3, &|band| band.work.precompile(kind).0)?, all.precompile(kind));
            Some(format!("{} {} x {calls}", kind.name(), (bytes / all_calls).round()))
        });
        let precompiles = Some(precompiles.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty());
        for (key, text) in weights.into_iter().chain(work).chain([("precompiles", precompiles)]) {
            text.into_iter().for_each(|text| keys.set(key, text));
        }
        self.keys.iter().for_each(|(key, value)| keys.set(key, value.clone()));
        // Where the source's senders repeat, it is not always this entry's that do.
        let senders = (mean(&|band| band.work[Item::Senders]) * 1.1).clamp(0.2, 1.0);
        let most_gas = bands.iter().map(|band| band.gas).fold(0.0, f64::max);
        Some(InWorld {
            keys,
            wallets: rate * (senders * self.wallets).max(2.0),
            mean_gas: mean(&|band| band.gas),
            most_gas,
        })
    }
}
