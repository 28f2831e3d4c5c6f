//! The page that lists all spammers and groups, and starts, edits and deletes them.

mod group_editor;
mod import;
mod logs;
mod row;
mod scenario_picker;
mod spammer_editor;
mod state;

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{ExportRequest, Spammer, status};

use self::{
    group_editor::GroupEditor,
    import::Import,
    row::SpammerRow,
    spammer_editor::SpammerEditor,
    state::{DashboardState, Editor, SpammerAction},
};
use crate::{
    browser::download,
    daemon::Daemon,
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Table, header},
};

/// The buttons that act on all selected rows.
const BULK_ACTIONS: [(&str, SpammerAction); 4] = [
    ("Start", SpammerAction::Start),
    ("Pause", SpammerAction::Pause),
    ("Reclaim", SpammerAction::Reclaim),
    ("Delete", SpammerAction::Delete),
];

#[component]
pub(super) fn Dashboard() -> impl IntoView {
    let daemon = Daemon::get();
    let polled = Daemon::poll(|| Some("/spammers".into()));
    let dashboard = DashboardState {
        daemon,
        spammers: polled.value,
        selected: RwSignal::default(),
        reclaimed: RwSignal::default(),
        editor: RwSignal::default(),
        problem: ProblemSignal::default(),
    };
    let selection = move || dashboard.matching(|spammer| dashboard.selected.read().contains(&spammer.id));
    let is_none_selected = Signal::derive(move || selection().is_empty());
    let bulk_button = move |(label, action)| {
        let apply = move || dashboard.apply(action, selection(), dashboard.problem);
        view! { <Button label disabled=is_none_selected disabled_reason="Select a spammer first" action=apply /> }
    };
    let export = move || {
        let request = ExportRequest { spammer_ids: selection().iter().map(|spammer| spammer.id).collect() };
        daemon.spawn(dashboard.problem, async move {
            let yaml = daemon.send(Method::POST, "/spammers/export", &request).await?;
            download("spammers-export.yaml", &yaml);
            Ok(())
        });
    };
    let is_all_selected = move || !is_none_selected.get() && selection().len() == dashboard.row_ids().len();
    let select_all = move |event| {
        let ids = if event_target_checked(&event) { dashboard.row_ids() } else { Vec::new() };
        dashboard.selected.set(ids.into_iter().collect());
    };
    let running = move || {
        let running = dashboard.matching(|spammer| !spammer.is_group && spammer.status == status::RUNNING);
        format!("{} running", running.len())
    };
    let row = move |id| view! { <SpammerRow dashboard id /> };
    let dialog = move || {
        dashboard.editor.get().map(|editor| match editor {
            Editor::Spammer(spammer) => view! { <SpammerEditor dashboard spammer /> }.into_any(),
            Editor::Group(group) => view! { <GroupEditor dashboard group /> }.into_any(),
            Editor::Import => view! { <Import dashboard /> }.into_any(),
        })
    };
    view! {
        <Card title="Spammers" note=Signal::derive(running)>
            <div class="row middle">
                <Button
                    label="New spammer"
                    primary=true
                    action=move || dashboard.editor.set(Some(Editor::Spammer(Spammer::default())))
                />
                <Button
                    label="New group"
                    action=move || dashboard.editor.set(Some(Editor::Group(Spammer::default())))
                />
                <Button label="Import" action=move || dashboard.editor.set(Some(Editor::Import)) />
                <Button label="Export" action=export />
                <div class="row middle end" role="group" aria-label="Selection">
                    <label class="check">
                        <input type="checkbox" prop:checked=is_all_selected on:change=select_all />
                        "Select all"
                    </label>
                    {BULK_ACTIONS.map(bulk_button)}
                </div>
            </div>
            <Alert problem=dashboard.problem />
            <Table
                label="Spammers and groups"
                header=header(&["Name", "Id", "Scenario", "Status", "Mined", "Pending", "Failed", "Actions"])
            >
                <For each=move || dashboard.row_ids() key=|id| *id children=row />
            </Table>
        </Card>
        {dialog}
    }
}
