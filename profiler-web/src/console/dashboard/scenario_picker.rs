//! The menu of scenarios for a new spammer.

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::api::Category;

use crate::{
    daemon::{Daemon, url_encoded},
    state::ProblemSignal,
};

/// Makes an `<optgroup>` for `category` and for each category below it. HTML cannot nest them, so each label starts
/// with `parent_path`.
fn option_groups(category: &Category, parent_path: &str, chosen: RwSignal<String>) -> Vec<AnyView> {
    let option = |name: String, description: &str| {
        let text = format!("{name}: {description}");
        view! { <option value=name.clone() prop:selected=chosen.get_untracked() == name>{text}</option> }
    };
    let label = format!("{parent_path}{}", category.name);
    let mut groups = Vec::new();
    if !category.scenarios.is_empty() {
        let options =
            category.scenarios.iter().map(|scenario| option(scenario.name.clone(), &scenario.description));
        let options = options.collect_view();
        groups.push(view! { <optgroup label=label.clone()>{options}</optgroup> }.into_any());
    }
    for child in &category.children {
        groups.extend(option_groups(child, &format!("{label} / "), chosen));
    }
    groups
}

/// Lets the user choose a scenario, and puts that scenario's default options into `config`.
#[component]
pub(super) fn ScenarioPicker(
    daemon: Daemon,
    scenario: RwSignal<String>,
    config: RwSignal<String>,
    problem: ProblemSignal,
) -> impl IntoView {
    let categories = RwSignal::new(Vec::<Category>::new());
    daemon.spawn(problem, async move {
        let answer = daemon.read("/scenarios").await?;
        categories.try_set(answer);
        Ok(())
    });
    Effect::new(move || {
        let name = scenario.get();
        daemon.spawn(problem, async move {
            let defaults =
                daemon.call(Method::GET, &format!("/scenarios/{}/config", url_encoded(&name))).await?;
            let is_still_chosen = scenario.try_get_untracked() == Some(name);
            if is_still_chosen {
                config.set(defaults);
            }
            Ok(())
        });
    });
    let options = move || {
        categories.read().iter().flat_map(|category| option_groups(category, "", scenario)).collect_view()
    };
    view! {
        <div class="field">
            <label for="scenario">"Scenario"</label>
            <select id="scenario" on:change=move |event| scenario.set(event_target_value(&event))>
                {options}
            </select>
        </div>
    }
}
