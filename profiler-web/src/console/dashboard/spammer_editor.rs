//! Creating and editing a spammer. The daemon checks its YAML while it is typed.

use std::time::Duration;

use gloo_net::http::Method;
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::{
    api::{Category, MemberConfig, Membership, Spammer, SpammerForm},
    rpc::Clock,
};

use super::Board;
use crate::{
    browser::PageClock,
    console::daemon::{VALIDATE, encoded, parsed},
    state::ProblemSlot,
    widgets::{Alert, Button, Choice, Dialog, Field, Tick, YamlField, whole},
};

const FIRST_SCENARIO: &str = "eoatx";
/// How long the typing must rest before it is checked.
const REST: Duration = Duration::from_millis(300);

fn menu(category: &Category, above: &str, chosen: RwSignal<String>) -> Vec<AnyView> {
    let option = |name: String, description: &str| {
        let text = format!("{name}: {description}");
        view! { <option value=name.clone() prop:selected=chosen.get_untracked() == name>{text}</option> }
    };
    let label = format!("{above}{}", category.name);
    let options =
        category.scenarios.iter().map(|own| option(own.name.clone(), &own.description)).collect_view();
    let own = (!category.scenarios.is_empty())
        .then(|| view! { <optgroup label=label.clone()>{options}</optgroup> }.into_any());
    own.into_iter()
        .chain(category.children.iter().flat_map(|child| menu(child, &format!("{label} / "), chosen)))
        .collect()
}

/// Choosing a scenario puts its defaults into `config`.
#[component]
fn Picker(
    board: Board,
    scenario: RwSignal<String>,
    config: RwSignal<String>,
    problem: ProblemSlot,
) -> impl IntoView {
    let daemon = board.daemon;
    let categories = RwSignal::new(Vec::<Category>::new());
    daemon.act(problem, async move { daemon.read("/scenarios").await.map(|all| categories.try_set(all)) });
    Effect::new(move || {
        let name = scenario.get();
        daemon.act(problem, async move {
            let defaults = daemon.call(Method::GET, &format!("/scenarios/{}/config", encoded(&name))).await?;
            Ok((scenario.try_get_untracked() == Some(name)).then(|| config.set(defaults)))
        });
    });
    view! {
        <div class="field">
            <label for="scenario">"Scenario"</label>
            <select id="scenario" on:change=move |event| scenario.set(event_target_value(&event))>
                {move || categories.read().iter().flat_map(|category| menu(category, "", scenario)).collect_view()}
            </select>
        </div>
    }
}

#[component]
pub(super) fn SpammerEditor(board: Board, old: Spammer) -> impl IntoView {
    let daemon = board.daemon;
    let is_new = old.id == 0;
    let problem = ProblemSlot::default();
    let member = old.member_config.unwrap_or(MemberConfig { weight: 1, enabled: true, sort_order: 0 });
    let [name, description, scenario, config, group, weight, position] = [
        old.name,
        old.description,
        if is_new { FIRST_SCENARIO.into() } else { old.scenario },
        old.config.unwrap_or_default(),
        old.group_id.to_string(),
        member.weight.to_string(),
        member.sort_order.to_string(),
    ]
    .map(RwSignal::new);
    // Once it is created, a second try after a refused membership edits it.
    let id = StoredValue::new(old.id);
    let enabled = RwSignal::new(member.enabled);
    let is_valid = RwSignal::new(false);
    let form = Memo::new(move |_| SpammerForm {
        name: Some(name.get()).filter(|name| !name.trim().is_empty()).unwrap_or_else(|| scenario.get()),
        description: description.get(),
        scenario: scenario.get(),
        config: config.get(),
        start_immediately: false,
    });
    Effect::new(move || {
        let typed = form.get();
        is_valid.set(false);
        spawn_local(async move {
            let is_current = || form.try_get_untracked().as_ref() == Some(&typed);
            PageClock.sleep(REST).await;
            if is_current() {
                let verdict = daemon.send(Method::POST, VALIDATE, &typed).await;
                is_current()
                    .then(|| (is_valid.set(verdict.is_ok()), problem.set(verdict.err().map(Into::into))));
            }
        });
    });
    let save = move |then_start: bool| {
        let form = form.get();
        let enabled = enabled.get();
        let numbers = (whole("Group", group), whole("Weight", weight), whole("Position", position));
        board.save(problem, async move {
            let joined = Membership {
                group_id: numbers.0?,
                settings: MemberConfig { weight: numbers.1?, enabled, sort_order: numbers.2? },
            };
            let own = match id.get_value() {
                0 => parsed(&daemon.send(Method::POST, "/spammer", &form).await?)?,
                own => daemon.send(Method::PUT, &format!("/spammer/{own}"), &form).await.map(|_| own)?,
            };
            id.try_set_value(own);
            if joined != (Membership { group_id: old.group_id, settings: member }) {
                let method = if joined.group_id == 0 { Method::DELETE } else { Method::PUT };
                daemon.send(method, &format!("/spammer/{own}/group"), &joined).await?;
            }
            if then_start {
                daemon.call(Method::POST, &format!("/spammer/{own}/start")).await
            } else {
                Ok(String::new())
            }
        });
    };
    let groups =
        untrack(|| board.matching(|own| own.is_group)).into_iter().map(|own| (own.id.to_string(), own.name));
    let options = [("0".into(), "None".into())].into_iter().chain(groups).collect::<Vec<(String, String)>>();
    view! {
        <Dialog title=if is_new { "New spammer" } else { "Edit spammer" } close=move || board.editor.set(None)>
            {is_new.then(|| view! { <Picker board scenario config problem /> })}
            <div class="row even">
                <Field label="Name" value=name />
                <Field label="Description" value=description />
            </div>
            <YamlField label="Config" value=config />
            <div class="row">
                <div class="grow"><Choice label="Group" options value=group choose=move |id| group.set(id) /></div>
                <div class="row" hidden=move || group.get() == "0">
                    <div class="narrow"><Field label="Weight" value=weight /></div>
                    <div class="narrow"><Field label="Position" value=position /></div>
                    <Tick label="Starts with its group" value=enabled />
                </div>
            </div>
            <Alert problem />
            <div class="row middle">
                <Button label=if is_new { "Create" } else { "Save" } primary=!is_new action=move || save(false) />
                {is_new.then(|| view! { <Button label="Create and start" primary=true action=move || save(true) /> })}
                <span role="status" class="pill dot good" hidden=move || !is_valid.get()>"Valid"</span>
                <span class="muted" hidden=old.status != reprise_shared::api::status::RUNNING>"Changes apply from its next start."</span>
            </div>
        </Dialog>
    }
}
