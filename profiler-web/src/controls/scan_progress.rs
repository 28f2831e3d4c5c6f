//! The progress of a scan.

use leptos::prelude::*;

use crate::{
    state::{AppState, Job},
    widgets::Status,
};

/// The progress bar, and what the scan is doing or how it ended.
#[component]
pub(super) fn ScanProgress() -> impl IntoView {
    let state = AppState::get();
    let progress = move || state.progress.get().unwrap_or_default();
    let activity = move || match state.job.get() {
        Some(Job::Scan) => Status { text: progress().activity.to_string(), class: "dot busy" },
        _ if progress().fraction >= 1.0 => Status::new("Done", "dot good"),
        _ => Status::new("Stopped", "dot warn"),
    };
    view! {
        <div class="heartbeat" hidden=move || state.progress.read().is_none()>
            <progress aria-label="Scan progress" value=move || progress().fraction></progress>
            <p id="activity" class=move || activity().class>{move || activity().text}</p>
            <p id="pace" class="muted">{move || progress().to_string()}</p>
        </div>
    }
}
