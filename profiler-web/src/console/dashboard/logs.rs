//! The log of one spammer.

use leptos::prelude::*;
use reprise_shared::api::{LogEntry, Spammer};

use crate::{console::date_and_time, daemon::Daemon, widgets::Alert};

const SHOWN_LINES: usize = 200;

/// Shows the latest lines, and the error of the last run. The daemon keeps that error when it restarts, but not the
/// lines.
#[component]
pub(super) fn Logs(id: i64) -> impl IntoView {
    let lines = Daemon::poll::<Vec<LogEntry>>(move || Some(format!("/spammer/{id}/logs")));
    let spammer = Daemon::poll::<Spammer>(move || Some(format!("/spammer/{id}")));
    let failure = Memo::new(move |_| {
        let error = spammer.value.get()?.error;
        (!error.is_empty()).then(|| error.into())
    });
    let text = move || {
        let Some(entries) = lines.value.get() else { return String::new() };
        if entries.is_empty() {
            return "This spammer has logged nothing since the daemon started.".to_owned();
        }
        let latest = &entries[entries.len().saturating_sub(SHOWN_LINES)..];
        let line = |entry: &LogEntry| {
            format!("{} {:7} {}\n", date_and_time(&entry.time), entry.level, entry.message)
        };
        latest.iter().map(line).collect()
    };
    view! {
        <div class="stack log">
            <Alert problem=lines.problem />
            <Alert problem=failure />
            <pre class="preview" tabindex="0" role="log" aria-label="Log"><span>{text}</span></pre>
        </div>
    }
}
