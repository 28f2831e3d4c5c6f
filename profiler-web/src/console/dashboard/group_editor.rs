//! The dialog that creates or edits a group of spammers.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{GroupConfig, GroupForm, Spammer};

use super::state::{DashboardState, NEW_ID};
use crate::{
    state::ProblemSignal,
    widgets::{Alert, Button, Checkbox, Dialog, Dropdown, Field, YamlField, parse_whole_number},
};

const RATE_LABEL: &str = "Per slot";
const COUNT_LABEL: &str = "Count";
const MAX_PENDING_LABEL: &str = "Max pending";

#[component]
pub(super) fn GroupEditor(dashboard: DashboardState, group: Spammer) -> impl IntoView {
    let id = group.id;
    let is_new = id == NEW_ID;
    let problem = ProblemSignal::default();
    let settings = group
        .group_config
        .unwrap_or(GroupConfig { throughput_mode: "independent".into(), ..GroupConfig::default() });
    let name = RwSignal::new(group.name);
    let description = RwSignal::new(group.description);
    let config = RwSignal::new(group.config.unwrap_or_default());
    let mode = RwSignal::new(settings.throughput_mode);
    let rate = RwSignal::new(settings.total_throughput.to_string());
    let count = RwSignal::new(settings.total_count.to_string());
    let max_pending = RwSignal::new(settings.total_max_pending.to_string());
    let cooldown = RwSignal::new(settings.auto_restart_cooldown.to_string());
    let restarts = RwSignal::new(settings.auto_restart_failed);
    let read_form = move || -> Result<GroupForm, String> {
        let settings = GroupConfig {
            throughput_mode: mode.get(),
            total_throughput: parse_whole_number(RATE_LABEL, rate)?,
            total_count: parse_whole_number(COUNT_LABEL, count)?,
            total_max_pending: parse_whole_number(MAX_PENDING_LABEL, max_pending)?,
            auto_restart_failed: restarts.get(),
            auto_restart_cooldown: parse_whole_number("Seconds before a restart", cooldown)?,
        };
        Ok(GroupForm { name: name.get(), description: description.get(), config: config.get(), settings })
    };
    let save = move || {
        let method = if is_new { Method::POST } else { Method::PUT };
        let route = if is_new { "/spammer-group".into() } else { format!("/spammer-group/{id}") };
        let form = read_form();
        dashboard.save(problem, async move {
            dashboard.daemon.send(method, &route, &form?).await?;
            Ok(())
        });
    };
    let options = vec![
        ("independent", "Each member keeps its own throughput"),
        ("shared", "Members share the group's totals by weight"),
    ];
    let totals = [(RATE_LABEL, rate), (COUNT_LABEL, count), (MAX_PENDING_LABEL, max_pending)];
    view! {
        <Dialog title=if is_new { "New group" } else { "Edit group" } close=move || dashboard.editor.set(None)>
            <div class="row even">
                <Field label="Name" value=name />
                <Field label="Description" value=description />
            </div>
            <Dropdown label="Throughput" options value=mode choose=move |chosen| mode.set(chosen) />
            <div class="row even" hidden=move || mode.get() != "shared">
                {totals.into_iter().map(|(label, value)| view! { <Field label value /> }).collect_view()}
            </div>
            <YamlField label="Options for all members" value=config rows=5 />
            <Checkbox label="Restart members that fail" value=restarts />
            <div hidden=move || !restarts.get()>
                <Field label="Seconds before a restart (0 is 300)" value=cooldown />
            </div>
            <Alert problem />
            <div class="row middle">
                <Button label=if is_new { "Create" } else { "Save" } primary=true action=save />
                <span class="muted">"To add a spammer to the group, edit that spammer."</span>
            </div>
        </Dialog>
    }
}
