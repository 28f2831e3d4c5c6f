//! `factorydeploytx` and `deploy-destruct`.

use alloy_sol_types::sol;

use super::*;

sol! {
    function predictAddress(bytes32 salt, bytes32 codeHash) returns (address);
    function childCount() returns (uint256);
    function children(uint256 index) returns (address);
}

/// Deploys the one byte 0x2a.
const INIT_CODE: &str = "0x602a5f5360015ff3";

#[tokio::test]
async fn the_factory_deploys_at_the_addresses_of_its_salts_and_is_reused() {
    let node = Devnet::anvil("").await;
    let arguments = format!("factorydeploytx --init-code {INIT_CODE}");
    let mut mined = land(&node, &format!("{arguments} -c 2 --start-salt 7"), 2).await;
    mined.extend(land(&node, &format!("{arguments} -c 1 --start-salt 9 --gaslimit 0 -s other"), 1).await);
    let factory = "0x108846eF1C6B49b146E33AA2751A04A1b9CD2c92".parse::<Address>().unwrap().create(0);
    let given = format!("{arguments} -c 1 --well-known-factory=false --factory-address {factory}");
    mined.extend(land(&node, &given, 1).await);

    let deployed = events(&mined, "ContractDeployed(address,bytes32)");
    let hash = keccak256(INIT_CODE.parse::<Bytes>().unwrap());
    assert_eq!(sorted(deployed.iter().map(|words| words[1])), [0, 7, 8, 9]);
    for (contract, salt) in deployed.iter().map(|words| (address(words[0]), B256::from(words[1]))) {
        let predicted = view(&node, &json!(factory), predictAddressCall { salt, codeHash: hash }).await;
        assert_eq!(contract, factory.create2(salt, hash));
        assert_eq!(predicted, contract);
        assert_eq!(code(&node, contract).await.as_str(), "0x2a");
    }
    let again = play(&node, &given).await;
    assert!(again.count("reverted") == 1 && again.stderr.contains("raise `start_salt`"));
}

#[tokio::test]
async fn children_are_created_fed_and_destroyed() {
    // Before Cancun a destroyed contract loses its code, whenever it was made.
    let node = Devnet::anvil("--hardfork shanghai --gas-limit 1000000000").await;
    let mined = land(&node, "deploy-destruct -c 80 -t 0", 80).await;
    let parent = &mined[0].tx["to"];
    let seeds = sorted(events(&mined, "Seed(uint256)").concat());
    assert_eq!(seeds.len(), 80);
    assert!(seeds[79] < 100_000);
    let creations = seeds.iter().filter(|seed| *seed % 100 < 60).count() as u64;
    let nonce = number(&node.rpc("eth_getTransactionCount", json!([parent, "latest"])).await) as u64;
    assert!((25..75).contains(&creations));
    assert_eq!(nonce, 1 + creations);

    let mut alive = Vec::new();
    for index in 0..view(&node, parent, childCountCall).await.to::<u64>() {
        alive.push(view(&node, parent, childrenCall { index: U256::from(index) }).await);
    }
    let created: Vec<_> = (1..nonce).map(|nonce| parsed::<Address>(parent).create(nonce)).collect();
    for child in &created {
        assert_eq!(code(&node, child).await != "0x", alive.contains(child));
    }
    assert!(created.iter().any(|child| !alive.contains(child)), "none was destroyed");
    assert!(mined.iter().any(|mined| gas_used(mined) > 1_000_000), "no child had children");
}
