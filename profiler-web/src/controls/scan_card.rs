//! The card that starts, stops and resumes a scan.

use leptos::prelude::*;
use reprise_shared::scan::Forecast;
use web_sys::{Element, KeyboardEvent};

use super::{endpoint::Endpoint, scan_options::ScanOptions, scan_progress::ScanProgress};
use crate::{
    jobs,
    state::{AppState, BUSY_REASON, Connection, Job},
    widgets::{Alert, Button, Card},
};

#[component]
pub(crate) fn ScanCard() -> impl IntoView {
    let state = AppState::get();
    let is_busy = Signal::derive(move || state.is_busy());
    let cannot_stop = Signal::derive(move || matches!(state.job.get(), None | Some(Job::LoadFile)));
    let forecast = Memo::new(move |_| {
        let head =
            if let Connection::Connected(head) = state.connection.get() { Some(head.block) } else { None };
        let settings = state.settings.read();
        let range = settings.range().ok()?;
        let selection = settings.selection().ok()?;
        let tuning = settings.tuning().ok()?;
        Forecast::of(range, head, selection, tuning)
    });
    let resume_hint = move || {
        if state.unfinished_scan.read().is_none() || is_busy.get() {
            return None;
        }
        let profile = state.shown.read().as_ref()?.profile.clone();
        Some(format!(
            "Resume continues the scan that is shown, which has blocks {} to {} so far.",
            profile.start_block, profile.end_block
        ))
    };
    let run_on_enter = move |event: KeyboardEvent| {
        let in_field = event_target::<Element>(&event).matches("input[type=text]") == Ok(true);
        if event.key() == "Enter" && in_field && !is_busy.get_untracked() {
            jobs::start_scan(state);
        }
    };
    view! {
        <Card title="Scan a chain">
            <div class="stack" on:keydown=run_on_enter>
                <Endpoint />
                <ScanOptions />
            </div>
            <div id="forecast" class="stack" hidden=move || forecast.read().is_none()>
                <p class="muted">{move || forecast.get().map(|forecast| forecast.sentence)}</p>
                {move || forecast.get()?.warning.map(|warning| view! { <p class="notice warn">{warning}</p> })}
            </div>
            <div class="row even">
                <Button
                    label="Run"
                    disabled_reason=BUSY_REASON
                    primary=true
                    disabled=is_busy
                    action=move || jobs::start_scan(state)
                />
                <Button
                    label="Stop"
                    disabled_reason="Nothing is running"
                    disabled=cannot_stop
                    action=move || jobs::stop(state)
                />
                <Show when=move || state.unfinished_scan.read().is_some()>
                    <Button
                        label="Resume"
                        disabled_reason=BUSY_REASON
                        disabled=is_busy
                        action=move || jobs::resume_scan(state)
                    />
                </Show>
            </div>
            <p id="resumes" class="muted" hidden=move || resume_hint().is_none()>{resume_hint}</p>
            <ScanProgress />
            <Alert problem=state.scan_problem />
        </Card>
    }
}
