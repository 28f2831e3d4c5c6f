//! What the dashboard's rows and dialogs share, and the actions that they take on spammers.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{Spammer, status},
    text::counted,
};

use crate::{browser::user_confirms, daemon::Daemon, state::ProblemSignal};

/// The id of a spammer or a group that has not been created yet.
pub(super) const NEW_ID: i64 = 0;
/// The `group_id` of a spammer that is in no group.
pub(super) const NO_GROUP: i64 = 0;

/// The dialog that is open. It creates a spammer or a group if that has the id [`NEW_ID`].
#[derive(Clone, Debug)]
pub(super) enum Editor {
    Spammer(Spammer),
    Group(Spammer),
    Import,
}

/// What can be done to a spammer or a group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SpammerAction {
    Start,
    Pause,
    /// Sends the ETH of its wallets back to the root wallet.
    Reclaim,
    Delete,
}

#[derive(Clone, Copy)]
pub(super) struct DashboardState {
    pub(super) daemon: Daemon,
    /// The spammers and the groups, which the API lists together.
    pub(super) spammers: Memo<Option<Vec<Spammer>>>,
    pub(super) selected: RwSignal<BTreeSet<i64>>,
    /// The ids of the rows that show their latest reclaim.
    pub(super) reclaimed: RwSignal<BTreeSet<i64>>,
    pub(super) editor: RwSignal<Option<Editor>>,
    pub(super) problem: ProblemSignal,
}

impl DashboardState {
    pub(super) fn find(self, id: i64) -> Option<Spammer> {
        self.spammers.read().iter().flatten().find(|spammer| spammer.id == id).cloned()
    }

    pub(super) fn matching(self, predicate: impl Fn(&Spammer) -> bool) -> Vec<Spammer> {
        self.spammers.read().iter().flatten().filter(|spammer| predicate(spammer)).cloned().collect()
    }

    /// Returns the ids of the rows: the newest first, and each group's members under it.
    pub(super) fn row_ids(self) -> Vec<i64> {
        let mut spammers = self.matching(|_| true);
        spammers.sort_by_key(|spammer| match spammer.member_config {
            Some(member) => (-spammer.group_id, Some((member.sort_order, spammer.id))),
            None => (-spammer.id, None),
        });
        spammers.iter().map(|spammer| spammer.id).collect()
    }

    /// Takes `action` on all `targets` at once, and shows the failures in `problem`.
    pub(super) fn apply(self, action: SpammerAction, mut targets: Vec<Spammer>, problem: ProblemSignal) {
        let ids: Vec<_> = targets.iter().map(|target| target.id).collect();
        targets.retain(|target| {
            // An action on a group reaches its members too.
            let is_covered_by_group = ids.contains(&target.group_id);
            let has_nothing_to_pause = action == SpammerAction::Pause && target.status != status::RUNNING;
            !is_covered_by_group && !has_nothing_to_pause
        });
        if action == SpammerAction::Delete && !user_confirms(&self.deletion_question(&targets, &ids)) {
            return;
        }
        if action == SpammerAction::Reclaim {
            self.reclaimed.write().extend(targets.iter().map(|target| target.id));
        }
        self.daemon.spawn(problem, async move {
            let requests = targets.into_iter().map(|target| self.request(action, target));
            let failures: Vec<_> = join_all(requests).await.into_iter().flatten().collect();
            if failures.is_empty() { Ok(()) } else { Err(failures.join("; ")) }
        });
    }

    fn deletion_question(self, targets: &[Spammer], ids: &[i64]) -> String {
        let deleted = self.matching(|spammer| {
            let is_chosen = ids.contains(&spammer.id) || ids.contains(&spammer.group_id);
            is_chosen && !spammer.is_group
        });
        let subject = match targets {
            [only] => format!("\"{}\"", only.name),
            _ => "the selection".into(),
        };
        let count = counted(deleted.len() as u64, "spammer");
        format!("Delete {subject}, {count} in all? The ETH in their wallets is not reclaimed.")
    }

    /// Asks the daemon to take `action` on `target`, and returns the error if it fails.
    async fn request(self, action: SpammerAction, target: Spammer) -> Option<String> {
        let Spammer { id, name, .. } = target;
        let (method, suffix) = match action {
            SpammerAction::Start => (Method::POST, "/start"),
            SpammerAction::Pause => (Method::POST, "/pause"),
            SpammerAction::Reclaim => (Method::POST, "/reclaim"),
            SpammerAction::Delete => (Method::DELETE, "?cascade=true"),
        };
        let answer = self.daemon.call(method, &format!("/spammer/{id}{suffix}")).await;
        answer.err().map(|cause| format!("{name}: {cause}"))
    }

    /// Starts `work`, and closes the dialog if it succeeds.
    pub(super) fn save(
        self,
        problem: ProblemSignal,
        work: impl Future<Output = Result<(), String>> + 'static,
    ) {
        self.daemon.spawn(problem, async move {
            work.await?;
            self.editor.try_set(None);
            Ok(())
        });
    }
}
