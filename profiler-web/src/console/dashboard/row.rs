use leptos::prelude::*;
use reprise_shared::{
    api::{Reclaim, Spammer, Totals, status},
    text::grouped,
};

use super::{Board, Editor, Verb, logs::Logs};
use crate::{
    console::{Daemon, pill},
    state::ProblemSlot,
    widgets::{Alert, Button},
};

type Part = fn(&Totals) -> u64;

/// At phone width the table has no header, so each count carries its label.
const COUNTS: [(&str, Part); 3] = [
    ("Mined", |totals| totals.confirmed),
    ("Pending", |totals| totals.pending),
    ("Failed", |totals| totals.failed),
];

/// A spammer or a group, and under it the log if that is open.
#[component]
pub(super) fn Row(board: Board, id: i64) -> impl IntoView {
    let own = Memo::new(move |_| board.find(id).unwrap_or_default());
    let shows_log = RwSignal::new(false);
    let family = Memo::new(move |_| board.matching(|other| other.id == id || other.group_id == id));
    let sum = move |(label, part): (&'static str, Part)| view! { <td data-label=label>{move || grouped(family.read().iter().map(|own| part(&own.totals)).sum())}</td> };
    let state = move || {
        pill(
            ["", "busy", "good", "bad"].get(usize::from(own.read().status)).unwrap_or(&""),
            status::name(own.read().status),
        )
    };
    let is_running = Memo::new(move |_| own.read().status == status::RUNNING);
    let select = move |event| {
        board.selected.update(|ids| {
            if event_target_checked(&event) {
                ids.insert(id)
            } else {
                ids.remove(&id)
            };
        });
    };
    let problem = ProblemSlot::default();
    let apply = move |verb| board.apply(verb, vec![own.get()], problem);
    let shows_reclaim = Memo::new(move |_| board.reclaimed.read().contains(&id));
    let edit = move || {
        board.daemon.act(problem, async move {
            let whole: Spammer = board.daemon.read(&format!("/spammer/{id}")).await?;
            Ok(board.editor.try_set(Some(if whole.is_group {
                Editor::Group(whole)
            } else {
                Editor::Spammer(whole)
            })))
        });
    };
    view! {
        <tr class:member={move || own.read().group_id != 0} class:group=move || own.read().is_group>
            <th scope="row" class="wide">
                <label class="check">
                    <input type="checkbox" prop:checked=move || board.selected.read().contains(&id) on:change=select />
                    <span>{move || own.read().name.clone()} <small>{move || own.read().description.clone()}</small></span>
                </label>
                {move || shows_reclaim.get().then(|| view! { <LatestReclaim id /> })}
                <Alert problem />
            </th>
            <td data-label="Id">{id}</td>
            <td class="mono">{move || own.read().scenario.clone()}</td>
            <td>{state}</td>
            {COUNTS.map(sum)}
            <td class="actions">
                <Button
                    label=Signal::derive(move || if is_running.get() { "Pause" } else { "Start" })
                    action=move || apply(if is_running.get() { Verb::Pause } else { Verb::Start })
                />
                <Button label="Edit" action=edit />
                <Button label="Log" why="Each member of a group has its own log" off=Signal::derive(move || own.read().is_group) action=move || shows_log.set(!shows_log.get()) />
                <Button label="Reclaim" why="Pause it first, or its wallets would be funded again" off=is_running action=move || apply(Verb::Reclaim) />
                <Button label="Delete" action=move || apply(Verb::Delete) />
            </td>
        </tr>
        {move || shows_log.get().then(|| view! { <tr><td colspan="8"><Logs id /></td></tr> })}
    }
}

/// How far the reclaim of a spammer is, or how it has ended.
#[component]
fn LatestReclaim(id: i64) -> impl IntoView {
    let live = Daemon::follow::<Reclaim>(move || Some(format!("/spammer/{id}/reclaim")));
    let reclaim = move || live.value.get().unwrap_or_default();
    view! { <small role="status" class:cause=move || reclaim().has_failed>{move || reclaim().message}</small> }
}
