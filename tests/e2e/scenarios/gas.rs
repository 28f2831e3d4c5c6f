//! `gasburnertx` and `geastx`, and gas limits that a chain cannot accept.

use reprise_tests::devnet::ANVIL;

use super::*;

#[tokio::test]
async fn the_burner_spends_its_gas_and_logs_its_rounds() {
    let node = Devnet::anvil("--hardfork paris").await;
    let mined = land(&node, "gasburnertx -c 2 --gas-units-to-burn 300000", 2).await;
    assert_eq!(distinct(&mined, "input"), ["0x00000000", "0x00000001"].map(String::from).into());
    assert!(mined.iter().all(|mined| (290_000..300_000).contains(&gas_used(mined))));
    assert!((278_000..279_000).contains(&logs(&mined[0])[0][0].to::<u64>()));

    // Each round stores what the init code left on the stack, under the round's number.
    let yaml =
        "- {scenario: gasburnertx, config: {total_count: 1, gas_units_to_burn: 200000, gas_remainder: 50000,
        init_opcodes: push 42, opcodes: dup3;dup2;sstore}}";
    let run = start_yaml(&node, yaml, "").succeed().await;
    let mined = &sent_by(&node, &run).await[0];
    assert_eq!(logs(mined)[0][1], U256::from(6));
    for (slot, value) in [("0x6", 42), ("0x7", 0)] {
        assert_eq!(
            number(&node.rpc("eth_getStorageAt", json!([mined.tx["to"], slot, "latest"])).await),
            value
        );
    }
    let mined = land(
        &node,
        "gasburnertx -c 1 --gas-units-to-burn 25000 --gas-remainder 3000 --opcodes 0x600080a0",
        1,
    )
    .await;
    let all = logs(&mined[0]);
    assert_eq!(all.last().unwrap()[1], U256::from(all.len() - 1));
    assert!(all.len() > 2);
}

#[tokio::test]
async fn a_geas_program_is_deployed_as_it_stands_and_called_with_the_index() {
    let node = Devnet::anvil("").await;
    let program = "#define %log(topic) {\r\n push $topic\r\n push0\r\n push0\r\n log2\r\n}\r\n\
        push0 ; the index\r\ncalldataload\r\npush 256 - 32\r\nshr\r\n%log(@end)\r\nend:\r\n";
    let run = start_via(&node, &node.url, "geastx -c 2 --amount 4 --geasfile a.eas", &[("a.eas", program)]);
    let mined = sent_by(&node, &run.succeed().await).await;
    assert_eq!(code(&node, &mined[0].tx["to"]).await, "0x5f3560e01c600a5f5fa25b");
    assert_eq!(sorted(mined.iter().flat_map(logs).flatten()), [0, 1, 10, 10]);
    assert_eq!(balance(&node, &mined[0].tx["to"]).await, 8 * GWEI);
}

#[tokio::test]
async fn a_gas_limit_that_the_chain_cannot_accept_stops_the_start() {
    let spec = NodeSpec::blocks_every(1.0)
        .gas_limit(30_000_000)
        .flags(&ANVIL, "--enable-tx-gas-limit --hardfork osaka");
    spec.on_each_client(async |node| {
        for (arguments, words) in [
            (
                "gasburnertx --gas-units-to-burn 40000000",
                ["above the block's 30,000,000", "`gas_units_to_burn`"],
            ),
            ("deploy-destruct --gaslimit 20000000", ["refuses a gas limit of 20,000,000", "`gas_limit`"]),
            ("eoatx --gaslimit 1000", ["refuses a gas limit of 1,000", "`gas_limit`"]),
            ("eoatx --gaslimit 22000 --data random:500", ["with 500 bytes", "`gas_limit`"]),
            ("deploytx --gaslimit 50000 --bytecodes 0x5f", ["refuses a gas limit of 50,000", "`gas_limit`"]),
            (
                "geastx --geascode stop --deploy-gaslimit 20000000",
                ["the deployment cannot be sent", "20,000,000"],
            ),
        ] {
            let run = start(node, &format!("{arguments} --max-wallets 1")).fail(1, &words).await;
            assert_eq!(run.count("submitted"), 0);
        }
        let mined =
            land(node, "gasburnertx -c 1 --max-wallets 1 --gas-units-to-burn 0 --gas-remainder 16000000", 1)
                .await;
        assert_eq!(number(&mined[0].tx["gas"]), 1 << 24);
    })
    .await;
}
