use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{GroupConfig, GroupForm, Spammer};

use super::Board;
use crate::{
    state::ProblemSlot,
    widgets::{Alert, Button, Choice, Dialog, Field, Tick, YamlField, whole},
};

const TOTALS: [&str; 3] = ["Per slot", "Count", "Max pending"];

#[component]
pub(super) fn GroupEditor(board: Board, old: Spammer) -> impl IntoView {
    let id = old.id;
    let problem = ProblemSlot::default();
    let group = old
        .group_config
        .unwrap_or(GroupConfig { throughput_mode: "independent".into(), ..GroupConfig::default() });
    let [name, description, config, mode] =
        [old.name, old.description, old.config.unwrap_or_default(), group.throughput_mode].map(RwSignal::new);
    let [rate, count, pending, cooldown] =
        [group.total_throughput, group.total_count, group.total_max_pending, group.auto_restart_cooldown]
            .map(|number| RwSignal::new(number.to_string()));
    let restarts = RwSignal::new(group.auto_restart_failed);
    let form = move || {
        let settings = GroupConfig {
            throughput_mode: mode.get(),
            total_throughput: whole(TOTALS[0], rate)?,
            total_count: whole(TOTALS[1], count)?,
            total_max_pending: whole(TOTALS[2], pending)?,
            auto_restart_failed: restarts.get(),
            auto_restart_cooldown: whole("Seconds before a restart", cooldown)?,
        };
        Ok::<_, String>(GroupForm {
            name: name.get(),
            description: description.get(),
            config: config.get(),
            settings,
        })
    };
    let save = move || {
        let (method, route) = if id == 0 {
            (Method::POST, "/spammer-group".into())
        } else {
            (Method::PUT, format!("/spammer-group/{id}"))
        };
        let form = form();
        board.save(problem, async move { board.daemon.send(method, &route, &form?).await });
    };
    let options =
        vec![("independent", "Each member keeps its own"), ("shared", "Members share totals by weight")];
    view! {
        <Dialog title=if id == 0 { "New group" } else { "Edit group" } close=move || board.editor.set(None)>
            <div class="row even">
                <Field label="Name" value=name />
                <Field label="Description" value=description />
            </div>
            <Choice label="Throughput" options value=mode choose=move |chosen| mode.set(chosen) />
            <div class="row even" hidden=move || mode.get() != "shared">
                {TOTALS.into_iter().zip([rate, count, pending]).map(|(label, value)| view! { <Field label value /> }).collect_view()}
            </div>
            <YamlField label="Options for all members" value=config rows=5 />
            <Tick label="Restart members that fail" value=restarts />
            <div hidden=move || !restarts.get()><Field label="Seconds before a restart (0 is 300)" value=cooldown /></div>
            <Alert problem />
            <div class="row middle">
                <Button label=if id == 0 { "Create" } else { "Save" } primary=true action=save />
                <span class="muted">"A spammer joins a group in its own dialog."</span>
            </div>
        </Dialog>
    }
}
