//! `setcodetx`.

use reprise_engine::Key;

use super::*;

fn authorizations(mined: &[Mined]) -> Vec<&Value> {
    mined.iter().flat_map(|mined| mined.tx["authorizationList"].as_array().unwrap()).collect()
}

#[tokio::test]
async fn spamoors_delegators_get_code_and_a_second_run_takes_new_ones() {
    on_anvil_and_geth(async |node| {
        let delegate = Address::repeat_byte(0xde);
        let arguments = format!(
            "setcodetx -c 3 --min-authorizations 10 --max-authorizations 10 --code-addr {delegate} --data 0x01"
        );
        play(node, &arguments).await;
        let root = node.key.parse::<Key>().unwrap().address();
        for index in [0, 29, 30_u64] {
            let delegator = Key::from_digest(&[root.as_slice(), &index.to_be_bytes()]).address();
            let expected = if index < 30 { format!("0xef0100{delegate:x}") } else { "0x".to_owned() };
            assert_eq!(code(node, delegator).await, expected);
        }
        play(node, &arguments).await;
        let mined = of_type(node, 4).await;
        let signatures: std::collections::BTreeSet<_> =
            authorizations(&mined).iter().map(|item| item["r"].to_string()).collect();
assert_eq!(mined.len(), 6);
assert_eq!(signatures.len(), 60);
assert_eq!(distinct(&mined, "input"), ["0x01".into()].into());
    })
    .await;
}

#[tokio::test]
async fn reused_delegators_recover_from_a_transaction_that_is_lost() {
    let node = Devnet::anvil("").await;
    let proxy = reprise_tests::proxy::Proxy::start(&node.url);
    // The first send funds the wallet.
    proxy.rule(|method, count| match (method, count) {
        ("eth_sendRawTransaction", 3) => reprise_tests::proxy::Action::Reject("oversized data"),
        _ => reprise_tests::proxy::Action::Forward,
    });
    let arguments =
        "setcodetx -c 5 --max-wallets 1 --max-pending 1 --max-delegators 1 --max-authorizations 1";
    start_via(&node, &proxy.url, arguments, &[]).succeed().await;
    let mined = of_type(&node, 4).await;
    let list = authorizations(&mined);
    assert_eq!(list.iter().map(|item| number(&item["nonce"])).collect::<Vec<_>>(), [0, 1, 2, 3]);
    assert!(list.iter().all(|item| item["address"] == mined[0].tx["from"]));
}
