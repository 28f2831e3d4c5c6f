//! `calltx` and `taskrunner`.

use alloy_sol_types::sol;

use super::*;

sol! {
    function note((address, uint8[2]) pair, string text, uint256 cycle);
}

/// Logs its calldata, with its value as the topic.
const ECHO: &str = "0x67365f5f3734365fa15f5260086018f3";
/// Creates [`ECHO`] in its constructor.
const PARENT: &str = "0x6f67365f5f3734365fa15f5260086018f35f52601060105ff0";
const ABI: &str = r#"[{"type":"function","name":"note","inputs":[
    {"type":"tuple","components":[{"type":"address"},{"type":"uint8[2]"}]},{"type":"string"},{"type":"uint256"}]}]"#;

fn echoed(mined: &Mined) -> Bytes {
    parsed(&mined.receipt["logs"][0]["data"])
}

#[tokio::test]
async fn calltx_encodes_tuples_and_arrays_for_a_contract_that_its_contract_made() {
    let node = Devnet::anvil("").await;
    let arguments = r#"calltx -c 2 --max-wallets 1 --contract-file code.hex --contract-addr-path .1 --call-abi-file abi.json
        --call-fn-name note --call-args [["{factory_address}",[1,"0x02"]],"n{txid}",{txid}]"#;
    let run =
        start_via(&node, &node.url, arguments, &[("code.hex", PARENT), ("abi.json", ABI)]).succeed().await;
    let factory = "0x108846eF1C6B49b146E33AA2751A04A1b9CD2c92".parse::<Address>().unwrap().create(0);
    let expected = |index| {
        noteCall { pair: (factory, [1, 2]), text: format!("n{index}"), cycle: U256::from(index) }.abi_encode()
    };
    assert_eq!(sent_by(&node, &run).await.iter().map(echoed).collect::<Vec<_>>(), [0, 1].map(expected));
}

#[tokio::test]
async fn each_cycle_calls_its_own_deployment_and_those_of_init() {
    let tasks = format!(
        "
init:
- {{type: deploy, name: parent, data: {{contract_file: code.hex}}}}
- {{type: deploy, name: own, data: {{contract_code: '0x00'}}}}
execution:
- {{type: deploy, name: own, data: {{contract_code: '{ECHO}'}}}}
- {{type: call, data: {{target: '{{contract:own}}', call_data: '0x0{{stepid}}{{contract:parent:1}}', amount: 3}}}}
- type: call
  data:
    target: '{{contract:parent:1}}'
    call_abi_file: abi.json
    call_fn_name: note
    call_args: [['{{contract:own}}', [1, 2]], 'a \"b\"', '{{txid}}']"
    );
    let files = [("tasks.yaml", tasks.as_str()), ("code.hex", PARENT), ("abi.json", ABI)];
    for awaits in [false, true] {
        let node = NodeSpec::blocks_every(0.2).anvil().await;
        let arguments = format!(
            "taskrunner --tasks-file tasks.yaml -c 3 --max-wallets 1 --max-pending 1 --await-txs={awaits}"
        );
        let run = start_via(&node, &node.url, &arguments, &files).succeed().await;
        let mined = sent_by(&node, &run).await;
        assert_eq!(mined.len(), 9);
        assert_eq!(run.count("confirmed"), 9);
        for (index, cycle) in mined.chunks(3).enumerate() {
            let deployed: Address = parsed(&cycle[0].receipt["contractAddress"]);
            let child: Address = parsed(&cycle[2].tx["to"]);
            assert_eq!(parsed::<Address>(&cycle[1].tx["to"]), deployed);
            assert_eq!(logs(&cycle[1])[0][0], U256::from(3 * GWEI));
            assert_eq!(echoed(&cycle[1]), [&[1], child.as_slice()].concat());
            let note =
                noteCall { pair: (deployed, [1, 2]), text: "a \"b\"".into(), cycle: U256::from(index) };
            assert_eq!(echoed(&cycle[2]), note.abi_encode());
        }
        // With one cycle pending, no two share a block. Awaited tasks have one each.
        let blocks = distinct(&mined, "blockNumber").len();
        assert!(if awaits { blocks == 9 } else { blocks >= 3 }, "{blocks}");
    }
}
