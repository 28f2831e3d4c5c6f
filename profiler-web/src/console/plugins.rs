//! The page that lists, registers, reloads and deletes plugins.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{Health, Plugin, PluginSource};
use web_sys::{FormData, HtmlInputElement};

use super::pill;
use crate::{
    browser::user_confirms,
    daemon::{Daemon, url_encoded},
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Field, Table, chosen_file, header},
};

const CANNOT_RELOAD: &str =
    "The plugin is in use or has no path or URL to read again, or this daemon allows no changes";
const CANNOT_DELETE: &str = "A running spammer uses the plugin, or this daemon allows no changes";

#[component]
pub(super) fn Plugins(health: Memo<Option<Health>>) -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSignal::default();
    let plugins = Daemon::poll::<Vec<Plugin>>(|| Some("/plugins".into()));
    let is_read_only =
        Memo::new(move |_| !health.read().as_ref().is_some_and(|health| health.can_change_plugins));
    let plugin_row = move |plugin: Plugin| {
        let status = match plugin {
            Plugin { is_loaded: false, .. } => pill("bad", "failed"),
            Plugin { deprecated: true, .. } => pill("warn", "deprecated"),
            _ => pill("good", "loaded"),
        };
        let name = StoredValue::new(plugin.name.clone());
        let is_in_use = plugin.running_count > 0;
        let call = move |method, suffix| {
            let route = format!("/plugins/{}{suffix}", url_encoded(&name.get_value()));
            daemon.spawn(problem, async move { daemon.call(method, &route).await });
        };
        let delete = move || {
            if user_confirms(&format!("Delete the plugin {}?", name.get_value())) {
                call(Method::DELETE, "");
            }
        };
        let can_reload = matches!(plugin.source_type.as_str(), "url" | "local");
        view! {
            <tr>
                <th scope="row" class="wide">
                    {plugin.name} <small>{format!("{}: {}", plugin.source_type, plugin.source_path)}</small>
                    <small class="cause">{plugin.load_error}</small>
                </th>
                <td class="wide">{plugin.scenarios.join(", ")}</td>
                <td>{plugin.metadata_git_version} <small>{plugin.metadata_build_time}</small></td>
                <td>{plugin.running_count}</td>
                <td>{status}</td>
                <td class="actions">
                    <Button
                        label="Reload"
                        disabled_reason=CANNOT_RELOAD
                        disabled=is_read_only.get() || is_in_use || !can_reload
                        action=move || call(Method::POST, "/reload")
                    />
                    <Button
                        label="Delete"
                        disabled_reason=CANNOT_DELETE
                        disabled=is_read_only.get() || is_in_use
                        action=delete
                    />
                </td>
            </tr>
        }
    };
    view! {
        <Show when=move || !is_read_only.get()><RegisterPlugin /></Show>
        <Card title="Plugins" note="A plugin that is in use can be replaced, but not reloaded or deleted">
            <Alert problem />
            <Alert problem=plugins.problem />
            <Table
                label="Registered plugins"
                header=header(&["Plugin", "Scenarios", "Version", "Running", "Status", "Actions"])
            >
                <For
                    each=move || plugins.value.get().unwrap_or_default()
                    key=|plugin| serde_json::to_string(plugin).ok()
                    children=plugin_row
                />
            </Table>
        </Card>
    }
}

#[component]
fn RegisterPlugin() -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSignal::default();
    let path = RwSignal::<String>::default();
    let register = move || {
        let path = path.get().trim().to_owned();
        let kind = if path.contains("://") { "url" } else { "local" };
        let source = PluginSource { kind: kind.into(), path };
        daemon.spawn(problem, async move { daemon.send(Method::POST, "/plugins", &source).await });
    };
    let upload = move |event| {
        let Some(file) = chosen_file(&event) else { return };
        let Ok(form) = FormData::new() else { return };
        let _ = form.append_with_str("type", "upload");
        let _ = form.append_with_blob("file", &file);
        // Emptying the input lets the user choose the same file again after correcting it.
        event_target::<HtmlInputElement>(&event).set_value("");
        daemon.spawn(problem, async move { daemon.request(Method::POST, "/plugins", form.into()).await });
    };
    view! {
        <Card title="Register a plugin" note="It replaces any plugin of the same name">
            <div class="row">
                <div class="grow roomy"><Field label="URL, or path on the server" value=path /></div>
                <Button label="Register" primary=true action=register />
                <div class="field">
                    <label for="archive">"Or upload an archive"</label>
                    <input id="archive" type="file" accept=".gz,.tgz,.tar" on:change=upload />
                </div>
            </div>
            <Alert problem />
        </Card>
    }
}
