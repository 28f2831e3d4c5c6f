//! Transactions that have no program in their calldata.

use alloy_primitives::U256;
use reprise_shared::{work::Item, world::LogKind};

use super::Request;
use crate::{
    Contract, Transaction,
    kernel::{UNSPENT, ValueProgram},
    prices::{Action, calldata_gas},
    traffic::{
        Setting, Shared,
        conflicts::{CRITICAL_ACCOUNT, CRITICAL_CONTRACT, Chain},
        draft::{LOG_BYTE, kept_back},
        history::AccountId,
    },
};

/// What a call without calldata needs to read a program from its value.
pub(in crate::traffic) const VALUE_PROGRAM_GAS: u64 = 1_200;
/// The data of each log of such a program, and what its loop costs beyond the trial's.
const VALUE_LOG_GAS: u64 = 32 * LOG_BYTE + 14;
const TRANSFER_WEI: u64 = 1_000_000_000;

/// ETH to an account without code.
pub(in crate::traffic) fn transfer(
    request: &Request,
    chain: &mut Chain,
    setting: &Setting,
    shared: &mut Shared,
) -> Transaction {
    let Shared { budget, pools, conflicts, .. } = shared;
    let schedule = setting.prices.schedule;
    let account = if chain.is_critical() {
        CRITICAL_ACCOUNT
    } else if let Some(account) = conflicts.follow_recipient(chain, budget) {
        account
    } else if budget.owes(Item::AccountsCreated) && !schedule.has_dear_accounts() {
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
    Transaction::call(setting.world.account_address(account), U256::from(TRANSFER_WEI), data, gas)
}

/// ETH to a contract. With no calldata, all that it can ask for is in its value.
pub(in crate::traffic) fn payment(request: &Request, setting: &Setting, shared: &mut Shared) -> Transaction {
    let Shared { budget, pools, .. } = shared;
    let prices = &setting.prices;
    let logs = request.logs[LogKind::Other as usize].min(u8::MAX.into());
    let gas = request.band.gas as u64 + request.authorizations.refund;
    let intrinsic = prices.base + request.authorizations.gas;
    let mut need = intrinsic + VALUE_PROGRAM_GAS + logs * (prices.of(Action::Log) + VALUE_LOG_GAS);
    if gas < need && logs == 0 && !request.fails {
        // There is gas only to load a code, which a call without a value does.
        let contract = pools.owed_contract(budget).unwrap_or(CRITICAL_CONTRACT);
        budget.load_contract(contract);
        return Transaction::call(
            setting.world.contract_address(contract),
            U256::ZERO,
            Vec::new(),
            gas.max(intrinsic),
        );
    }

    // Its balance changes, so no other transaction of the block should use it.
    let first_ordinary = Contract::Distinct(setting.world.size().hot_contracts as u32);
    let contract =
        pools.owed_contract(budget).or_else(|| pools.fresh_contract(budget)).unwrap_or(first_ordinary);
    pools.reserve(contract);
    budget.load_contract(contract);
    budget.spend_one_of(&[Item::Calls, Item::Depth]);
    let mut program = ValueProgram { logs: logs as u8, fails: request.fails, ..ValueProgram::default() };
    let fits = |need: u64, action| need + prices.of(action) + 2 * kept_back(need + prices.of(action)) <= gas;
    while !request.fails
        && program.writes < ValueProgram::MOST_SLOTS
        && budget.owes(Item::SlotsWritten)
        && fits(need, Action::WriteSlot)
    {
        budget.write_slot(contract, program.writes.into());
        program.writes += 1;
        need += prices.of(Action::WriteSlot);
    }
    while program.reads < ValueProgram::MOST_SLOTS
        && budget.owes(Item::SlotsRead)
        && fits(need, Action::ReadOwnSlot)
    {
        budget.read_slot(contract, ValueProgram::FIRST_READ + u32::from(program.reads));
        program.reads += 1;
        need += prices.of(Action::ReadOwnSlot);
    }
    let limit = if request.fails {
        gas.max(intrinsic)
    } else {
        budget.change_balance(AccountId::Contract(contract));
        need += kept_back(need - intrinsic);
        need.max(gas + UNSPENT)
    };
    let computed = (gas + VALUE_PROGRAM_GAS).saturating_sub(need);
    budget.spend(Item::Opcodes, computed as f64 / setting.gas_per_instruction);
    Transaction::call(setting.world.contract_address(contract), program.value(), Vec::new(), limit)
}
