use leptos::prelude::*;
use reprise_shared::api::{LogEntry, Spammer};

use crate::{
    console::{Daemon, moment},
    widgets::Alert,
};

const SHOWN_LINES: usize = 200;

/// The latest lines, and why the last run failed, which outlasts them.
#[component]
pub(super) fn Logs(id: i64) -> impl IntoView {
    let lines = Daemon::follow::<Vec<LogEntry>>(move || Some(format!("/spammer/{id}/logs")));
    let own = Daemon::follow::<Spammer>(move || Some(format!("/spammer/{id}")));
    let failure =
        Memo::new(move |_| own.value.get().filter(|own| !own.error.is_empty()).map(|own| own.error.into()));
    let text = move || match lines.value.get() {
        Some(lines) if lines.is_empty() => "It has logged nothing since the daemon started.".to_owned(),
        lines => {
            let line =
                |entry: &LogEntry| format!("{} {:7} {}\n", moment(&entry.time), entry.level, entry.message);
            lines.unwrap_or_default().rchunks(SHOWN_LINES).take(1).flatten().map(line).collect()
        }
    };
    view! {
        <div class="stack log">
            <Alert problem=lines.problem />
            <Alert problem=failure />
            <pre class="preview" tabindex="0" role="log" aria-label="Log"><span>{text}</span></pre>
        </div>
    }
}
