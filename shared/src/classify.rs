//! Classifies transactions by type, and extracts the figures that a profile adds up.

use alloy_primitives::{Address, B256, Selector, address, b256};

use crate::{
    activity::TxActivity,
    gas,
    tx_type::{Envelope, TxType},
    wire::{ByteCount, FullReceipt, Topics, Transaction},
};

/// `Transfer(address,address,uint256)`, shared by ERC-20 and ERC-721.
const TRANSFER: B256 = b256!("ddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef");
/// ERC-1155's `TransferSingle(address,address,address,uint256,uint256)`.
const TRANSFER_SINGLE: B256 = b256!("c3d58168c5ae7397731d063d5bbf3d657854427343f4c083240f7aacaa2d0f62");
/// ERC-1155's `TransferBatch(address,address,address,uint256[],uint256[])`.
const TRANSFER_BATCH: B256 = b256!("4a39dc06d4c0dbc64b70af90fd698a233a518aa5d07e595d983b8c0526c8f7fb");
pub(crate) const TOKEN_TOPICS: [B256; 3] = [TRANSFER, TRANSFER_SINGLE, TRANSFER_BATCH];

/// The addresses whose `Transfer` logs record the native coin: that of EIP-7708, and zkSync's base token.
const NATIVE_COIN: [Address; 2] = [
    address!("fffffffffffffffffffffffffffffffffffffffe"),
    address!("000000000000000000000000000000000000800a"),
];

/// The envelope types of system transactions: Arbitrum's internal transactions, OP Stack's deposits and Polygon's
/// state sync.
const SYSTEM_ENVELOPES: [u64; 3] = [0x6a, 0x7e, 0x7f];

/// A token standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenStandard {
    Erc20,
    Erc721,
    Erc1155,
}

/// The standard of a token log, or `None` for any other log.
pub(crate) fn token_standard(emitter: Address, topics: Topics, data: ByteCount) -> Option<TokenStandard> {
    /// The sender, the recipient and the token id, as three words.
    const UNINDEXED_NFT_BYTES: u64 = 96;
    let signature = topics.first?;
    if NATIVE_COIN.contains(&emitter) {
        return None;
    }
    match signature {
        TRANSFER if topics.count == 3 => Some(TokenStandard::Erc20),
        TRANSFER if topics.count == 4 => Some(TokenStandard::Erc721),
        // Early NFTs such as CryptoKitties index none of the arguments.
        TRANSFER if topics.count == 1 && data.0 == UNINDEXED_NFT_BYTES => Some(TokenStandard::Erc721),
        TRANSFER_SINGLE | TRANSFER_BATCH => Some(TokenStandard::Erc1155),
        _ => None,
    }
}

/// The number of token logs of each standard in one transaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TokenLogs {
    pub(crate) erc20: u64,
    pub(crate) erc721: u64,
    pub(crate) erc1155: u64,
}

impl TokenLogs {
    fn add(&mut self, standard: TokenStandard) {
        match standard {
            TokenStandard::Erc20 => self.erc20 += 1,
            TokenStandard::Erc721 => self.erc721 += 1,
            TokenStandard::Erc1155 => self.erc1155 += 1,
        }
    }

    /// The type of a call with these logs, or `None` if there are no token logs.
    fn tx_type(self) -> Option<TxType> {
        match self {
            Self { erc20: 0, erc721: 0, erc1155: 0 } => None,
            Self { erc721: 0, erc1155: 0, .. } => Some(TxType::Erc20Transfer),
            Self { erc20: 0, erc1155: 0, .. } => Some(TxType::Erc721Transfer),
            Self { erc20: 0, erc721: 0, .. } => Some(TxType::Erc1155Transfer),
            _ => Some(TxType::MixedTokenActivity),
        }
    }
}

/// What a receipt shows about the execution of its transaction.
#[derive(Clone, Debug, Default)]
pub(crate) struct Execution {
    pub(crate) gas: u64,
    /// Whether `gas` is an estimated share of the block's gas, because no receipt was requested.
    pub(crate) estimated: bool,
    /// The part of `gas` that paid for L1 data.
    pub(crate) l1_gas: u64,
    /// `None` if the receipt has no status.
    pub(crate) failed: Option<bool>,
    /// The number of logs, without those that record transfers of the native coin.
    pub(crate) logs: u64,
    pub(crate) log_gas: u64,
    pub(crate) token_logs: TokenLogs,
    /// The contracts that logged a `Transfer`, each listed once.
    pub(crate) tokens: Vec<Address>,
    /// The activity with the highest precedence among those that the events indicate.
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
        let is_only_log = logs.clone().nth(1).is_none();
        for (emitter, log) in logs {
            execution.logs += 1;
            execution.log_gas += gas::log(log.topics.count as u64, log.data.0);
            if let Some(standard) = token_standard(emitter, log.topics, log.data) {
                execution.token_logs.add(standard);
                if standard != TokenStandard::Erc1155 {
                    execution.tokens.push(emitter);
                }
            } else if let Some(topic) = log.topics.first
                && let Some(indicated) = TxActivity::of_event(&topic, is_only_log)
            {
                execution.activity = Some(execution.activity.map_or(indicated, |known| known.min(indicated)));
            }
        }
        execution.tokens.sort_unstable();
        execution.tokens.dedup();
        execution
    }

    /// The gas used, without the gas that paid for L1 data.
    pub(crate) fn gas_without_l1(&self) -> u64 {
        self.gas - self.l1_gas
    }
}

/// One classified transaction.
#[derive(Clone, Debug)]
pub(crate) struct ClassifiedTx {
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
    /// The price paid for each unit of gas, in wei.
    pub(crate) gas_price: Option<u128>,
    pub(crate) gas_limit: Option<u64>,
    /// `None` if the receipt is missing or has no `gasUsed`.
    pub(crate) execution: Option<Execution>,
}

impl ClassifiedTx {
    /// The activity with the highest precedence among all that apply.
    pub(crate) fn activity(&self) -> TxActivity {
        let candidates = [
            (self.tx_type == TxType::ContractCreation).then_some(TxActivity::Deployment),
            (self.blobs > 0).then_some(TxActivity::Bridge),
            self.execution.as_ref().and_then(|execution| execution.activity),
            self.recipient.zip(self.selector).and_then(|(to, selector)| TxActivity::of_call(to, selector)),
            (self.tx_type == TxType::EthTransfer).then_some(TxActivity::Transfer),
        ];
        candidates.into_iter().flatten().min().unwrap_or(TxActivity::Other)
    }
}

/// Classifies a transaction. The contract check, which needs the recipient's code, may change the type later.
pub(crate) fn classify(tx: &Transaction, receipt: Option<&FullReceipt>) -> ClassifiedTx {
    let calls = tx.calls.as_deref().unwrap_or_default();
    let inputs = || tx.input.into_iter().chain(calls.iter().filter_map(|call| call.input));
    let calldata_bytes: u64 = inputs().map(|data| data.bytes).sum();
    let execution = receipt.map(Execution::of);
    // If only the hash is known, the receipt is the only evidence of what the transaction did.
    let is_creation = if tx.is_hash_only {
        receipt.is_some_and(|receipt| receipt.contract_address.0.is_some())
    } else {
        tx.to.0.is_none() && calls.is_empty()
    };
    let is_plain_transfer = if tx.is_hash_only {
        receipt.and_then(|receipt| receipt.gas_used).is_some_and(|used| used.0 == gas::TX)
    } else {
        calls.is_empty() && calldata_bytes == 0
    };
    let tx_type = if is_creation {
        TxType::ContractCreation
    } else if let Some(token_type) = execution.as_ref().and_then(|execution| execution.token_logs.tx_type()) {
        token_type
    } else if is_plain_transfer {
        TxType::EthTransfer
    } else {
        TxType::OtherContractCall
    };
    let envelope = tx.envelope.unwrap_or_default().0;
    let recipient = tx.to.0.or_else(|| calls.first()?.to.0);
    ClassifiedTx {
        tx_type,
        envelope: Envelope::of(envelope),
        is_system: SYSTEM_ENVELOPES.contains(&envelope) || tx.from.0 == Some(Address::ZERO),
        sender: tx.from.0,
        recipient,
        selector: recipient.and(inputs().find_map(|data| data.selector)),
        calldata_bytes,
        calldata_zero_bytes: inputs().map(|data| data.zero_bytes).sum(),
        blobs: tx.blob_versioned_hashes.as_ref().map_or(0, Vec::len) as u64,
        authorizations: tx.authorization_list.as_ref().map_or(0, Vec::len) as u64,
        gas_price: receipt
            .and_then(|receipt| receipt.effective_gas_price)
            .or(tx.gas_price)
            .map(|price| price.0),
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

    fn classified(mut tx: Value, logs: &[Value]) -> ClassifiedTx {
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
            assert_eq!(classified(tx.clone(), &logs).tx_type, expected, "{tx} with {logs:?}");
        }
    }

    #[test]
    fn a_token_counts_once_per_transaction() {
        let logs = [TOKEN, Address::repeat_byte(9), TOKEN].map(|token| log(token, TRANSFER, 3, 32));
        let execution = classified(json!({ "to": TOKEN }), &logs).execution.unwrap();
        assert_eq!(
            (execution.tokens.len(), execution.token_logs),
            (2, TokenLogs { erc20: 3, erc721: 0, erc1155: 0 })
        );
    }
}
