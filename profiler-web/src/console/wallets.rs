//! The page of wallets and pending transactions, with a form that sends from the root wallet.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{PendingTransaction, RootTransaction, Sent, TransactionStatus, Wallet},
    text::grouped,
};

use super::date_and_time;
use crate::{
    daemon::{Daemon, parse_answer},
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Dropdown, Field, Table, header, row},
};

const SHOWN_ROWS: usize = 50;
const WALLET_COLUMNS: &[&str] = &["Wallet", "Address", "Balance", "Nonce", "Pending"];
const PENDING_COLUMNS: &[&str] =
    &["Wallet", "Hash", "Nonce", "Value", "Fee cap", "Since (UTC)", "Sent again"];

/// A card with the rows that have `filter` in a cell. Each row starts with a name, and then an address or a hash.
fn filtered_table(
    label: &'static str,
    columns: &[&str],
    rows: Signal<Option<Vec<Vec<String>>>>,
    filter: RwSignal<String>,
) -> AnyView {
    let matching = Memo::new(move |_| {
        let filter = filter.get().trim().to_lowercase();
        rows.get()
            .into_iter()
            .flatten()
            .filter(|cells| cells.iter().any(|cell| cell.to_lowercase().contains(&filter)))
            .collect::<Vec<_>>()
    });
    let note = move || match matching.read().len() {
        _ if rows.read().is_none() => String::new(),
        count if count > SHOWN_ROWS => format!("The first {SHOWN_ROWS} of {}", grouped(count as u64)),
        count => format!("{count} in all"),
    };
    let table_row = |cells: &Vec<String>| row("hex", cells[0].clone().into_any(), &cells[1..]);
    let header = header(columns);
    view! {
        <Card title=label note=Signal::derive(note)>
            <Table label header>
                {move || matching.read().iter().take(SHOWN_ROWS).map(table_row).collect_view()}
            </Table>
        </Card>
    }
    .into_any()
}

#[component]
pub(super) fn Wallets() -> impl IntoView {
    let wallets = Daemon::poll::<Vec<Wallet>>(|| Some("/wallets".into()));
    let filter = RwSignal::<String>::default();
    let pending = Daemon::poll::<Vec<PendingTransaction>>(|| Some("/pending-transactions".into()));
    let wallet_cells = |wallet: Wallet| {
        vec![
            wallet.name,
            wallet.address,
            wallet.balance_formatted,
            grouped(wallet.nonce),
            grouped(wallet.pending),
        ]
    };
    let transaction_cells = |tx: PendingTransaction| {
        vec![
            tx.wallet_name,
            tx.hash,
            grouped(tx.nonce),
            tx.value_formatted,
            tx.base_fee_formatted,
            date_and_time(&tx.submitted_at),
            tx.rebroadcast_count.to_string(),
        ]
    };
    let wallet_rows =
        Signal::derive(move || Some(wallets.value.get()?.into_iter().map(wallet_cells).collect()));
    let pending_rows =
        Signal::derive(move || Some(pending.value.get()?.into_iter().map(transaction_cells).collect()));
    view! {
        <SendFromRoot />
        <Alert problem=wallets.problem />
        <Field label="Find a wallet of a running spammer, or a transaction" kind="search" value=filter />
        {filtered_table("Wallets", WALLET_COLUMNS, wallet_rows, filter)}
        {filtered_table("Pending transactions", PENDING_COLUMNS, pending_rows, filter)}
    }
}

#[component]
fn SendFromRoot() -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSignal::default();
    let is_sending = RwSignal::new(false);
    let recipient = RwSignal::<String>::default();
    let amount = RwSignal::<String>::default();
    let unit = RwSignal::new("eth".to_owned());
    let data = RwSignal::<String>::default();
    let sent_hash = RwSignal::<String>::default();
    let send = move || {
        let trimmed = |field: RwSignal<String>| field.get().trim().to_owned();
        let form = RootTransaction {
            to: trimmed(recipient),
            value: trimmed(amount),
            unit: trimmed(unit),
            data: trimmed(data),
            ..RootTransaction::default()
        };
        is_sending.set(true);
        sent_hash.set(String::new());
        daemon.spawn(problem, async move {
            let answer = daemon.send(Method::POST, "/root-wallet/send-transaction", &form).await;
            is_sending.try_set(false);
            let Sent { tx_hash, .. } = parse_answer(&answer?)?;
            // Without an amount, another press of Send is an error and not a second payment.
            amount.try_set(String::new());
            sent_hash.try_set(tx_hash);
            Ok(())
        });
    };
    let sent_transaction = move || {
        let hash = sent_hash.get();
        (!hash.is_empty()).then(|| view! { <SentTransaction hash /> })
    };
    let options = vec![("eth", "ETH"), ("gwei", "gwei"), ("wei", "wei")];
    view! {
        <Card title="Send from the root wallet">
            <div class="row">
                <div class="grow roomy"><Field label="To" value=recipient /></div>
                <div class="narrow"><Field label="Amount" value=amount /></div>
                <div class="narrow">
                    <Dropdown label="Unit" options value=unit choose=move |chosen| unit.set(chosen) />
                </div>
                <div class="grow roomy"><Field label="Data, if any" value=data /></div>
                <Button
                    label="Send"
                    disabled_reason="A transaction is being sent"
                    primary=true
                    disabled=is_sending
                    action=send
                />
            </div>
            <Alert problem />
            {sent_transaction}
        </Card>
    }
}

/// Shows the status of a sent transaction. It keeps polling, since a reset of the devnet can undo a mined one.
#[component]
fn SentTransaction(hash: String) -> impl IntoView {
    let route = format!("/root-wallet/transaction/{hash}");
    let polled = Daemon::poll::<TransactionStatus>(move || Some(route.clone()));
    let status_text = move || {
        let TransactionStatus { status, block } = polled.value.get().unwrap_or_default();
        match (status.as_str(), block.map(grouped)) {
            ("confirmed", Some(block)) => format!("It was mined in block {block}."),
            ("reverted", Some(block)) => format!("It reverted in block {block}."),
            ("lost", _) => {
                "The chain does not have it, perhaps because of a reset. Send it again.".to_owned()
            }
            _ => "It is not mined yet.".to_owned(),
        }
    };
    view! { <p role="status">"Sent as " <code>{hash}</code> ". " {status_text}</p> }
}
