//! Each action of the protocol scenarios and the fuzzers, against what Spamoor at 43cad300 does on anvil under Osaka.

use std::collections::BTreeMap;

use alloy_primitives::hex;

use super::*;

/// What one transaction of an action costs on average.
#[derive(Clone, Copy, Debug)]
struct Cost {
    gas: f64,
    logs: f64,
    /// The number of inner calls.
    calls: f64,
    /// The share of the transactions that failed.
    failed: f64,
}

/// An action as [`action_of`] names it, and what it costs with Spamoor.
type Row = (&'static str, Cost);

/// How far the gas may be off with a protocol's published contracts, and with contracts that Reprise has rewritten.
const PUBLISHED_TOLERANCE: f64 = 0.10;
const REWRITTEN_TOLERANCE: f64 = 0.25;
const ACTION_BY_SELECTOR: [(&str, &str); 22] = [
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
        // This byte is the low end of the length of the Safe transaction's data. A transfer has no data.
        "6a761202" if input[4 + 11 * 32 - 1] > 0 => "burn",
        "6a761202" => "transfer",
        "765e827f" => return format!("bundle of {} bytes", input.len()),
        _ if is("setApprovalForAll(address,bool)") => "approve",
        _ if is("register(string,address,uint256)") => "churn",
        _ if is("registerNamed(string,address,uint256)") => "naming",
        _ if is("sybilAttack(address,uint256,uint256)") => "claims",
        other => {
            ACTION_BY_SELECTOR.iter().find(|(known, _)| *known == other).map_or("other", |(_, name)| name)
        }
    };
    name.to_owned()
}

fn inner_calls(call: &Value) -> usize {
    call["calls"].as_array().into_iter().flatten().map(|inner| 1 + inner_calls(inner)).sum()
}

/// Runs the commands `runs` in turn, and compares the transactions after their set-up with `rows`.
async fn compare(node: &Devnet, runs: &[&str], tolerance: f64, rows: &[Row]) {
    let scenario = runs[0].split(' ').next().unwrap();
    let mut actions = BTreeMap::<_, Vec<_>>::new();
    for arguments in runs {
        let run = play(node, arguments).await;
        assert_eq!(run.count("confirmed") + run.count("reverted"), run.count("submitted"), "{}", run.stdout);
        let mined = node.mined_after(run.count("start_block")).await;
        let failed = mined.iter().filter(|mined| mined.receipt["status"] != "0x1").count() as u64;
        assert_eq!(failed, run.count("reverted"), "{}", run.stdout);
        assert!(mined.len() as u64 >= run.count("submitted"), "{}", run.stdout);
        for mined in mined {
            actions.entry(action_of(scenario, &mined)).or_default().push(mined);
        }
    }
    for &(name, theirs) in rows {
        let all =
            actions.get(name).unwrap_or_else(|| panic!("{scenario} has no `{name}`: {:?}", actions.keys()));
        let succeeded: Vec<_> = all.iter().filter(|mined| mined.receipt["status"] == "0x1").collect();
        let mut counted = if scenario.ends_with("fuzz") { all.iter().collect() } else { succeeded.clone() };
        if scenario == "evm-fuzz" {
            // Each program starts with its number. In the chain's order, different programs would be traced in each
            // run.
            counted.sort_by_key(|mined| mined.tx["input"].as_str());
        }
        let mean =
            |of: fn(&Mined) -> f64| counted.iter().map(|mined| of(mined)).sum::<f64>() / counted.len() as f64;
        let mut traced = Vec::new();
        for mined in counted.iter().rev().take(if theirs.gas > 1e7 { 1 } else { 8 }) {
            traced.push(inner_calls(
                &node
                    .rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }]))
                    .await,
            ));
        }
        let ours = Cost {
            gas: mean(|mined| gas_used(mined) as f64),
            logs: mean(|mined| logs(mined).len() as f64),
            calls: traced.iter().sum::<usize>() as f64 / traced.len() as f64,
            failed: 1.0 - succeeded.len() as f64 / all.len() as f64,
        };
        let client = if node.is_geth { "geth" } else { "anvil" };
        let line = format!("{client} {scenario} {name}, {} times: {ours:.2?} against {theirs:?}", all.len());
        println!("{line}");
        // A program's few calls depend on its draws. Even so, half of Spamoor's logs and calls must be there.
        let slack = if scenario == "evm-fuzz" { 4.0 } else { 1.5 };
        let is_alike = |ours: f64, theirs: f64| {
            ours >= theirs / 2.0 && (ours - theirs).abs() <= (theirs * 0.25).max(slack)
        };
        assert!((ours.gas / theirs.gas - 1.0).abs() <= tolerance, "{line}");
        assert!(is_alike(ours.logs, theirs.logs), "{line}");
        assert!(is_alike(ours.calls, theirs.calls), "{line}");
        assert!(ours.failed <= theirs.failed, "{line}");
    }
}

async fn on_osaka(runs: &[&str], tolerance: f64, rows: &[Row]) {
    like_mainnet().on_each_client(async |node| compare(node, runs, tolerance, rows).await).await;
}

#[tokio::test]
async fn uniswap_v2() {
    let rows = [
        ("buy with ETH", Cost { gas: 96_229.0, logs: 5.0, calls: 7.0, failed: 0.0 }),
        ("swap with WETH", Cost { gas: 95_400.0, logs: 4.0, calls: 6.0, failed: 0.0 }),
        ("sell for ETH", Cost { gas: 105_088.0, logs: 5.0, calls: 9.0, failed: 0.0 }),
    ];
    on_osaka(&["uniswap-swaps -c 200 -t 20"], PUBLISHED_TOLERANCE, &rows).await;
}

#[tokio::test]
async fn uniswap_v3() {
    let rows = [
        ("buy with ETH", Cost { gas: 109_399.0, logs: 4.0, calls: 7.0, failed: 0.0 }),
        ("swap with WETH", Cost { gas: 104_686.0, logs: 3.0, calls: 6.0, failed: 0.0 }),
    ];
    on_osaka(&["uniswap-swaps -c 200 -t 20 --uniswap-version 3"], PUBLISHED_TOLERANCE, &rows).await;
}

#[tokio::test]
async fn curve() {
    on_osaka(
        &["curve-swaps -c 200 -t 40"],
        REWRITTEN_TOLERANCE,
        &[("exchange", Cost { gas: 117_818.0, logs: 3.0, calls: 8.0, failed: 0.0 })],
    )
    .await;
}

#[tokio::test]
async fn aave() {
    let rows = [
        ("supply", Cost { gas: 151_248.0, logs: 5.2, calls: 11.0, failed: 0.0 }),
        ("borrow", Cost { gas: 233_353.0, logs: 5.0, calls: 28.6, failed: 0.0 }),
        ("repay", Cost { gas: 158_425.0, logs: 5.0, calls: 19.0, failed: 0.0 }),
        ("withdraw", Cost { gas: 236_090.0, logs: 5.0, calls: 29.2, failed: 0.0 }),
        ("price", Cost { gas: 26_474.0, logs: 0.0, calls: 0.0, failed: 0.0 }),
        ("liquidate", Cost { gas: 323_686.0, logs: 9.5, calls: 48.0, failed: 0.64 }),
    ];
    // The first run builds up debts at calm prices. The second makes prices volatile, so that those debts are
    // liquidated.
    let calm = "aave-lending -c 240 -t 20 --risky-ratio 3";
    let volatile = format!("{calm} --price-tick-interval 7 --price-volatility 8000");
    on_osaka(&[calm, &volatile], PUBLISHED_TOLERANCE, &rows).await;
}

#[tokio::test]
async fn seaport() {
    on_osaka(
        &["seaport-trades -c 200 -t 40"],
        PUBLISHED_TOLERANCE,
        &[("trade", Cost { gas: 116_360.0, logs: 3.0, calls: 3.0, failed: 0.0 })],
    )
    .await;
}

#[tokio::test]
async fn safe() {
    let rows = [
        ("burn", Cost { gas: 186_959.0, logs: 2.0, calls: 5.2, failed: 0.0 }),
        ("transfer", Cost { gas: 75_726.0, logs: 2.0, calls: 6.2, failed: 0.0 }),
        ("new safe", Cost { gas: 286_389.0, logs: 2.0, calls: 3.0, failed: 0.0 }),
    ];
    on_osaka(
        &["safe-multisig -c 300 -t 50 --max-wallets 20 --recreate-rate 0.1 --eoa-value 1000"],
        PUBLISHED_TOLERANCE,
        &rows,
    )
    .await;
}

#[tokio::test]
async fn erc4337() {
    let rows = [
        ("bundle of 900 bytes", Cost { gas: 95_801.0, logs: 2.0, calls: 9.0, failed: 0.0 }),
        ("bundle of 996 bytes", Cost { gas: 285_012.0, logs: 6.0, calls: 13.0, failed: 0.0 }),
        ("bundle of 4100 bytes", Cost { gas: 215_088.0, logs: 6.0, calls: 41.0, failed: 0.0 }),
    ];
    on_osaka(&["erc4337 -c 200 -t 40", "aa -c 20 --bundle-size 5"], PUBLISHED_TOLERANCE, &rows).await;
}

#[tokio::test]
async fn ens() {
    let rows = [
        ("commit", Cost { gas: 44_206.0, logs: 0.0, calls: 0.0, failed: 0.0 }),
        ("register", Cost { gas: 246_785.0, logs: 9.5, calls: 13.4, failed: 0.0 }),
        ("renew", Cost { gas: 71_115.0, logs: 2.0, calls: 7.0, failed: 0.0 }),
        ("update", Cost { gas: 73_378.0, logs: 3.0, calls: 6.2, failed: 0.0 }),
        ("transfer name", Cost { gas: 45_406.0, logs: 1.0, calls: 0.0, failed: 0.0 }),
        ("reclaim", Cost { gas: 45_020.0, logs: 1.0, calls: 2.0, failed: 0.0 }),
        ("abandon", Cost { gas: 24_008.0, logs: 1.0, calls: 0.0, failed: 0.0 }),
        ("set name", Cost { gas: 27_766.0, logs: 1.0, calls: 0.0, failed: 0.0 }),
        ("approve", Cost { gas: 46_188.0, logs: 1.0, calls: 0.0, failed: 0.0 }),
        ("wrap", Cost { gas: 132_614.0, logs: 5.0, calls: 7.0, failed: 0.0 }),
        ("unwrap", Cost { gas: 72_258.0, logs: 4.0, calls: 2.0, failed: 0.0 }),
        ("churn", Cost { gas: 119_845.0, logs: 3.0, calls: 3.0, failed: 0.0 }),
        ("naming", Cost { gas: 273_850.0, logs: 11.0, calls: 11.0, failed: 0.0 }),
    ];
    on_osaka(&["ens-names -c 700 -t 30 --max-wallets 20 --min-commitment-age 1"], REWRITTEN_TOLERANCE, &rows)
        .await;
}

#[tokio::test]
async fn xen() {
    on_osaka(
        &["xentoken -c 12 -t 3"],
        REWRITTEN_TOLERANCE,
        &[("claims", Cost { gas: 16_773_304.0, logs: 85.3, calls: 492.0, failed: 0.0 })],
    )
    .await;
}

#[tokio::test]
async fn evm_fuzz() {
    let modes = [
        ("all", ("creation", Cost { gas: 751_984.0, logs: 0.1, calls: 0.8, failed: 0.63 })),
        ("opcodes", ("creation", Cost { gas: 947_561.0, logs: 0.1, calls: 3.6, failed: 0.94 })),
        ("precompiles", ("creation", Cost { gas: 452_150.0, logs: 1.0, calls: 1.4, failed: 0.16 })),
    ];
    let test = async |node: &Devnet| {
        for (mode, row) in modes {
            let run = format!("evm-fuzz -c 200 --payload-seed 01 --fuzz-mode {mode} {WAITS_FOR_KZG}");
            compare(node, &[&run], REWRITTEN_TOLERANCE, &[row]).await;
        }
    };
    like_mainnet().on_each_client(test).await;
}

#[tokio::test]
async fn tx_fuzz() {
    let rows = [
        ("type 0", Cost { gas: 116_901.0, logs: 0.0, calls: 0.0, failed: 0.25 }),
        ("type 1", Cost { gas: 99_170.0, logs: 0.0, calls: 0.0, failed: 0.31 }),
        ("type 2", Cost { gas: 135_118.0, logs: 0.0, calls: 0.0, failed: 0.26 }),
        ("type 3", Cost { gas: 46_001.0, logs: 0.0, calls: 0.0, failed: 0.0 }),
        ("type 4", Cost { gas: 162_067.0, logs: 0.0, calls: 0.0, failed: 0.18 }),
        ("creation", Cost { gas: 309_676.0, logs: 0.0, calls: 0.0, failed: 0.88 }),
    ];
    on_osaka(
        &["tx-fuzz -c 1000 -t 100 --max-blobs 1 --max-blob-tx-per-slot 1 --payload-seed 01"],
        REWRITTEN_TOLERANCE,
        &rows,
    )
    .await;
}
