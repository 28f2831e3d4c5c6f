//! The dialog that creates or edits a spammer. The daemon checks its YAML while it is typed.

use std::time::Duration;

use gloo_net::http::Method;
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::{
    api::{MemberConfig, Membership, Spammer, SpammerForm, status},
    rpc::Clock,
};

use super::{
    scenario_picker::ScenarioPicker,
    state::{DashboardState, NEW_ID, NO_GROUP},
};
use crate::{
    browser::PageClock,
    daemon::{VALIDATE_ROUTE, parse_answer},
    state::ProblemSignal,
    widgets::{Alert, Button, Checkbox, Dialog, Dropdown, Field, YamlField, parse_whole_number},
};

const DEFAULT_SCENARIO: &str = "eoatx";
/// How long the user must stop typing before the form is checked.
const VALIDATION_DELAY: Duration = Duration::from_millis(300);

#[component]
pub(super) fn SpammerEditor(dashboard: DashboardState, spammer: Spammer) -> impl IntoView {
    let daemon = dashboard.daemon;
    let is_new = spammer.id == NEW_ID;
    let is_running = spammer.status == status::RUNNING;
    let problem = ProblemSignal::default();
    let member = spammer.member_config.unwrap_or(MemberConfig { weight: 1, enabled: true, sort_order: 0 });
    let old_group_id = spammer.group_id;
    let name = RwSignal::new(spammer.name);
    let description = RwSignal::new(spammer.description);
    let scenario = RwSignal::new(if is_new { DEFAULT_SCENARIO.into() } else { spammer.scenario });
    let config = RwSignal::new(spammer.config.unwrap_or_default());
    let group = RwSignal::new(old_group_id.to_string());
    let weight = RwSignal::new(member.weight.to_string());
    let position = RwSignal::new(member.sort_order.to_string());
    // If a new spammer is created but its membership is refused, the next try must edit it and not create another.
    let saved_id = StoredValue::new(spammer.id);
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
            PageClock.sleep(VALIDATION_DELAY).await;
            if !is_current() {
                return;
            }
            let verdict = daemon.send(Method::POST, VALIDATE_ROUTE, &typed).await;
            if is_current() {
                is_valid.set(verdict.is_ok());
                problem.set(verdict.err().map(Into::into));
            }
        });
    });
    let read_membership = move || -> Result<Membership, String> {
        let group_id = parse_whole_number("Group", group)?;
        let settings = MemberConfig {
            weight: parse_whole_number("Weight", weight)?,
            enabled: enabled.get(),
            sort_order: parse_whole_number("Position", position)?,
        };
        Ok(Membership { group_id, settings })
    };
    let save = move |then_start: bool| {
        let form = form.get();
        let membership = read_membership();
        dashboard.save(problem, async move {
            let membership = membership?;
            let mut id = saved_id.get_value();
            if id == NEW_ID {
                let answer = daemon.send(Method::POST, "/spammer", &form).await?;
                id = parse_answer(&answer)?;
                saved_id.try_set_value(id);
            } else {
                daemon.send(Method::PUT, &format!("/spammer/{id}"), &form).await?;
            }
            let old_membership = Membership { group_id: old_group_id, settings: member };
            if membership != old_membership {
                let method = if membership.group_id == NO_GROUP { Method::DELETE } else { Method::PUT };
                daemon.send(method, &format!("/spammer/{id}/group"), &membership).await?;
            }
            if then_start {
                daemon.call(Method::POST, &format!("/spammer/{id}/start")).await?;
            }
            Ok(())
        });
    };
    let mut options = vec![(NO_GROUP.to_string(), "None".to_owned())];
    for group in untrack(|| dashboard.matching(|spammer| spammer.is_group)) {
        options.push((group.id.to_string(), group.name));
    }
    view! {
        <Dialog title=if is_new { "New spammer" } else { "Edit spammer" } close=move || dashboard.editor.set(None)>
            {is_new.then(|| view! { <ScenarioPicker daemon scenario config problem /> })}
            <div class="row even">
                <Field label="Name" value=name />
                <Field label="Description" value=description />
            </div>
            <YamlField label="Config" value=config />
            <div class="row">
                <div class="grow">
                    <Dropdown label="Group" options value=group choose=move |id| group.set(id) />
                </div>
                <div class="row" hidden=move || group.get() == NO_GROUP.to_string()>
                    <div class="narrow"><Field label="Weight" value=weight /></div>
                    <div class="narrow"><Field label="Position" value=position /></div>
                    <Checkbox label="Starts with its group" value=enabled />
                </div>
            </div>
            <Alert problem />
            <div class="row middle">
                <Button label=if is_new { "Create" } else { "Save" } primary=!is_new action=move || save(false) />
                {is_new.then(|| view! { <Button label="Create and start" primary=true action=move || save(true) /> })}
                <span role="status" class="pill dot good" hidden=move || !is_valid.get()>"Valid"</span>
                <span class="muted" hidden=!is_running>"Changes apply when the spammer is next started."</span>
            </div>
        </Dialog>
    }
}
