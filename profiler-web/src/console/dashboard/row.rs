//! A row of the dashboard's table.

use leptos::prelude::*;
use reprise_shared::{
    api::{Reclaim, Spammer, Totals, status},
    text::grouped,
};

use super::{
    logs::Logs,
    state::{DashboardState, Editor, NO_GROUP, SpammerAction},
};
use crate::{
    console::pill,
    daemon::Daemon,
    state::ProblemSignal,
    widgets::{Alert, Button},
};

/// Takes one count from the totals of a spammer.
type Count = fn(&Totals) -> u64;

/// At phone width the table has no header, so each count carries its label.
const COUNTS: [(&str, Count); 3] = [
    ("Mined", |totals| totals.confirmed),
    ("Pending", |totals| totals.pending),
    ("Failed", |totals| totals.failed),
];

fn status_pill(code: u8) -> AnyView {
    let tone = match code {
        status::RUNNING => "busy",
        status::FINISHED => "good",
        status::FAILED => "bad",
        _ => "",
    };
    pill(tone, status::name(code))
}

/// Shows a spammer or a group, and under it the log if that is open.
#[component]
pub(super) fn SpammerRow(dashboard: DashboardState, id: i64) -> impl IntoView {
    let spammer = Memo::new(move |_| dashboard.find(id).unwrap_or_default());
    let shows_log = RwSignal::new(false);
    // A group's counts are the sums of its members'.
    let with_members = Memo::new(move |_| dashboard.matching(|other| other.id == id || other.group_id == id));
    let count_cell = move |(label, count): (&'static str, Count)| {
        let sum = move || grouped(with_members.read().iter().map(|member| count(&member.totals)).sum());
        view! { <td data-label=label>{sum}</td> }
    };
    let is_running = Memo::new(move |_| spammer.read().status == status::RUNNING);
    let select = move |event| {
        dashboard.selected.update(|ids| {
            if event_target_checked(&event) {
                ids.insert(id);
            } else {
                ids.remove(&id);
            }
        });
    };
    let problem = ProblemSignal::default();
    let apply = move |action| dashboard.apply(action, vec![spammer.get()], problem);
    let shows_reclaim = Memo::new(move |_| dashboard.reclaimed.read().contains(&id));
    let edit = move || {
        dashboard.daemon.spawn(problem, async move {
            // The list of spammers leaves out their configs.
            let full: Spammer = dashboard.daemon.read(&format!("/spammer/{id}")).await?;
            let editor = if full.is_group { Editor::Group(full) } else { Editor::Spammer(full) };
            dashboard.editor.try_set(Some(editor));
            Ok(())
        });
    };
    view! {
        <tr class:member={move || spammer.read().group_id != NO_GROUP} class:group=move || spammer.read().is_group>
            <th scope="row" class="wide">
                <label class="check">
                    <input
                        type="checkbox"
                        prop:checked=move || dashboard.selected.read().contains(&id)
                        on:change=select
                    />
                    <span>
                        {move || spammer.read().name.clone()}
                        <small>{move || spammer.read().description.clone()}</small>
                    </span>
                </label>
                {move || shows_reclaim.get().then(|| view! { <LatestReclaim id /> })}
                <Alert problem />
            </th>
            <td data-label="Id">{id}</td>
            <td class="mono">{move || spammer.read().scenario.clone()}</td>
            <td>{move || status_pill(spammer.read().status)}</td>
            {COUNTS.map(count_cell)}
            <td class="actions">
                <Button
                    label=Signal::derive(move || if is_running.get() { "Pause" } else { "Start" })
                    action=move || apply(if is_running.get() { SpammerAction::Pause } else { SpammerAction::Start })
                />
                <Button label="Edit" action=edit />
                <Button
                    label="Log"
                    disabled_reason="Each member of a group has its own log"
                    disabled=Signal::derive(move || spammer.read().is_group)
                    action=move || shows_log.set(!shows_log.get())
                />
                <Button
                    label="Reclaim"
                    disabled_reason="Pause it first, or its wallets would be funded again"
                    disabled=is_running
                    action=move || apply(SpammerAction::Reclaim)
                />
                <Button label="Delete" action=move || apply(SpammerAction::Delete) />
            </td>
        </tr>
        {move || shows_log.get().then(|| view! { <tr><td colspan="8"><Logs id /></td></tr> })}
    }
}

/// Shows the progress or the outcome of a spammer's latest reclaim.
#[component]
fn LatestReclaim(id: i64) -> impl IntoView {
    let polled = Daemon::poll::<Reclaim>(move || Some(format!("/spammer/{id}/reclaim")));
    let reclaim = move || polled.value.get().unwrap_or_default();
    view! { <small role="status" class:cause=move || reclaim().has_failed>{move || reclaim().message}</small> }
}
