use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{Client, ClientChange},
    text::grouped,
};

use super::{Daemon, header, pill};
use crate::{
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Choice, Dialog, Field, Table},
};

#[component]
pub(super) fn Clients() -> impl IntoView {
    let daemon = Daemon::get();
    let clients = Daemon::follow::<Vec<Client>>(|| Some("/clients".into()));
    let problem = ProblemSlot::default();
    let editing = RwSignal::new(None);
    let line = move |index: usize| {
        let own =
            Memo::new(move |_| clients.value.read().iter().flatten().nth(index).cloned().unwrap_or_default());
        let cell = move |text: fn(Client) -> String| view! { <td>{move || text(own.get())}</td> };
        let state = move || match own.get() {
            Client { enabled: false, .. } => pill("warn", "disabled"),
            Client { ready: true, .. } => pill("good", "online"),
            _ => pill("bad", "offline"),
        };
        let toggle = move || {
            let change = ClientChange { enabled: !own.read().enabled, ..ClientChange::default() };
            daemon.act(problem, async move {
                daemon.send(Method::PUT, &format!("/client/{index}/enabled"), &change).await
            });
        };
        view! {
            <tr>
                <th scope="row">{move || own.get().name} <small>{move || own.get().rpc_host}</small></th>
                {[cell(|own| own.kind), cell(|own| own.groups.join(", ")), cell(|own| own.version), cell(|own| grouped(own.block_height))]}
                <td>{state}</td>
                <td class="actions">
                    <Button label=Signal::derive(move || if own.read().enabled { "Disable" } else { "Enable" }) action=toggle />
                    <Button label="Edit" action=move || editing.set(Some(own.get())) />
                </td>
            </tr>
        }
    };
    view! {
        <Card title="Clients" note="The nodes that transactions go to">
            <Alert problem />
            <Table label="Nodes" header=header(&["Name", "Type", "Groups", "Version", "Block", "Status", "Actions"])>
                <For each=move || 0..clients.value.read().as_ref().map_or(0, Vec::len) key=|index| *index children=line />
            </Table>
        </Card>
        {move || editing.get().map(|old| view! { <ClientEditor old editing /> })}
    }
}

#[component]
fn ClientEditor(old: Client, editing: RwSignal<Option<Client>>) -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSlot::default();
    let index = old.index;
    let before = [old.name_override, old.groups.join(", "), old.kind];
    let fields @ [name, groups, kind] = before.clone().map(RwSignal::new);
    let save = move || {
        let listed = groups.get().split(',').map(Into::into).collect();
        let change = ClientChange {
            name_override: name.get(),
            groups: listed,
            client_type: kind.get(),
            ..ClientChange::default()
        };
        let parts = ["name", "group", "type"].into_iter().zip(fields).zip(&before);
        let changed: Vec<_> =
            parts.filter(|((_, new), old)| new.get() != **old).map(|((part, _), _)| part).collect();
        daemon.act(problem, async move {
            for part in changed {
                daemon.send(Method::PUT, &format!("/client/{index}/{part}"), &change).await?;
            }
            Ok(editing.try_set(None))
        });
    };
    let options =
        vec![("client", "Client"), ("builder", "Builder: takes transactions, and is asked nothing")];
    view! {
        <Dialog title="Edit client" close=move || editing.set(None)>
            <Field label="Name" value=name />
            <Field label="Groups, with commas" value=groups />
            <Choice label="Type" options value=kind choose=move |chosen| kind.set(chosen) />
            <Alert problem />
            <div class="row"><Button label="Save" primary=true action=save /></div>
        </Dialog>
    }
}
