//! Generates the transactions of one stream: it chooses each one's band, sender and transaction type.

use std::sync::Arc;

use alloy_primitives::Address;
use reprise_shared::{
    gas,
    rules::GasSchedule,
    work::{Item, Work},
    world::{LogKind, PrecompileUse},
};

use super::{
    Generated, GeneratorConfig, SharedState, calldata,
    conflicts::{AssignedPaths, ConflictPath, DependencyChain},
    forms::{self, TransactionRequest, VALUE_PROGRAM_GAS},
    history::{AccountId, StateKey},
    pools::wanted_warmth,
    ring::Ring,
    variation::Variation,
};
use crate::{Band, Envelope, Prices, Traffic, TxForm, prices::Action, random::Random};

/// A wallet sends at most the gas of this many mean transactions in a row, which is what its funding covers.
const MAX_IN_A_ROW: f64 = 9.0;
/// An action counts as repriced if its price under Osaka is below this share of its price on the chain.
const REPRICED_BELOW: f64 = 0.8;

/// Turns fractional amounts into whole numbers by carrying the remainder, so that their sums differ by less than 1.
#[derive(Clone, Copy, Debug)]
struct Remainder(f64);

impl Default for Remainder {
    fn default() -> Self {
        Self(0.5)
    }
}

impl Remainder {
    /// Adds `amount`, and takes out the whole part.
    fn take(&mut self, amount: f64) -> u64 {
        // Means are stored with few digits, so the epsilon keeps a rounding error from dropping a whole unit.
        let whole = (self.0 + amount + 1e-9).floor();
        self.0 += amount - whole;
        whole as u64
    }
}

/// What a stream keeps for each band.
#[derive(Clone, Copy, Debug, Default)]
struct BandState {
    /// How many transactions the band is behind its share.
    behind: f64,
    critical: Remainder,
    through_slots: Remainder,
}

/// A precompile that a stream calls.
#[derive(Clone, Copy, Debug)]
pub(super) struct PrecompileState {
    pub(super) used: PrecompileUse,
    pub(super) gas: u64,
    pub(super) owed_calls: f64,
}

/// Consecutive transactions of one sender in one block.
#[derive(Clone, Copy, Debug)]
struct SenderRun {
    wallet: u32,
    block: u64,
    gas: f64,
    chain: DependencyChain,
}

#[derive(Debug)]
pub(super) struct Stream {
    pub(super) traffic: Arc<Traffic>,
    mean_gas: f64,
    wallets: Vec<Address>,
    senders: Ring,
    /// The latest sender off the critical path, and the latest on it.
    side_run: Option<SenderRun>,
    critical_run: Option<SenderRun>,
    bands: Vec<BandState>,
    logs: [Remainder; LogKind::ALL.len()],
    legacy: Remainder,
    access_list: Remainder,
    precompiles: Vec<PrecompileState>,
}

impl Stream {
    pub(super) fn new(
        mut traffic: Traffic,
        wallets: Vec<Address>,
        precompile_gas: &[u64],
        prices: &Prices,
        seed: u64,
    ) -> Self {
        traffic.bands.iter_mut().for_each(|band| reprice(&mut band.work, prices));
        let mut senders = Ring::new(0..wallets.len() as u32, Random::new(&[seed]).next());
        senders.plan(traffic.per_block());
        let precompiles = traffic.precompiles.iter().zip(precompile_gas);
        Self {
            mean_gas: traffic.mean(|band| band.gas),
            wallets,
            senders,
            side_run: None,
            critical_run: None,
            bands: vec![BandState::default(); traffic.bands.len()],
            logs: Default::default(),
            legacy: Remainder::default(),
            access_list: Remainder::default(),
            precompiles: precompiles
                .map(|(used, gas)| PrecompileState {
                    used: *used,
                    gas: prices.of_precompile(*gas),
                    owed_calls: 0.0,
                })
                .collect(),
            traffic: Arc::new(traffic),
        }
    }

    pub(super) fn next(&mut self, config: &GeneratorConfig, shared: &mut SharedState) -> Generated {
        let index = self.next_band();
        let traffic = self.traffic.clone();
        self.generate(index, &traffic.bands[index], config, shared)
    }

    /// Generates a transaction of band `index`, regardless of that band's share.
    pub(super) fn next_of_band(
        &mut self,
        index: usize,
        variation: Variation,
        config: &GeneratorConfig,
        shared: &mut SharedState,
    ) -> Generated {
        let band = variation.apply(&self.traffic, index, config.max_tx_gas);
        self.generate(index, &band, config, shared)
    }

    fn generate(
        &mut self,
        index: usize,
        band: &Band,
        config: &GeneratorConfig,
        shared: &mut SharedState,
    ) -> Generated {
        shared.budget.enter_transaction(&band.work);
        let logs = self.next_logs(band);
        self.owe_precompile_calls(band);

        let min_gas = config.prices.base + band.calldata_gas() + forms::logs_gas(logs, &config.prices);
        let authorizations =
            shared.authorities.next_list(band, min_gas, config, &mut shared.budget, &mut shared.pools);
        let spare_gas =
            (band.gas as u64 + authorizations.refund).saturating_sub(min_gas + authorizations.gas);
        let mut chain = self.next_chain(index, band, spare_gas, config, shared);
        let mut run = self.next_sender(band.gas, &mut chain, shared);

        let request =
            TransactionRequest { band, fails: self.traffic.fails, logs, authorizations: &authorizations };
        let mut transaction = match band.form {
            TxForm::Transfer => forms::transfer(&request, &mut chain, config, shared),
            TxForm::Payment => forms::payment(&request, config, shared),
            _ => forms::program(&request, &mut chain, &mut self.precompiles, config, shared),
        };
        run.chain = chain;
        *self.run_on(chain) = Some(run);

        let floor = calldata::floor(&transaction.data, transaction.to.is_none(), config.prices.schedule);
        transaction.gas = transaction.gas.max(floor).min(config.max_tx_gas);
        transaction.envelope = if authorizations.list.is_empty() {
            self.next_envelope()
        } else {
            Envelope::SetCode(authorizations.list)
        };
        Generated { sender: run.wallet as usize, band: index, transaction }
    }

    /// Chooses the band that is furthest behind its share.
    fn next_band(&mut self) -> usize {
        for (state, band) in self.bands.iter_mut().zip(&self.traffic.bands) {
            state.behind += band.share;
        }
        let behind = |index: &usize| self.bands[*index].behind;
        let index = (0..self.bands.len()).max_by(|a, b| behind(a).total_cmp(&behind(b))).unwrap_or(0);
        self.bands[index].behind -= 1.0;
        index
    }

    fn next_logs(&mut self, band: &Band) -> [u64; LogKind::ALL.len()] {
        let means = if self.traffic.fails { Default::default() } else { band.logs };
        LogKind::ALL.map(|kind| self.logs[kind as usize].take(means[kind as usize]))
    }

    fn owe_precompile_calls(&mut self, band: &Band) {
        /// The owed calls are capped at this many times the band's calls or a block's transactions, whichever is
        /// more.
        const MAX_OWED_FACTOR: f64 = 8.0;
        for (state, calls) in self.precompiles.iter_mut().zip(&band.precompile_calls) {
            let limit = 2.0 + MAX_OWED_FACTOR * calls.max(self.traffic.per_block());
            // A rare, heavy band leaves a debt that the light ones after it must not cancel.
            state.owed_calls = (state.owed_calls + calls).min(limit.max(state.owed_calls));
        }
    }

    /// Chooses the path of conflicts for a transaction. `spare_gas` is its gas beyond its calldata, logs and
    /// authorizations.
    fn next_chain(
        &mut self,
        index: usize,
        band: &Band,
        spare_gas: u64,
        config: &GeneratorConfig,
        shared: &mut SharedState,
    ) -> DependencyChain {
        let highest = match band.form {
            TxForm::Transfer => ConflictPath::Critical,
            // A payment has no room in its program for a conflict, and a failed transaction's changes are undone.
            TxForm::Payment => ConflictPath::OffCriticalPath,
            _ if self.traffic.fails => ConflictPath::OffCriticalPath,
            _ if spare_gas > config.prices.of(Action::WriteSlot) + VALUE_PROGRAM_GAS => {
                ConflictPath::CriticalThroughSlots
            }
            _ => ConflictPath::Critical,
        };
        let share = |item| (band.work[item] / band.gas.max(1.0)).min(1.0);
        let state = &mut self.bands[index];
        let assigned = AssignedPaths {
            critical: state.critical.take(share(Item::CriticalGas)) > 0,
            through_slots: state.through_slots.take(share(Item::SlotCriticalGas)) > 0,
        };
        DependencyChain::new(
            shared.conflicts.choose_path(assigned, highest, band.gas, &shared.budget),
            band.gas,
        )
    }

    fn run_on(&mut self, chain: DependencyChain) -> &mut Option<SenderRun> {
        if chain.is_critical() { &mut self.critical_run } else { &mut self.side_run }
    }

    /// Reuses the previous sender if no new sender is owed and a dependency is acceptable. Otherwise takes the next
    /// wallet.
    fn next_sender(&mut self, gas: f64, chain: &mut DependencyChain, shared: &mut SharedState) -> SenderRun {
        let budget = &mut shared.budget;
        let block = budget.block();
        let max_gas = MAX_IN_A_ROW * self.mean_gas;
        let may_repeat = !budget.owes(Item::Senders) && (chain.is_critical() || budget.owes(Item::Dependent));
        let run = match *self.run_on(*chain) {
            Some(run)
                if may_repeat
                    && run.block == block
                    && run.gas + gas <= max_gas
                    && shared.conflicts.extend(chain, run.chain) =>
            {
                SenderRun { gas: run.gas + gas, ..run }
            }
            _ => {
                self.senders.enter_block(block);
                let oldest =
                    StateKey::Account(AccountId::Wallet(self.wallets[self.senders.oldest() as usize]));
                let wallet = self.senders.take(wanted_warmth(budget, Item::ColdAccounts, oldest));
                SenderRun { wallet, block, gas, chain: *chain }
            }
        };
        budget.send_from(AccountId::Wallet(self.wallets[run.wallet as usize]));
        run
    }

    fn next_envelope(&mut self) -> Envelope {
        let Traffic { legacy_share, access_list_share, .. } = *self.traffic;
        if self.legacy.take(legacy_share) > 0 {
            return Envelope::Legacy;
        }
        let others = (1.0 - legacy_share).max(access_list_share).max(f64::MIN_POSITIVE);
        if self.access_list.take(access_list_share / others) > 0 {
            Envelope::AccessList
        } else {
            Envelope::DynamicFee
        }
    }
}

/// Reduces `work` on a chain where new and changed state costs more than under Osaka, so that it fits in the same
/// gas.
fn reprice(work: &mut Work, prices: &Prices) {
    let osaka = GasSchedule::OSAKA;
    let affordable = |osaka_price: u64, price: u64| {
        let share = osaka_price as f64 / price as f64;
        if share < REPRICED_BELOW { share } else { 1.0 }
    };
    let of_created = affordable(osaka.new_slot, prices.of(Action::CreateSlot));
    let of_changed = affordable(gas::COLD_SLOT + gas::CHANGED_SLOT, prices.of(Action::WriteSlot));
    let of_accounts =
        affordable(gas::COLD_ACCOUNT + gas::CALL_VALUE + gas::NEW_ACCOUNT, prices.of(Action::CreateAccount));

    let fewer_created = work[Item::SlotsCreated] * (1.0 - of_created);
    let fewer_changed = (work[Item::SlotsWritten] - work[Item::SlotsCreated]).max(0.0) * (1.0 - of_changed);
    let mut lower =
        |items: &[Item], by: f64| items.iter().for_each(|item| work[*item] = (work[*item] - by).max(0.0));
    lower(&[Item::SlotsCreated, Item::SlotsWritten, Item::SlotsRead, Item::ColdSlots], fewer_created);
    lower(&[Item::SlotsWritten, Item::SlotsRead], fewer_changed);
    work[Item::RepeatedWrites] *= of_changed;
    work[Item::AccountsCreated] *= of_accounts;
    work[Item::Deployments] *= affordable(gas::CREATE, prices.of(Action::Deploy));
    work[Item::DeployedBytes] *= affordable(gas::CODE_BYTE, prices.code(1));
}
