//! The shown profile, its export and its replay, each on a tab.

mod activities;
mod charts;
mod compare;
mod devnet_replay;
mod empty;
mod export;
mod mix;
mod opened;
mod overview;
mod replay;
mod tokens;
mod top;
mod types;
mod work;

use std::time::Duration;

use leptos::{html::Div, prelude::*};
use reprise_shared::rpc::Clock;
use wasm_bindgen::JsCast;
use web_sys::{HtmlElement, KeyboardEvent};

pub(crate) use self::opened::OpenedResult;
use self::{
    activities::Activities,
    charts::{GasDistribution, TimeCharts, TypeCharts},
    compare::Compare,
    empty::Empty,
    export::Export,
    mix::MixCard,
    overview::Overview,
    replay::Replay,
    tokens::Tokens,
    top::TopTables,
    types::TypeTable,
    work::WorkTables,
};
use crate::{
    browser::PageClock,
    state::{AppState, ShownProfile, Tab},
};

const TABS: [(Tab, &str); 3] = [(Tab::Profile, "Profile"), (Tab::Export, "Export"), (Tab::Replay, "Replay")];

/// About one frame of a display at 60 Hz.
const FRAME_TIME: Duration = Duration::from_millis(16);

/// The profile's cards, top to bottom.
const PROFILE_CARDS: [fn(ShownProfile) -> AnyView; 10] = [
    |shown| view! { <Overview shown /> }.into_any(),
    |shown| view! { <Activities profile=shown.profile /> }.into_any(),
    |shown| view! { <TypeCharts profile=shown.profile /> }.into_any(),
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
    let state = AppState::get();
    move || match state.shown.get() {
        Some(shown) => tabs(state.tab, shown).into_any(),
        None => view! { <Empty /> }.into_any(),
    }
}

fn tabs(current: RwSignal<Tab>, shown: ShownProfile) -> impl IntoView {
    let top = NodeRef::<Div>::new();
    // On a phone the results are below the form, out of sight. And when the page is scrolled far down, a short tab
    // would open with its content out of sight above.
    let scroll_to_tabs = move || {
        let Some(element) = top.try_get_untracked().flatten() else { return };
        let height = window().inner_height().ok().and_then(|height| height.as_f64()).unwrap_or(f64::MAX);
        let upper_half = 0.0..height / 2.0;
        if !upper_half.contains(&element.get_bounding_client_rect().top()) {
            element.scroll_into_view();
        }
    };
    request_animation_frame(scroll_to_tabs);
    let tab_button = move |(tab, name): (Tab, &'static str)| {
        let choose = move |_| {
            scroll_to_tabs();
            current.set(tab);
        };
        let is_selected = move || (current.get() == tab).to_string();
        view! { <button type="button" role="tab" aria-selected=is_selected on:click=choose>{name}</button> }
    };
    let on_key = move |event: KeyboardEvent| {
        let position = TABS.iter().position(|(tab, _)| *tab == current.get_untracked()).unwrap_or(0);
        let next = match event.key().as_str() {
            "ArrowRight" => (position + 1) % TABS.len(),
            "ArrowLeft" => (position + TABS.len() - 1) % TABS.len(),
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
    let other_panel = move || match current.get() {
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
            <div class="steps" role="tablist" aria-label="Results" on:keydown=on_key>{TABS.map(tab_button)}</div>
            // The profile's panel is only hidden, so that it keeps its token search and its comparison.
            <div class="stack" role="tabpanel" hidden=move || current.get() != Tab::Profile>
                {profile_cards(shown)}
            </div>
            <div class="stack" role="tabpanel" hidden=move || current.get() == Tab::Profile>{other_panel}</div>
        </div>
    }
}

/// Builds each card in a frame of its tab, so that the page stays responsive while results appear.
fn profile_cards(shown: ShownProfile) -> impl IntoView {
    let built_cards = RwSignal::new(1);
    leptos::task::spawn_local(async move {
        for count in 2..=PROFILE_CARDS.len() {
            PageClock.sleep(FRAME_TIME).await;
            built_cards.try_set(count);
        }
    });
    let card = move |index: usize| PROFILE_CARDS[index](shown.clone());
    view! { <For each=move || 0..built_cards.get() key=|index| *index children=card /> }
}
