use alloy_primitives::{Address, B256, keccak256};
use serde_json::{Value, json};

use super::*;
use crate::{
    classify::classify,
    work::{Item, Precompile, Work},
};

const MINER: Address = Address::repeat_byte(0xaa);
const TOKEN: Address = Address::repeat_byte(0xcc);

fn wallet(number: u8) -> Address {
    Address::repeat_byte(number)
}

/// A call from `sender` to the token, which has `storage` before it and changes that from `pre` to `post`.
fn call(sender: u8, gas: u64, [storage, pre, post]: [Value; 3], inner: Value) -> Footprint {
    let (from, code) = (wallet(sender), keccak256([0x60, 0]));
    let tx = json!({ "hash": B256::ZERO, "from": from, "to": TOKEN, "input": "0x01" });
    let receipt = json!({ "transactionHash": B256::ZERO, "gasUsed": gas });
    let facts =
        classify(&serde_json::from_value(tx).unwrap(), Some(&serde_json::from_value(receipt).unwrap()));
    let paid = |balance: &str, nonce: u64, storage: Value| {
        json!({
            from.to_string(): { "balance": balance, "nonce": nonce },
            MINER.to_string(): { "balance": balance },
            TOKEN.to_string(): { "codeHash": code, "storage": storage },
        })
    };
    let state = serde_json::from_value(paid("0x9", 1, storage)).unwrap();
    let diff =
        serde_json::from_value(json!({ "pre": paid("0x9", 1, pre), "post": paid("0x8", 2, post) })).unwrap();
    let top =
        serde_json::from_value(json!({ "type": "CALL", "from": from, "to": TOKEN, "calls": inner })).unwrap();
    Footprint::of((&facts, Some(MINER)), (&state, &diff, &top), &[(code, 2)].into())
}

fn amounts<const N: usize>(work: &Work, items: [Item; N]) -> [u64; N] {
    items.map(|item| work[item] as u64)
}

#[test]
fn a_block_counts_each_thing_once_and_finds_its_heaviest_chain() {
    let none = || json!({});
    let block = [
        call(
            1,
            60_000,
            [json!({ "0x1": "0x0", "0x2": "0x5" }), none(), json!({ "0x1": "0x7" })],
            json!(null),
        ),
        call(2, 90_000, [json!({ "0x2": "0x5", "0x3": "0x0" }), none(), none()], json!([])),
        call(3, 40_000, [json!({ "0x1": "0x7", "0x4": "0x1" }), json!({ "0x4": "0x1" }), none()], json!([])),
    ];
    let traced = measure(&block, Some(MINER));
    let total: Work = traced.iter().map(|tx| tx.work).sum();
    use Item::*;
    assert_eq!(amounts(&total, [AccountsRead, AccountsWritten, Tries, Codes, CodeBytes]), [5, 5, 1, 1, 2]);
    assert_eq!(
        amounts(&total, [SlotsRead, SlotsWritten, SlotsCreated, SlotsCleared, SlotsEmpty]),
        [4, 2, 1, 1, 1]
    );
    let conflicts: Vec<_> = traced.iter().map(|tx| amounts(&tx.work, [Dependent, CriticalGas])).collect();
    assert_eq!(conflicts, [[0, 60_000], [0, 0], [1, 40_000]]);
}

#[test]
fn computation_is_the_gas_that_the_traces_do_not_explain() {
    let recover = json!({ "type": "STATICCALL", "to": Address::with_last_byte(1), "gasUsed": "0xbb8", "input": "0x0000" });
    let pay = json!({ "type": "CALL", "from": TOKEN, "to": wallet(9), "value": "0x1", "calls": [recover] });
    let known = 21_016 + (2_100 + 20_000) + (2_600 + 6_700 + 25_000) + 3_000;
    let work =
        call(1, known + 1_234, [json!({ "0x1": "0x0" }), json!({}), json!({ "0x1": "0x7" })], json!([pay]))
            .work;
    assert_eq!(amounts(&work, [Item::ComputeGas, Item::Calls, Item::Depth]), [1_234, 2, 2]);
    assert_eq!(work.precompile(Precompile::Ecrecover), (1.0, 2.0));
}

#[test]
fn a_client_that_ignores_the_diff_mode_is_not_read_as_changing_nothing() {
    assert!(serde_json::from_value::<Diff>(json!({ TOKEN.to_string(): { "balance": "0x1" } })).is_err());
    assert!(serde_json::from_value::<Frame>(json!({})).is_err());
}
