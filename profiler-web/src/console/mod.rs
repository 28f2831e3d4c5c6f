//! The daemon's console. It appears only where a daemon serves the page.

mod audit;
mod clients;
mod daemon;
mod dashboard;
mod graphs;
mod navigation;
mod plugins;
mod replay;
mod results;
mod sign_in;
mod wallets;

pub(crate) use daemon::Daemon;
use leptos::prelude::*;
pub(crate) use replay::ReplayCard;

use self::{
    navigation::{Navigation, Page},
    sign_in::SignIn,
};
use crate::widgets::header;
use crate::{app::Profiler, widgets::Alert};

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

/// "2026-12-18 19:51:36" for a time in RFC 3339.
fn moment(time: &str) -> String {
    time.chars().take(19).map(|letter| if letter == 'T' { ' ' } else { letter }).collect()
}

/// `tone` is `good`, `warn`, `bad`, `busy` or empty.
fn pill(tone: &str, text: &str) -> AnyView {
    view! { <span class=format!("pill dot {tone}")>{text.to_owned()}</span> }.into_any()
}

fn confirmed(question: &str) -> bool {
    window().confirm_with_message(question).unwrap_or(false)
}
