//! A plugin that has been loaded and checked.

use std::{collections::BTreeSet, sync::Arc};

use reprise_engine::{CATEGORY_SEPARATOR, Descriptor, Hook};
use reprise_shared::text::excerpt;

use crate::{
    Environment, Package, Permission, PluginError, Terminal,
    code::Code,
    declared::{Category, Declared, MAX_LINE, MAX_NAME, check_name},
    hooks,
    host::{Job, argument},
    repl, scenario, vm,
};

const MAX_CATEGORY_NAME: usize = 60;

/// A plugin's scenarios and hooks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plugin {
    /// The name in its descriptor.
    pub name: String,
    /// A description of one line.
    pub description: String,
    /// The path and the description of each category, nested ones too.
    pub categories: Vec<(String, String)>,
    /// Its scenarios, each with the path of its category.
    pub scenarios: Vec<Descriptor>,
    /// The names of the hooks that it exports.
    pub hooks: Vec<String>,
    pub(crate) code: Arc<Code>,
}

impl Plugin {
    /// Runs `plugin.js` once, and checks what it declares.
    ///
    /// # Errors
    /// If its code fails, or its descriptor is not valid.
    pub async fn load(package: Package, environment: &Environment) -> Result<Self, PluginError> {
        let code = Arc::new(Code::new(package, environment.clone()));
        let described = vm::run_short(code.clone(), Job::Describe).await.map_err(PluginError::Script)?;
        let (declared, hooks): (Declared, Vec<String>) = argument(&described)
            .map_err(|cause| PluginError::Descriptor(format!("PluginDescriptor: {cause}")))?;
        check_name(&declared.name, "the `name` of PluginDescriptor").map_err(PluginError::Descriptor)?;
        let mut plugin = Self {
            name: declared.name,
            description: excerpt(&declared.description, MAX_LINE),
            categories: Vec::new(),
            scenarios: Vec::new(),
            hooks,
            code,
        };
        for category in &declared.categories {
            plugin.add_category(category, "").map_err(PluginError::Descriptor)?;
        }
        let mut names = BTreeSet::new();
        for name in plugin.scenarios.iter().flat_map(Descriptor::names) {
            let is_new = names.insert(name);
            if !is_new {
                return Err(PluginError::Descriptor(format!("`{name}` names two scenarios: rename one")));
            }
        }
        if names.is_empty() && plugin.hooks.is_empty() {
            return Err(PluginError::Descriptor(
                "it has no scenario and no hook: list a scenario under `categories`".into(),
            ));
        }
        Ok(plugin)
    }

    /// Adds `category` with its scenarios and its children. `parent` is the path that leads to it.
    fn add_category(&mut self, category: &Category, parent: &str) -> Result<(), String> {
        let name = excerpt(&category.name, MAX_CATEGORY_NAME).replace(CATEGORY_SEPARATOR, "/");
        if name.is_empty() {
            return Err("a category has no `name`".into());
        }
        let path = format!("{parent}{name}");
        self.categories.push((path.clone(), excerpt(&category.description, MAX_LINE)));
        for declared in &category.scenarios {
            let description = excerpt(&declared.description, MAX_LINE);
            let without_options = scenario::descriptor(&self.code, &declared.name, &description);
            let mut scenario = declared
                .complete(without_options)
                .map_err(|cause| format!("the scenario `{}`: {cause}", excerpt(&declared.name, MAX_NAME)))?;
            scenario.category = path.clone();
            scenario.plugin = Some(self.name.clone());
            self.scenarios.push(scenario);
        }
        for child in &category.children {
            self.add_category(child, &format!("{path}{CATEGORY_SEPARATOR}"))?;
        }
        Ok(())
    }

    /// Its files.
    pub fn package(&self) -> &Package {
        &self.code.package
    }

    /// The permissions that it asks for and was not granted.
    pub fn ungranted(&self) -> impl Iterator<Item = &Permission> {
        self.package()
            .manifest()
            .permissions
            .iter()
            .filter(|asked| !self.code.environment.grants.contains(asked))
    }

    /// Starts its hooks for one run, if it has any.
    pub fn start_hooks(&self) -> Option<Arc<dyn Hook>> {
        (!self.hooks.is_empty()).then(|| hooks::start(&self.name, &self.hooks, self.code.clone()))
    }

    /// A scenario that evaluates what is typed, where the API and this plugin's exports are in scope.
    pub fn repl(&self, terminal: Arc<dyn Terminal>) -> Descriptor {
        repl::descriptor(self.code.clone(), terminal)
    }
}
