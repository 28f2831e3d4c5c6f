//! Both nodes verify the proofs of what they accept.

use std::collections::BTreeSet;

use serde_json::json;

use super::*;

fn blob_hashes(mined: &[Mined]) -> Vec<&str> {
    let lists = mined.iter().map(|mined| mined.tx["blobVersionedHashes"].as_array().unwrap());
    lists.flatten().map(|hash| hash.as_str().unwrap()).collect()
}

/// The hex digits of each blob of a transaction that anvil has mined.
async fn contents(node: &Devnet, mined: &Mined) -> Vec<String> {
    let blobs = node.rpc("anvil_getBlobsByTransactionHash", json!([mined.tx["hash"]])).await;
    blobs.as_array().unwrap().iter().map(|blob| blob.as_str().unwrap()[2..].to_owned()).collect()
}

#[tokio::test]
async fn blobs_are_mined_and_differ_from_each_other() {
    on_both(async |node| {
        let run = play(node, "blobs -c 8 -t 3 -b 2 --blobfee 7 --fulu-activation 1").await;
        let mined = of_type(node, 3).await;
        let hashes = blob_hashes(&mined);
        assert_eq!((run.count("confirmed"), mined.len(), hashes.len()), (8, 8, 16));
        // One blob in 17 is one of two fixed ones.
        assert!(hashes.iter().collect::<BTreeSet<_>>().len() > 8);
        assert!(mined.iter().all(|mined| number(&mined.tx["maxFeePerBlobGas"]) == 7 * GWEI));
    })
    .await;
}

#[tokio::test]
async fn more_blobs_than_the_chain_allows_stop_the_start() {
    on_both(async |node| {
        start(node, "blobs -b 12 --blob-data 0x01").fail(1, &["eth_sendRawTransaction", "sidecars"]).await;
    })
    .await;
}

#[tokio::test]
async fn blob_data_is_packed_and_reaches_a_chain_before_osaka() {
    let node = Devnet::anvil("--hardfork prague").await;
    play(&node, "blobs -c 1 -b 2 --blob-data 0xabcd,label,repeat:0x11:14").await;
    let blobs = contents(&node, &of_type(&node, 3).await[0]).await;
    let expected =
        |position| format!("00abcd1611aa000000000000ff0{position}ff0000feed{}0011", "11".repeat(13));
    assert_eq!(blobs.iter().map(|blob| blob.trim_end_matches('0')).collect::<Vec<_>>(), [0, 1].map(expected));
}
