//! A world's state, as its iterator gives it and as transactions install it.

use std::collections::{BTreeMap, HashSet};

use alloy_primitives::{Address, Bytes, U256, keccak256};
use reprise_world::{
    Contract, Installation, InstalledParts, Transaction, World, WorldSize, WorldSpec, opcodes, slot_key,
};

use crate::evm::{Chain, FACTORY, PAYER, RULES};

fn world(contracts: u64, clones: u64, slots: u64, accounts: u64) -> World {
    let mut size = WorldSize::new(contracts, 2, slots, accounts);
    size.clones = clones;
    World::new(WorldSpec::typical(size), FACTORY).unwrap()
}

/// Returns a chain on which a factory is deployed, and `world` moved to that factory.
fn with_factory(world: &World) -> (Chain, World) {
    let mut chain = Chain::with([]);
    let mut creation = Transaction::default();
    creation.data = World::factory_init_code().into();
    creation.gas = 1_000_000;
    let factory = chain.execute(PAYER, &creation).result.created_address().unwrap();
    (chain, world.moved_to(factory))
}

/// Counts every installed part of `world`, without assuming that there are no gaps.
fn installed(chain: &Chain, world: &World) -> InstalledParts {
    let nonce = |address| chain.account(address).map_or(0, |info| info.nonce);
    let filled = |hot: u32| {
        let contract = world.contract_address(Contract::Distinct(hot));
        let slots = (0..world.mapping_slots()).map(|slot| slot_key(WorldSize::FIXED_SLOTS as u32 + slot));
        slots.filter(|key| !chain.slot(contract, *key).is_zero()).count() as u32
    };
    let accounts = (0..world.size().accounts as u32).map(|index| world.account_address(index));
    InstalledParts {
        factory_nonce: nonce(world.factory()),
        clone_factory_nonce: nonce(world.clone_factory()),
        mapping_slots: (0..world.size().hot_contracts as u32).map(filled).collect(),
        accounts: accounts.filter(|address| chain.account(*address).is_some()).count() as u32,
    }
}

/// Installs what `chain` lacks of `world`, and returns the gas used.
fn install(chain: &mut Chain, world: &World) -> u64 {
    let installation = Installation::new(world, installed(chain, world), RULES);
    let gas_used = |transaction: Transaction| {
        let result = chain.execute(PAYER, &transaction).result;
        assert!(result.is_success(), "{result:?}");
        result.tx_gas_used()
    };
    installation.transactions().map(gas_used).sum()
}

/// Lists all accounts except the payer and the coinbase, each with its nonce, balance, code hash and storage.
fn dump(chain: &Chain) -> BTreeMap<Address, String> {
    let accounts = chain.state.cache.accounts.iter();
    let of_world = accounts
        .filter(|(address, account)| ![PAYER, Address::ZERO].contains(address) && !account.info.is_empty());
    of_world
        .map(|(address, account)| {
            let storage: BTreeMap<_, _> =
                account.storage.iter().filter(|(_, value)| !value.is_zero()).collect();
            let info = &account.info;
            (*address, format!("{} {} {} {storage:?}", info.nonce, info.balance, info.code_hash))
        })
        .collect()
}

#[test]
fn transactions_install_the_state_that_the_iterator_gives_and_a_larger_world_adds_to_it() {
    let (mut chain, small) = with_factory(&world(7, 0, 100, 30));
    let large = small.resized(world(12, 3, 700, 300).size());
    let gas = install(&mut chain, &small);
    assert_eq!(dump(&chain), dump(&Chain::with(small.accounts())));
    let gas = gas + install(&mut chain, &large);
    assert_eq!(dump(&chain), dump(&Chain::with(large.accounts())));
    assert_eq!(dump(&chain).len() as u64, large.account_count());
    assert_eq!(Installation::new(&large, installed(&chain, &large), RULES).gas(), 0);
    let estimated = large.spec().gas(RULES.gas.build());
    assert!((gas as f64 / estimated - 1.0).abs() < 0.15, "{gas} for {estimated}");
}

#[test]
fn whichever_transaction_is_lost_the_next_attempt_leaves_no_hole() {
    let mut size = world(6, 2, 900, 280).size();
    size.code_divisor = WorldSize::MAX_CODE_DIVISOR;
    let (_, world) = with_factory(&World::new(WorldSpec::typical(size), FACTORY).unwrap());
    let whole = dump(&Chain::with(world.accounts()));
    let transactions: Vec<_> =
        Installation::new(&world, InstalledParts::default(), RULES).transactions().collect();
    for lost in 0..transactions.len() {
        let (mut chain, _) = with_factory(&world);
        for transaction in transactions[..lost].iter().chain(&transactions[lost + 1..]) {
            chain.execute(PAYER, transaction);
        }
        install(&mut chain, &world);
        let mut found = dump(&chain);
        // A payment to the first contract before that exists leaves it some wei.
        let first = world.contract_address(Contract::Distinct(0));
        if lost <= 1 {
            assert!(chain.account(first).unwrap().balance <= U256::from(size.accounts));
            found.insert(first, whole[&first].clone());
        }
        assert!(found == whole, "transaction {lost} was lost");
    }
}

#[test]
fn any_part_of_the_largest_world_is_at_hand() {
    let most = WorldSize::MAX_ITEMS;
    let world = world(most, most, most, most);
    assert_eq!(world.account_count(), 2 + 3 * most);
    let hot = world.account(2).unwrap();
    assert_eq!(hot.storage().len() as u64, WorldSize::FIXED_SLOTS + most / 2);
    let last_distinct = world.account(1 + most).unwrap();
    let last_clone = world.account(1 + 2 * most).unwrap();
    let last_plain = world.account(1 + 3 * most).unwrap();
    assert_eq!(last_distinct.address, FACTORY.create(1 + most));
    assert_eq!(last_clone.code, hot.code);
    assert!(last_plain.code.is_empty() && last_plain.balance > U256::ZERO);
    assert!(world.account(2 + 3 * most).is_none());
}

#[test]
fn codes_have_their_sizes_and_differ_with_the_contract_and_the_seed() {
    let world = world(70, 0, 0, 0);
    let mut reseeded = world.spec().clone();
    reseeded.seed = 1;
    let reseeded = World::new(reseeded, FACTORY).unwrap();
    let mut codes = HashSet::<Bytes>::new();
    for (world, index) in (0..70).flat_map(|index| [(&world, index), (&reseeded, index)]) {
        let code = world.code(Contract::Distinct(index));
        assert_eq!(code.len() as u64, world.size().code_size(index.into()));
        assert!(codes.insert(code));
    }
    assert_ne!(world.fingerprint(), reseeded.fingerprint());
}

/// The share of each opcode in what a transaction that only computes executes.
fn executed_mix(spec: WorldSpec) -> [f64; 256] {
    /// The operation that computes until the gas is spent.
    const FINISH: [u8; 6] = [18, 0, 0, 0, 0, 0];
    let world = World::new(spec, FACTORY).unwrap();
    let mut call = Transaction::default();
    call.to = Some(world.contract_address(Contract::Distinct(1)));
    call.data = FINISH.into();
    call.gas = 200_000;
    let executed = Chain::with(world.accounts()).call(PAYER, &call);
    assert!(executed.result.is_success() && executed.result.tx_gas_used() > 199_000, "{:?}", executed.result);
    let all = executed.trace.opcodes.iter().sum::<u64>() as f64;
    executed.trace.opcodes.map(|count| count as f64 / all)
}

#[test]
fn code_computes_with_the_mix_of_instructions_that_it_is_given() {
    let mut spec = world(6, 0, 0, 0).spec().clone();
    let mainnet = &reprise_shared::world::Typical::mainnet().opcodes;
    let all = mainnet.values().sum::<u64>() as f64;
    let executed = executed_mix(spec.clone());
    let common = |(name, count): (&String, &u64)| {
        executed[usize::from(opcodes::by_name(name).unwrap().get())].min(*count as f64 / all)
    };
    let overlap: f64 = mainnet.iter().map(common).sum();
    assert!(overlap > 0.85, "{overlap}");

    spec.instructions = [("DUP1".into(), 2), ("MULMOD".into(), 1)].into();
    let share = executed_mix(spec.clone())[usize::from(opcodes::MULMOD)];
    assert!((0.2..0.34).contains(&share), "{share}");
    // No stack can serve this mix.
    spec.instructions = [("POP".into(), 1), ("SLOAD".into(), 1)].into();
    assert_eq!(executed_mix(spec.clone())[usize::from(opcodes::SLOAD)], 0.0);

    spec.instructions = [("FLY".into(), 1)].into();
    assert_eq!(World::new(spec, FACTORY).unwrap_err().to_string(), "`FLY` is not an instruction of the EVM");
}

/// A scenario file must describe the same world in every release. A change that alters this hash needs a new
/// option.
#[test]
fn the_bytes_of_a_world_are_pinned() {
    let state = format!("{:?}", dump(&Chain::with(world(40, 2, 50, 20).accounts())));
    assert_eq!(
        keccak256(state).to_string(),
        "0x13edb1aee112b2c1324d83fba72e908881faa6f471934b4165caa6645499de88"
    );
}
