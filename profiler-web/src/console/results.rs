//! The page that lists every replay, capacity search and benchmark, and compares two of them.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{ResultComparison, ResultEntry, ResultUpload};

use super::{date_and_time, pill};
use crate::{
    browser::{self, download, user_confirms},
    daemon::Daemon,
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Table, chosen_file, comparison_table, header},
};

#[component]
pub(super) fn Results() -> impl IntoView {
    let daemon = Daemon::get();
    let polled = Daemon::poll::<Vec<ResultEntry>>(|| Some("/results".into()));
    let problem = ProblemSignal::default();
    // The ids are in the order in which they were ticked, and the first is side A of the comparison.
    let selected = RwSignal::new(Vec::<i64>::new());
    let comparison = RwSignal::new(None::<ResultComparison>);
    let find = move |id: i64| polled.value.read().iter().flatten().find(|entry| entry.id == id).cloned();
    let comparable_pair = move || {
        let chosen: Vec<_> = selected.read().iter().filter_map(|id| find(*id)).collect();
        let [a, b] = &chosen[..] else { return None };
        (a.kind == b.kind).then_some((a.id, b.id))
    };
    let compare = move || {
        let Some((a, b)) = comparable_pair() else { return };
        comparison.set(None);
        daemon.spawn(problem, async move {
            let answer = daemon.read(&format!("/results/{a}/compare/{b}")).await?;
            comparison.try_set(Some(answer));
            Ok(())
        });
    };
    let upload = move |event| {
        let Some(file) = chosen_file(&event) else { return };
        daemon.spawn(problem, async move {
            let bytes = browser::read_file(&file).await?;
            let json = String::from_utf8_lossy(&bytes).into_owned();
            daemon.send(Method::POST, "/results", &ResultUpload { name: file.name(), json }).await
        });
    };
    let ids = move || polled.value.read().iter().flatten().map(|entry| entry.id).collect::<Vec<_>>();
    let is_empty = move || polled.value.read().as_ref().is_some_and(Vec::is_empty);
    let row =
        move |id| view! { <ResultRow entry=Memo::new(move |_| find(id).unwrap_or_default()) selected /> };
    let compared = move || {
        let ResultComparison { lines, table } = comparison.get()?;
        let lines = lines.into_iter().map(|line| view! { <p>{line}</p> }).collect_view();
        Some(view! { <Card title="Comparison">{lines} {comparison_table(table)}</Card> })
    };
    view! {
        <Card title="Results" note="Start replays and capacity searches in the Profiler, and benchmarks in a terminal">
            <div class="row">
                <div class="field">
                    <label for="result">"Add a bench.json or a capacity.json"</label>
                    <input id="result" type="file" accept=".json" on:change=upload />
                </div>
                <Button
                    label="Compare"
                    disabled=Signal::derive(move || comparable_pair().is_none())
                    disabled_reason="Select two results of the same kind"
                    action=compare
                />
            </div>
            <Alert problem />
            <Alert problem=polled.problem />
        </Card>
        {compared}
        <Card title="History">
            <p class="muted" hidden=move || !is_empty()>"There are no results yet."</p>
            <Table
                label="Replays, searches and benchmarks"
                header=header(&["Result", "Kind", "Started (UTC)", "Status", "Actions"])
            >
                <For each=ids key=|id| *id children=row />
            </Table>
        </Card>
    }
}

#[component]
fn ResultRow(entry: Memo<ResultEntry>, selected: RwSignal<Vec<i64>>) -> impl IntoView {
    let daemon = Daemon::get();
    let ResultEntry { id, kind, name, created_at, .. } = entry.get_untracked();
    let problem = ProblemSignal::default();
    let select = move |event| {
        selected.write().retain(|other| *other != id);
        if event_target_checked(&event) {
            selected.write().push(id);
        }
    };
    let status = move || match &*entry.read() {
        ResultEntry { is_running: true, .. } => pill("busy", "running"),
        ResultEntry { error, .. } if error.is_empty() => pill("good", "finished"),
        _ => pill("bad", "failed"),
    };
    let download_from = move |route: String, file: &'static str| {
        daemon.spawn(problem, async move {
            let text = daemon.call(Method::GET, &route).await?;
            download(file, &text);
            Ok(())
        });
    };
    let json_name = match kind.as_str() {
        "replay" => "fidelity.json",
        "search" => "capacity.json",
        _ => "bench.json",
    };
    let delete = move || {
        if user_confirms("Delete this result, with its report?") {
            daemon
                .spawn(problem, async move { daemon.call(Method::DELETE, &format!("/results/{id}")).await });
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
            <td>{date_and_time(&created_at)}</td>
            <td>{status}</td>
            <td class="actions">
                <Button
                    label="Report"
                    disabled=Signal::derive(move || !entry.read().has_report)
                    disabled_reason="The run has not ended, or was not measured"
                    action=move || download_from(format!("/replays/{id}/report.html"), "report.html")
                />
                <Button
                    label="JSON"
                    disabled=Signal::derive(move || !entry.read().has_json)
                    disabled_reason="The run has not ended, was not measured, or is from an earlier release"
                    action=move || download_from(format!("/results/{id}/json"), json_name)
                />
                <Button
                    label="Delete"
                    disabled=Signal::derive(move || entry.read().is_running)
                    disabled_reason="The run has not ended"
                    action=delete
                />
            </td>
        </tr>
    }
}
