//! The routes that list wallets and pending transactions.

use std::collections::HashMap;

use alloy_primitives::{Address, U256};
use axum::{
    Extension, Json,
    extract::{Query, State},
};
use jiff::Timestamp;
use reprise_engine::{PendingTx, WalletState};
use reprise_shared::{
    api::{PendingTransaction, Wallet},
    config::parse_address,
};
use serde::Deserialize;
use utoipa_axum::routes;

use super::{DaemonState, Routes};
use crate::{
    activity::RunningWallet,
    clients::require_node,
    error::{Error, Result},
    guard::Caller,
    repository::Repository,
};

const MAX_LISTED_WALLETS: usize = 5_000;
const MAX_LISTED_TRANSACTIONS: usize = 1_000;
pub(super) const ROOT_NAME: &str = "Root Wallet";
/// The `spammer_id` that Spamoor's API gives the root wallet.
const ROOT_SPAMMER_ID: i64 = -1;
/// Go's zero time, by which Spamoor's API says that something has not happened.
const NEVER: &str = "0001-01-01T00:00:00Z";
const WEI_PER_GWEI: f64 = 1e9;
const WEI_PER_ETH: f64 = 1e18;
/// The smallest amounts, in wei, that are shown in gwei and in ETH.
const MIN_SHOWN_IN_GWEI: u64 = 1_000;
const MIN_SHOWN_IN_ETH: u64 = 1_000_000_000_000;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(wallets)).routes(routes!(pending))
}

fn format_gwei(wei: U256) -> String {
    format!("{:.2} gwei", f64::from(wei) / WEI_PER_GWEI)
}

/// An amount in the unit that suits its size.
pub(super) fn format_amount(wei: U256) -> String {
    match wei.saturating_to::<u64>() {
        0..MIN_SHOWN_IN_GWEI => format!("{wei} wei"),
        MIN_SHOWN_IN_GWEI..MIN_SHOWN_IN_ETH => format_gwei(wei),
        _ => format!("{:.6} ETH", f64::from(wei) / WEI_PER_ETH),
    }
}

/// Whose wallet an address is. The default stands for an unknown owner.
#[derive(Default)]
struct Owner {
    wallet_name: String,
    spammer_name: String,
    spammer_id: i64,
}

impl Owner {
    fn root() -> Self {
        Self { wallet_name: ROOT_NAME.into(), spammer_name: ROOT_NAME.into(), spammer_id: ROOT_SPAMMER_ID }
    }

    fn of(wallet: &RunningWallet, repository: &Repository) -> Self {
        let spammer_name = repository.name_of(wallet.spammer_id);
        let wallet_name = format!("{} ({spammer_name})", wallet.name);
        Self { wallet_name, spammer_name, spammer_id: wallet.spammer_id }
    }
}

/// List the root, and the first 5,000 wallets of the running spammers
#[utoipa::path(get, path = "/wallets", tag = "Wallets", responses((status = 200, body = [Wallet])))]
async fn wallets(State(daemon): DaemonState) -> Result<Json<Vec<Wallet>>> {
    let engine = &daemon.engine;
    require_node(engine)?;
    let root_state = engine.root_state().await?;
    let mut wallets = vec![describe_wallet(engine.root_address(), Owner::root(), root_state)];
    for wallet in daemon.activity.running_wallets().iter().take(MAX_LISTED_WALLETS) {
        let state = engine.wallet_state(wallet.address).unwrap_or_default();
        wallets.push(describe_wallet(wallet.address, Owner::of(wallet, &daemon.repository), state));
    }
    Ok(Json(wallets))
}

fn describe_wallet(address: Address, owner: Owner, state: WalletState) -> Wallet {
    Wallet {
        address: address.to_string(),
        name: owner.wallet_name,
        spammer_id: owner.spammer_id,
        balance: state.balance.to_string(),
        balance_formatted: format_amount(state.balance),
        nonce: state.nonce,
        pending: state.pending,
    }
}

#[derive(Deserialize)]
struct PendingQuery {
    #[serde(default)]
    wallet: String,
}

/// List the newest 1,000 pending transactions
#[utoipa::path(
    get,
    path = "/pending-transactions",
    tag = "Wallets",
    params(("wallet" = Option<String>, Query)),
    responses((status = 200, body = [PendingTransaction]))
)]
async fn pending(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Query(query): Query<PendingQuery>,
) -> Result<Json<Vec<PendingTransaction>>> {
    let sender = match query.wallet.as_str() {
        "" => None,
        text => Some(parse_address(text).map_err(|cause| Error::invalid(format_args!("`wallet` {cause}")))?),
    };
    let running_wallets: HashMap<_, _> =
        daemon.activity.running_wallets().into_iter().map(|wallet| (wallet.address, wallet)).collect();
    let now = Timestamp::now();
    let mut listed = Vec::new();
    for tx in daemon.engine.pending_transactions(sender, MAX_LISTED_TRANSACTIONS) {
        let owner = match running_wallets.get(&tx.from) {
            Some(wallet) => Owner::of(wallet, &daemon.repository),
            None if tx.from == daemon.engine.root_address() => Owner::root(),
            None => Owner::default(),
        };
        listed.push(describe_pending(&tx, owner, now, &caller));
    }
    Ok(Json(listed))
}

/// The route is public, but only a trusted caller gets the signed transaction.
fn describe_pending(tx: &PendingTx, owner: Owner, now: Timestamp, caller: &Caller) -> PendingTransaction {
    let fee_cap = U256::from(tx.fee_cap);
    let max_fee = fee_cap * U256::from(tx.gas);
    let last_rebroadcast =
        if tx.rebroadcasts == 0 { NEVER.into() } else { (now - tx.since_sent).to_string() };
    PendingTransaction {
        hash: tx.hash.to_string(),
        wallet_address: tx.from.to_string(),
        wallet_name: owner.wallet_name,
        scenario_name: owner.spammer_name,
        spammer_id: owner.spammer_id,
        nonce: tx.nonce,
        value: tx.value.to_string(),
        value_formatted: format_amount(tx.value),
        fee: max_fee.to_string(),
        fee_formatted: format_amount(max_fee),
        base_fee: fee_cap.to_string(),
        base_fee_formatted: format_gwei(fee_cap),
        submitted_at: (now - tx.age).to_string(),
        rebroadcast_count: tx.rebroadcasts,
        last_rebroadcast,
        rlp_encoded: if caller.is_trusted { tx.raw.to_string() } else { String::new() },
    }
}
