use alloy_primitives::{Address, B256, U256, keccak256};
use serde_json::{Value, json};

use super::*;
use crate::{
    classify::classify,
    rules::FeeAccounts,
    work::{Item, Precompile, Work},
};

const MINER: Address = Address::repeat_byte(0xaa);
const TOKEN: Address = Address::repeat_byte(0xcc);

fn only_the_miner() -> FeeAccounts {
    FeeAccounts::observed(Some(MINER), &[])
}

fn wallet(number: u8) -> Address {
    Address::repeat_byte(number)
}

/// The token's storage, as the traces of one transaction show it.
struct TokenStorage {
    /// All storage slots that the transaction touches, with their values before it.
    touched: Value,
    /// The `pre` side of the diff.
    pre: Value,
    /// The `post` side of the diff.
    post: Value,
}

/// The footprint of a call from `sender` to the token, which makes the `inner` calls.
fn call(sender: u8, gas: u64, storage: TokenStorage, inner: Value) -> Footprint {
    let TokenStorage { touched, pre, post } = storage;
    let from = wallet(sender);
    let code = keccak256([0x60, 0]);
    let tx = json!({ "hash": B256::ZERO, "from": from, "to": TOKEN, "input": "0x01" });
    let receipt = json!({ "transactionHash": B256::ZERO, "gasUsed": gas });
    let classified =
        classify(&serde_json::from_value(tx).unwrap(), Some(&serde_json::from_value(receipt).unwrap()));
    let state_with = |balance: &str, nonce: u64, storage: Value| {
        json!({
            from.to_string(): { "balance": balance, "nonce": nonce },
            MINER.to_string(): { "balance": balance },
            TOKEN.to_string(): { "codeHash": code, "storage": storage },
        })
    };
    let state = serde_json::from_value(state_with("0x9", 1, touched)).unwrap();
    let diff = serde_json::from_value(
        json!({ "pre": state_with("0x9", 1, pre), "post": state_with("0x8", 2, post) }),
    )
    .unwrap();
    let top =
        serde_json::from_value(json!({ "type": "CALL", "from": from, "to": TOKEN, "calls": inner })).unwrap();
    let traces = TxTraces { prestate: &state, diff: &diff, calls: &top };
    Footprint::of(&classified, traces, &only_the_miner(), &[(code, 2)].into())
}

fn amounts<const N: usize>(work: &Work, items: [Item; N]) -> [u64; N] {
    items.map(|item| work[item] as u64)
}

#[test]
fn a_block_counts_each_account_and_slot_once_and_finds_its_critical_path() {
    let none = || json!({});
    let block = [
        call(
            1,
            60_000,
            TokenStorage {
                touched: json!({ "0x1": "0x0", "0x2": "0x5" }),
                pre: none(),
                post: json!({ "0x1": "0x7" }),
            },
            json!(null),
        ),
        call(
            2,
            90_000,
            TokenStorage { touched: json!({ "0x2": "0x5", "0x3": "0x0" }), pre: none(), post: none() },
            json!([]),
        ),
        call(
            3,
            40_000,
            TokenStorage {
                touched: json!({ "0x1": "0x7", "0x4": "0x1" }),
                pre: json!({ "0x4": "0x1" }),
                post: none(),
            },
            json!([]),
        ),
    ];
    let traced = measure(&block, &only_the_miner());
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
    let storage =
        TokenStorage { touched: json!({ "0x1": "0x0" }), pre: json!({}), post: json!({ "0x1": "0x7" }) };
    let work = call(1, known + 1_234, storage, json!([pay])).work;
    assert_eq!(amounts(&work, [Item::ComputeGas, Item::Calls, Item::Depth]), [1_234, 2, 2]);
    assert_eq!(work.precompile(Precompile::Ecrecover), (1.0, 2.0));
}

#[test]
fn a_client_that_ignores_the_diff_mode_is_not_read_as_changing_nothing() {
    assert!(serde_json::from_value::<StateDiff>(json!({ TOKEN.to_string(): { "balance": "0x1" } })).is_err());
    assert!(serde_json::from_value::<CallTrace>(json!({})).is_err());
}

/// The work of four transfers between accounts of their own. `add` gives each a further account, before and after it.
fn transfers_with(add: impl Fn(u8) -> Option<(Value, Value)>) -> Work {
    let extra = wallet(0xee).to_string();
    let mut classified = Vec::new();
    let mut states = Vec::<Prestate>::new();
    let mut diffs = Vec::<StateDiff>::new();
    let mut calls = Vec::<CallTrace>::new();
    for index in 0..4 {
        let from = wallet(index + 1);
        let frame = json!({ "type": "CALL", "hash": B256::ZERO, "from": from, "to": wallet(index + 101) });
        let mut pre = json!({ from.to_string(): { "balance": "0x9", "nonce": 1 } });
        let mut post = json!({ from.to_string(): { "balance": "0x8", "nonce": 2 } });
        if let Some((before, after)) = add(index) {
            pre[&extra] = before;
            post[&extra] = after;
        }
        classified.push(classify(&serde_json::from_value(json!({ "from": from })).unwrap(), None));
        diffs.push(serde_json::from_value(json!({ "pre": pre, "post": post })).unwrap());
        states.push(serde_json::from_value(pre).unwrap());
        calls.push(serde_json::from_value(frame).unwrap());
    }
    let fees = fee_accounts(Some(MINER), &diffs, &calls);
    let footprint = |index: usize| {
        let traces = TxTraces { prestate: &states[index], diff: &diffs[index], calls: &calls[index] };
        Footprint::of(&classified[index], traces, &fees, &[].into())
    };
    measure(&[0, 1, 2, 3].map(footprint), &fees).iter().map(|tx| tx.work).sum()
}

#[test]
fn fee_payments_and_fee_accounting_make_no_transaction_dependent() {
    let items = [Item::Dependent, Item::SlotsRead, Item::SlotsWritten];
    let vault = |index: u8| Some((json!({ "balance": index }), json!({ "balance": index + 1 })));
    assert_eq!(amounts(&transfers_with(vault), items), [0, 0, 0]);
    let storage = |value: u8| json!({ "storage": { "0x1": format!("{value:#x}") } });
    let accounting = |index: u8| Some((storage(index + 1), storage(index + 2)));
    assert_eq!(amounts(&transfers_with(accounting), items), [0, 0, 0]);
    // One write that no call explains is not the protocol's, and an account that pays for all is a real conflict.
    let once = |index: u8| accounting(index).filter(|_| index == 0);
    assert_eq!(amounts(&transfers_with(once), items), [0, 1, 1]);
    let sponsor = |index: u8| Some((json!({ "balance": 9 - index }), json!({ "balance": 8 - index })));
    assert_eq!(amounts(&transfers_with(sponsor), items), [3, 0, 0]);
}

#[test]
fn calls_are_read_to_the_depth_that_the_evm_allows() {
    let nested = |depth: usize| {
        let text = r#"{"type":"CALL","calls":["#.repeat(depth) + r#"{"type":"CALL"}"# + &"]}".repeat(depth);
        serde_json::from_str::<Vec<TraceEntry<CallTrace>>>(&format!(r#"[{{"result":{text}}}]"#))
            .unwrap()
            .remove(0)
            .trace
    };
    assert_eq!(nested(1_024).unwrap().frames().last().unwrap().depth, 1_024);
    assert!(nested(2_000).unwrap_err().to_string().contains("deeper than"));
}

#[test]
fn an_entry_says_what_the_node_sent_in_place_of_a_trace() {
    let read = |text: &str| serde_json::from_str::<TraceEntry<CallTrace>>(text).unwrap().trace.map(drop);
    for text in [
        r#"{"txHash":null,"result":{"type":"call","value":"","gasUsed":21000,"error":{"code":3},"calls":null}}"#,
        r#"{"type":"CALL","error":"execution reverted","value":1e20,"input":null}"#,
    ] {
        assert_eq!(read(text), Ok(()), "{text}");
    }
    assert_eq!(read(r#"{"gas":21000,"failed":false,"structLogs":[]}"#), Err(NoTrace::Opcodes));
    assert_eq!(read(r#"{"result":{"gas":21000,"structLogs":[]}}"#), Err(NoTrace::Opcodes));
    assert_eq!(read(r#"{"error":"timeout"}"#), Err(NoTrace::Refused(r#""timeout""#.into())));
    for text in ["null", "{}", r#"{"result":null}"#] {
        assert_eq!(read(text), Err(NoTrace::Empty), "{text}");
    }
}

#[test]
fn a_state_is_read_in_every_spelling() {
    let account =
        r#"{"balance":"26","nonce":"0x","code":null,"codeHash":"","storage":{"0a":"10","0x0b":"0x"}}"#;
    let state: Prestate = serde_json::from_str(&format!(r#"{{"{TOKEN}":{account}}}"#)).unwrap();
    let slots = [10, 11].map(|key| state[&TOKEN].storage_value(U256::from(key)).to::<u64>());
    assert_eq!((state[&TOKEN].balance(), slots), (Some(U256::from(26)), [16, 0]));
}
