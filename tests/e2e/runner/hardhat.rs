//! Hardhat: it takes nonces only in order, answers a revert with an error, and lacks `eth_getBlockReceipts`.

use reprise_tests::devnet::Devnet;

use super::support::*;

#[tokio::test]
async fn transfers_and_tokens_land_whether_it_mines_at_once_or_by_the_clock() {
    for network in ["", "mining: { auto: false, interval: 1000 }"] {
        let node = Devnet::hardhat(network).await;
        let run = play(&node, "eoatx -c 60 -t 30 --max-wallets 4 --reclaim").await;
        assert_eq!(with_value(&node, 20).await.len(), 60, "{}", run.stdout);
        assert_eq!(run.count("confirmed"), 60, "{}", run.stdout);
        assert_eq!(play(&node, "erc20tx -c 10 --max-wallets 2").await.count("confirmed"), 10);
        let mined = node.mined().await;
        assert_eq!(mined.iter().filter(|mined| mined.receipt["logs"][0].is_object()).count(), 10);

        let scan = spawn(&format!("profile --rpc {} --start 1 --out-dir .", node.url), &[]);
        assert_eq!(scan.writes("summary.json").await["total_tx"], mined.len());
    }
}

#[tokio::test]
async fn a_revert_is_counted_as_one_and_a_refusal_for_good_fails_at_once() {
    let node = Devnet::hardhat("").await;
    let reverting = "calltx -c 6 --max-wallets 2 --contract-code 0x625f5ffd5f526003601df3 --gas-limit 50000";
    assert_eq!(start(&node, reverting).finish().await.count("reverted"), 6);
    assert_eq!(node.mined().await.iter().filter(|mined| mined.receipt["status"] == "0x0").count(), 6);

    let too_little_gas =
        start(&node, "eoatx -c 2 --max-wallets 1 --gaslimit 21000 --data 0xffff").finish().await;
    assert_eq!(too_little_gas.code, Some(1), "{}", too_little_gas.stderr);
    assert_eq!(too_little_gas.count("errors/other/count"), 0, "{}", too_little_gas.stderr);
}

#[tokio::test]
async fn blobs_go_with_the_proofs_that_it_can_decode() {
    let node = Devnet::hardhat("").await;
    let run = play(&node, "blobs -c 2 -t 1 --max-wallets 2 --sidecars 1").await;
    let blobs = node.mined().await.into_iter().filter(|mined| mined.tx["type"] == "0x3");
    assert_eq!(blobs.count(), 2, "{}", run.stdout);
    assert_eq!(run.count("confirmed"), 2, "{}", run.stdout);
}
