//! The daemon's console. It appears only when a daemon serves the page.

mod audit;
mod clients;
mod dashboard;
mod graphs;
mod navigation;
mod plugins;
mod results;
mod sign_in;
mod wallets;

use leptos::prelude::*;

use self::{
    navigation::{Navigation, Page},
    sign_in::SignIn,
};
use crate::{daemon::Daemon, profiler::Profiler, widgets::Alert};

/// The length of "2026-12-18T19:51:36".
const DATE_AND_TIME_CHARS: usize = 19;

#[component]
pub(crate) fn Console() -> impl IntoView {
    provide_context(Daemon::new());
    let page = Page::of_location();
    let health = Daemon::health();
    let shown = move || {
        let content = match page.get() {
            Page::Profiler => return view! { <Profiler /> }.into_any(),
            Page::Dashboard => view! { <dashboard::Dashboard /> }.into_any(),
            Page::Results => view! { <results::Results /> }.into_any(),
            Page::Wallets => view! { <wallets::Wallets /> }.into_any(),
            Page::Clients => view! { <clients::Clients /> }.into_any(),
            Page::Graphs => view! { <graphs::Graphs /> }.into_any(),
            Page::Plugins => view! { <plugins::Plugins health=health.value /> }.into_any(),
            Page::Audit => view! { <audit::Audit /> }.into_any(),
        };
        view! { <main class="frame stack">{content}</main> }.into_any()
    };
    view! {
        <div class="frame stack">
            <Navigation page health=health.value problem=health.problem />
            <Alert problem=health.problem />
            <SignIn health=health.value />
        </div>
        {shown}
    }
}

/// Shortens a time in RFC 3339 to the form "2026-12-18 19:51:36".
fn date_and_time(time: &str) -> String {
    time.chars().take(DATE_AND_TIME_CHARS).map(|letter| if letter == 'T' { ' ' } else { letter }).collect()
}

/// A status label. `tone` is the CSS class of its colour: `good`, `warn`, `bad`, `busy` or empty.
fn pill(tone: &str, text: &str) -> AnyView {
    view! { <span class=format!("pill dot {tone}")>{text.to_owned()}</span> }.into_any()
}
