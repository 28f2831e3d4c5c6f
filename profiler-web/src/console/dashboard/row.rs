use leptos::prelude::*;
use reprise_shared::{
    api::{Spammer, Totals, status},
    text::grouped,
};

use super::{Board, Editor, Verb, logs::Logs};
use crate::{console::pill, widgets::Button};

/// A spammer or a group, and under it the log if that is open.
#[component]
pub(super) fn Row(board: Board, id: i64) -> impl IntoView {
    let (own, shows_log) = (Memo::new(move |_| board.find(id).unwrap_or_default()), RwSignal::new(false));
    let family = Memo::new(move |_| board.matching(|other| other.id == id || other.group_id == id));
    let sum = move |part: fn(&Totals) -> u64| view! { <td>{move || grouped(family.read().iter().map(|own| part(&own.totals)).sum())}</td> };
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
    let apply = move |verb| board.apply(verb, vec![own.get()]);
    let edit = move || {
        board.daemon.act(board.problem, async move {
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
            </th>
            <td>{id}</td>
            <td class="mono">{move || own.read().scenario.clone()}</td>
            <td>{state}</td>
            {[sum(|totals| totals.confirmed), sum(|totals| totals.pending), sum(|totals| totals.failed)]}
            <td class="actions">
                <Button
                    label=Signal::derive(move || if is_running.get() { "Pause" } else { "Start" })
                    action=move || apply(if is_running.get() { Verb::Pause } else { Verb::Start })
                />
                <Button label="Edit" action=edit />
                <Button label="Log" off=Signal::derive(move || own.read().is_group) action=move || shows_log.set(!shows_log.get()) />
                <Button label="Reclaim" off=is_running action=move || apply(Verb::Reclaim) />
                <Button label="Delete" action=move || apply(Verb::Delete) />
            </td>
        </tr>
        {move || shows_log.get().then(|| view! { <tr><td colspan="8"><Logs id /></td></tr> })}
    }
}
