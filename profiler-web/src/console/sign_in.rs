use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::Health;

use super::Daemon;
use crate::{
    state::ProblemSlot,
    widgets::{Alert, Button, Card, Field},
};

/// Any route that needs a token will do.
const GUARDED: &str = "/plugins";

/// Asks for the token, while one is needed and the daemon does not accept the one at hand.
#[component]
pub(super) fn SignIn(health: Memo<Option<Health>>) -> impl IntoView {
    let daemon = Daemon::get();
    let token = RwSignal::<String>::default();
    let problem = ProblemSlot::default();
    let is_refused = daemon.is_refused;
    let needs_token = Memo::new(move |_| health.read().as_ref().is_some_and(|own| own.needs_token));
    // A refusal of this brings the form back, as when the daemon was started again with another token.
    Daemon::follow::<serde_json::Value>(move || {
        (needs_token.get() && !is_refused.get()).then(|| GUARDED.into())
    });
    let sign_in = move || {
        // A header cannot carry other characters, and no token has any.
        daemon.set_token(&token.get().replace(|letter: char| !letter.is_ascii_graphic(), ""));
        daemon.act(problem, async move {
            daemon.call(Method::GET, GUARDED).await.map(|_| {
                is_refused.set(false);
                token.set(String::new());
            })
        });
    };
    view! {
        <Show when=move || is_refused.get() && needs_token.get()>
            <Card title="Sign in" note="Without the daemon's token you can look, but change nothing">
                <form class="row" on:submit=move |event| (event.prevent_default(), sign_in()).1>
                    <div class="grow"><Field label="Token" kind="password" value=token /></div>
                    <Button label="Sign in" primary=true action=sign_in />
                </form>
                <Alert problem />
            </Card>
        </Show>
    }
}
