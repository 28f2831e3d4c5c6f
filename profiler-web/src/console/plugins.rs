use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{Health, Plugin, PluginSource};
use web_sys::{FormData, HtmlInputElement};

use super::{Daemon, confirmed, daemon::encoded, header, pill};
use crate::{
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Field, Table, chosen_file},
};

#[component]
pub(super) fn Plugins(health: Memo<Option<Health>>) -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSlot::default();
    let plugins = Daemon::follow::<Vec<Plugin>>(|| Some("/plugins".into()));
    let is_fixed =
        Memo::new(move |_| !health.read().as_ref().is_some_and(|health| health.can_change_plugins));
    let line = move |own: Plugin| {
        let state = match own {
            Plugin { is_loaded: false, .. } => pill("bad", "failed"),
            Plugin { deprecated: true, .. } => pill("warn", "deprecated"),
            _ => pill("good", "loaded"),
        };
        let name = StoredValue::new(own.name.clone());
        let is_in_use = own.running_count > 0;
        let call = move |method, ending| {
            let route = format!("/plugins/{}{ending}", encoded(&name.get_value()));
            daemon.act(problem, async move { daemon.call(method, &route).await });
        };
        let delete = move || {
            if confirmed(&format!("Delete the plugin {}?", name.get_value())) {
                call(Method::DELETE, "");
            }
        };
        let can_reload = matches!(own.source_type.as_str(), "url" | "local");
        view! {
            <tr>
                <th scope="row" class="wide">
                    {own.name} <small>{format!("{}: {}", own.source_type, own.source_path)}</small>
                    <small class="cause">{own.load_error}</small>
                </th>
                <td class="wide">{own.scenarios.join(", ")}</td>
                <td>{own.metadata_git_version} <small>{own.metadata_build_time}</small></td>
                <td>{own.running_count}</td>
                <td>{state}</td>
                <td class="actions">
                    <Button label="Reload" why="It is in use, has no path or URL to read again, or plugins cannot be changed here" off=is_fixed.get() || is_in_use || !can_reload action=move || call(Method::POST, "/reload") />
                    <Button label="Delete" why="A running spammer uses it, or plugins cannot be changed here" off=is_fixed.get() || is_in_use action=delete />
                </td>
            </tr>
        }
    };
    view! {
        <Show when=move || !is_fixed.get()><Register /></Show>
        <Card title="Plugins" note="One that is in use can be replaced, but not reloaded or deleted">
            <Alert problem />
            <Alert problem=plugins.problem />
            <Table label="Registered plugins" header=header(&["Plugin", "Scenarios", "Version", "Running", "Status", "Actions"])>
                <For each=move || plugins.value.get().unwrap_or_default() key=|own| serde_json::to_string(own).ok() children=line />
            </Table>
        </Card>
    }
}

#[component]
fn Register() -> impl IntoView {
    let daemon = Daemon::get();
    let problem = ProblemSlot::default();
    let path = RwSignal::<String>::default();
    let register = move || {
        let path = path.get().trim().to_owned();
        let source = PluginSource { kind: if path.contains("://") { "url" } else { "local" }.into(), path };
        daemon.act(problem, async move { daemon.send(Method::POST, "/plugins", &source).await });
    };
    let upload = move |event| {
        let Some((file, form)) = chosen_file(&event).zip(FormData::new().ok()) else { return };
        let _ = form.append_with_str("type", "upload").and(form.append_with_blob("file", &file));
        // So that the same file can be chosen again, once it is mended.
        event_target::<HtmlInputElement>(&event).set_value("");
        daemon.act(problem, async move { daemon.request(Method::POST, "/plugins", form.into()).await });
    };
    view! {
        <Card title="Register a plugin" note="It replaces one of the same name">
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
