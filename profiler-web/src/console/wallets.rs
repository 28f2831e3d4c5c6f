use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{PendingTransaction, RootTransaction, Sent, TransactionStatus, Wallet},
    text::grouped,
};

use super::{Daemon, daemon::parsed, header, moment};
use crate::{
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Choice, Field, Table, row},
};

const SHOWN_ROWS: usize = 50;

/// The rows with `filter` in a cell. Each starts with a name and an address or a hash.
fn listing(
    label: &'static str,
    names: &[&str],
    all: Signal<Option<Vec<Vec<String>>>>,
    filter: RwSignal<String>,
) -> AnyView {
    let matching = Memo::new(move |_| {
        let filter = filter.get().trim().to_lowercase();
        all.get()
            .into_iter()
            .flatten()
            .filter(|cells| cells.iter().any(|cell| cell.to_lowercase().contains(&filter)))
            .collect::<Vec<_>>()
    });
    let note = move || match matching.read().len() {
        _ if all.read().is_none() => String::new(),
        count if count > SHOWN_ROWS => format!("The first {SHOWN_ROWS} of {}", grouped(count as u64)),
        count => format!("{count} in all"),
    };
    let line = |cells: &Vec<String>| row("hex", cells[0].clone().into_any(), &cells[1..]);
    let header = header(names);
    view! {
        <Card title=label note=Signal::derive(note)>
            <Table label header>{move || matching.read().iter().take(SHOWN_ROWS).map(line).collect_view()}</Table>
        </Card>
    }
    .into_any()
}

#[component]
pub(super) fn Wallets() -> impl IntoView {
    let wallets = Daemon::follow::<Vec<Wallet>>(|| Some("/wallets".into()));
    let filter = RwSignal::<String>::default();
    let pending = Daemon::follow::<Vec<PendingTransaction>>(|| Some("/pending-transactions".into()));
    let wallet = |own: Wallet| {
        vec![own.name, own.address, own.balance_formatted, grouped(own.nonce), grouped(own.pending)]
    };
    let transaction = |tx: PendingTransaction| {
        vec![
            tx.wallet_name,
            tx.hash,
            grouped(tx.nonce),
            tx.value_formatted,
            tx.base_fee_formatted,
            moment(&tx.submitted_at),
            tx.rebroadcast_count.to_string(),
        ]
    };
    let wallet_rows = Signal::derive(move || Some(wallets.value.get()?.into_iter().map(wallet).collect()));
    let pending_rows =
        Signal::derive(move || Some(pending.value.get()?.into_iter().map(transaction).collect()));
    view! {
        <SendFromRoot />
        <Alert problem=wallets.problem />
        <Field label="Find a wallet of a running spammer, or a transaction" kind="search" value=filter />
        {listing("Wallets", &["Wallet", "Address", "Balance", "Nonce", "Pending"], wallet_rows, filter)}
        {listing("Pending transactions", &["Wallet", "Hash", "Nonce", "Value", "Fee cap", "Since (UTC)", "Sent again"], pending_rows, filter)}
    }
}

#[component]
fn SendFromRoot() -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSlot::default();
    let is_sending = RwSignal::new(false);
    let [to, value, unit, data, sent] = ["", "", "eth", "", ""].map(|text| RwSignal::new(text.to_owned()));
    let send = move || {
        let amount = value;
        let [to, value, unit, data] = [to, value, unit, data].map(|field| field.get().trim().to_owned());
        let form = RootTransaction { to, value, unit, data, ..RootTransaction::default() };
        is_sending.set(true);
        sent.set(String::new());
        daemon.act(problem, async move {
            let answer = daemon.send(Method::POST, "/root-wallet/send-transaction", &form).await;
            is_sending.try_set(false);
            let Sent { tx_hash, .. } = parsed(&answer?)?;
            // One more press of Send is then an error, and no second payment.
            amount.try_set(String::new());
            Ok(sent.try_set(tx_hash))
        });
    };
    let options = vec![("eth", "ETH"), ("gwei", "gwei"), ("wei", "wei")];
    view! {
        <Card title="Send from the root wallet">
            <div class="row">
                <div class="grow roomy"><Field label="To" value=to /></div>
                <div class="narrow"><Field label="Amount" value /></div>
                <div class="narrow"><Choice label="Unit" options value=unit choose=move |chosen| unit.set(chosen) /></div>
                <div class="grow roomy"><Field label="Data, if any" value=data /></div>
                <Button label="Send" why="A transaction is being sent" primary=true off=is_sending action=send />
            </div>
            <Alert problem />
            {move || Some(sent.get()).filter(|hash| !hash.is_empty()).map(|hash| view! { <Fate hash /> })}
        </Card>
    }
}

/// What becomes of a transaction that was sent. A reset of the devnet may take it back at any time.
#[component]
fn Fate(hash: String) -> impl IntoView {
    let route = format!("/root-wallet/transaction/{hash}");
    let live = Daemon::follow::<TransactionStatus>(move || Some(route.clone()));
    let words = move || {
        let TransactionStatus { status, block } = live.value.get().unwrap_or_default();
        match (status.as_str(), block.map(grouped)) {
            ("confirmed", Some(block)) => format!("It was mined in block {block}."),
            ("reverted", Some(block)) => format!("It reverted in block {block}."),
            ("lost", _) => "The chain does not have it, as after a reset. Send it again.".to_owned(),
            _ => "It is not mined yet.".to_owned(),
        }
    };
    view! { <p role="status">"Sent as " <code>{hash}</code> ". " {words}</p> }
}
