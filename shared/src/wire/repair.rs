//! Repairs a block or a receipt that does not parse, by removing the fields that cannot be read.
//!
//! This is the slow path. Each field is tested by parsing it with the type that normally reads it, so there is no
//! second list of fields to keep up to date.

use std::collections::BTreeSet;

use alloy_primitives::{Address, keccak256};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{FullBlock, FullReceipt, Log, TRANSACTIONS_FIELD, Transaction};

/// The field in which a repaired object lists the names of the fields that could not be read.
const UNREADABLE_FIELD: &str = "$unreadable";
const ADDRESS_FIELDS: [&str; 3] = ["to", "from", "address"];

type Object = Map<String, Value>;

/// The results that can be repaired.
#[derive(Clone, Copy)]
pub(crate) enum Repairable {
    Block,
    Receipt,
    ReceiptList,
}

/// Returns `json` without the fields that cannot be read, or `None` if it does not have the form of `kind`.
pub(crate) fn repaired(kind: Repairable, json: &str) -> Option<String> {
    let mut result: Value = serde_json::from_str(json).ok()?;
    match kind {
        Repairable::Block => repair_block(result.as_object_mut()?),
        Repairable::Receipt => repair_receipt(result.as_object_mut()?),
        Repairable::ReceiptList => {
            let receipts = result.as_array_mut()?;
            receipts.retain(Value::is_object);
            receipts.iter_mut().filter_map(Value::as_object_mut).for_each(repair_receipt);
        }
    }
    Some(result.to_string())
}

fn repair_block(block: &mut Object) {
    let mut unreadable = BTreeSet::new();
    let listed = block.remove(TRANSACTIONS_FIELD);
    keep_readable::<FullBlock>(block, &json!({ TRANSACTIONS_FIELD: [] }), &mut unreadable);
    let mut transactions = Vec::new();
    if let Some(Value::Array(listed)) = listed {
        transactions = repair_transactions(listed, &mut unreadable);
    } else {
        // Go writes an empty list as null, so a block that used no gas has lost nothing.
        let used_no_gas = block.get("gasUsed").is_some_and(|gas| *gas == "0x0" || *gas == 0);
        if !used_no_gas {
            unreadable.insert(TRANSACTIONS_FIELD.into());
        }
    }
    block.insert(TRANSACTIONS_FIELD.into(), json!(transactions));
    block.insert(UNREADABLE_FIELD.into(), json!(unreadable));
}

fn repair_transactions(listed: Vec<Value>, unreadable: &mut BTreeSet<String>) -> Vec<Object> {
    let mut transactions = Vec::with_capacity(listed.len());
    for item in listed {
        let mut tx = match item {
            Value::Object(tx) => tx,
            Value::String(hash) => {
                Object::from_iter([("hash".into(), hash.into()), ("$bare".into(), true.into())])
            }
            _ => Object::new(),
        };
        keep_readable::<Transaction>(&mut tx, &json!({}), unreadable);
        if tx.is_empty() {
            unreadable.insert(TRANSACTIONS_FIELD.into());
        } else {
            transactions.push(tx);
        }
    }
    transactions
}

fn repair_receipt(receipt: &mut Object) {
    let mut unreadable = BTreeSet::new();
    if let Some(status) = receipt.get_mut("status")
        && let Some(succeeded) = status.as_bool()
    {
        *status = u8::from(succeeded).into();
    }
    if let Some(logs) = receipt.get_mut("logs").and_then(Value::as_array_mut) {
        if !logs.iter().all(Value::is_object) {
            unreadable.insert("logs".into());
            logs.retain(Value::is_object);
        }
        for log in logs.iter_mut().filter_map(Value::as_object_mut) {
            keep_readable::<Log>(log, &json!({}), &mut unreadable);
        }
    }
    keep_readable::<FullReceipt>(receipt, &json!({}), &mut unreadable);
    receipt.insert(UNREADABLE_FIELD.into(), json!(unreadable));
}

/// Removes the fields of `object` that `T` cannot parse, and adds their names to `unreadable`. `minimal` is the
/// smallest object that parses as a `T`.
fn keep_readable<T: DeserializeOwned>(
    object: &mut Object,
    minimal: &Value,
    unreadable: &mut BTreeSet<String>,
) {
    object.retain(|name, value| {
        let mut with_this_field = minimal.clone();
        with_this_field[name] = value.clone();
        if serde_json::from_str::<T>(&with_this_field.to_string()).is_ok() {
            return true;
        }
        unreadable.insert(name.clone());
        let is_address = ADDRESS_FIELDS.contains(&name.as_str());
        if is_address {
            // An address in an unknown format still identifies an account, so its hash stands in for it.
            *value = json!(Address::from_word(keccak256(value.to_string())));
        }
        is_address
    });
}

#[cfg(test)]
mod tests {
    use alloy_primitives::B256;
    use proptest::prelude::*;

    use super::*;
    use crate::wire::{Block, TxHash};

    fn read<T: DeserializeOwned>(kind: Repairable, value: &Value) -> T {
        serde_json::from_str(&repaired(kind, &value.to_string()).unwrap()).unwrap()
    }

    #[test]
    fn a_block_loses_only_what_cannot_be_read_and_names_that() {
        let tx = json!({ "hash": B256::repeat_byte(1), "to": "one1qqq", "input": "0x00", "gas": "lots" });
        let block =
            json!({ "number": 5, "gasLimit": "0x1ffffffffffffffff", "transactions": [tx, B256::ZERO] });
        let block: FullBlock = read(Repairable::Block, &block);
        assert_eq!((block.number(), block.unreadable.join(" ").as_str()), (5, "gas gasLimit to"));
        let [tx, bare] = &block.transactions[..] else { panic!() };
        assert!(tx.to.0.is_some() && tx.input.unwrap().bytes == 1 && !tx.is_hash_only && bare.is_hash_only);
    }

    #[test]
    fn a_null_list_hides_transactions_unless_no_gas_was_used() {
        let hides = |gas| {
            read::<Block<TxHash>>(Repairable::Block, &json!({ "gasUsed": gas, "transactions": null }))
                .hides_transactions()
        };
        assert_eq!(["0x0", "0x5208"].map(hides), [false, true]);
    }

    #[test]
    fn a_status_may_be_a_boolean() {
        let receipts: Vec<FullReceipt> = read(Repairable::ReceiptList, &json!([null, { "status": false }]));
        assert_eq!((receipts[0].status.unwrap().0, receipts[0].unreadable.len(), receipts.len()), (0, 0, 1));
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn whatever_a_member_holds_the_rest_is_read(
            name in "hash|parentHash|timestamp|gasLimit|miner|to|from|input|calls|type|status|logs|address|topics|data",
            junk in r#"null|true|-1|1\.5|"(0x)?[0-9a-z]{0,70}"|\[\]|\[null,[0-9]\]|\{"a":1\}"#,
        ) {
            let with = |mut object: Value| {
                object[&name] = serde_json::from_str(&junk).unwrap();
                object
            };
            let block = with(json!({ "gasUsed": 7, "transactions": [with(json!({ "gas": 8 }))] }));
            let block: FullBlock = read(Repairable::Block, &block);
            prop_assert_eq!((block.gas_used.unwrap().0, block.transactions[0].gas.unwrap().0), (7, 8));
            let receipt: FullReceipt = read(Repairable::Receipt, &with(json!({ "gasUsed": 9, "logs": [with(json!({}))] })));
            prop_assert_eq!(receipt.gas_used.unwrap().0, 9);
        }
    }
}
