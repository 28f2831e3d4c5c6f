use leptos::{ev, prelude::*};
use wasm_bindgen::JsCast;
use web_sys::{DataTransfer, DragEvent, Event, HtmlInputElement};

use crate::{jobs, state::State};

/// The dragged files. Dragged text is left to the browser, so that a URL can be dropped in its field.
fn files_of(event: &DragEvent) -> Option<DataTransfer> {
    event.data_transfer().filter(|transfer| transfer.types().includes(&"Files".into(), 0))
}

/// Makes the whole page take a dropped file.
#[component]
pub(crate) fn DropTarget() -> impl IntoView {
    let state = State::get();
    let hovering = RwSignal::new(false);
    let over = window_event_listener(ev::dragover, move |event| {
        if files_of(&event).is_some() {
            event.prevent_default();
            hovering.set(true);
        }
    });
    let leave = window_event_listener(ev::dragleave, move |event| {
        hovering.update(|on| *on &= event.related_target().is_some())
    });
    let dropped = window_event_listener(ev::drop, move |event| {
        hovering.set(false);
        let Some(files) = files_of(&event).and_then(|transfer| transfer.files()) else { return };
        event.prevent_default();
        let Some(file) = files.get(0).filter(|_| files.length() == 1) else {
            return state.file_problem.set(Some("drop one file at a time".to_owned().into()));
        };
        let target = event.target().and_then(|target| target.dyn_into::<HtmlInputElement>().ok());
        if let Some(baseline_picker) = target.filter(|input| input.id() == "baseline") {
            baseline_picker.set_files(Some(&files));
            return drop(Event::new("change").and_then(|change| baseline_picker.dispatch_event(&change)));
        }
        // The picker gets it too, so that Load CSV can try it again with a date order.
        if let Some(picker) = document().get_element_by_id("file") {
            picker.unchecked_into::<HtmlInputElement>().set_files(Some(&files));
        }
        jobs::load_file(state, file, true);
    });
    on_cleanup(move || [over, leave, dropped].into_iter().for_each(WindowListenerHandle::remove));
    view! { <div class="drop-target" hidden=move || !hovering.get()>"Drop a CSV, a summary.json, a bench.json or a capacity.json"</div> }
}
