use leptos::prelude::*;
use reprise_shared::scan::Forecast;
use web_sys::{Element, KeyboardEvent};

use super::{endpoint::Endpoint, heartbeat::Heartbeat, scan_options::ScanOptions};
use crate::{
    jobs,
    state::{Job, Link, State},
    widgets::{Alert, Button, Card},
};

#[component]
pub(crate) fn ScanCard() -> impl IntoView {
    let state = State::get();
    let busy = Signal::derive(move || state.is_busy());
    let cannot_stop = Signal::derive(move || matches!(state.job.get(), None | Some(Job::Load)));
    let forecast = Memo::new(move |_| {
        let head = if let Link::Connected(head) = state.link.get() { Some(head.block) } else { None };
        state
            .settings
            .with(|own| Forecast::of(own.range().ok()?, head, own.selection().ok()?, own.tuning().ok()?))
    });
    let resumes = move || {
        state.unfinished.read().as_ref().filter(|_| !busy.get())?;
        let profile = state.shown.read().as_ref()?.profile.clone();
        Some(format!(
            "Resume goes on with the scan that is shown, which has blocks {} to {}.",
            profile.start_block, profile.end_block
        ))
    };
    let run_on_enter = move |event: KeyboardEvent| {
        let in_field = event_target::<Element>(&event).matches("input[type=text]") == Ok(true);
        if event.key() == "Enter" && in_field && !busy.get_untracked() {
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
                <p class="muted">{move || forecast.get().map(|own| own.sentence)}</p>
                {move || forecast.get()?.warning.map(|warning| view! { <p class="notice warn">{warning}</p> })}
            </div>
            <div class="row even">
                <Button label="Run" why="Other work is in progress" primary=true off=busy action=move || jobs::start_scan(state) />
                <Button label="Stop" why="Nothing is running" off=cannot_stop action=move || jobs::stop(state) />
                <Show when=move || state.unfinished.read().is_some()>
                    <Button label="Resume" why="Other work is in progress" off=busy action=move || jobs::resume_scan(state) />
                </Show>
            </div>
            <p id="resumes" class="muted" hidden=move || resumes().is_none()>{resumes}</p>
            <Heartbeat />
            <Alert problem=state.scan_problem />
        </Card>
    }
}
