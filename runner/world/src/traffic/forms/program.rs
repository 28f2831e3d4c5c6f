//! Builds a call whose calldata is a program, or a deployment whose constructor makes such a call.

use alloy_primitives::U256;
use reprise_shared::{gas, work::Item, world::LogKind};

use super::{
    TransactionRequest,
    constructor::{Constructor, WRAPPER_BYTES},
    log_action,
};
use crate::{
    Transaction, TxForm,
    interpreter::UNSPENT,
    precompiles,
    prices::{Action, calldata_gas, copy_gas},
    random::Random,
    traffic::{
        GeneratorConfig, SharedState,
        authorities::max_refund,
        compose::ProgramComposer,
        conflicts::{CRITICAL_ACCOUNT, CRITICAL_CONTRACT, DependencyChain},
        draft::{LOG_BYTE, ProgramDraft, TOP_FRAME, retained_gas},
        history::AccountId,
        stream::PrecompileState,
    },
};

/// The interpreter's instructions for one call to a precompile.
const PRECOMPILE_INSTRUCTIONS: f64 = 42.0;

pub(in crate::traffic) fn program(
    request: &TransactionRequest,
    chain: &mut DependencyChain,
    precompiles: &mut [PrecompileState],
    config: &GeneratorConfig,
    shared: &mut SharedState,
) -> Transaction {
    let SharedState { budget, pools, conflicts, calldata, random, .. } = shared;
    let TransactionRequest { band, fails, authorizations, .. } = *request;
    let prices = &config.prices;
    let gas = band.gas as u64;
    let constructor =
        (band.form == TxForm::Deploy).then(|| Constructor::new(request, chain.is_critical(), prices));
    if constructor.is_some() {
        budget.spend_one_of(&[Item::Calls, Item::Depth]);
        if !fails {
            budget.create_account();
        }
    }

    let shared_slots = if fails { None } else { conflicts.follow_slots(chain, budget) };
    let critical_contract = chain.is_critical().then_some(CRITICAL_CONTRACT);
    let required_contract = shared_slots.as_ref().map(|slots| slots.contract).or(critical_contract);
    let hot_contract = match required_contract {
        Some(contract) => contract,
        None => pools.next_hot_contract(budget),
    };
    let callee = match critical_contract.or(required_contract) {
        Some(contract) => contract,
        None => pools.owed_contract(budget).unwrap_or(hot_contract),
    };
    budget.load_contract(callee);

    let base_gas = constructor.map_or(prices.base, |constructor| constructor.base_gas) + authorizations.gas;
    let wrapper_gas = constructor.map_or(0, |_| gas::NONZERO_BYTE * WRAPPER_BYTES);
    let program_gas = (gas + authorizations.refund) as i64 - (base_gas + band.calldata_gas()) as i64;
    let allowance = band.calldata_gas().saturating_sub(wrapper_gas);
    let mut composer = ProgramComposer {
        world: &config.world,
        draft: ProgramDraft::new(
            prices,
            callee,
            program_gas,
            allowance,
            band.calldata_bytes + calldata.room(),
        ),
        budget,
        pools,
        hot_contract,
        fails,
        // Sending ETH to the critical contract would make this transaction depend on the critical path.
        can_pay: constructor.is_none() && (chain.is_critical() || callee != CRITICAL_CONTRACT),
        refund: authorizations.refund,
        max_refund: max_refund(gas),
        written: Vec::new(),
        shareable_slots: None,
    };
    add_logs(&mut composer.draft, request);
    if chain.is_critical() {
        composer.budget.change_balance(AccountId::Contract(CRITICAL_CONTRACT));
    }
    if let Some(slots) = &shared_slots {
        composer.write_shared(slots);
    }
    let must_pay = chain.is_critical() && conflicts.has_critical_transfers(composer.budget.block());
    if must_pay && composer.can_pay && composer.draft.can(Action::Pay) {
        composer.pay(CRITICAL_ACCOUNT);
    }
    add_precompile_calls(&mut composer, precompiles, random);
    composer.add_state();
    let depth = composer.add_filler(config.gas_per_instruction);

    let ProgramComposer { budget, draft, refund, shareable_slots, .. } = composer;
    if let Some(slots) = shareable_slots {
        conflicts.note_slots(slots, *chain);
    }
    budget.spend(Item::Hashes, draft.hashes);
    let min_depth = if draft.makes_calls() { 1 } else { 0 };
    budget.spend(Item::Depth, depth.max(min_depth) as f64);
    budget.spend(Item::Opcodes, draft.instructions);
    // The extra wei changes the critical contract's balance, which is what the calls of the critical path conflict on.
    let conflict_wei = if chain.is_critical() { 1 } else { 0 };
    let value = U256::from(draft.value + conflict_wei);
    let program = draft.finish(depth, fails);
    let callee = config.world.contract_address(program.to);
    let mut data = program.data;
    let mut required_gas = program.required_gas;
    if let Some(constructor) = constructor {
        data = constructor.init_code(callee, &data, fails);
        required_gas += retained_gas(required_gas).saturating_sub(constructor.gas_after_call)
            + copy_gas(data.len() as u64);
    }
    calldata.pad(&mut data, band, prices.schedule, random);
    if constructor.is_some() {
        let beyond_the_band = (data.len() as u64).saturating_sub(band.calldata_bytes as u64);
        required_gas += gas::INIT_CODE_WORD * beyond_the_band.div_ceil(32);
    }

    let paid = base_gas + calldata_gas(&data);
    let limit = (gas + refund + UNSPENT).max(paid + required_gas);
    // The interpreter spends whatever gas the operations leave on computation.
    budget.spend(Item::Opcodes, (limit - paid - program.gas) as f64 / config.gas_per_instruction);
    let call = Transaction::call(callee, value, data, limit);
    if constructor.is_some() { Transaction { to: None, ..call } } else { call }
}

/// Adds the logs even if the gas does not cover them, because the scanner classifies a transaction by its token
/// logs.
fn add_logs(draft: &mut ProgramDraft, request: &TransactionRequest) {
    for kind in [LogKind::Erc20, LogKind::Erc721, LogKind::Erc1155] {
        (0..request.logs[kind as usize]).for_each(|_| draft.add(TOP_FRAME, log_action(kind), 0));
    }
    let others = request.logs[LogKind::Other as usize];
    let gas_for_each = draft.gas_left.max(0) as u64 / others.max(1);
    match gas_for_each.checked_sub(draft.prices.of(Action::Log) + draft.prices.operation) {
        Some(gas_for_data) => {
            // One more gas for each byte pays for the memory.
            let bytes = (gas_for_data / (LOG_BYTE + 1)).min(request.band.log_bytes as u64);
            (0..others).for_each(|_| draft.add(TOP_FRAME, Action::Log, bytes as u32));
        }
        None => (0..others).for_each(|_| draft.add(TOP_FRAME, Action::EmptyLog, 0)),
    }
}

fn add_precompile_calls(
    composer: &mut ProgramComposer,
    precompiles: &mut [PrecompileState],
    random: &mut Random,
) {
    for state in precompiles {
        let spare = retained_gas(state.gas) + gas::ZERO_BYTE * state.used.input_bytes as u64;
        while state.owed_calls >= 0.5 && composer.draft.affords(state.gas, spare) {
            let call = precompiles::call(state.used, random);
            composer.draft.add_precompile(call.op, state.gas, call.may_repeat);
            composer.draft.instructions += PRECOMPILE_INSTRUCTIONS;
            composer.budget.load_account(AccountId::Precompile(state.used.precompile));
            composer.budget.spend(Item::Calls, 1.0);
            state.owed_calls -= 1.0;
        }
    }
}
