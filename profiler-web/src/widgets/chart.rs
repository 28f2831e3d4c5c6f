//! Shows a chart that `reprise-shared` has drawn as SVG.

use leptos::{html::Div, prelude::*};
use reprise_shared::charts::{Chart, Colour};
use wasm_bindgen::JsCast;
use web_sys::{Element, KeyboardEvent, PointerEvent};

/// A mark that is at most this many pixels right of the chart's centre counts as being in its left half.
const CENTRE_TOLERANCE: f64 = 1.0;

/// The values of the selected mark.
struct Readout {
    text: String,
    /// The readout stands on the other side than its mark, so as not to cover it.
    is_on_right: bool,
}

impl Readout {
    const EMPTY: Self = Self { text: String::new(), is_on_right: false };
}

/// Whether `element` is a mark: a bar, a slice or a point that has values to show.
fn is_mark(element: &Element) -> bool {
    element.matches(".hit") == Ok(true)
}

fn horizontal_centre(element: &Element) -> f64 {
    let bounds = element.get_bounding_client_rect();
    bounds.left() + bounds.width() / 2.0
}

/// A small square in the colour of a series.
pub(crate) fn swatch(colour: Colour) -> impl IntoView {
    view! { <span class="swatch" style:background=colour.to_string()></span> }
}

/// A chart with its legend. Pointing at a mark, or stepping to it with the arrow keys, shows its values.
#[component]
pub(crate) fn ChartView(chart: Chart) -> impl IntoView {
    let canvas = NodeRef::<Div>::new();
    let readout = RwSignal::new(Readout::EMPTY);
    let find = move |selector| canvas.get_untracked()?.query_selector(selector).ok()?;
    let select = move |target: Option<Element>| {
        if let Some(previous) = find(".current") {
            let _ = previous.set_attribute("class", "hit");
        }
        let Some((mark, canvas)) = target.filter(is_mark).zip(canvas.get_untracked()) else {
            readout.set(Readout::EMPTY);
            return;
        };
        let _ = mark.set_attribute("class", "hit current");
        let is_in_left_half = horizontal_centre(&mark) <= horizontal_centre(&canvas) + CENTRE_TOLERANCE;
        readout.set(Readout { text: mark.text_content().unwrap_or_default(), is_on_right: is_in_left_half });
    };
    let on_pointer =
        move |event: PointerEvent| select(event.target().and_then(|target| target.dyn_into().ok()));
    let on_key = move |event: KeyboardEvent| {
        let neighbour = match event.key().as_str() {
            "ArrowRight" | "ArrowDown" => Element::next_element_sibling,
            "ArrowLeft" | "ArrowUp" => Element::previous_element_sibling,
            _ => return,
        };
        event.prevent_default();
        let next = match find(".current") {
            Some(current) => neighbour(&current).filter(is_mark).or(Some(current)),
            None => find(".hit"),
        };
        select(next);
    };
    let legend_entry = |(colour, name)| view! { <span>{swatch(colour)} {name}</span> };
    view! {
        <figure class="chart">
            // `reprise-shared` escapes all text in a chart.
            <div
                node_ref=canvas
                tabindex="0"
                role="group"
                aria-label="Chart: the arrow keys step through its values"
                inner_html=chart.svg
                on:pointerover=on_pointer
                on:mouseleave=move |_| select(None)
                on:blur=move |_| select(None)
                on:keydown=on_key
            ></div>
            <div
                class="readout"
                class:right=move || readout.read().is_on_right
                aria-live="polite"
                prop:textContent=move || readout.read().text.clone()
            ></div>
            <figcaption class="legend">{chart.legend.into_iter().map(legend_entry).collect_view()}</figcaption>
        </figure>
    }
    .into_any()
}
