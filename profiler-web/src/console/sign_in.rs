//! The form that asks for the daemon's token.

use gloo_net::http::Method;
use leptos::{ev::SubmitEvent, prelude::*};
use reprise_shared::api::Health;

use crate::{
    daemon::Daemon,
    state::ProblemSignal,
    widgets::{Alert, Button, Card, Field},
};

/// The route with which a token is checked. Any route that needs a token would do.
const GUARDED_ROUTE: &str = "/plugins";

/// Asks for the token, while one is needed and the daemon does not accept the stored one.
#[component]
pub(super) fn SignIn(health: Memo<Option<Health>>) -> impl IntoView {
    let daemon = Daemon::get();
    let token = RwSignal::<String>::default();
    let problem = ProblemSignal::default();
    let is_refused = daemon.is_refused;
    let needs_token = Memo::new(move |_| health.read().as_ref().is_some_and(|health| health.needs_token));
    // Polling brings the form back when the token stops working, as after a restart with another token.
    Daemon::poll::<serde_json::Value>(move || {
        (needs_token.get() && !is_refused.get()).then(|| GUARDED_ROUTE.into())
    });
    let sign_in = move || {
        // A header can carry only visible ASCII characters, and no token has others.
        daemon.set_token(&token.get().replace(|letter: char| !letter.is_ascii_graphic(), ""));
        daemon.spawn(problem, async move {
            daemon.call(Method::GET, GUARDED_ROUTE).await?;
            is_refused.set(false);
            token.set(String::new());
            Ok(())
        });
    };
    let on_submit = move |event: SubmitEvent| {
        event.prevent_default();
        sign_in();
    };
    view! {
        <Show when=move || is_refused.get() && needs_token.get()>
            <Card title="Sign in" note="Without the daemon's token you can look, but change nothing">
                <form class="row" on:submit=on_submit>
                    <div class="grow"><Field label="Token" kind="password" value=token /></div>
                    <Button label="Sign in" primary=true action=sign_in />
                </form>
                <Alert problem />
            </Card>
        </Show>
    }
}
