//! A plugin that has been loaded and checked.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use reprise_engine::{CATEGORY_SEPARATOR, Descriptor, Hook};
use reprise_shared::text::excerpt;

use crate::{
    Package, Permission, PluginError, Terminal,
    declared::{Category, Declared, MAX_LINE, check_name},
    hooks,
    host::{Job, arguments},
    repl, scenario, vm,
};

/// How long a plugin may wait while it is loaded or asked for its needs.
const MAX_WAIT: Duration = Duration::from_secs(30);

/// What the user gives every plugin.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Environment {
    /// A plugin has those of these that it asks for.
    pub grants: Vec<Permission>,
    /// `context.config`.
    pub config: BTreeMap<String, String>,
}

/// One version of a plugin. Whatever may still run it holds it, and it is freed with the last of those.
#[derive(Debug)]
pub(crate) struct Code {
    pub(crate) package: Arc<Package>,
    pub(crate) environment: Environment,
    running: AtomicUsize,
}

impl Code {
    pub(crate) fn running(&self) -> usize {
        self.running.load(Relaxed)
    }

    /// Runs a job that should be short.
    pub(crate) async fn ask(self: &Arc<Self>, job: Job) -> Result<String, String> {
        let answer = tokio::time::timeout(MAX_WAIT, vm::start(self.clone(), job)).await;
        answer.map_err(|_| format!("it was still waiting after {} s", MAX_WAIT.as_secs()))?
    }
}

/// Counts one spammer as using a plugin, until it is dropped.
pub(crate) struct Lease(pub(crate) Arc<Code>);

impl Lease {
    pub(crate) fn new(code: Arc<Code>) -> Self {
        code.running.fetch_add(1, Relaxed);
        Self(code)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.running.fetch_sub(1, Relaxed);
    }
}

/// A plugin's scenarios and hooks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plugin {
    /// The name in its descriptor.
    pub name: String,
    /// One line.
    pub description: String,
    /// The path and the description of each category, nested ones too.
    pub categories: Vec<(String, String)>,
    /// Each has its category's path.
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
        let code =
            Arc::new(Code { package: package.into(), environment: environment.clone(), running: 0.into() });
        let described = code.ask(Job::Describe).await.map_err(PluginError::Script)?;
        let ((declared, hooks),): ((Declared, Vec<String>),) = arguments(&described)
            .map_err(|cause| PluginError::Descriptor(format!("PluginDescriptor: {cause}")))?;
        check_name(&declared.name, "the `name` of PluginDescriptor").map_err(PluginError::Descriptor)?;
        let description = excerpt(&declared.description, MAX_LINE);
        let mut plugin = Self {
            name: declared.name,
            description,
            categories: Vec::new(),
            scenarios: Vec::new(),
            hooks,
            code,
        };
        declared
            .categories
            .iter()
            .try_for_each(|category| plugin.add(category, ""))
            .map_err(PluginError::Descriptor)?;
        let mut names = BTreeSet::new();
        if let Some(name) =
            plugin.scenarios.iter().flat_map(Descriptor::names).find(|name| !names.insert(*name))
        {
            return Err(PluginError::Descriptor(format!("`{name}` names two scenarios: rename one")));
        }
        if names.is_empty() && plugin.hooks.is_empty() {
            return Err(PluginError::Descriptor(
                "it has no scenario and no hook: list a scenario under `categories`".into(),
            ));
        }
        Ok(plugin)
    }

    fn add(&mut self, category: &Category, parent: &str) -> Result<(), String> {
        let name = excerpt(&category.name, 60).replace(CATEGORY_SEPARATOR, "/");
        if name.is_empty() {
            return Err("a category has no `name`".into());
        }
        let path = format!("{parent}{name}");
        self.categories.push((path.clone(), excerpt(&category.description, MAX_LINE)));
        for declared in &category.scenarios {
            let bare =
                scenario::descriptor(&self.code, &declared.name, &excerpt(&declared.description, MAX_LINE));
            let mut scenario = declared
                .complete(bare)
                .map_err(|cause| format!("the scenario `{}`: {cause}", excerpt(&declared.name, 64)))?;
            scenario.category = path.clone();
            scenario.plugin = Some(self.name.clone());
            self.scenarios.push(scenario);
        }
        category.children.iter().try_for_each(|child| self.add(child, &format!("{path}{CATEGORY_SEPARATOR}")))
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
        (!self.hooks.is_empty()).then(|| hooks::start(self))
    }

    /// A scenario that evaluates what is typed, with the API and this plugin's exports at hand.
    pub fn repl(&self, terminal: Arc<dyn Terminal>) -> Descriptor {
        repl::descriptor(self.code.clone(), terminal)
    }
}
