use leptos::{html::Div, prelude::*};
use reprise_shared::charts::{Chart, Colour};
use wasm_bindgen::JsCast;
use web_sys::{Element, KeyboardEvent, PointerEvent};

pub(crate) fn swatch(colour: Colour) -> impl IntoView {
    view! { <span class="swatch" style:background=colour.to_string()></span> }
}

/// A chart with its legend. Pointing at a mark, or stepping to it with the arrow keys, shows its values.
#[component]
pub(crate) fn ChartView(chart: Chart) -> impl IntoView {
    let canvas = NodeRef::<Div>::new();
    // The text, and whether it stands on the right so as not to cover the mark.
    let readout = RwSignal::new((String::new(), false));
    let find = move |selector| canvas.get_untracked()?.query_selector(selector).ok()?;
    let select = move |mark: Option<Element>| {
        find(".current").map(|current| current.set_attribute("class", "hit"));
        let mark = mark.filter(|mark| mark.matches(".hit") == Ok(true)).zip(canvas.get_untracked());
        readout.set(mark.map_or_else(Default::default, |(mark, canvas)| {
            mark.set_attribute("class", "hit current").ok();
            let centre = |element: &Element| {
                element.get_bounding_client_rect().left() + element.get_bounding_client_rect().width() / 2.0
            };
            (mark.text_content().unwrap_or_default(), centre(&mark) <= centre(&canvas) + 1.0)
        }));
    };
    let point = move |event: PointerEvent| select(event.target().and_then(|target| target.dyn_into().ok()));
    let step = move |event: KeyboardEvent| {
        let neighbour = match event.key().as_str() {
            "ArrowRight" | "ArrowDown" => Element::next_element_sibling,
            "ArrowLeft" | "ArrowUp" => Element::previous_element_sibling,
            _ => return,
        };
        event.prevent_default();
        let next = find(".current")
            .map(|current| neighbour(&current).filter(|n| n.matches(".hit") == Ok(true)).unwrap_or(current));
        select(next.or_else(|| find(".hit")));
    };
    let entry = |(colour, name)| view! { <span>{swatch(colour)} {name}</span> };
    view! {
        <figure class="chart">
            // `reprise-shared` escapes all text in a chart.
            <div
                node_ref=canvas
                tabindex="0"
                role="group"
                aria-label="Chart: the arrow keys step through its values"
                inner_html=chart.svg
                on:pointerover=point
                on:mouseleave=move |_| select(None)
                on:blur=move |_| select(None)
                on:keydown=step
            ></div>
            <div class="readout" class:right=move || readout.read().1 aria-live="polite" prop:textContent=move || readout.get().0></div>
            <figcaption class="legend">{chart.legend.into_iter().map(entry).collect_view()}</figcaption>
        </figure>
    }
    .into_any()
}
