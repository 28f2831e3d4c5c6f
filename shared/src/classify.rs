//! Sorts transactions into types, and reduces each to the facts that a profile adds up.

use alloy_primitives::{Address, B256, Selector, address, b256};

use crate::{
    gas,
    profile::{Envelope, TxActivity, TxType},
    wire::{ByteCount, Data, FullReceipt, Topics, Transaction},
};

/// `Transfer(address,address,uint256)`, shared by ERC-20 and ERC-721.
const TRANSFER: B256 = b256!("ddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef");
/// ERC-1155's `TransferSingle(address,address,address,uint256,uint256)`.
const TRANSFER_SINGLE: B256 = b256!("c3d58168c5ae7397731d063d5bbf3d657854427343f4c083240f7aacaa2d0f62");
/// ERC-1155's `TransferBatch(address,address,address,uint256[],uint256[])`.
const TRANSFER_BATCH: B256 = b256!("4a39dc06d4c0dbc64b70af90fd698a233a518aa5d07e595d983b8c0526c8f7fb");
pub(crate) const TOKEN_TOPICS: [B256; 3] = [TRANSFER, TRANSFER_SINGLE, TRANSFER_BATCH];

/// Emitters whose `Transfer` stands for the native coin: EIP-7708's, and zkSync's base token.
const NATIVE_COIN: [Address; 2] = [
    address!("fffffffffffffffffffffffffffffffffffffffe"),
    address!("000000000000000000000000000000000000800a"),
];

/// Envelopes that a chain inserts by itself: Arbitrum's internal, OP Stack's deposit, Polygon's state sync.
const SYSTEM_ENVELOPES: [u64; 3] = [0x6a, 0x7e, 0x7f];

/// A token standard; the discriminant indexes [`Execution::token_logs`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standard {
    Erc20,
    Erc721,
    Erc1155,
}

/// The standard of a token log, or `None` for any other log.
pub(crate) fn token_standard(emitter: Address, topics: Topics, data: ByteCount) -> Option<Standard> {
    match (topics.first?, topics.count, data.0) {
        _ if NATIVE_COIN.contains(&emitter) => None,
        (TRANSFER, 3, _) => Some(Standard::Erc20),
        // Early NFTs such as CryptoKitties index nothing.
        (TRANSFER, 4, _) | (TRANSFER, 1, 96) => Some(Standard::Erc721),
        (TRANSFER_SINGLE | TRANSFER_BATCH, ..) => Some(Standard::Erc1155),
        _ => None,
    }
}

/// What a receipt says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Execution {
    pub(crate) gas: u64,
    /// No receipt was asked for, and `gas` is a share of the block's.
    pub(crate) estimated: bool,
    pub(crate) l1_gas: u64,
    pub(crate) failed: Option<bool>,
    /// All logs but those for the native coin.
    pub(crate) logs: u64,
    pub(crate) log_gas: u64,
    pub(crate) token_logs: [u64; 3],
    /// The contracts that logged a `Transfer`, each once.
    pub(crate) tokens: Vec<Address>,
    /// The first that its events show.
    pub(crate) activity: Option<TxActivity>,
}

impl Execution {
    fn of(receipt: &FullReceipt) -> Self {
        let gas = receipt.gas_used.unwrap_or_default().0;
        let mut execution = Self {
            gas,
            l1_gas: receipt.gas_used_for_l1.unwrap_or_default().0.min(gas),
            failed: receipt.status.map(|status| status.0 == 0),
            ..Self::default()
        };
        let logs = receipt.logs.iter().flatten().map(|log| (log.address.0.unwrap_or_default(), log));
        let logs = logs.filter(|(emitter, _)| !NATIVE_COIN.contains(emitter));
        let is_alone = logs.clone().nth(1).is_none();
        for (emitter, log) in logs {
            execution.logs += 1;
            execution.log_gas += gas::log(log.topics.count as u64, log.data.0);
            if let Some(standard) = token_standard(emitter, log.topics, log.data) {
                execution.token_logs[standard as usize] += 1;
                execution.tokens.extend((standard != Standard::Erc1155).then_some(emitter));
            } else if let Some(shown) =
                log.topics.first.and_then(|topic| TxActivity::of_event(&topic, is_alone))
            {
                execution.activity = Some(execution.activity.map_or(shown, |known| known.min(shown)));
            }
        }
        execution.tokens.sort_unstable();
        execution.tokens.dedup();
        execution
    }
}

/// One classified transaction.
#[derive(Clone, Debug)]
pub(crate) struct Facts {
    pub(crate) tx_type: TxType,
    pub(crate) envelope: Envelope,
    pub(crate) is_system: bool,
    pub(crate) sender: Option<Address>,
    pub(crate) recipient: Option<Address>,
    pub(crate) selector: Option<Selector>,
    pub(crate) calldata_bytes: u64,
    pub(crate) calldata_zero_bytes: u64,
    pub(crate) blobs: u64,
    pub(crate) authorizations: u64,
    /// In wei.
    pub(crate) gas_price: Option<u128>,
    pub(crate) gas_limit: Option<u64>,
    /// `None` if the receipt is missing, or names no gas.
    pub(crate) execution: Option<Execution>,
}

impl Facts {
    pub(crate) fn activity(&self) -> TxActivity {
        let signs = [
            (self.tx_type == TxType::ContractCreation).then_some(TxActivity::Deployment),
            (self.blobs > 0).then_some(TxActivity::Bridge),
            self.execution.as_ref().and_then(|execution| execution.activity),
            self.recipient.zip(self.selector).and_then(|(to, selector)| TxActivity::of_call(to, selector)),
            (self.tx_type == TxType::EthTransfer).then_some(TxActivity::Transfer),
        ];
        signs.into_iter().flatten().min().unwrap_or(TxActivity::Other)
    }
}

/// Applies the classification rules, with the contract check off.
pub(crate) fn classify(tx: &Transaction, receipt: Option<&FullReceipt>) -> Facts {
    let calls = tx.calls.as_deref().unwrap_or_default();
    let inputs = || tx.input.into_iter().chain(calls.iter().filter_map(|call| call.input));
    let total = |part: fn(Data) -> u64| inputs().map(part).sum::<u64>();
    let execution = receipt.map(Execution::of);
    let standards = execution.as_ref().map_or([false; 3], |e| e.token_logs.map(|logs| logs > 0));
    let (creates, is_plain) = match receipt {
        _ if !tx.is_bare => {
            (tx.to.0.is_none() && calls.is_empty(), calls.is_empty() && total(|data| data.bytes) == 0)
        }
        Some(own) => (own.contract_address.0.is_some(), own.gas_used.is_some_and(|used| used.0 == gas::TX)),
        None => (false, false),
    };
    let tx_type = match standards {
        _ if creates => TxType::ContractCreation,
        [true, false, false] => TxType::Erc20Transfer,
        [false, true, false] => TxType::Erc721Transfer,
        [false, false, true] => TxType::Erc1155Transfer,
        [false, false, false] if is_plain => TxType::EthTransfer,
        [false, false, false] => TxType::OtherContractCall,
        _ => TxType::MixedTokenActivity,
    };
    let envelope = tx.envelope.unwrap_or_default().0;
    let recipient = tx.to.0.or_else(|| calls.first()?.to.0);
    Facts {
        tx_type,
        envelope: Envelope::of(envelope),
        is_system: SYSTEM_ENVELOPES.contains(&envelope) || tx.from.0 == Some(Address::ZERO),
        sender: tx.from.0,
        recipient,
        selector: recipient.and(inputs().find_map(|data| data.selector)),
        calldata_bytes: total(|data| data.bytes),
        calldata_zero_bytes: total(|data| data.zero_bytes),
        blobs: tx.blob_versioned_hashes.as_ref().map_or(0, Vec::len) as u64,
        authorizations: tx.authorization_list.as_ref().map_or(0, Vec::len) as u64,
        gas_price: receipt.and_then(|r| r.effective_gas_price).or(tx.gas_price).map(|price| price.0),
        gas_limit: tx.gas.map(|gas| gas.0),
        execution: execution.filter(|_| receipt.is_some_and(|receipt| receipt.gas_used.is_some())),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::{TxType::*, *};

    const TOKEN: Address = Address::repeat_byte(7);

    fn log(address: Address, topic: B256, topics: usize, data_bytes: usize) -> Value {
        json!({ "address": address, "topics": vec![topic; topics], "data": format!("0x{}", "00".repeat(data_bytes)) })
    }

    fn facts(mut tx: Value, logs: &[Value]) -> Facts {
        tx["hash"] = json!(B256::ZERO);
        let receipt = json!({ "transactionHash": B256::ZERO, "gasUsed": "0x1", "logs": logs });
        classify(&serde_json::from_value(tx).unwrap(), Some(&serde_json::from_value(receipt).unwrap()))
    }

    #[test]
    fn the_first_rule_that_applies_decides() {
        let plain = json!({ "to": TOKEN, "input": "0x" });
        let call = json!({ "to": TOKEN, "input": "0x00" });
        let erc20 = log(TOKEN, TRANSFER, 3, 32);
        let cases = [
            (json!({ "input": "0x60" }), vec![erc20.clone()], ContractCreation),
            (json!({ "calls": [] }), vec![], ContractCreation),
            (json!({ "calls": [{ "to": TOKEN }] }), vec![], OtherContractCall),
            (plain.clone(), vec![], EthTransfer),
            (plain.clone(), vec![erc20.clone()], Erc20Transfer),
            (call.clone(), vec![log(TOKEN, TRANSFER, 4, 0)], Erc721Transfer),
            (call.clone(), vec![log(TOKEN, TRANSFER, 1, 96)], Erc721Transfer),
            (call.clone(), vec![log(TOKEN, TRANSFER, 1, 64), log(TOKEN, TRANSFER, 0, 0)], OtherContractCall),
            (call.clone(), vec![log(TOKEN, TRANSFER_BATCH, 4, 0)], Erc1155Transfer),
            (call, vec![erc20, log(TOKEN, TRANSFER_SINGLE, 4, 64)], MixedTokenActivity),
            (plain, NATIVE_COIN.map(|coin| log(coin, TRANSFER, 3, 32)).to_vec(), EthTransfer),
        ];
        for (tx, logs, expected) in cases {
            assert_eq!(facts(tx.clone(), &logs).tx_type, expected, "{tx} with {logs:?}");
        }
    }

    #[test]
    fn a_token_counts_once_per_transaction() {
        let logs = [TOKEN, Address::repeat_byte(9), TOKEN].map(|token| log(token, TRANSFER, 3, 32));
        let execution = facts(json!({ "to": TOKEN }), &logs).execution.unwrap();
        assert_eq!((execution.tokens.len(), execution.token_logs), (2, [3, 0, 0]));
    }
}
