use leptos::prelude::*;
use web_sys::{Element, KeyboardEvent};

use super::{endpoint::Endpoint, heartbeat::Heartbeat, scan_options::ScanOptions};
use crate::{
    jobs,
    state::{Job, State},
    widgets::{Alert, Button, Card, TextField},
};

#[component]
pub(crate) fn ScanCard() -> impl IntoView {
    let state = State::get();
    let busy = Signal::derive(move || state.is_busy());
    let cannot_stop = Signal::derive(move || matches!(state.job.get(), None | Some(Job::Load)));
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
                <Range />
                <ScanOptions />
            </div>
            <div class="row even">
                <Button label="Run" primary=true off=busy action=move || jobs::start_scan(state) />
                <Button label="Stop" off=cannot_stop action=move || jobs::stop(state) />
                <Show when=move || state.unfinished.read().is_some()>
                    <Button label="Resume" off=busy action=move || jobs::resume_scan(state) />
                </Show>
            </div>
            <Heartbeat />
            <Alert problem=state.scan_problem />
        </Card>
    }
}

/// Start and End, or the last blocks: typing in one kind of field clears the other.
#[component]
fn Range() -> impl IntoView {
    view! {
        <div class="row even">
            <TextField label="Start" get=|s| &s.start set=|s, text| (s.start, s.last) = (text, String::new()) />
            <TextField label="End" placeholder="head" get=|s| &s.end set=|s, text| (s.end, s.last) = (text, String::new()) />
            <TextField
                label="Last N blocks"
                get=|s| &s.last
                set=|s, text| (s.last, s.start, s.end) = (text, String::new(), String::new())
            />
        </div>
    }
}
