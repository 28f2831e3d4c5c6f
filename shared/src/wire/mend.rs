//! Makes what can be made of a block or a receipt that does not parse. This is the slow path.
//!
//! Each member is tried on the type that reads it, so there is no second list of members to keep in step.

use std::collections::BTreeSet;

use alloy_primitives::{Address, keccak256};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{FullBlock, FullReceipt, Log, Transaction};
use crate::rpc::Call;

/// The member that lists a block's transactions.
pub(super) const LIST: &str = "transactions";
const UNREADABLE: &str = "$unreadable";

type Object = Map<String, Value>;

/// The result of `method` without the members that cannot be read. `None` if it is no block or receipt.
pub(crate) fn mended(method: &str, json: &str) -> Option<String> {
    let mut result: Value = serde_json::from_str(json).ok()?;
    match method {
        Call::BLOCK => block(result.as_object_mut()?),
        Call::RECEIPT => receipt(result.as_object_mut()?),
        Call::BLOCK_RECEIPTS => {
            let list = result.as_array_mut()?;
            list.retain(Value::is_object);
            list.iter_mut().filter_map(Value::as_object_mut).for_each(receipt);
        }
        _ => return None,
    }
    Some(result.to_string())
}

fn block(block: &mut Object) {
    let mut lost = BTreeSet::new();
    let listed = block.remove(LIST);
    keep_readable::<FullBlock>(block, &json!({ LIST: [] }), &mut lost);
    // Go writes an empty list as null.
    let is_empty = block.get("gasUsed").is_some_and(|gas| *gas == "0x0" || *gas == 0);
    let Value::Array(listed) = listed.unwrap_or_default() else {
        lost.extend((!is_empty).then(|| LIST.into()));
        block.insert(LIST.into(), json!([]));
        return drop(block.insert(UNREADABLE.into(), json!(lost)));
    };
    let mut transactions = Vec::with_capacity(listed.len());
    for item in listed {
        let mut tx = match item {
            Value::Object(tx) => tx,
            Value::String(hash) => {
                Object::from_iter([("hash".into(), hash.into()), ("$bare".into(), true.into())])
            }
            _ => Object::new(),
        };
        keep_readable::<Transaction>(&mut tx, &json!({}), &mut lost);
        if tx.is_empty() {
            lost.insert(LIST.into());
        } else {
            transactions.push(tx);
        }
    }
    block.extend([(LIST.into(), json!(transactions)), (UNREADABLE.into(), json!(lost))]);
}

fn receipt(receipt: &mut Object) {
    let mut lost = BTreeSet::new();
    if let Some(status) = receipt.get_mut("status") {
        *status = status.as_bool().map_or(status.take(), |succeeded| u8::from(succeeded).into());
    }
    if let Some(logs) = receipt.get_mut("logs").and_then(Value::as_array_mut) {
        logs.retain(|log| log.is_object() || (lost.insert("logs".into()), false).1);
        for log in logs.iter_mut().filter_map(Value::as_object_mut) {
            keep_readable::<Log>(log, &json!({}), &mut lost);
        }
    }
    keep_readable::<FullReceipt>(receipt, &json!({}), &mut lost);
    receipt.insert(UNREADABLE.into(), json!(lost));
}

/// `least` is the smallest object that is a `T`.
fn keep_readable<T: DeserializeOwned>(object: &mut Object, least: &Value, lost: &mut BTreeSet<String>) {
    object.retain(|name, value| {
        let mut alone = least.clone();
        alone[name] = value.clone();
        if serde_json::from_str::<T>(&alone.to_string()).is_ok() {
            return true;
        }
        lost.insert(name.clone());
        // A recipient in an unknown form still is one, and the same each time.
        let is_account = ["to", "from", "address"].contains(&name.as_str());
        *value = json!(Address::from_word(keccak256(value.to_string())));
        is_account
    });
}

#[cfg(test)]
mod tests {
    use alloy_primitives::B256;
    use proptest::prelude::*;

    use super::*;
    use crate::wire::{Block, TxHash};

    fn read<T: DeserializeOwned>(method: &str, value: &Value) -> T {
        serde_json::from_str(&mended(method, &value.to_string()).unwrap()).unwrap()
    }

    #[test]
    fn a_block_loses_only_what_cannot_be_read_and_names_that() {
        let tx = json!({ "hash": B256::repeat_byte(1), "to": "one1qqq", "input": "0x00", "gas": "lots" });
        let block =
            json!({ "number": 5, "gasLimit": "0x1ffffffffffffffff", "transactions": [tx, B256::ZERO] });
        let block: FullBlock = read(Call::BLOCK, &block);
        assert_eq!((block.number(), block.unreadable.join(" ").as_str()), (5, "gas gasLimit to"));
        let [tx, bare] = &block.transactions[..] else { panic!() };
        assert!(tx.to.0.is_some() && tx.input.unwrap().bytes == 1 && !tx.is_bare && bare.is_bare);
    }

    #[test]
    fn a_null_list_hides_transactions_unless_no_gas_was_used() {
        let hides = |gas| {
            read::<Block<TxHash>>(Call::BLOCK, &json!({ "gasUsed": gas, "transactions": null }))
                .hides_transactions()
        };
        assert_eq!(["0x0", "0x5208"].map(hides), [false, true]);
    }

    #[test]
    fn a_status_may_be_a_switch() {
        let receipts: Vec<FullReceipt> = read(Call::BLOCK_RECEIPTS, &json!([null, { "status": false }]));
        assert_eq!((receipts[0].status.unwrap().0, receipts[0].unreadable.len(), receipts.len()), (0, 0, 1));
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn whatever_a_member_holds_the_rest_is_read(
            name in "hash|parentHash|timestamp|gasLimit|miner|to|from|input|calls|type|status|logs|address|topics|data",
            junk in r#"null|true|-1|1\.5|"(0x)?[0-9a-z]{0,70}"|\[\]|\[null,[0-9]\]|\{"a":1\}"#,
        ) {
            let with = |mut object: Value| (object[&name] = serde_json::from_str(&junk).unwrap(), object).1;
            let block = with(json!({ "gasUsed": 7, "transactions": [with(json!({ "gas": 8 }))] }));
            let block: FullBlock = read(Call::BLOCK, &block);
            prop_assert_eq!((block.gas_used.unwrap().0, block.transactions[0].gas.unwrap().0), (7, 8));
            let receipt: FullReceipt = read(Call::RECEIPT, &with(json!({ "gasUsed": 9, "logs": [with(json!({}))] })));
            prop_assert_eq!(receipt.gas_used.unwrap().0, 9);
        }
    }
}
