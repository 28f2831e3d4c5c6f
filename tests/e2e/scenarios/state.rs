//! `storagespam`, `storagerefundtx` and `erc20_bloater`.

use alloy_sol_types::{SolValue, sol};

use super::*;

sol! {
    function entries(uint256 key) returns (uint256);
    function writtenIn(uint256 key) returns (uint64);
    function nextStorageSlot() returns (uint64);
    function balanceOf(address owner) returns (uint256);
    function allowance(address owner, address spender) returns (uint256);
}

#[tokio::test]
async fn storage_is_filled_up_to_the_budget_in_a_contract_that_can_be_kept() {
    let node = Devnet::anvil("").await;
    let arguments = "storagespam -c 1 --gas-units-to-burn 500000";
    let first = land(&node, arguments, 1).await;
    let contract = &first[0].tx["to"];
    assert_eq!(events(&first, "RandomForGas(uint256,uint256)"), [[500_000, 23].map(U256::from)]);
    assert!((521_000..550_000).contains(&gas_used(&first[0])));
    let key: U256 = keccak256((number(&first[0].tx["blockNumber"]), 0_u64).abi_encode()).into();
    let stored = async |round| view(&node, contract, entriesCall { key: key.rotate_left(round) }).await;
    assert_eq!(stored(0).await, key.rotate_left(128));
    assert_eq!(stored(22).await, key.rotate_left(150));
    assert_eq!(stored(23).await, U256::ZERO);
    assert_eq!(land(&node, &format!("{arguments} --reuse-contract"), 1).await[0].tx["to"], *contract);
    assert_ne!(land(&node, arguments, 1).await[0].tx["to"], *contract);
}

#[tokio::test]
async fn slots_of_earlier_blocks_are_cleared_within_the_automatic_gas() {
    let node = Devnet::anvil("").await;
    let mined = land(&node, "storagerefundtx -c 2 --max-pending 1", 2).await;
    let written =
        async |key: u64| view(&node, &mined[0].tx["to"], writtenInCall { key: U256::from(key) }).await;
    let block = number(&mined[1].tx["blockNumber"]) as u64;
    assert_eq!(written(0).await, 0);
    assert_eq!(written(499).await, 0);
    assert_eq!(written(500).await, block);
    assert_eq!(written(999).await, block);
    // Clearing costs 5,000 a slot, of which 4,800 come back.
    assert!(gas_used(&mined[1]) < gas_used(&mined[0]) + 500 * 1_000);
    assert!(number(&mined[1].tx["gas"]) < 1 << 24);
}

#[tokio::test]
async fn the_bloater_ends_at_its_target_and_resumes_from_there() {
    let node = Devnet::anvil("--gas-limit 60000000").await;
    let bloat = |addresses: f64| {
        format!(
            "erc20_bloater --wallet-count 4 --target-gb {}",
            (addresses + 0.5) * 64.0 / f64::from(1 << 30)
        )
    };
    let mined = land(&node, &bloat(800.0), 3).await;
    let token = &mined[0].tx["to"];
    let event = "StorageBloated(uint256,uint256,uint256)";
    assert_eq!(sorted(events(&mined, event).iter().map(|words| words[0])), [1, 371, 741]);
    assert_eq!(distinct(&mined, "from").len(), 2);
    assert_eq!(distinct(&mined, "gas"), [format!("{:#x}", 16_700_000)].into());
    let worker = parsed(&mined[2].tx["from"]);
    let last = address(U256::from(800));
    assert_eq!(view(&node, token, balanceOfCall { owner: last }).await, U256::from(800));
    assert_eq!(view(&node, token, allowanceCall { owner: worker, spender: last }).await, U256::from(800));
    assert_eq!(view(&node, token, balanceOfCall { owner: worker }).await.log10(), 24);

    assert_eq!(events(&land(&node, &bloat(810.0), 1).await, event), [[801, 811, 20].map(U256::from)]);
    land(&node, &format!("{} -s other --existing-contract {}", bloat(815.0), token.as_str().unwrap()), 1)
        .await;
    assert_eq!(view(&node, token, nextStorageSlotCall).await, 816);
}
