//! Transactions that have no program in their calldata.

use alloy_primitives::U256;
use reprise_shared::{work::Item, world::LogKind};

use super::TransactionRequest;
use crate::{
    Contract, Transaction,
    interpreter::{UNSPENT, ValueProgram},
    prices::{Action, calldata_gas},
    traffic::{
        GeneratorConfig, SharedState,
        conflicts::{CRITICAL_ACCOUNT, CRITICAL_CONTRACT, DependencyChain},
        draft::{LOG_BYTE, retained_gas},
        history::AccountId,
    },
};

/// The gas that the interpreter needs to decode a program from the transaction's value.
pub(in crate::traffic) const VALUE_PROGRAM_GAS: u64 = 1_200;
/// The extra gas of each log in such a program: 32 bytes of data, and loop overhead that the probe does not have.
const VALUE_LOG_GAS: u64 = 32 * LOG_BYTE + 14;
const TRANSFER_WEI: u64 = 1_000_000_000;

/// Builds a transfer of ETH to an account without code.
pub(in crate::traffic) fn transfer(
    request: &TransactionRequest,
    chain: &mut DependencyChain,
    config: &GeneratorConfig,
    shared: &mut SharedState,
) -> Transaction {
    let SharedState { budget, pools, conflicts, .. } = shared;
    let schedule = config.prices.schedule;
    let account = if chain.is_critical() {
        CRITICAL_ACCOUNT
    } else if let Some(account) = conflicts.follow_recipient(chain, budget) {
        account
    } else if budget.owes(Item::AccountsCreated) && !schedule.has_expensive_accounts() {
        budget.spend(Item::AccountsCreated, 1.0);
        pools.unused()
    } else {
        pools.account(budget)
    };
    budget.change_balance(AccountId::Plain(account));
    conflicts.note_recipient(account, *chain, budget.block());

    let mut data = Vec::new();
    shared.calldata.pad(&mut data, request.band, schedule, &mut shared.random);
    let gas =
        (schedule.transfer + calldata_gas(&data) + request.authorizations.gas).max(request.band.gas as u64);
    Transaction::call(config.world.account_address(account), U256::from(TRANSFER_WEI), data, gas)
}

/// Builds a payment of ETH to a contract. A payment has no calldata, so its program is encoded in its value.
pub(in crate::traffic) fn payment(
    request: &TransactionRequest,
    config: &GeneratorConfig,
    shared: &mut SharedState,
) -> Transaction {
    let SharedState { budget, pools, .. } = shared;
    let prices = &config.prices;
    let logs = request.logs[LogKind::Other as usize].min(u8::MAX.into());
    let gas = request.band.gas as u64 + request.authorizations.refund;
    let intrinsic = prices.base + request.authorizations.gas;
    let mut required_gas = intrinsic + VALUE_PROGRAM_GAS + logs * (prices.of(Action::Log) + VALUE_LOG_GAS);
    if gas < required_gas && logs == 0 && !request.fails {
        // The gas pays only for loading a contract's code. A call without value does just that.
        let contract = pools.owed_contract(budget).unwrap_or(CRITICAL_CONTRACT);
        budget.load_contract(contract);
        return Transaction::call(
            config.world.contract_address(contract),
            U256::ZERO,
            Vec::new(),
            gas.max(intrinsic),
        );
    }

    // The contract's balance changes, so another transaction of the block that used it would conflict with this
    // one.
    let first_ordinary = Contract::Distinct(config.world.size().hot_contracts as u32);
    let contract =
        pools.owed_contract(budget).or_else(|| pools.fresh_contract(budget)).unwrap_or(first_ordinary);
    pools.reserve(contract);
    budget.load_contract(contract);
    budget.spend_one_of(&[Item::Calls, Item::Depth]);
    let mut program = ValueProgram { logs: logs as u8, fails: request.fails, ..ValueProgram::default() };
    let fits = |required_gas: u64, action| {
        let with_action = required_gas + prices.of(action);
        with_action + 2 * retained_gas(with_action) <= gas
    };
    while !request.fails
        && program.writes < ValueProgram::MAX_SLOTS
        && budget.owes(Item::SlotsWritten)
        && fits(required_gas, Action::WriteSlot)
    {
        budget.write_slot(contract, program.writes.into());
        program.writes += 1;
        required_gas += prices.of(Action::WriteSlot);
    }
    while program.reads < ValueProgram::MAX_SLOTS
        && budget.owes(Item::SlotsRead)
        && fits(required_gas, Action::ReadFixedSlot)
    {
        budget.read_slot(contract, ValueProgram::FIRST_READ + u32::from(program.reads));
        program.reads += 1;
        required_gas += prices.of(Action::ReadFixedSlot);
    }
    let limit = if request.fails {
        gas.max(intrinsic)
    } else {
        budget.change_balance(AccountId::Contract(contract));
        required_gas += retained_gas(required_gas - intrinsic);
        required_gas.max(gas + UNSPENT)
    };
    let computed = (gas + VALUE_PROGRAM_GAS).saturating_sub(required_gas);
    budget.spend(Item::Opcodes, computed as f64 / config.gas_per_instruction);
    Transaction::call(config.world.contract_address(contract), program.value(), Vec::new(), limit)
}
