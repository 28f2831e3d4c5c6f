//! The page of the nodes that the daemon sends to.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{Client, ClientChange},
    text::grouped,
};

use super::pill;
use crate::{
    daemon::Daemon,
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Dialog, Dropdown, Field, Table, header},
};

#[component]
pub(super) fn Clients() -> impl IntoView {
    let daemon = Daemon::get();
    let clients = Daemon::poll::<Vec<Client>>(|| Some("/clients".into()));
    let problem = ProblemSignal::default();
    let editing = RwSignal::new(None);
    let client_row = move |index: usize| {
        let client =
            Memo::new(move |_| clients.value.read().iter().flatten().nth(index).cloned().unwrap_or_default());
        let cell = move |text: fn(Client) -> String| view! { <td>{move || text(client.get())}</td> };
        let cells = [
            cell(|client| client.kind),
            cell(|client| client.groups.join(", ")),
            cell(|client| client.version),
            cell(|client| grouped(client.block_height)),
        ];
        let status = move || match client.get() {
            Client { enabled: false, .. } => pill("warn", "disabled"),
            Client { ready: true, .. } => pill("good", "online"),
            _ => pill("bad", "offline"),
        };
        let toggle = move || {
            let change = ClientChange { enabled: !client.read().enabled, ..ClientChange::default() };
            daemon.spawn(problem, async move {
                daemon.send(Method::PUT, &format!("/client/{index}/enabled"), &change).await
            });
        };
        view! {
            <tr>
                <th scope="row">{move || client.get().name} <small>{move || client.get().rpc_host}</small></th>
                {cells}
                <td>{status}</td>
                <td class="actions">
                    <Button
                        label=Signal::derive(move || if client.read().enabled { "Disable" } else { "Enable" })
                        action=toggle
                    />
                    <Button label="Edit" action=move || editing.set(Some(client.get())) />
                </td>
            </tr>
        }
    };
    view! {
        <Card title="Clients" note="The nodes to which the daemon sends transactions">
            <Alert problem />
            <Table
                label="Nodes"
                header=header(&["Name", "Type", "Groups", "Version", "Block", "Status", "Actions"])
            >
                <For
                    each=move || 0..clients.value.read().as_ref().map_or(0, Vec::len)
                    key=|index| *index
                    children=client_row
                />
            </Table>
        </Card>
        {move || editing.get().map(|client| view! { <ClientEditor client editing /> })}
    }
}

#[component]
fn ClientEditor(client: Client, editing: RwSignal<Option<Client>>) -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSignal::default();
    let index = client.index;
    let old_name = client.name_override;
    let old_groups = client.groups.join(", ");
    let old_kind = client.kind;
    let name = RwSignal::new(old_name.clone());
    let groups = RwSignal::new(old_groups.clone());
    let kind = RwSignal::new(old_kind.clone());
    let save = move || {
        let change = ClientChange {
            name_override: name.get(),
            groups: groups.get().split(',').map(Into::into).collect(),
            client_type: kind.get(),
            ..ClientChange::default()
        };
        // Each property has a route of its own, and only those that were edited are sent.
        let mut edited = Vec::new();
        if name.get() != old_name {
            edited.push("name");
        }
        if groups.get() != old_groups {
            edited.push("group");
        }
        if kind.get() != old_kind {
            edited.push("type");
        }
        daemon.spawn(problem, async move {
            for property in edited {
                daemon.send(Method::PUT, &format!("/client/{index}/{property}"), &change).await?;
            }
            editing.try_set(None);
            Ok(())
        });
    };
    let options =
        vec![("client", "Client"), ("builder", "Builder: receives transactions, and is never read from")];
    view! {
        <Dialog title="Edit client" close=move || editing.set(None)>
            <Field label="Name" value=name />
            <Field label="Groups, with commas" value=groups />
            <Dropdown label="Type" options value=kind choose=move |chosen| kind.set(chosen) />
            <Alert problem />
            <div class="row"><Button label="Save" primary=true action=save /></div>
        </Dialog>
    }
}
