//! All spammers and groups, live, and what can be done with them.

mod group_editor;
mod import;
mod logs;
mod row;
mod spammer_editor;

use std::collections::BTreeSet;

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{ExportRequest, Spammer, status},
    text::counted,
};

use self::{group_editor::GroupEditor, import::Import, row::Row, spammer_editor::SpammerEditor};
use super::{Daemon, confirmed, header};
use crate::{
    browser::download,
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Table},
};

/// The dialog that is open. What has the id 0 is new.
#[derive(Clone, Debug)]
enum Editor {
    Spammer(Spammer),
    Group(Spammer),
    Import,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verb {
    Start,
    Pause,
    Reclaim,
    Delete,
}

/// What the rows and dialogs share.
#[derive(Clone, Copy)]
struct Board {
    daemon: Daemon,
    spammers: Memo<Option<Vec<Spammer>>>,
    selected: RwSignal<BTreeSet<i64>>,
    /// The rows that show their latest reclaim.
    reclaimed: RwSignal<BTreeSet<i64>>,
    editor: RwSignal<Option<Editor>>,
    problem: ProblemSlot,
}

impl Board {
    fn find(self, id: i64) -> Option<Spammer> {
        self.spammers.read().iter().flatten().find(|own| own.id == id).cloned()
    }

    fn matching(self, is_meant: impl Fn(&Spammer) -> bool) -> Vec<Spammer> {
        self.spammers.read().iter().flatten().filter(|own| is_meant(own)).cloned().collect()
    }

    /// Newest first, and each group's members under it.
    fn order(self) -> Vec<i64> {
        let mut all = self.matching(|_| true);
        let place = |own: &Spammer| {
            own.member_config
                .map_or((-own.id, None), |member| (-own.group_id, Some((member.sort_order, own.id))))
        };
        all.sort_by_key(place);
        all.iter().map(|own| own.id).collect()
    }

    /// A group stands for its members. Failures go to `slot`.
    fn apply(self, verb: Verb, mut targets: Vec<Spammer>, slot: ProblemSlot) {
        let ids: Vec<_> = targets.iter().map(|own| own.id).collect();
        targets.retain(|own| {
            !ids.contains(&own.group_id) && (verb != Verb::Pause || own.status == status::RUNNING)
        });
        if verb == Verb::Delete {
            let gone = self
                .matching(|own| !own.is_group && (ids.contains(&own.id) || ids.contains(&own.group_id)))
                .len();
            let what =
                if let [only] = &targets[..] { format!("\"{}\"", only.name) } else { "the selection".into() };
            if !confirmed(&format!(
                "Delete {what}, {} in all? What their wallets hold is not reclaimed.",
                counted(gone as u64, "spammer")
            )) {
                return;
            }
        }
        if verb == Verb::Reclaim {
            self.reclaimed.write().extend(targets.iter().map(|own| own.id));
        }
        let one = move |Spammer { id, name, .. }| async move {
            let (method, ending) = match verb {
                Verb::Start => (Method::POST, "/start"),
                Verb::Pause => (Method::POST, "/pause"),
                Verb::Reclaim => (Method::POST, "/reclaim"),
                Verb::Delete => (Method::DELETE, "?cascade=true"),
            };
            self.daemon
                .call(method, &format!("/spammer/{id}{ending}"))
                .await
                .err()
                .map(|cause| format!("{name}: {cause}"))
        };
        self.daemon.act(slot, async move {
            let failures: Vec<_> = futures_util::future::join_all(targets.into_iter().map(one))
                .await
                .into_iter()
                .flatten()
                .collect();
            if failures.is_empty() { Ok(()) } else { Err(failures.join("; ")) }
        });
    }

    /// Closes the dialog if `work` succeeds.
    fn save(self, slot: ProblemSlot, work: impl Future<Output = Result<String, String>> + 'static) {
        self.daemon.act(slot, async move { work.await.map(|_| self.editor.try_set(None)) });
    }
}

#[component]
pub(super) fn Dashboard() -> impl IntoView {
    let daemon = Daemon::get();
    let live = Daemon::follow(|| Some("/spammers".into()));
    let board = Board {
        daemon,
        spammers: live.value,
        selected: RwSignal::default(),
        reclaimed: RwSignal::default(),
        editor: RwSignal::default(),
        problem: ProblemSlot::default(),
    };
    let selection = move || board.matching(|own| board.selected.read().contains(&own.id));
    let off = Signal::derive(move || selection().is_empty());
    let bulk = move |(label, verb)| view! { <Button label off why="Select a spammer first" action=move || board.apply(verb, selection(), board.problem) /> };
    let export = move || {
        let request = ExportRequest { spammer_ids: selection().iter().map(|own| own.id).collect() };
        daemon.act(board.problem, async move {
            daemon
                .send(Method::POST, "/spammers/export", &request)
                .await
                .map(|yaml| download("spammers-export.yaml", &yaml))
        });
    };
    let all_selected = move || !off.get() && selection().len() == board.order().len();
    let select_all = move |event| {
        board.selected.set(board.order().into_iter().filter(|_| event_target_checked(&event)).collect())
    };
    let running = move || {
        format!("{} running", board.matching(|own| !own.is_group && own.status == status::RUNNING).len())
    };
    let dialog = move || {
        board.editor.get().map(|editor| match editor {
            Editor::Spammer(old) => view! { <SpammerEditor board old /> }.into_any(),
            Editor::Group(old) => view! { <GroupEditor board old /> }.into_any(),
            Editor::Import => view! { <Import board /> }.into_any(),
        })
    };
    view! {
        <Card title="Spammers" note=Signal::derive(running)>
            <div class="row middle">
                <Button label="New spammer" primary=true action=move || board.editor.set(Some(Editor::Spammer(Spammer::default()))) />
                <Button label="New group" action=move || board.editor.set(Some(Editor::Group(Spammer::default()))) />
                <Button label="Import" action=move || board.editor.set(Some(Editor::Import)) />
                <Button label="Export" action=export />
                <div class="row middle end" role="group" aria-label="Selection">
                    <label class="check"><input type="checkbox" prop:checked=all_selected on:change=select_all />"Select all"</label>
                    {[("Start", Verb::Start), ("Pause", Verb::Pause), ("Reclaim", Verb::Reclaim), ("Delete", Verb::Delete)].map(bulk)}
                </div>
            </div>
            <Alert problem=board.problem />
            <Table label="Spammers and groups" header=header(&["Name", "Id", "Scenario", "Status", "Mined", "Pending", "Failed", "Actions"])>
                <For each=move || board.order() key=|id| *id children=move |id| view! { <Row board id /> } />
            </Table>
        </Card>
        {dialog}
    }
}
