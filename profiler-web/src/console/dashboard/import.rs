//! The dialog that imports spammers from YAML, from a URL, or from the daemon's library.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::{ImportRequest, ImportResult, Library, LibraryConfig};

use super::state::DashboardState;
use crate::{
    browser,
    daemon::parse_answer,
    state::ProblemSignal,
    widgets::{Alert, Button, Dialog, YamlField, chosen_file},
};

#[component]
pub(super) fn Import(dashboard: DashboardState) -> impl IntoView {
    let daemon = dashboard.daemon;
    let problem = ProblemSignal::default();
    let input = RwSignal::<String>::default();
    let library = RwSignal::new(Library::default());
    let result = RwSignal::new(None::<ImportResult>);
    daemon.spawn(problem, async move {
        let index = daemon.read("/spammers/library").await?;
        library.try_set(index);
        Ok(())
    });
    let import = move || {
        let request = ImportRequest { input: input.get() };
        result.set(None);
        daemon.spawn(problem, async move {
            let answer = daemon.send(Method::POST, "/spammers/import", &request).await?;
            result.try_set(Some(parse_answer(&answer)?));
            Ok(())
        });
    };
    let load_file = move |event| {
        let Some(file) = chosen_file(&event) else { return };
        daemon.spawn(problem, async move {
            let bytes = browser::read_file(&file).await?;
            let text =
                String::from_utf8(bytes).map_err(|_| "the file is not UTF-8 text. Save it as UTF-8")?;
            input.try_set(text);
            Ok(())
        });
    };
    let library_button = move |LibraryConfig { file, name, description, .. }| {
        let route = StoredValue::new(format!("/spammers/library/{file}"));
        let open = move |_| {
            daemon.spawn(problem, async move {
                let text = daemon.call(Method::GET, &route.get_value()).await?;
                input.try_set(text);
                Ok(())
            });
        };
        view! { <button type="button" title=description on:click=open>{name}</button> }
    };
    let outcome = |ImportResult { message, errors, warnings, .. }| {
        let class = if errors.is_some() { "notice bad" } else { "notice good" };
        let problems = errors.into_iter().chain(warnings).flatten();
        let paragraphs = problems.map(|text| view! { <p>{text}</p> }).collect_view();
        view! { <div class=class role="status"><strong>{message}</strong>{paragraphs}</div> }
    };
    view! {
        <Dialog title="Import spammers" close=move || dashboard.editor.set(None)>
            <div class="row middle">
                <span class="muted">"From the library"</span>
                {move || library.get().configs.into_iter().map(library_button).collect_view()}
            </div>
            <input type="file" aria-label="YAML file" accept=".yaml,.yml" on:change=load_file />
            <YamlField label="YAML or a URL" value=input />
            <Alert problem />
            {move || result.get().map(outcome)}
            <div class="row middle">
                <Button label="Import" primary=true action=import />
                <span class="muted">"Imported spammers are paused until you start them."</span>
            </div>
        </Dialog>
    }
}
