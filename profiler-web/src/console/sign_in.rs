use gloo_net::http::Method;
use leptos::{prelude::*, task::spawn_local};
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
    let (daemon, token, problem) = (Daemon::get(), RwSignal::<String>::default(), ProblemSlot::default());
    let (needs_token, is_refused) =
        (Memo::new(move |_| health.read().as_ref().is_some_and(|own| own.needs_token)), RwSignal::new(false));
    Effect::new(move || {
        if needs_token.get() {
            spawn_local(async move { is_refused.set(daemon.call(Method::GET, GUARDED).await.is_err()) });
        }
    });
    let sign_in = move || {
        // A header cannot carry other characters, and no token has any.
        daemon.set_token(&token.get().replace(|letter: char| !letter.is_ascii_graphic(), ""));
        daemon.act(
            problem,
            async move { daemon.call(Method::GET, GUARDED).await.map(|_| is_refused.set(false)) },
        );
    };
    view! {
        <Show when=move || is_refused.get()>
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
