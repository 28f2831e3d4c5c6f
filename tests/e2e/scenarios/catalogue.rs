//! The list of scenarios, `wallets`, and what stops a scenario before it sends.

use super::*;

#[tokio::test]
async fn every_listed_scenario_has_help_and_the_commands_stand_apart() {
    let list = spawn("scenarios", &[]).succeed().await.stdout;
    assert!(
        list.starts_with("Simple\n  eoatx ")
            && list.contains("\nUtility\n  wallets ")
            && list.contains("uniswap-swaps")
    );
    let names: Vec<_> =
        list.lines().filter_map(|line| line.strip_prefix("  ")?.split([' ', ',']).next()).collect();
    assert_eq!(names.len(), 34);
    for name in names {
        let help = spawn(&format!("{name} --help"), &[]).succeed().await.stdout;
        assert!(help.contains(&format!("Usage: reprise {name}")) && help.contains("--rpchost"), "{help}");
    }
    let help = spawn("--help", &[]).succeed().await.stdout;
    let (commands, scenarios) = help.split_once("\nEach scenario is a command too").unwrap();
    assert!(
        commands.contains("\n  replay ")
            && !commands.contains("eoatx")
            && scenarios.contains(" tx-fuzz-invalid")
    );
    assert!(spawn("completions bash", &[]).succeed().await.stdout.contains("uniswap-swaps"));
}

#[tokio::test]
async fn bad_options_are_refused_before_a_node_is_needed() {
    for (arguments, words) in [
        ("geastx", "no code"),
        ("geastx --geascode push0;pusj", "`--geascode`, line 1, column 7: unknown instruction `pusj`"),
        ("geastx --geasfile gone.eas", "cannot read gone.eas"),
        ("gasburnertx --opcodes pop;loop:", "`--opcodes`, line 1, column 5: `loop` is defined twice"),
        ("gasburnertx --opcodes 0x5g", "not hex"),
        ("factorydeploytx", "`--init-code`"),
        ("factorydeploytx --init-code 0x0x", "not hex"),
        ("factorydeploytx --init-code 00 --well-known-factory=false", "`--factory-address`"),
        ("calltx --contract-file empty", "is empty"),
        ("taskrunner", "no tasks"),
        ("taskrunner --tasks-file empty", "add a list `execution`"),
        ("setcodetx --min-authorizations 11", "`--max-authorizations` must be from 11"),
        ("erc1155tx --batch-size 0", "from 1 to 1,000"),
        ("storagerefundtx --slots-per-call 0", "above 0"),
        ("erc20_bloater --target-gas-ratio 50", "such as 0.5"),
        ("blobs -b 0", "from 1 to 32"),
        ("blobs --blob-data random:130000", "a blob holds 126,976 bytes"),
        ("blobs --blobfee 100000", "Lower `--blobfee`"),
        ("uniswap-swaps --pair-count 0", "`--pair-count` must be from 1 to 100"),
        ("uniswap-swaps --uniswap-version 3 --fee-tier 100", "500, 3000 or 10000"),
        ("curve-swaps --slippage 10001", "from 0 to 10,000"),
        ("seaport-trades --max-price 1", "must be from `--min-price`"),
        ("safe --contract-ratio 2", "from 0 to 1"),
        ("ens-names --registration-duration 60", "from 2,419,200"),
        ("evm-fuzz --payload-seed xyz", "not hex"),
        ("tx-fuzz --tx-types blobs", "some of legacy, accesslist"),
        ("replay-eest", "set exactly one of"),
        ("worldtx --gas many", "`--gas` has `many`, which is no number"),
        ("worldtx --shares 0", "must not all be 0"),
        ("worldtx --precompiles ecrecover", "is not like"),
        ("worldtx --kind transfer --fails", "needs code to run"),
        ("worldtx --world-contracts 2000000001", "2,000,000,000 at most"),
        ("worldtx --world-code-divisor 3", "must be 1, 2, 4"),
        ("blob-average -a 0", "above 0"),
        ("blob-average -c 5", "unexpected argument"),
    ] {
        spawn(arguments, &[("empty", "")]).fail(2, &[words]).await;
    }
    let yaml = "- {scenario: erc20_bloater, config: {throughput: 3}}";
    let run = spawn("run a.yaml --dry-run", &[("a.yaml", yaml)]).succeed().await;
    assert!(run.stderr.contains("`throughput` is ignored"));
}

#[tokio::test]
async fn a_failed_deployment_or_a_missing_contract_stops_the_start() {
    let node = Devnet::anvil("").await;
    let tasks = "{init: [{type: deploy, name: a, data: {contract_code: fe}}], execution: [{type: call, data: {target: '{contract:a}'}}]}";
    let nowhere = Address::repeat_byte(9);
    for (arguments, words) in [
        ("taskrunner --tasks-file tasks".to_owned(), "init task `a` reverted"),
        ("geastx --geascode 0xef".to_owned(), "the deployment reverted"),
        ("factorydeploytx --init-code fe".to_owned(), "check `init_code`"),
        (format!("factorydeploytx --init-code 00 --factory-address {nowhere}"), "has no code"),
        (format!("erc20_bloater --existing-contract {nowhere}"), "has no code"),
    ] {
        let run = start_via(&node, &node.url, &arguments, &[("tasks", tasks)]).fail(1, &[words]).await;
        assert_eq!(run.count("submitted"), 0);
    }
}

#[tokio::test]
async fn wallets_lists_without_funding_and_reclaims() {
    let node = Devnet::anvil("").await;
    play(&node, "eoatx -c 1 --max-wallets 2 -s test --amount 0").await;
    let first = "0x4A3191A0e06bCC1c45adB916f88c37C3499609f9";
    let head = node.head().await;
    let rows = |run: &Finished| -> Vec<String> {
        let lines = run.stdout.lines().skip_while(|line| !line.starts_with("root"));
        lines.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
    };
    let listed = rows(&play(&node, "wallets -s test -w 3").await);
    assert!(listed[1].starts_with(&format!("0 {first} 1 1 4.9999")), "{listed:?}");
    assert!(listed[2].ends_with(" 0 0 5 ETH") && listed[3].ends_with(" 0 0 0 ETH"), "{listed:?}");
    assert_eq!(listed.len(), 4);
    assert_eq!(node.head().await, head);

    let root = node.key.parse::<reprise_engine::Key>().unwrap().address();
    let before = balance(&node, root).await;
    let run = play(&node, "wallets -s test -w 3 -r").await;
    let gained = balance(&node, root).await - before;
    assert!(gained > 9 * ETHER);
    assert_eq!(run.report["reclaimed_wei"], gained.to_string());
    assert_eq!((balance(&node, first).await, &rows(&run)[1]), (0, &format!("0 {first} 2 2 0 ETH")));
}
