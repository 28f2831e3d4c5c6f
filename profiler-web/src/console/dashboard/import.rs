//! Spammers from YAML, from a URL, or from the library.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{ImportRequest, ImportResult, Library, LibraryConfig};

use super::Board;
use crate::{
    browser,
    console::daemon::parsed,
    state::ProblemSlot,
    widgets::{Alert, Button, Dialog, YamlField, chosen_file},
};

#[component]
pub(super) fn Import(board: Board) -> impl IntoView {
    let daemon = board.daemon;
    let problem = ProblemSlot::default();
    let input = RwSignal::<String>::default();
    let library = RwSignal::new(Library::default());
    let result = RwSignal::new(None::<ImportResult>);
    daemon.act(
        problem,
        async move { daemon.read("/spammers/library").await.map(|index| library.try_set(index)) },
    );
    let import = move || {
        let request = ImportRequest { input: input.get() };
        result.set(None);
        daemon.act(problem, async move {
            parsed(&daemon.send(Method::POST, "/spammers/import", &request).await?)
                .map(|done| result.try_set(Some(done)))
        });
    };
    let pick = move |event| {
        let Some(file) = chosen_file(&event) else { return };
        daemon.act(problem, async move {
            let text = String::from_utf8(browser::read(&file).await?)
                .map_err(|_| "the file is not UTF-8 text. Save it as that")?;
            Ok(input.try_set(text))
        });
    };
    let offer = move |LibraryConfig { file, name, description, .. }| {
        let route = StoredValue::new(format!("/spammers/library/{file}"));
        let open = move |_| {
            daemon.act(problem, async move {
                daemon.call(Method::GET, &route.get_value()).await.map(|text| input.try_set(text))
            })
        };
        view! { <button type="button" title=description on:click=open>{name}</button> }
    };
    let outcome = |ImportResult { message, errors, warnings, .. }| {
        let tone = if errors.is_some() { "notice bad" } else { "notice good" };
        let problems = errors.into_iter().chain(warnings).flatten();
        view! { <div class=tone role="status"><strong>{message}</strong>{problems.map(|text| view! { <p>{text}</p> }).collect_view()}</div> }
    };
    view! {
        <Dialog title="Import spammers" close=move || board.editor.set(None)>
            <div class="row middle">
                <span class="muted">"From the library"</span>
                {move || library.get().configs.into_iter().map(offer).collect_view()}
            </div>
            <input type="file" aria-label="YAML file" accept=".yaml,.yml" on:change=pick />
            <YamlField label="YAML or a URL" value=input />
            <Alert problem />
            {move || result.get().map(outcome)}
            <div class="row middle">
                <Button label="Import" primary=true action=import />
                <span class="muted">"They are imported paused."</span>
            </div>
        </Dialog>
    }
}
