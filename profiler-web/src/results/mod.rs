//! The shown profile, card by card.

mod charts;
mod compare;
mod empty;
mod export;
mod overview;
mod tables;
mod tokens;
mod work;

use leptos::prelude::*;
use reprise_shared::rpc::Clock;

use self::{
    charts::{GasDistribution, MixCharts, TimeCharts},
    compare::Compare,
    empty::Empty,
    export::Export,
    overview::Overview,
    tables::{TopTables, TypeTable},
    tokens::Tokens,
    work::WorkTables,
};
use crate::{
    browser::PageClock,
    console::ReplayCard,
    state::{Shown, State},
};

/// The cards, top to bottom.
const SECTIONS: [fn(Shown) -> AnyView; 11] = [
    |shown| view! { <Overview shown /> }.into_any(),
    |shown| view! { <ReplayCard profile=shown.profile /> }.into_any(),
    |shown| view! { <MixCharts profile=shown.profile /> }.into_any(),
    |shown| view! { <TypeTable profile=shown.profile /> }.into_any(),
    |shown| view! { <TimeCharts profile=shown.profile /> }.into_any(),
    |shown| view! { <Export profile=shown.profile /> }.into_any(),
    |shown| view! { <WorkTables profile=shown.profile /> }.into_any(),
    |shown| view! { <GasDistribution profile=shown.profile /> }.into_any(),
    |shown| view! { <TopTables profile=shown.profile /> }.into_any(),
    |shown| view! { <Tokens shown /> }.into_any(),
    |shown| view! { <Compare profile=shown.profile /> }.into_any(),
];

#[component]
pub(crate) fn Results() -> impl IntoView {
    let state = State::get();
    move || match state.shown.get() {
        Some(shown) => staggered(shown).into_any(),
        None => view! { <Empty /> }.into_any(),
    }
}

/// Builds each card in a task of its own, so that the page stays responsive while results appear.
fn staggered(shown: Shown) -> impl IntoView {
    let built = RwSignal::new(1);
    leptos::task::spawn_local(async move {
        for count in 2..=SECTIONS.len() {
            PageClock.breathe().await;
            built.try_set(count);
        }
    });
    view! { <For each=move || 0..built.get() key=|i| *i children=move |i| SECTIONS[i](shown.clone()) /> }
}
