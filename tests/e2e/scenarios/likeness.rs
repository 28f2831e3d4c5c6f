//! Each action of the protocol scenarios and the fuzzers, against what Spamoor at 43cad300 does on anvil under Osaka.

use std::collections::BTreeMap;

use alloy_primitives::hex;

use super::*;

/// An action as [`action_of`] names it, and Spamoor's mean gas, logs and inner calls, and the share that failed.
type Row = (&'static str, f64, f64, f64, f64);

/// How far the gas may be off: with the protocol's own contracts, and with ours.
const PUBLISHED: f64 = 0.10;
const OURS: f64 = 0.25;
const NAMES: [(&str, &str); 22] = [
    ("7ff36ab5", "buy with ETH"),
    ("38ed1739", "swap with WETH"),
    ("18cbafe5", "sell for ETH"),
    ("3df02124", "exchange"),
    ("617ba037", "supply"),
    ("a415bcad", "borrow"),
    ("573ade81", "repay"),
    ("69328dec", "withdraw"),
    ("99213cd8", "price"),
    ("00a718a9", "liquidate"),
    ("b3a34c4c", "trade"),
    ("1688f0b9", "new safe"),
    ("f14fcbc8", "commit"),
    ("ef9c8805", "register"),
    ("18026ad1", "renew"),
    ("e32954eb", "update"),
    ("23b872dd", "transfer name"),
    ("28ed4f6c", "reclaim"),
    ("5b0fc9c3", "abandon"),
    ("c47f0027", "set name"),
    ("8cf8b41e", "wrap"),
    ("8b4dfa75", "unwrap"),
];

fn action_of(scenario: &str, mined: &Mined) -> String {
    let input = parsed::<Bytes>(&mined.tx["input"]);
    let selector = hex::encode(&input[..input.len().min(4)]);
    let is = |signature: &str| input.starts_with(&keccak256(signature)[..4]);
    let name = match &*selector {
        _ if scenario.ends_with("fuzz") && mined.tx["to"].is_null() => "creation",
        _ if scenario.ends_with("fuzz") => return format!("type {}", number(&mined.tx["type"])),
        "414bf389" if number(&mined.tx["value"]) > 0 => "buy with ETH",
        "414bf389" => "swap with WETH",
        // The length of the call's data.
        "6a761202" if input[4 + 11 * 32 - 1] > 0 => "burn",
        "6a761202" => "transfer",
        "765e827f" => return format!("bundle of {} bytes", input.len()),
        _ if is("setApprovalForAll(address,bool)") => "approve",
        _ if is("register(string,address,uint256)") => "churn",
        _ if is("registerNamed(string,address,uint256)") => "naming",
        _ if is("sybilAttack(address,uint256,uint256)") => "claims",
        other => NAMES.iter().find(|(own, _)| *own == other).map_or("other", |(_, name)| name),
    };
    name.to_owned()
}

fn frames(call: &Value) -> usize {
    call["calls"].as_array().into_iter().flatten().map(|inner| 1 + frames(inner)).sum()
}

/// Plays `runs` in turn, and holds what they leave after their set-up against `rows`.
async fn compare(node: &Devnet, runs: &[&str], tolerance: f64, rows: &[Row]) {
    let scenario = runs[0].split(' ').next().unwrap();
    let mut actions = BTreeMap::<_, Vec<_>>::new();
    for arguments in runs {
        let run = play(node, arguments).await;
        assert_eq!(run.count("confirmed") + run.count("reverted"), run.count("submitted"), "{}", run.stdout);
        let is_of_run = |mined: &Mined| number(&mined.tx["blockNumber"]) > run.count("start_block").into();
        let mined: Vec<_> = node.mined().await.into_iter().filter(is_of_run).collect();
        let failed = mined.iter().filter(|mined| mined.receipt["status"] != "0x1").count() as u64;
        assert!(
            failed == run.count("reverted") && mined.len() as u64 >= run.count("submitted"),
            "{}",
            run.stdout
        );
        mined
            .into_iter()
            .for_each(|mined| actions.entry(action_of(scenario, &mined)).or_default().push(mined));
    }
    for &(name, gas, log_count, calls, failed) in rows {
        let all =
            actions.get(name).unwrap_or_else(|| panic!("{scenario} has no `{name}`: {:?}", actions.keys()));
        let succeeded: Vec<_> = all.iter().filter(|mined| mined.receipt["status"] == "0x1").collect();
        let mut counted = if scenario.ends_with("fuzz") { all.iter().collect() } else { succeeded.clone() };
        if scenario == "evm-fuzz" {
            // Each starts with its number. The chain's order would trace other programs from run to run.
            counted.sort_by_key(|mined| mined.tx["input"].as_str());
        }
        let mean =
            |of: fn(&Mined) -> f64| counted.iter().map(|mined| of(mined)).sum::<f64>() / counted.len() as f64;
        let mut traced = Vec::new();
        for mined in counted.iter().rev().take(if gas > 1e7 { 1 } else { 8 }) {
            traced.push(frames(
                &node
                    .rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }]))
                    .await,
            ));
        }
        let own = (
            mean(|mined| gas_used(mined) as f64),
            mean(|mined| logs(mined).len() as f64),
            traced.iter().sum::<usize>() as f64 / traced.len() as f64,
            1.0 - succeeded.len() as f64 / all.len() as f64,
        );
        let client = if node.is_geth { "geth" } else { "anvil" };
        let line = format!(
            "{client} {scenario} {name}, {} times: {own:.2?} against {:?}",
            all.len(),
            (gas, log_count, calls, failed)
        );
        println!("{line}");
        // A program's few calls depend on its draws. Even so, half of Spamoor's logs and calls must be there.
        let slack = if scenario == "evm-fuzz" { 4.0 } else { 1.5 };
        let is_alike =
            |own: f64, theirs: f64| own >= theirs / 2.0 && (own - theirs).abs() <= (theirs * 0.25).max(slack);
        assert!(
            (own.0 / gas - 1.0).abs() <= tolerance
                && is_alike(own.1, log_count)
                && is_alike(own.2, calls)
                && own.3 <= failed,
            "{line}"
        );
    }
}

async fn on_osaka(runs: &[&str], tolerance: f64, rows: &[Row]) {
    like_mainnet().on_each_client(async |node| compare(node, runs, tolerance, rows).await).await;
}

#[tokio::test]
async fn uniswap_v2() {
    let rows = [
        ("buy with ETH", 96_229.0, 5.0, 7.0, 0.0),
        ("swap with WETH", 95_400.0, 4.0, 6.0, 0.0),
        ("sell for ETH", 105_088.0, 5.0, 9.0, 0.0),
    ];
    on_osaka(&["uniswap-swaps -c 200 -t 20"], PUBLISHED, &rows).await;
}

#[tokio::test]
async fn uniswap_v3() {
    let rows = [("buy with ETH", 109_399.0, 4.0, 7.0, 0.0), ("swap with WETH", 104_686.0, 3.0, 6.0, 0.0)];
    on_osaka(&["uniswap-swaps -c 200 -t 20 --uniswap-version 3"], PUBLISHED, &rows).await;
}

#[tokio::test]
async fn curve() {
    on_osaka(&["curve-swaps -c 200 -t 40"], OURS, &[("exchange", 117_818.0, 3.0, 8.0, 0.0)]).await;
}

#[tokio::test]
async fn aave() {
    let rows = [
        ("supply", 151_248.0, 5.2, 11.0, 0.0),
        ("borrow", 233_353.0, 5.0, 28.6, 0.0),
        ("repay", 158_425.0, 5.0, 19.0, 0.0),
        ("withdraw", 236_090.0, 5.0, 29.2, 0.0),
        ("price", 26_474.0, 0.0, 0.0, 0.0),
        ("liquidate", 323_686.0, 9.5, 48.0, 0.64),
    ];
    // The debts of calm times meet the storm.
    let calm = "aave-lending -c 240 -t 20 --risky-ratio 3";
    let stormy = format!("{calm} --price-tick-interval 7 --price-volatility 8000");
    on_osaka(&[calm, &stormy], PUBLISHED, &rows).await;
}

#[tokio::test]
async fn seaport() {
    on_osaka(&["seaport-trades -c 200 -t 40"], PUBLISHED, &[("trade", 116_360.0, 3.0, 3.0, 0.0)]).await;
}

#[tokio::test]
async fn safe() {
    let rows = [
        ("burn", 186_959.0, 2.0, 5.2, 0.0),
        ("transfer", 75_726.0, 2.0, 6.2, 0.0),
        ("new safe", 286_389.0, 2.0, 3.0, 0.0),
    ];
    on_osaka(
        &["safe-multisig -c 300 -t 50 --max-wallets 20 --recreate-rate 0.1 --eoa-value 1000"],
        PUBLISHED,
        &rows,
    )
    .await;
}

#[tokio::test]
async fn erc4337() {
    let rows = [
        ("bundle of 900 bytes", 95_801.0, 2.0, 9.0, 0.0),
        ("bundle of 996 bytes", 285_012.0, 6.0, 13.0, 0.0),
        ("bundle of 4100 bytes", 215_088.0, 6.0, 41.0, 0.0),
    ];
    on_osaka(&["erc4337 -c 200 -t 40", "aa -c 20 --bundle-size 5"], PUBLISHED, &rows).await;
}

#[tokio::test]
async fn ens() {
    let rows = [
        ("commit", 44_206.0, 0.0, 0.0, 0.0),
        ("register", 246_785.0, 9.5, 13.4, 0.0),
        ("renew", 71_115.0, 2.0, 7.0, 0.0),
        ("update", 73_378.0, 3.0, 6.2, 0.0),
        ("transfer name", 45_406.0, 1.0, 0.0, 0.0),
        ("reclaim", 45_020.0, 1.0, 2.0, 0.0),
        ("abandon", 24_008.0, 1.0, 0.0, 0.0),
        ("set name", 27_766.0, 1.0, 0.0, 0.0),
        ("approve", 46_188.0, 1.0, 0.0, 0.0),
        ("wrap", 132_614.0, 5.0, 7.0, 0.0),
        ("unwrap", 72_258.0, 4.0, 2.0, 0.0),
        ("churn", 119_845.0, 3.0, 3.0, 0.0),
        ("naming", 273_850.0, 11.0, 11.0, 0.0),
    ];
    on_osaka(&["ens-names -c 700 -t 30 --max-wallets 20 --min-commitment-age 1"], OURS, &rows).await;
}

#[tokio::test]
async fn xen() {
    on_osaka(&["xentoken -c 12 -t 3"], OURS, &[("claims", 16_773_304.0, 85.3, 492.0, 0.0)]).await;
}

#[tokio::test]
async fn evm_fuzz() {
    for (mode, row) in [
        ("all", ("creation", 751_984.0, 0.1, 0.8, 0.63)),
        ("opcodes", ("creation", 947_561.0, 0.1, 3.6, 0.94)),
        ("precompiles", ("creation", 452_150.0, 1.0, 1.4, 0.16)),
    ] {
        let run = format!("evm-fuzz -c 200 --payload-seed 01 --fuzz-mode {mode} {WAITS_FOR_KZG}");
        on_osaka(&[&run], OURS, &[row]).await;
    }
}

#[tokio::test]
async fn tx_fuzz() {
    let rows = [
        ("type 0", 116_901.0, 0.0, 0.0, 0.25),
        ("type 1", 99_170.0, 0.0, 0.0, 0.31),
        ("type 2", 135_118.0, 0.0, 0.0, 0.26),
        ("type 3", 46_001.0, 0.0, 0.0, 0.0),
        ("type 4", 162_067.0, 0.0, 0.0, 0.18),
        ("creation", 309_676.0, 0.0, 0.0, 0.88),
    ];
    on_osaka(&["tx-fuzz -c 1000 -t 100 --max-blob-tx-per-slot 1 --payload-seed 01"], OURS, &rows).await;
}
