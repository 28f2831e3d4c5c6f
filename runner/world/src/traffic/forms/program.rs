//! A call with a program, or a deployment whose constructor makes that call.

use alloy_primitives::U256;
use reprise_shared::{gas, work::Item, world::LogKind};

use super::{
    Request,
    constructor::{Constructor, WRAPPER_BYTES},
    log_action,
};
use crate::{
    Form, Transaction,
    kernel::UNSPENT,
    precompiles,
    prices::{Action, calldata_gas, copy_gas},
    random::Random,
    traffic::{
        Setting, Shared,
        authorities::most_refund,
        compose::Composer,
        conflicts::{CRITICAL_ACCOUNT, CRITICAL_CONTRACT, Chain},
        draft::{Draft, LOG_BYTE, kept_back},
        history::AccountId,
        stream::PrecompileState,
    },
};

/// The kernel's instructions for one call to a precompile.
const PRECOMPILE_INSTRUCTIONS: f64 = 42.0;

pub(in crate::traffic) fn program(
    request: &Request,
    chain: &mut Chain,
    precompiles: &mut [PrecompileState],
    setting: &Setting,
    shared: &mut Shared,
) -> Transaction {
    let Shared { budget, pools, conflicts, calldata, random, .. } = shared;
    let Request { band, fails, authorizations, .. } = *request;
    let prices = &setting.prices;
    let gas = band.gas as u64;
    let constructor =
        (band.form == Form::Deploy).then(|| Constructor::new(request, chain.is_critical(), prices));
    if constructor.is_some() {
        budget.spend_one_of(&[Item::Calls, Item::Depth]);
        if !fails {
            budget.create_account();
        }
    }

    let shared_slots = if fails { None } else { conflicts.follow_slots(chain, budget) };
    let critical_contract = chain.is_critical().then_some(CRITICAL_CONTRACT);
    let given_home = shared_slots.as_ref().map(|slots| slots.contract).or(critical_contract);
    let home = given_home.unwrap_or_else(|| pools.next_home(budget));
    let callee = critical_contract.or(given_home).or_else(|| pools.owed_contract(budget)).unwrap_or(home);
    budget.load_contract(callee);

    let base_gas = constructor.map_or(prices.base, |own| own.base_gas) + authorizations.gas;
    let wrapper_gas = constructor.map_or(0, |_| gas::NONZERO_BYTE * WRAPPER_BYTES);
    let open_gas = (gas + authorizations.refund) as i64 - (base_gas + band.calldata_gas()) as i64;
    let allowance = band.calldata_gas().saturating_sub(wrapper_gas);
    let mut composer = Composer {
        world: &setting.world,
        draft: Draft::new(prices, callee, open_gas, allowance, band.calldata_bytes + calldata.room()),
        budget,
        pools,
        home,
        fails,
        // A value would make it wait for the critical path, which changes that contract's balance.
        can_pay: constructor.is_none() && (chain.is_critical() || callee != CRITICAL_CONTRACT),
        refund: authorizations.refund,
        most_refund: most_refund(gas),
        written: Vec::new(),
        shared: None,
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
    let depth = composer.add_filler(setting.gas_per_instruction);

    let Composer { budget, draft, refund, shared: written, .. } = composer;
    if let Some(slots) = written {
        conflicts.note_slots(slots, *chain);
    }
    budget.spend(Item::Hashes, draft.hashes);
    budget.spend(Item::Depth, depth.max(draft.makes_calls().into()) as f64);
    budget.spend(Item::Opcodes, draft.instructions);
    let value = U256::from(draft.value + u64::from(chain.is_critical()));
    let program = draft.finish(depth, fails);
    let callee = setting.world.contract_address(program.to);
    let mut data = program.data;
    let mut need = program.need;
    if let Some(constructor) = constructor {
        data = constructor.init_code(callee, &data, fails);
        need += kept_back(need).saturating_sub(constructor.gas_after_call) + copy_gas(data.len() as u64);
    }
    calldata.pad(&mut data, band, prices.schedule, random);
    if constructor.is_some() {
        let beyond_the_band = (data.len() as u64).saturating_sub(band.calldata_bytes as u64);
        need += gas::INIT_CODE_WORD * beyond_the_band.div_ceil(32);
    }

    let paid = base_gas + calldata_gas(&data);
    let limit = (gas + refund + UNSPENT).max(paid + need);
    budget.spend(Item::Opcodes, (limit - paid - program.gas) as f64 / setting.gas_per_instruction);
    let call = Transaction::call(callee, value, data, limit);
    if constructor.is_some() { Transaction { to: None, ..call } } else { call }
}

/// Token logs decide a transaction's type, so logs are added whatever they cost.
fn add_logs(draft: &mut Draft, request: &Request) {
    for kind in [LogKind::Erc20, LogKind::Erc721, LogKind::Erc1155] {
        (0..request.logs[kind as usize]).for_each(|_| draft.add(0, log_action(kind), 0));
    }
    let others = request.logs[LogKind::Other as usize];
    let gas_for_each = draft.gas_left.max(0) as u64 / others.max(1);
    match gas_for_each.checked_sub(draft.prices.of(Action::Log) + draft.prices.operation) {
        Some(gas_for_data) => {
            // One more gas for each byte pays for the memory.
            let bytes = (gas_for_data / (LOG_BYTE + 1)).min(request.band.log_bytes as u64);
            (0..others).for_each(|_| draft.add(0, Action::Log, bytes as u32));
        }
        None => (0..others).for_each(|_| draft.add(0, Action::EmptyLog, 0)),
    }
}

fn add_precompile_calls(composer: &mut Composer, precompiles: &mut [PrecompileState], random: &mut Random) {
    for state in precompiles {
        let spare = kept_back(state.gas) + gas::ZERO_BYTE * state.used.input_bytes as u64;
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
