use std::{collections::HashMap, sync::Arc};

use alloy_primitives::{Address, B256, U256};
use axum::{
    Extension, Json,
    extract::{Path, Query, State},
    response::{IntoResponse, Response},
};
use jiff::Timestamp;
use reprise_engine::{PendingTx, Tx, WalletState};
use reprise_shared::{
    api::{PendingTransaction, RootTransaction, Sent, TransactionStatus, Wallet},
    config::{parse_address, parse_hex, parse_scaled},
};
use serde::Deserialize;
use serde_json::json;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Daemon,
    api::{Body, By, Shared},
    error::{Error, Result},
    store::audit_entry,
    time_text,
};

/// The longest lists that are served.
const MAX_WALLETS: usize = 5_000;
const MAX_PENDING: usize = 1_000;
const ROOT: &str = "Root Wallet";
const NEVER: &str = "0001-01-01T00:00:00Z";
/// The highest fee per gas: 1 ETH.
const MAX_FEE: u128 = 10_u128.pow(18);

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new()
        .routes(routes!(wallets))
        .routes(routes!(pending))
        .routes(routes!(send))
        .routes(routes!(status))
}

fn gwei(wei: U256) -> String {
    format!("{:.2} gwei", f64::from(wei) / 1e9)
}

fn amount(wei: U256) -> String {
    match wei.saturating_to::<u64>() {
        0..1_000 => format!("{wei} wei"),
        1_000..1_000_000_000_000 => gwei(wei),
        _ => format!("{:.6} ETH", f64::from(wei) / 1e18),
    }
}

/// The wallets of the running spammers, by spammer: each with its own name and the spammer's id.
fn running_wallets(daemon: &Daemon) -> Vec<(Address, String, i64)> {
    let mut runs: Vec<_> =
        daemon.activity.lock().iter().filter_map(|(id, own)| Some((*id, own.run.clone()?))).collect();
    runs.sort_by_key(|(id, _)| *id);
    runs.iter()
        .flat_map(|(id, (run, position))| run.wallets(*position).map(|(name, address)| (address, name, *id)))
        .collect()
}

/// The name of a spammer's wallet, and the spammer's.
fn names(daemon: &Daemon, wallet: &str, id: i64) -> (String, String) {
    let spammer = daemon.records.read().get(&id).map(|record| record.name.clone()).unwrap_or_default();
    (format!("{wallet} ({spammer})"), spammer)
}

/// List the root, and the first 5,000 wallets of the running spammers
#[utoipa::path(get, path = "/wallets", tag = "Wallets", responses((status = 200, body = [Wallet])))]
async fn wallets(State(daemon): Shared) -> Result<Json<Vec<Wallet>>> {
    let wallet = |address: Address, name, spammer_id, WalletState { balance, nonce, pending, .. }| Wallet {
        address: address.to_string(),
        name,
        spammer_id,
        balance: balance.to_string(),
        balance_formatted: amount(balance),
        nonce,
        pending,
    };
    daemon.require_node()?;
    let root = wallet(daemon.engine.root_address(), ROOT.into(), -1, daemon.engine.root_state().await?);
    let others = running_wallets(&daemon).into_iter().take(MAX_WALLETS).map(|(address, name, id)| {
        wallet(
            address,
            names(&daemon, &name, id).0,
            id,
            daemon.engine.wallet_state(address).unwrap_or_default(),
        )
    });
    Ok(Json([root].into_iter().chain(others).collect()))
}

#[derive(Deserialize)]
struct Of {
    #[serde(default)]
    wallet: String,
}

/// List the newest 1,000 pending transactions
#[utoipa::path(get, path = "/pending-transactions", tag = "Wallets", params(("wallet" = Option<String>, Query)), responses((status = 200, body = [PendingTransaction])))]
async fn pending(
    State(daemon): Shared,
    Extension(by): By,
    Query(Of { wallet }): Query<Of>,
) -> Result<Json<Vec<PendingTransaction>>> {
    let of = (!wallet.is_empty())
        .then(|| parse_address(&wallet).map_err(|cause| Error::invalid(format_args!("`wallet` {cause}"))))
        .transpose()?;
    let owners: HashMap<_, _> =
        running_wallets(&daemon).into_iter().map(|(address, name, id)| (address, (name, id))).collect();
    let now = Timestamp::now();
    let shown = |tx: PendingTx| {
        let ((wallet_name, scenario_name), spammer_id) = match owners.get(&tx.from) {
            Some((name, id)) => (names(&daemon, name, *id), *id),
            None if tx.from == daemon.engine.root_address() => ((ROOT.into(), ROOT.into()), -1),
            None => Default::default(),
        };
        let cap = U256::from(tx.fee_cap);
        let fee = U256::from(tx.fee_cap) * U256::from(tx.gas);
        PendingTransaction {
            hash: tx.hash.to_string(),
            wallet_address: tx.from.to_string(),
            wallet_name,
            scenario_name,
            spammer_id,
            nonce: tx.nonce,
            value: tx.value.to_string(),
            value_formatted: amount(tx.value),
            fee: fee.to_string(),
            fee_formatted: amount(fee),
            base_fee: cap.to_string(),
            base_fee_formatted: gwei(cap),
            submitted_at: time_text(now - tx.age),
            rebroadcast_count: tx.rebroadcasts,
            last_rebroadcast: if tx.rebroadcasts == 0 {
                NEVER.into()
            } else {
                time_text(now - tx.since_sent)
            },
            rlp_encoded: if by.is_trusted { tx.raw.to_string() } else { String::new() },
        }
    };
    Ok(Json(daemon.engine.pending_transactions(of, MAX_PENDING).into_iter().map(shown).collect()))
}

/// Send from the root wallet. An error is `{"error": text}`
#[utoipa::path(post, path = "/root-wallet/send-transaction", tag = "Wallets", request_body = RootTransaction, responses((status = 200, body = Sent)))]
async fn send(State(daemon): Shared, Extension(by): By, body: Result<Body<RootTransaction>>) -> Response {
    // A caller that hangs up does not stop it halfway.
    let sending = tokio::spawn(async move { send_as(&daemon, &by.user, &body?.0).await });
    match sending.await.map_err(Error::internal).flatten() {
        Ok(sent) => Json(sent).into_response(),
        Err(error) => (error.status, Json(json!({ "error": error.to_string() }))).into_response(),
    }
}

/// Say what has become of a transaction that was sent from the root
#[utoipa::path(get, path = "/root-wallet/transaction/{hash}", tag = "Wallets", params(("hash" = String, Path)), responses((status = 200, body = TransactionStatus)))]
async fn status(State(daemon): Shared, Path(hash): Path<String>) -> Result<Json<TransactionStatus>> {
    let hash: B256 = hash.parse().map_err(|_| Error::invalid("`hash` must be 32 bytes in hex"))?;
    daemon.require_node()?;
    // In this order, one that is mined meanwhile is not called lost.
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

async fn send_as(daemon: &Daemon, user: &str, form: &RootTransaction) -> Result<Sent> {
    let bad = |field: &'static str| move |cause| Error::invalid(format_args!("`{field}` {cause}"));
    let decimals = match form.unit.to_lowercase().as_str() {
        "eth" => 18,
        "gwei" => 9,
        "wei" => 0,
        _ => return Err(Error::invalid("`unit` must be eth, gwei or wei")),
    };
    let fee = |field, text: &str| match (!text.is_empty())
        .then(|| parse_scaled(text, 9))
        .transpose()
        .map_err(bad(field))?
    {
        Some(wei) if wei > U256::from(MAX_FEE) => {
            Err(bad(field)("is more than 1 ETH per gas: it is in gwei".into()))
        }
        wei => Ok(wei.map(|wei| wei.saturating_to::<u128>())),
    };
    let cap = fee("maxFee", &form.max_fee)?;
    let tip = fee("maxTip", &form.max_tip)?;
    if cap.zip(tip).is_some_and(|(cap, tip)| tip > cap) {
        return Err(Error::invalid("`maxTip` is above `maxFee`"));
    }
    let to = parse_address(&form.to).map_err(bad("to"))?;
    let value = parse_scaled(&form.value, decimals).map_err(bad("value"))?;
    let tx = Tx::call(to, parse_hex(&form.data).map_err(bad("data"))?, form.gas_limit).with_value(value);
    let entry = |hash: Option<B256>| {
        let place = hash.map(|hash| format!(" in {hash}")).unwrap_or_default();
        let mut entry = audit_entry(
            user,
            "root_wallet_send",
            ("root", ROOT),
            ["", &format!("{} to {to}{place}\n", amount(value))],
        );
        entry.metadata = json!({ "to": to, "value": value.to_string(), "txHash": hash }).to_string();
        entry
    };
    daemon.require_node()?;
    // On record before it is sent, so that a full disk refuses it and does not hide it.
    let id = daemon.store.add_audit_entry(&entry(None))?;
    let sent = daemon.engine.send_from_root(tx, cap, tip).await;
    let hash = match &sent {
        Ok((hash, _)) | Err(reprise_engine::Error::Undecided { hash, .. }) => Some(*hash),
        Err(_) => None,
    };
    if daemon.store.amend_audit_entry(id, hash.map(|hash| entry(Some(hash))).as_ref()).is_err() {
        tracing::error!(
            "the database cannot be written, so audit entry {id} does not tell how that send ended"
        );
    }
    Ok(sent.map(|(hash, nonce)| Sent { tx_hash: hash.to_string(), nonce })?)
}
