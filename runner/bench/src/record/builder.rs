//! Acts as the consensus client of one node. It has the node build a block of exactly the given transactions, and
//! then import that block.

use std::{collections::VecDeque, iter};

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use reprise_shared::{rpc::Quantity, text::counted};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json, value::RawValue};
use sha2::{Digest, Sha256};

use super::chain::Chain;
use crate::{
    Error, FaultKind, Fork, NodeFault,
    node::{CallError, Header, Node, request},
    op_stack,
    recording::{BlockRequests, Writer},
    wallets::{GWEI, SignedTx, SigningParams, blob_hash},
};

const BUILD: &str = "testing_buildBlockV1";
const FORKCHOICE: &str = "engine_forkchoiceUpdatedV3";
const FEE_RECIPIENT: Address = Address::repeat_byte(0xfe);
/// How far the safe and the finalized block are behind the head, as on mainnet.
const SAFE_DEPTH: usize = 32;
const FINALIZED_DEPTH: usize = 64;
/// A block's gas limit may differ from its parent's by the parent's limit divided by this.
const GAS_LIMIT_STEPS: u64 = 1_024;

/// ETH that a block creates, by a withdrawal or a deposit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mint {
    pub(super) recipient: Address,
    pub(super) gwei: u64,
}

/// How one transaction ended.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Receipt {
    pub(super) transaction_hash: B256,
    status: Quantity,
    pub(super) gas_used: Quantity,
}

impl Receipt {
    pub(super) fn has_failed(&self) -> bool {
        self.status.0 == 0
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PayloadEnvelope {
    execution_payload: Box<RawValue>,
    #[serde(default)]
    execution_requests: Option<Vec<Bytes>>,
}

#[derive(Deserialize)]
struct Body {
    transactions: Vec<IgnoredAny>,
}

/// The form of the parameters of [`BUILD`], which differs between clients.
#[derive(Clone, Copy, Debug)]
struct Dialect {
    /// The parameters are the members of one object, as reth 2.1 wants them.
    is_one_object: bool,
    /// Blob transactions come with their blobs, as geth wants them.
    has_sidecars: bool,
}

#[derive(Debug)]
pub(super) struct Builder {
    pub(super) node: Node,
    pub(super) writer: Writer,
    pub(super) head: Header,
    chain_id: u64,
    fork: Fork,
    block_seconds: u64,
    /// The gas limit to ask for on the OP Stack, where the consensus client chooses it.
    op_gas_limit: u64,
    dialect: Dialect,
    /// The hashes of the latest blocks, newest first.
    recent: VecDeque<B256>,
    /// The running hash of all user transactions so far.
    pub(super) traffic_digest: Sha256,
}

impl Builder {
    pub(super) fn new(
        node: Node,
        writer: Writer,
        chain: &Chain,
        block_seconds: u64,
        op_gas_limit: u64,
    ) -> Self {
        Self {
            node,
            writer,
            head: chain.head.clone(),
            chain_id: chain.id,
            fork: chain.fork,
            block_seconds,
            op_gas_limit,
            dialect: Dialect { is_one_object: false, has_sidecars: true },
            recent: VecDeque::from([chain.head.hash]),
            traffic_digest: Sha256::new(),
        }
    }

    pub(super) fn next_number(&self) -> u64 {
        self.head.number.0 + 1
    }

    pub(super) fn signing_params(&self) -> SigningParams {
        SigningParams::new(self.chain_id, self.head.base_fee_per_gas.map_or(0, |fee| fee.0))
    }

    /// Returns the gas that the next block is certain to have for user transactions.
    pub(super) fn gas_room(&self) -> u64 {
        if self.fork.is_op() {
            return self.op_gas_limit.saturating_sub(2 * op_stack::DEPOSIT_GAS);
        }
        self.head.gas_limit.0 - self.head.gas_limit.0 / GAS_LIMIT_STEPS
    }

    /// Adds a block to the chain and to the recording, and gives the receipts of `transactions`.
    pub(super) async fn add(
        &mut self,
        transactions: &[SignedTx],
        mint: Option<Mint>,
    ) -> Result<Vec<Receipt>, Error> {
        let number = self.next_number();
        let beacon_root = keccak256(self.head.hash);
        let attributes = json!({
            "timestamp": U256::from(self.head.timestamp.0 + self.block_seconds),
            "prevRandao": keccak256(number.to_be_bytes()),
            "suggestedFeeRecipient": FEE_RECIPIENT,
            "withdrawals": [],
            "parentBeaconBlockRoot": beacon_root,
        });
        let deposits = self.deposits(mint);
        let envelope = if self.fork.is_op() {
            self.build_from_attributes(attributes, &deposits, transactions).await?
        } else {
            self.build_for_testing(attributes, transactions, mint).await?
        };
        self.head = self.header_of(&envelope, deposits.len() + transactions.len()).await?;
        self.recent.truncate(FINALIZED_DEPTH);
        self.recent.push_front(self.head.hash);

        let blobs: u64 =
            transactions.iter().filter_map(|tx| tx.blobs.as_ref()).map(|blobs| blobs.count).sum();
        let block = self.requests(envelope, blobs, beacon_root);
        self.node.import(&block).await?;
        self.writer.add(&block)?;
        self.traffic_digest.update((transactions.len() as u64).to_be_bytes());
        transactions.iter().for_each(|tx| self.traffic_digest.update(&tx.raw));
        Ok(self.receipts(deposits.len() + transactions.len()).await?.split_off(deposits.len()))
    }

    fn deposits(&self, mint: Option<Mint>) -> Vec<Bytes> {
        if !self.fork.is_op() {
            return Vec::new();
        }
        let l1_info = op_stack::l1_info_deposit(self.fork, self.next_number(), self.head.timestamp.0);
        let minting =
            |mint: Mint| op_stack::minting_deposit(mint.recipient, U256::from(u128::from(mint.gwei) * GWEI));
        iter::once(l1_info).chain(mint.map(minting)).collect()
    }

    /// Builds a block with [`BUILD`]. If the node refuses, the other dialects are tried, and the one that works is
    /// kept.
    async fn build_for_testing(
        &mut self,
        mut attributes: Value,
        transactions: &[SignedTx],
        mint: Option<Mint>,
    ) -> Result<PayloadEnvelope, NodeFault> {
        if let Some(Mint { recipient, gwei }) = mint {
            attributes["withdrawals"] = json!([{
                "index": "0x0",
                "validatorIndex": "0x0",
                "address": recipient,
                "amount": U256::from(gwei),
            }]);
        }
        let mut answer = self.ask_to_build(self.dialect, &attributes, transactions).await;
        let has_blobs = transactions.iter().any(|tx| tx.blobs.is_some());
        let known = self.dialect;
        let other_form = Dialect { is_one_object: !known.is_one_object, ..known };
        let mut others = Vec::new();
        if answer.as_ref().is_err_and(|error| error.has_code(CallError::INVALID_PARAMS)) {
            others.push(other_form);
        }
        if has_blobs && matches!(answer, Err(CallError::Refused { .. })) {
            others.extend(
                [known, other_form].map(|dialect| Dialect { has_sidecars: !dialect.has_sidecars, ..dialect }),
            );
        }
        for dialect in others {
            match self.ask_to_build(dialect, &attributes, transactions).await {
                Ok(envelope) => {
                    self.dialect = dialect;
                    return Ok(envelope);
                }
                // Prefer this error, since "invalid params" says only that the dialect was wrong.
                Err(error)
                    if answer.as_ref().is_err_and(|first| first.has_code(CallError::INVALID_PARAMS)) =>
                {
                    answer = Err(error);
                }
                Err(_) => {}
            }
        }
        if answer.as_ref().is_err_and(|error| error.has_code(CallError::UNKNOWN_METHOD)) {
            let predicate = format!(
                "does not serve {BUILD}, which builds the blocks. It needs a recent release, with `testing` among the \
                 APIs of its ordinary HTTP port. For a running node, pass that port with --rpc URL"
            );
            return Err(self.node.fault(FaultKind::Refused, &predicate));
        }
        let subject = format!("{BUILD} for block {}", self.next_number());
        self.node.explain(answer, &subject).await
    }

    async fn ask_to_build(
        &self,
        dialect: Dialect,
        attributes: &Value,
        transactions: &[SignedTx],
    ) -> Result<PayloadEnvelope, CallError> {
        let in_dialect = |tx: &SignedTx| match &tx.blobs {
            Some(blobs) if dialect.has_sidecars => blobs.raw_with_sidecar.clone(),
            _ => tx.raw.clone(),
        };
        let transactions: Vec<_> = transactions.iter().map(in_dialect).collect();
        let parent = self.head.hash;
        if !dialect.is_one_object {
            return self.node.rpc.call(BUILD, (parent, attributes, transactions, "0x")).await;
        }
        let object = json!({
            "parentBlockHash": parent,
            "payloadAttributes": attributes,
            "transactions": transactions,
            "extraData": "0x",
        });
        self.node.rpc.call(BUILD, [object]).await
    }

    /// Builds a block on the OP Stack, whose payload attributes can list all of a block's transactions.
    async fn build_from_attributes(
        &mut self,
        mut attributes: Value,
        deposits: &[Bytes],
        transactions: &[SignedTx],
    ) -> Result<PayloadEnvelope, NodeFault> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct BuildStarted {
            payload_id: Option<String>,
        }
        let all = deposits.iter().chain(transactions.iter().map(|tx| &tx.raw));
        attributes["transactions"] = json!(all.collect::<Vec<_>>());
        attributes["noTxPool"] = true.into();
        attributes["gasLimit"] = json!(U256::from(self.op_gas_limit));
        attributes["eip1559Params"] = json!(op_stack::fee_parameters());
        if self.fork == Fork::Jovian {
            attributes["minBaseFee"] = 0.into();
        }
        let started: BuildStarted = self.node.call(FORKCHOICE, (self.forkchoice(), attributes)).await?;
        let Some(id) = started.payload_id else {
            let predicate = format!("gave no payload id for block {}", self.next_number());
            return Err(self.node.fault(FaultKind::Refused, &predicate));
        };
        let method = if self.fork.has_prague() { "engine_getPayloadV4" } else { "engine_getPayloadV3" };
        self.node.call(method, [id]).await
    }

    /// Checks that the payload is the block that was asked for.
    async fn header_of(
        &mut self,
        envelope: &PayloadEnvelope,
        transactions: usize,
    ) -> Result<Header, NodeFault> {
        let number = self.next_number();
        let payload = envelope.execution_payload.get();
        let read = || Ok((serde_json::from_str::<Header>(payload)?, serde_json::from_str::<Body>(payload)?));
        let read = read().map_err(|error: serde_json::Error| {
            CallError::Unreadable(self.node.rpc.sanitize(&error.to_string()))
        });
        let (header, body) = self.node.explain(read, &format!("the request for block {number}")).await?;
        if header.number.0 != number || body.transactions.len() != transactions {
            let built = counted(body.transactions.len() as u64, "transaction");
            let predicate = format!(
                "built block {} with {built}, and was asked for block {number} with {transactions}",
                header.number.0
            );
            return Err(self.node.fault(FaultKind::Refused, &predicate));
        }
        Ok(header)
    }

    /// Returns the two requests that import the block that was just built.
    fn requests(&self, envelope: PayloadEnvelope, blobs: u64, beacon_root: B256) -> BlockRequests {
        // A recording has one request per line. JSON has raw line breaks only between tokens, so they can be
        // dropped.
        let one_line = envelope.execution_payload.get().replace(['\n', '\r'], "");
        let payload = RawValue::from_string(one_line).unwrap_or(envelope.execution_payload);
        let hashes = vec![blob_hash(); blobs as usize];
        let method = self.fork.new_payload_method();
        let new_payload = if self.fork.has_prague() {
            request(method, (payload, hashes, beacon_root, envelope.execution_requests.unwrap_or_default()))
        } else {
            request(method, (payload, hashes, beacon_root))
        };
        let forkchoice = request(FORKCHOICE, (self.forkchoice(), Value::Null));
        BlockRequests { number: self.head.number.0, new_payload, forkchoice }
    }

    fn forkchoice(&self) -> Value {
        let behind = |depth: usize| self.recent[depth.min(self.recent.len() - 1)];
        json!({
            "headBlockHash": behind(0),
            "safeBlockHash": behind(SAFE_DEPTH),
            "finalizedBlockHash": behind(FINALIZED_DEPTH),
        })
    }

    async fn receipts(&mut self, count: usize) -> Result<Vec<Receipt>, NodeFault> {
        let number = self.head.number.0;
        let answer =
            self.node.rpc.call::<Option<Vec<Receipt>>>("eth_getBlockReceipts", [U256::from(number)]).await;
        let receipts = self.node.explain(answer, &format!("eth_getBlockReceipts for block {number}")).await?;
        let receipts = receipts.unwrap_or_default();
        if receipts.len() != count {
            let given = counted(receipts.len() as u64, "receipt");
            let predicate = format!(
                "gave {given} for block {number}, which has {}",
                counted(count as u64, "transaction")
            );
            return Err(self.node.fault(FaultKind::Refused, &predicate));
        }
        Ok(receipts)
    }
}
