use leptos::prelude::*;

use crate::state::{Job, State};

/// The progress bar, and what the scan is doing or how it ended.
#[component]
pub(super) fn Heartbeat() -> impl IntoView {
    let state = State::get();
    let progress = move || state.progress.get().unwrap_or_default();
    let activity = move || match state.job.get() {
        Some(Job::Scan) => (progress().activity.to_string(), "dot busy"),
        _ if progress().fraction >= 1.0 => ("Done".into(), "dot good"),
        _ => ("Stopped".into(), "dot warn"),
    };
    view! {
        <div class="heartbeat" hidden=move || state.progress.read().is_none()>
            <progress aria-label="Scan progress" value=move || progress().fraction></progress>
            <p id="activity" class=move || activity().1>{move || activity().0}</p>
            <p id="pace" class="muted">{move || progress().to_string()}</p>
        </div>
    }
}
