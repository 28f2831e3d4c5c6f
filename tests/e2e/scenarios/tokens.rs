//! `erc721tx` and `erc1155tx`.

use alloy_sol_types::sol;

use super::*;

sol! {
    function ownerOf(uint256 id) returns (address);
    function balanceOf(address owner, uint256 id) returns (uint256);
}

const TRANSFER: &str = "Transfer(address,address,uint256)";

#[tokio::test]
async fn an_nft_is_minted_once_and_then_taken_from_its_owner() {
    let node = Devnet::anvil("").await;
    let mined = land(&node, "erc721tx -c 7 --max-index 3", 7).await;
    let token = &mined[0].tx["to"];
    let transfers = events(&mined, TRANSFER);
    let minted = transfers.iter().filter(|words| words[0].is_zero()).map(|words| words[2]);
    assert_eq!(sorted(minted), vec![0, 1, 2]);
    assert_eq!(transfers.len(), 10);
    let last = transfers.last().unwrap();
    assert_eq!(view(&node, token, ownerOfCall { id: last[2] }).await, address(last[1]));

    let mined = land(&node, "erc721tx -c 2 --random-index --random-target", 2).await;
    assert_eq!(mined[0].tx["to"], *token);
    assert!(events(&mined, TRANSFER).iter().all(|words| words[2].bit_len() > 200));
    assert_ne!(land(&node, "erc721tx -c 1 --token-seed other", 1).await[0].tx["to"], *token);
}

#[tokio::test]
async fn multi_tokens_are_moved_singly_and_minted_in_batches() {
    let node = Devnet::anvil("").await;
    let mined = land(&node, "erc1155tx -c 3 --amount 5", 3).await;
    let mut moves = events(&mined, "TransferSingle(address,address,address,uint256,uint256)");
    assert_eq!(moves.len(), 6);
    moves.retain(|words| !words[1].is_zero());
    assert_eq!(sorted(moves.iter().map(|words| words[3])), [0, 1, 2]);
    let held =
        view(&node, &mined[0].tx["to"], balanceOfCall { owner: address(moves[0][2]), id: moves[0][3] });
    assert_eq!(held.await, U256::from(5 * GWEI));

    let batch = "TransferBatch(address,address,address,uint256[],uint256[])";
    let mined = land(&node, "erc1155tx -c 2 --batch-size 3 --max-index 5", 2).await;
    assert_eq!(
        sorted(events(&mined, batch).iter().flat_map(|words| words[6..9].to_vec())),
        [0, 0, 1, 2, 3, 4]
    );
    assert_eq!(number(&mined[0].tx["gas"]), 460_000);
    let mined = land(&node, "erc1155tx -c 40 --batch-size 3 --random-batch-size --random-amount", 40).await;
    let limits = [100_000, 220_000, 340_000].map(|gas| format!("{gas:#x}"));
    assert_eq!(distinct(&mined, "gas"), limits.into());
}
