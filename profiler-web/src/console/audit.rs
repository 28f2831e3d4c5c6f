//! The page of the audit log.

use leptos::prelude::*;
use reprise_shared::api::{AUDIT_ACTIONS, AuditEntry, AuditPage};
use wasm_bindgen::JsValue;

use super::date_and_time;
use crate::{
    daemon::{Daemon, url_encoded},
    widgets::{Alert, Button, Card, Dropdown, Field, Table, header},
};

const MILLISECONDS_PER_SECOND: f64 = 1e3;
/// A unified diff starts with two lines that name its files.
const DIFF_HEADER_LINES: usize = 2;

/// Returns a unified diff without its header and its line numbers.
fn diff_body(diff: &str) -> String {
    let lines = diff.lines().skip(DIFF_HEADER_LINES).filter(|line| !line.starts_with("@@"));
    lines.map(|line| format!("{line}\n")).collect()
}

fn entry_row(entry: AuditEntry) -> AnyView {
    let milliseconds = entry.timestamp as f64 * MILLISECONDS_PER_SECOND;
    let time = js_sys::Date::new(&JsValue::from(milliseconds)).to_iso_string();
    let changed = diff_body(&entry.diff);
    view! {
        <tr>
            <th scope="row">{date_and_time(&String::from(time))}</th>
            <td>{entry.user_email}</td>
            <td class="mono">{entry.action_type}</td>
            <td class="wide">
                {entry.entity_name} <small>{format!("{} {}", entry.entity_type, entry.entity_id)}</small>
            </td>
            <td class="diff">
                <pre class="preview" tabindex="0" hidden=changed.is_empty()>{changed.clone()}</pre>
            </td>
        </tr>
    }
    .into_any()
}

#[component]
pub(super) fn Audit() -> impl IntoView {
    let user = RwSignal::<String>::default();
    let action = RwSignal::<String>::default();
    let entity = RwSignal::<String>::default();
    let filter = Memo::new(move |_| {
        let user = url_encoded(user.get().trim());
        let action = url_encoded(action.get().trim());
        let entity = url_encoded(entity.get().trim());
        format!("user_email={user}&action_type={action}&entity_id={entity}")
    });
    let page = RwSignal::new(1);
    // A changed filter starts again at the first page.
    Effect::new(move || {
        filter.track();
        page.set(1);
    });
    let polled =
        Daemon::poll::<AuditPage>(move || Some(format!("/audit-logs?{}&page={}", filter.get(), page.get())));
    let shown = Memo::new(move |_| polled.value.get().unwrap_or_default());
    let note = move || {
        polled
            .value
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
                <Dropdown label="Action" options value=action choose=move |name| action.set(name) />
                <Field label="Id" value=entity />
            </div>
            <Alert problem=polled.problem />
            <Table label="Entries" header=header(&["Time (UTC)", "User", "Action", "Target", "Change"])>
                {move || shown.get().logs.into_iter().map(entry_row).collect_view()}
            </Table>
            <div class="row middle">
                <Button
                    label="Newer"
                    disabled_reason="This is the first page"
                    repeatable=true
                    disabled=Signal::derive(move || page.get() <= 1)
                    action=move || *page.write()
                    -= 1
                />
                <Button
                    label="Older"
                    disabled_reason="This is the last page"
                    repeatable=true
                    disabled=Signal::derive(move || page.get() >= shown.read().total_pages)
                    action=move || *page.write() += 1
                />
                <span class="muted">
                    {move || format!("Page {} of {}", shown.read().page, shown.read().total_pages)}
                </span>
            </div>
        </Card>
    }
}
