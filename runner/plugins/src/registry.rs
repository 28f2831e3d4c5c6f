//! The plugins in use, beside the native scenarios.

use std::sync::{Arc, Weak};

use reprise_engine::{Descriptor, Hook, Registry};

use crate::{Plugin, PluginError, code::Code};

/// Plugins, and the scenarios that they add.
#[derive(Clone, Debug)]
pub struct Plugins {
    native: Registry,
    reserved: Vec<String>,
    /// Oldest first. Each has only the scenarios that no later one has taken over.
    active: Vec<Plugin>,
    /// Replaced versions, which their runs keep alive.
    deprecated: Vec<(Status, Weak<Code>)>,
}

/// One version of a plugin.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Its name.
    pub name: String,
    /// The names of its scenarios.
    pub scenarios: Vec<String>,
    /// How many spammers use those scenarios.
    pub running: usize,
    /// Whether a newer version has replaced it. It is then dropped when its last spammer ends.
    pub is_deprecated: bool,
}

impl Status {
    fn of(plugin: &Plugin, is_deprecated: bool) -> Self {
        let scenarios = plugin.scenarios.iter().map(|scenario| scenario.name.clone()).collect();
        Self { name: plugin.name.clone(), scenarios, running: plugin.code.running(), is_deprecated }
    }
}

impl Plugins {
    /// No plugin may take a name of `native`, or a word of `reserved`: a command, a `--flag` or a `-f`.
    pub fn new(native: Registry, reserved: Vec<String>) -> Self {
        Self { native, reserved, active: Vec::new(), deprecated: Vec::new() }
    }

    /// Adds a plugin, or replaces the one of its name. Scenarios of other plugins that have its scenarios' names
    /// are removed.
    ///
    /// # Errors
    /// If it would override what is native. Nothing is changed then.
    pub fn add(&mut self, plugin: Plugin) -> Result<(), PluginError> {
        plugin
            .scenarios
            .iter()
            .try_for_each(|scenario| self.check(scenario))
            .map_err(PluginError::Descriptor)?;
        self.deprecated.retain(|(_, code)| code.strong_count() > 0);
        for old in self.active.extract_if(.., |old| old.name == plugin.name) {
            self.deprecated.push((Status::of(&old, true), Arc::downgrade(&old.code)));
        }
        let is_taken =
            |name: &str| plugin.scenarios.iter().flat_map(Descriptor::names).any(|added| added == name);
        for other in &mut self.active {
            for lost in other.scenarios.extract_if(.., |scenario| is_taken(&scenario.name)) {
                tracing::warn!(
                    "the plugin `{}` replaces the scenario `{}` of `{}`",
                    plugin.name,
                    lost.name,
                    other.name
                );
            }
            for scenario in &mut other.scenarios {
                scenario.aliases.retain(|alias| !is_taken(alias));
            }
        }
        self.active.push(plugin);
        Ok(())
    }

    fn check(&self, scenario: &Descriptor) -> Result<(), String> {
        let is_reserved = |word: &str| self.reserved.iter().any(|reserved| reserved == word);
        let is_native = |name: &str| self.native.get(name).is_ok_and(|native| !native.is_replaceable);
        let is_taken = |name: &&str| is_native(name) || is_reserved(name) || *name == "group";
        if let Some(name) = scenario.names().find(is_taken) {
            return Err(format!(
                "`{name}` is a native scenario or command, which a plugin cannot override: rename the scenario"
            ));
        }
        let flags = scenario.options.iter().flat_map(|option| {
            option
                .flags
                .iter()
                .map(|flag| format!("--{flag}"))
                .chain(option.short.map(|letter| format!("-{letter}")))
        });
        match flags.into_iter().find(|flag| is_reserved(flag)) {
            Some(flag) => Err(format!(
                "the scenario `{}`: {flag} is a global flag, which a plugin cannot override: rename the option",
                scenario.name
            )),
            None => Ok(()),
        }
    }

    /// Takes a plugin and its scenarios out.
    ///
    /// # Errors
    /// If there is none of that name, or spammers use it.
    pub fn remove(&mut self, name: &str) -> Result<(), PluginError> {
        let position = self
            .active
            .iter()
            .position(|plugin| plugin.name == name)
            .ok_or_else(|| PluginError::Unknown(name.into()))?;
        if self.active[position].code.running() > 0 {
            return Err(PluginError::InUse(name.into()));
        }
        self.active.remove(position);
        Ok(())
    }

    /// The current version of each plugin.
    pub fn iter(&self) -> impl Iterator<Item = &Plugin> {
        self.active.iter()
    }

    /// The current versions, then the deprecated ones that are still in use.
    pub fn statuses(&self) -> Vec<Status> {
        let lingering = self.deprecated.iter().filter_map(|(status, code)| {
            Some(Status { running: code.upgrade()?.running(), ..status.clone() })
        });
        self.active
            .iter()
            .map(|plugin| Status::of(plugin, false))
            .chain(lingering.filter(|status| status.running > 0))
            .collect()
    }

    /// The native scenarios and the plugins', with their categories merged.
    pub fn registry(&self) -> Registry {
        let mut registry = self.native.clone();
        for plugin in &self.active {
            for (path, description) in &plugin.categories {
                if !description.is_empty() {
                    registry = registry.describing(path, description);
                }
            }
            for scenario in &plugin.scenarios {
                registry = registry.with(scenario.clone());
            }
        }
        registry
    }

    /// Starts all hooks for one run.
    pub fn start_hooks(&self) -> Vec<Arc<dyn Hook>> {
        self.active.iter().filter_map(Plugin::start_hooks).collect()
    }
}

#[cfg(test)]
mod tests {
    use reprise_engine::{Plan, config::Entry};

    use super::*;
    use crate::{Environment, Package};

    async fn plugin(name: &str, categories: &str) -> Plugin {
        let folder = tempfile::tempdir().unwrap();
        let source = format!(
            "const next = () => {{}}; export const PluginDescriptor = {{ name: '{name}', categories: [{categories}] }};"
        );
        std::fs::write(folder.path().join("plugin.js"), source).unwrap();
        Plugin::load(Package::from_folder(folder.path()).unwrap(), &Environment::default()).await.unwrap()
    }

    async fn with_scenario(name: &str, scenario: &str) -> Plugin {
        plugin(name, &format!("{{ name: 'C', scenarios: [{{ next, {scenario} }}] }}")).await
    }

    fn plugins() -> Plugins {
        Plugins::new(reprise_scenarios::registry(), ["run", "--privkey", "-h"].map(String::from).into())
    }

    fn states(plugins: &Plugins) -> Vec<(usize, bool)> {
        plugins.statuses().iter().map(|status| (status.running, status.is_deprecated)).collect()
    }

    #[tokio::test]
    async fn a_replaced_version_lives_until_its_last_run_ends() {
        let mut plugins = plugins();
        let first = with_scenario("p", "name: 'a'").await;
        let old = Arc::downgrade(&first.code.package);
        plugins.add(first).unwrap();
        let run = Plan::check(vec![Entry::new("a")], &plugins.registry(), &[]).await.unwrap();
        assert!(matches!(plugins.remove("p"), Err(PluginError::InUse(_))));

        plugins.add(with_scenario("p", "name: 'b'").await).unwrap();
        assert_eq!(states(&plugins), [(0, false), (1, true)]);
        assert!(plugins.registry().get("a").is_err() && plugins.registry().get("b").is_ok());
        drop(run);
        assert_eq!((states(&plugins), old.strong_count()), (vec![(0, false)], 0));
        plugins.remove("p").unwrap();
        assert!(plugins.registry().get("b").is_err());
    }

    #[tokio::test]
    async fn a_later_plugin_takes_a_scenario_over_but_nothing_native() {
        let mut plugins = plugins();
        plugins.add(with_scenario("p", "name: 'a'").await).unwrap();
        plugins.add(with_scenario("q", "name: 'b', aliases: ['a']").await).unwrap();
        assert_eq!(plugins.registry().get("a").unwrap().plugin.as_deref(), Some("q"));
        for scenario in [
            "name: 'eoatx'",
            "name: 'c', aliases: ['erctx']",
            "name: 'run'",
            "name: 'c', options: { privkey: { type: 'text' } }",
            "name: 'c', options: { host: { type: 'text', short: 'h' } }",
        ] {
            let refusal = plugins.add(with_scenario("q", scenario).await).unwrap_err();
            assert!(refusal.to_string().contains("cannot override"), "{refusal}");
        }
        assert_eq!(
            plugins.statuses().iter().map(|status| status.scenarios.len()).collect::<Vec<_>>(),
            [0, 1]
        );
    }

    #[tokio::test]
    async fn categories_merge_with_the_native_ones_at_every_depth() {
        let mut plugins = plugins();
        for name in ["a", "b"] {
            let nested = format!("{{ name: 'Deep', scenarios: [{{ name: 'deep-{name}', next }}] }}");
            let category = format!(
                "{{ name: 'Simple', description: 'By {name}', scenarios: [{{ name: '{name}', next }}], children: [{nested}] }}"
            );
            plugins.add(plugin(name, &category).await).unwrap();
        }
        let registry = plugins.registry();
        let listed: Vec<_> = registry.categories().filter(|(path, _)| path.starts_with("Simple")).collect();
        let names =
            |at: usize| listed[at].1.iter().map(|scenario| scenario.name.as_str()).collect::<Vec<_>>();
        assert_eq!(listed.iter().map(|(path, _)| *path).collect::<Vec<_>>(), ["Simple", "Simple / Deep"]);
        assert!(names(0).contains(&"eoatx") && names(0).ends_with(&["a", "b"]));
        assert_eq!((names(1), registry.description("Simple")), (vec!["deep-a", "deep-b"], "By b"));
    }
}
