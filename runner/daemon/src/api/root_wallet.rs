//! The routes that send from the root wallet.

use alloy_primitives::{Address, B256, U256};
use axum::{
    Extension, Json,
    extract::{Path, State},
    response::{IntoResponse, Response},
};
use reprise_engine::Tx;
use reprise_shared::{
    api::{AuditEntry, RootTransaction, Sent, TransactionStatus},
    config::{parse_address, parse_hex, parse_scaled},
};
use serde_json::json;
use utoipa_axum::routes;

use super::{
    DaemonState, JsonBody, Routes,
    wallets::{ROOT_NAME, format_amount},
};
use crate::{
    audit::AuditEvent,
    clients::require_node,
    daemon::Daemon,
    error::{Error, Result},
    guard::Caller,
};

/// The highest fee per gas that is accepted, in wei: 1 ETH.
const MAX_FEE_PER_GAS: u128 = 10_u128.pow(18);
const ETH_DECIMALS: u32 = 18;
const GWEI_DECIMALS: u32 = 9;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(send)).routes(routes!(status))
}

/// Send from the root wallet. An error is `{"error": text}`
#[utoipa::path(
    post,
    path = "/root-wallet/send-transaction",
    tag = "Wallets",
    request_body = RootTransaction,
    responses((status = 200, body = Sent))
)]
async fn send(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    body: Result<JsonBody<RootTransaction>>,
) -> Response {
    // It has a task of its own, so that a caller who hangs up does not stop it halfway.
    let sending = tokio::spawn(async move {
        let JsonBody(form) = body?;
        send_and_audit(&daemon, &caller.user, &form).await
    });
    match sending.await.map_err(Error::internal).flatten() {
        Ok(sent) => Json(sent).into_response(),
        Err(error) => (error.status(), Json(json!({ "error": error.to_string() }))).into_response(),
    }
}

/// Say what has become of a transaction that was sent from the root
#[utoipa::path(
    get,
    path = "/root-wallet/transaction/{hash}",
    tag = "Wallets",
    params(("hash" = String, Path)),
    responses((status = 200, body = TransactionStatus))
)]
async fn status(State(daemon): DaemonState, Path(hash): Path<String>) -> Result<Json<TransactionStatus>> {
    let hash: B256 = hash.parse().map_err(|_| Error::invalid("`hash` must be 32 bytes in hex"))?;
    require_node(&daemon.engine)?;
    // The receipt is asked for last, so that a transaction which is mined in between does not count as lost.
    let is_pending = daemon.engine.is_pending(hash);
    let receipt = daemon.engine.receipt(hash).await?;
    let status = match &receipt {
        Some(receipt) if receipt.is_success() => "confirmed",
        Some(_) => "reverted",
        None if is_pending => "pending",
        None => "lost",
    };
    Ok(Json(TransactionStatus {
        status: status.into(),
        block: receipt.map(|receipt| receipt.block_number()),
    }))
}

async fn send_and_audit(daemon: &Daemon, user: &str, form: &RootTransaction) -> Result<Sent> {
    let decimals = match form.unit.to_lowercase().as_str() {
        "eth" => ETH_DECIMALS,
        "gwei" => GWEI_DECIMALS,
        "wei" => 0,
        _ => return Err(Error::invalid("`unit` must be eth, gwei or wei")),
    };
    let fee_cap = parse_fee("maxFee", &form.max_fee)?;
    let tip = parse_fee("maxTip", &form.max_tip)?;
    if fee_cap.zip(tip).is_some_and(|(fee_cap, tip)| tip > fee_cap) {
        return Err(Error::invalid("`maxTip` is above `maxFee`"));
    }
    let to = parse_address(&form.to).map_err(|cause| invalid_field("to", &cause))?;
    let value = parse_scaled(&form.value, decimals).map_err(|cause| invalid_field("value", &cause))?;
    let data = parse_hex(&form.data).map_err(|cause| invalid_field("data", &cause))?;
    let tx = Tx::call(to, data, form.gas_limit).with_value(value);
    require_node(&daemon.engine)?;

    // The entry is written first, so that a full disk refuses the transaction and does not hide it.
    let store = daemon.repository.store();
    let entry_id = store.add_audit_entry(&audit_entry(user, to, value, None))?;
    let sent = daemon.engine.send_from_root(tx, fee_cap, tip).await;
    let audited = match &sent {
        Ok((hash, _)) | Err(reprise_engine::Error::Undecided { hash, .. }) => {
            store.amend_audit_entry(entry_id, &audit_entry(user, to, value, Some(*hash)))
        }
        Err(_) => store.delete_audit_entry(entry_id),
    };
    if audited.is_err() {
        tracing::error!(
            "the database cannot be written, so audit entry {entry_id} does not say how that send ended"
        );
    }
    let (hash, nonce) = sent?;
    Ok(Sent { tx_hash: hash.to_string(), nonce })
}

fn invalid_field(field: &str, cause: &str) -> Error {
    Error::invalid(format_args!("`{field}` {cause}"))
}

/// Reads a fee in gwei, and returns it in wei. An empty text leaves the fee to the engine.
fn parse_fee(field: &str, gwei: &str) -> Result<Option<u128>> {
    if gwei.is_empty() {
        return Ok(None);
    }
    let wei = parse_scaled(gwei, GWEI_DECIMALS).map_err(|cause| invalid_field(field, &cause))?;
    if wei > U256::from(MAX_FEE_PER_GAS) {
        return Err(invalid_field(field, "is more than 1 ETH per gas: it is in gwei"));
    }
    Ok(Some(wei.saturating_to()))
}

fn audit_entry(user: &str, to: Address, value: U256, hash: Option<B256>) -> AuditEntry {
    let in_transaction = hash.map(|hash| format!(" in {hash}")).unwrap_or_default();
    let event = AuditEvent {
        user,
        action: "root_wallet_send",
        entity_id: "root",
        entity_name: ROOT_NAME,
        before: "",
        after: &format!("{} to {to}{in_transaction}\n", format_amount(value)),
    };
    let metadata = json!({ "to": to, "value": value.to_string(), "txHash": hash }).to_string();
    AuditEntry { metadata, ..event.to_entry() }
}
