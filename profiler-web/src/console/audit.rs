use leptos::prelude::*;
use reprise_shared::api::{AUDIT_ACTIONS, AuditEntry, AuditPage};
use wasm_bindgen::JsValue;

use super::{Daemon, daemon::encoded, header, moment};
use crate::widgets::{Alert, Button, Card, Choice, Field, Table};

fn line(entry: AuditEntry) -> AnyView {
    let time = js_sys::Date::new(&JsValue::from(entry.timestamp as f64 * 1e3)).to_iso_string();
    let changed: String = entry
        .diff
        .lines()
        .skip(2)
        .filter(|line| !line.starts_with("@@"))
        .map(|line| format!("{line}\n"))
        .collect();
    view! {
        <tr>
            <th scope="row">{moment(&String::from(time))}</th>
            <td>{entry.user_email}</td>
            <td class="mono">{entry.action_type}</td>
            <td class="wide">{entry.entity_name} <small>{format!("{} {}", entry.entity_type, entry.entity_id)}</small></td>
            <td class="diff"><pre class="preview" tabindex="0" hidden=changed.is_empty()>{changed.clone()}</pre></td>
        </tr>
    }
    .into_any()
}

#[component]
pub(super) fn Audit() -> impl IntoView {
    let [user, action, entity] = [(); 3].map(|()| RwSignal::<String>::default());
    let filter = Memo::new(move |_| {
        let [user, action, entity] = [user, action, entity].map(|field| encoded(field.get().trim()));
        format!("user_email={user}&action_type={action}&entity_id={entity}")
    });
    let page = RwSignal::new(1);
    Effect::new(move || filter.with(|_| page.set(1)));
    let live = Daemon::follow::<AuditPage>(move || {
        Some(format!("/audit-logs?{}&page={}", filter.get(), page.get()))
    });
    let shown = Memo::new(move |_| live.value.get().unwrap_or_default());
    let note = move || {
        live.value
            .read()
            .as_ref()
            .map(|page| format!("{} in all, newest first", page.total_count))
            .unwrap_or_default()
    };
    let options = [("", "Any")].into_iter().chain(AUDIT_ACTIONS.map(|name| (name, name))).collect::<Vec<_>>();
    view! {
        <Card title="Audit log" note=Signal::derive(note)>
            <div class="row even">
                <Field label="User" value=user />
                <Choice label="Action" options value=action choose=move |name| action.set(name) />
                <Field label="Id" value=entity />
            </div>
            <Alert problem=live.problem />
            <Table label="Entries" header=header(&["Time (UTC)", "User", "Action", "On", "Change"])>
                {move || shown.get().logs.into_iter().map(line).collect_view()}
            </Table>
            <div class="row middle">
                <Button label="Newer" why="This is the first page" repeats=true off=Signal::derive(move || page.get() <= 1) action=move || *page.write() -= 1 />
                <Button label="Older" why="This is the last page" repeats=true off=Signal::derive(move || page.get() >= shown.read().total_pages) action=move || *page.write() += 1 />
                <span class="muted">{move || format!("Page {} of {}", shown.read().page, shown.read().total_pages)}</span>
            </div>
        </Card>
    }
}
