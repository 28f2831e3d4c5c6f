//! Lets the user drop a file anywhere on the page.

use leptos::{ev, prelude::*};
use wasm_bindgen::JsCast;
use web_sys::{DataTransfer, DragEvent, Event, HtmlInputElement};

use crate::{jobs, state::AppState};

/// Returns the dragged data if it holds files. Dragged text is left to the browser,
/// so that a URL can be dropped in its field.
fn files_of(event: &DragEvent) -> Option<DataTransfer> {
    event.data_transfer().filter(|transfer| transfer.types().includes(&"Files".into(), 0))
}

/// Loads a dropped file: as the baseline if it was dropped on that file input, and otherwise as the shown profile.
fn load_dropped_file(state: AppState, event: &DragEvent) {
    let Some(files) = files_of(event).and_then(|transfer| transfer.files()) else { return };
    event.prevent_default();
    let Some(file) = files.get(0).filter(|_| files.length() == 1) else {
        state.file_problem.set(Some("drop one file at a time".to_owned().into()));
        return;
    };
    let target = event.target().and_then(|target| target.dyn_into::<HtmlInputElement>().ok());
    if let Some(baseline_input) = target.filter(|input| input.id() == "baseline") {
        baseline_input.set_files(Some(&files));
        if let Ok(change) = Event::new("change") {
            let _ = baseline_input.dispatch_event(&change);
        }
        return;
    }
    // The file input gets the file too, so that Load CSV can try it again with a date order.
    if let Some(file_input) = document().get_element_by_id("file") {
        file_input.unchecked_into::<HtmlInputElement>().set_files(Some(&files));
    }
    jobs::load_file(state, file, true);
}

/// Listens for dropped files, and covers the page with a hint while one is dragged over it.
#[component]
pub(crate) fn DropTarget() -> impl IntoView {
    let state = AppState::get();
    let is_hovering = RwSignal::new(false);
    let over_listener = window_event_listener(ev::dragover, move |event| {
        if files_of(&event).is_some() {
            event.prevent_default();
            is_hovering.set(true);
        }
    });
    let leave_listener = window_event_listener(ev::dragleave, move |event| {
        let has_left_window = event.related_target().is_none();
        if has_left_window {
            is_hovering.set(false);
        }
    });
    let drop_listener = window_event_listener(ev::drop, move |event| {
        is_hovering.set(false);
        load_dropped_file(state, &event);
    });
    on_cleanup(move || {
        over_listener.remove();
        leave_listener.remove();
        drop_listener.remove();
    });
    view! {
        <div class="drop-target" hidden=move || !is_hovering.get()>
            "Drop a CSV, a summary.json, a bench.json or a capacity.json"
        </div>
    }
}
