//! The shown profile, its export and its replay, each on a tab.

mod activities;
mod charts;
mod compare;
mod empty;
mod export;
mod mix;
mod opened;
mod overview;
mod replay;
mod tables;
mod tokens;
mod top;
mod work;

use std::time::Duration;

use leptos::{html::Div, prelude::*};
use reprise_shared::rpc::Clock;
use wasm_bindgen::JsCast;
use web_sys::{HtmlElement, KeyboardEvent};

pub(crate) use self::opened::OpenedResult;
use self::{
    activities::Activities,
    charts::{GasDistribution, MixCharts, TimeCharts},
    compare::Compare,
    empty::Empty,
    export::Export,
    mix::MixCard,
    overview::Overview,
    replay::Replay,
    tables::TypeTable,
    tokens::Tokens,
    top::TopTables,
    work::WorkTables,
};
use crate::{
    browser::PageClock,
    state::{Shown, State, Tab},
};

const TABS: [(Tab, &str); 3] = [(Tab::Profile, "Profile"), (Tab::Export, "Export"), (Tab::Replay, "Replay")];

const FRAME: Duration = Duration::from_millis(16);

/// The profile's cards, top to bottom.
const SECTIONS: [fn(Shown) -> AnyView; 10] = [
    |shown| view! { <Overview shown /> }.into_any(),
    |shown| view! { <Activities profile=shown.profile /> }.into_any(),
    |shown| view! { <MixCharts profile=shown.profile /> }.into_any(),
    |shown| view! { <TypeTable profile=shown.profile /> }.into_any(),
    |shown| view! { <TopTables profile=shown.profile /> }.into_any(),
    |shown| view! { <TimeCharts profile=shown.profile /> }.into_any(),
    |shown| view! { <WorkTables profile=shown.profile /> }.into_any(),
    |shown| view! { <GasDistribution profile=shown.profile /> }.into_any(),
    |shown| view! { <Tokens shown /> }.into_any(),
    |shown| view! { <Compare profile=shown.profile /> }.into_any(),
];

#[component]
pub(crate) fn Results() -> impl IntoView {
    let state = State::get();
    move || match state.shown.get() {
        Some(shown) => tabs(state.tab, shown).into_any(),
        None => view! { <Empty /> }.into_any(),
    }
}

fn tabs(current: RwSignal<Tab>, shown: Shown) -> impl IntoView {
    let top = NodeRef::<Div>::new();
    // At phone width the results lie below the form, and further down a tab would open past its own end.
    let reveal = move || {
        let Some(element) = top.try_get_untracked().flatten() else { return };
        let height = window().inner_height().ok().and_then(|height| height.as_f64()).unwrap_or(f64::MAX);
        if !(0.0..height / 2.0).contains(&element.get_bounding_client_rect().top()) {
            element.scroll_into_view();
        }
    };
    request_animation_frame(reveal);
    let tab = move |(own, name): (Tab, &'static str)| {
        let choose = move |_| {
            reveal();
            current.set(own);
        };
        view! { <button type="button" role="tab" aria-selected=move || (current.get() == own).to_string() on:click=choose>{name}</button> }
    };
    let step = move |event: KeyboardEvent| {
        let at = TABS.iter().position(|(own, _)| *own == current.get_untracked()).unwrap_or(0);
        let next = match event.key().as_str() {
            "ArrowRight" => (at + 1) % TABS.len(),
            "ArrowLeft" => (at + TABS.len() - 1) % TABS.len(),
            "Home" => 0,
            "End" => TABS.len() - 1,
            _ => return,
        };
        event.prevent_default();
        let selector = format!("[role=tab]:nth-of-type({})", next + 1);
        if let Some(Ok(Some(tab))) = top.get_untracked().map(|top| top.query_selector(&selector)) {
            let tab: HtmlElement = tab.unchecked_into();
            tab.click();
            let _ = tab.focus();
        }
    };
    let profile = shown.profile.clone();
    let other = move || match current.get() {
        Tab::Profile => None,
        Tab::Export => {
            Some(view! { <MixCard profile=profile.clone() /> <Export profile=profile.clone() /> }.into_any())
        }
        Tab::Replay => {
            Some(view! { <MixCard profile=profile.clone() /> <Replay profile=profile.clone() /> }.into_any())
        }
    };
    view! {
        <div class="stack" node_ref=top>
            <div class="steps" role="tablist" aria-label="Results" on:keydown=step>{TABS.map(tab)}</div>
            // It stays, with its tokens' search and its baseline.
            <div class="stack" role="tabpanel" hidden=move || current.get() != Tab::Profile>{staggered(shown)}</div>
            <div class="stack" role="tabpanel" hidden=move || current.get() == Tab::Profile>{other}</div>
        </div>
    }
}

/// Builds each card in a frame of its own, so that the page stays responsive while results appear.
fn staggered(shown: Shown) -> impl IntoView {
    let built = RwSignal::new(1);
    leptos::task::spawn_local(async move {
        for count in 2..=SECTIONS.len() {
            PageClock.sleep(FRAME).await;
            built.try_set(count);
        }
    });
    view! { <For each=move || 0..built.get() key=|i| *i children=move |i| SECTIONS[i](shown.clone()) /> }
}
