//! Every replay, search and benchmark, and the comparison of two.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{ResultComparison, ResultEntry, ResultUpload};

use super::{Daemon, confirmed, header, moment, pill};
use crate::{
    browser::{self, download},
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Table, chosen_file, comparison_table},
};

#[component]
pub(super) fn Results() -> impl IntoView {
    let daemon = Daemon::get();
    let live = Daemon::follow::<Vec<ResultEntry>>(|| Some("/results".into()));
    let problem = ProblemSlot::default();
    // In the order in which they were ticked: the first is A.
    let selected = RwSignal::new(Vec::<i64>::new());
    let comparison = RwSignal::new(None::<ResultComparison>);
    let find = move |id: i64| live.value.read().iter().flatten().find(|own| own.id == id).cloned();
    let pair = move || {
        let chosen: Vec<_> = selected.read().iter().filter_map(|id| find(*id)).collect();
        let [a, b] = &chosen[..] else { return None };
        (a.kind == b.kind).then_some((a.id, b.id))
    };
    let compare = move || {
        let Some((a, b)) = pair() else { return };
        comparison.set(None);
        daemon.act(problem, async move {
            daemon.read(&format!("/results/{a}/compare/{b}")).await.map(|read| comparison.try_set(Some(read)))
        });
    };
    let add = move |event| {
        let Some(file) = chosen_file(&event) else { return };
        daemon.act(problem, async move {
            let json = String::from_utf8_lossy(&browser::read(&file).await?).into_owned();
            daemon.send(Method::POST, "/results", &ResultUpload { name: file.name(), json }).await
        });
    };
    let ids = move || live.value.read().iter().flatten().map(|own| own.id).collect::<Vec<_>>();
    let row = move |id| view! { <Row entry=Memo::new(move |_| find(id).unwrap_or_default()) selected /> };
    let compared = move || {
        let ResultComparison { lines, table } = comparison.get()?;
        let lines = lines.into_iter().map(|line| view! { <p>{line}</p> }).collect_view();
        Some(view! { <Card title="Comparison">{lines} {comparison_table(table)}</Card> })
    };
    view! {
        <Card title="Results" note="Replays and searches start in the Profiler. Benchmarks run in a terminal">
            <div class="row">
                <div class="field">
                    <label for="result">"Add a bench.json or a capacity.json"</label>
                    <input id="result" type="file" accept=".json" on:change=add />
                </div>
                <Button label="Compare" off=Signal::derive(move || pair().is_none()) why="Select two results of one kind" action=compare />
            </div>
            <Alert problem />
            <Alert problem=live.problem />
        </Card>
        {compared}
        <Card title="History">
            <p class="muted" hidden=move || !live.value.read().as_ref().is_some_and(Vec::is_empty)>"There are no results yet."</p>
            <Table label="Replays, searches and benchmarks" header=header(&["Result", "Kind", "Started (UTC)", "Status", "Actions"])>
                <For each=ids key=|id| *id children=row />
            </Table>
        </Card>
    }
}

#[component]
fn Row(entry: Memo<ResultEntry>, selected: RwSignal<Vec<i64>>) -> impl IntoView {
    let daemon = Daemon::get();
    let ResultEntry { id, kind, name, created_at, .. } = entry.get_untracked();
    let problem = ProblemSlot::default();
    let select = move |event| {
        selected.write().retain(|other| *other != id);
        selected.write().extend(event_target_checked(&event).then_some(id));
    };
    let status = move || match &*entry.read() {
        ResultEntry { is_running: true, .. } => pill("busy", "running"),
        ResultEntry { error, .. } if error.is_empty() => pill("good", "finished"),
        _ => pill("bad", "failed"),
    };
    let fetch = move |route: String, file: &'static str| {
        daemon.act(problem, async move {
            daemon.call(Method::GET, &route).await.map(|text| download(file, &text))
        });
    };
    let json_name = match kind.as_str() {
        "replay" => "fidelity.json",
        "search" => "capacity.json",
        _ => "bench.json",
    };
    let delete = move || {
        if confirmed("Delete this result, with its report?") {
            daemon.act(problem, async move { daemon.call(Method::DELETE, &format!("/results/{id}")).await });
        }
    };
    view! {
        <tr>
            <th scope="row" class="wide">
                <label class="check">
                    <input type="checkbox" prop:checked=move || selected.read().contains(&id) on:change=select />
                    <span>
                        {move || entry.read().headline.clone()}
                        <small>{name}</small>
                        <small class="cause">{move || entry.read().error.clone()}</small>
                    </span>
                </label>
                <Alert problem />
            </th>
            <td>{kind}</td>
            <td>{moment(&created_at)}</td>
            <td>{status}</td>
            <td class="actions">
                <Button
                    label="Report"
                    off=Signal::derive(move || !entry.read().has_report)
                    why="It is running, or was not measured"
                    action=move || fetch(format!("/replays/{id}/report.html"), "report.html")
                />
                <Button
                    label="JSON"
                    off=Signal::derive(move || !entry.read().has_json)
                    why="It is running, was not measured, or is from an earlier release"
                    action=move || fetch(format!("/results/{id}/json"), json_name)
                />
                <Button label="Delete" off=Signal::derive(move || entry.read().is_running) why="It is running" action=delete />
            </td>
        </tr>
    }
}
