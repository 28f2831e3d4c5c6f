//! A scenario's declaration, and the list of those that can be named.

use std::{collections::HashMap, fmt, sync::Arc};

use futures_util::{FutureExt, TryFutureExt, future::BoxFuture};
use reprise_shared::{
    config::{Faults, OptionSpec, Options, suggestion},
    text::excerpt,
};

use super::{AnyScenario, Scenario};
use crate::{Sizing, settings};

/// What stands between the names in the path of a nested category.
pub const CATEGORY_SEPARATOR: &str = " / ";

type Configure = dyn Fn(Options) -> BoxFuture<'static, Result<Box<dyn AnyScenario>, Faults>> + Send + Sync;

/// A scenario's names and options. Its flags, YAML keys, validation and manual page all come from this.
#[derive(Clone)]
#[non_exhaustive]
pub struct Descriptor {
    /// The name in YAML and on the command line.
    pub name: String,
    /// Other names.
    pub aliases: Vec<String>,
    /// One line that says what it sends.
    pub description: String,
    /// Its options, apart from the [wallet options](crate::wallet_options) that every scenario has.
    pub options: Vec<OptionSpec>,
    /// The path of the heading that it is listed under. See [`CATEGORY_SEPARATOR`].
    pub category: String,
    /// The plugin that it comes from, unless it is native.
    pub plugin: Option<String>,
    /// Whether a scenario that is added later under one of its names takes its place.
    pub is_replaceable: bool,
    pub(crate) sizing: Sizing,
    pub(crate) is_lenient: bool,
    pub(crate) configure: Arc<Configure>,
}

impl Descriptor {
    /// `configure` makes the scenario from its checked options, before anything is spent. It may read files.
    pub fn new<S: Scenario, F: Future<Output = Result<S, Faults>> + Send + 'static>(
        name: &str,
        description: &str,
        configure: impl Fn(Options) -> F + Send + Sync + 'static,
    ) -> Self {
        let boxed = |scenario: S| Box::new(scenario) as Box<dyn AnyScenario>;
        Self {
            name: name.to_owned(),
            aliases: Vec::new(),
            description: description.to_owned(),
            options: Vec::new(),
            category: "Other".to_owned(),
            plugin: None,
            is_replaceable: false,
            sizing: Sizing::default(),
            is_lenient: false,
            configure: Arc::new(move |options| configure(options).map_ok(boxed).boxed()),
        }
    }

    /// Adds another name.
    #[must_use]
    pub fn alias(mut self, alias: &str) -> Self {
        self.aliases.push(alias.to_owned());
        self
    }

    /// Adds the options for count, rate, wallets, fees and clients, with this default throughput.
    #[must_use]
    pub fn paced(self, throughput: u64) -> Self {
        settings::pacing_options(throughput).into_iter().fold(self, Self::option)
    }

    /// [`Self::paced`] for a scenario that sets its own pace: without count and throughput.
    #[must_use]
    pub fn self_paced(self) -> Self {
        let is_of_pace = |key: &str| key == "total_count" || key.starts_with("throughput");
        settings::pacing_options(0)
            .into_iter()
            .filter(|option| !is_of_pace(&option.key))
            .fold(self, Self::option)
    }

    /// Removes an option.
    #[must_use]
    pub fn without(mut self, key: &str) -> Self {
        self.options.retain(|option| option.key != key);
        self
    }

    /// Lets a plugin have a scenario of the same name, as it could before this one was built in.
    #[must_use]
    pub fn replaceable(self) -> Self {
        Self { is_replaceable: true, ..self }
    }

    /// Changes the default of an option that it has.
    #[must_use]
    pub fn default_of(mut self, key: &str, default: &str) -> Self {
        for option in self.options.iter_mut().filter(|option| option.key == key) {
            option.default = default.into();
        }
        self
    }

    /// Marks some of its options as [not among Spamoor's](OptionSpec::ours).
    #[must_use]
    pub fn ours(mut self, keys: &[&str]) -> Self {
        for option in &mut self.options {
            option.is_ours |= keys.contains(&option.key.as_str());
        }
        self
    }

    /// Makes an unknown key a warning, not an error.
    #[must_use]
    pub fn lenient(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    /// Sets how its wallets and its pending limit are sized where the user leaves them automatic.
    #[must_use]
    pub fn sized(self, sizing: Sizing) -> Self {
        Self { sizing, ..self }
    }

    /// Adds the option `deploy_client_group`, which chooses the clients for its set-up.
    #[must_use]
    pub fn deploying(self) -> Self {
        self.option(settings::deploy_option())
    }

    /// Adds an option, or replaces the one with the same key.
    #[must_use]
    pub fn option(mut self, option: OptionSpec) -> Self {
        match self.options.iter_mut().find(|known| known.key == option.key) {
            Some(known) => *known = option,
            None => self.options.push(option),
        }
        self
    }

    /// Its own options and the wallet options.
    pub fn all_options(&self) -> Vec<OptionSpec> {
        let is_new = |wallet: &OptionSpec| self.options.iter().all(|known| known.key != wallet.key);
        self.options.iter().cloned().chain(settings::wallet_options().into_iter().filter(is_new)).collect()
    }

    /// Its name, then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        [&self.name].into_iter().chain(&self.aliases).map(String::as_str)
    }
}

impl fmt::Debug for Descriptor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Descriptor").field("name", &self.name).finish_non_exhaustive()
    }
}

/// The scenarios that entries can name.
#[derive(Clone, Debug, Default)]
pub struct Registry {
    scenarios: Vec<Descriptor>,
    absent: Vec<String>,
    /// The descriptions of the categories, by their paths.
    descriptions: HashMap<String, String>,
}

impl Registry {
    /// Adds a scenario at the end of its category. Of two with one name, the one listed first stands, unless it is
    /// [replaceable](Descriptor::replaceable).
    #[must_use]
    pub fn with(mut self, scenario: Descriptor) -> Self {
        self.scenarios.retain(|known| {
            !known.is_replaceable || known.names().all(|name| scenario.names().all(|new| new != name))
        });
        // A new category follows the last of those that have the most of its path in common.
        let shared = |other: &Descriptor| {
            let names =
                other.category.split(CATEGORY_SEPARATOR).zip(scenario.category.split(CATEGORY_SEPARATOR));
            (other.category == scenario.category, names.take_while(|(a, b)| a == b).count())
        };
        let nearest = (1..).zip(&self.scenarios).max_by_key(|(_, other)| shared(other));
        self.scenarios.insert(nearest.map_or(0, |(after, _)| after), scenario);
        self
    }

    /// Sets the description of the category with this path.
    #[must_use]
    pub fn describing(mut self, category: &str, description: &str) -> Self {
        self.descriptions.insert(category.to_owned(), description.to_owned());
        self
    }

    /// The description of the category with this path; empty if it has none.
    pub fn description(&self, category: &str) -> &str {
        self.descriptions.get(category).map_or("", String::as_str)
    }

    /// Adds scenarios under one heading.
    #[must_use]
    pub fn with_category(self, category: &str, scenarios: impl IntoIterator<Item = Descriptor>) -> Self {
        let listed =
            scenarios.into_iter().map(|scenario| Descriptor { category: category.to_owned(), ..scenario });
        listed.fold(self, Self::with)
    }

    /// Each category with its scenarios, in the order in which they were added.
    pub fn categories(&self) -> impl Iterator<Item = (&str, &[Descriptor])> {
        self.scenarios.chunk_by(|a, b| a.category == b.category).map(|run| (run[0].category.as_str(), run))
    }

    /// The names that were added as [lacking](Self::lacking).
    pub fn absent(&self) -> &[String] {
        &self.absent
    }

    /// Adds names of Spamoor's that have no scenario here, so that they are not taken for typing errors.
    #[must_use]
    pub fn lacking(mut self, names: &[&str]) -> Self {
        self.absent.extend(names.iter().map(|name| (*name).to_owned()));
        self
    }

    /// The scenarios, in the order in which they were added.
    pub fn iter(&self) -> impl Iterator<Item = &Descriptor> {
        self.scenarios.iter()
    }

    /// Whether `scenario` is one of them, and has the option `key`.
    pub fn declares(&self, scenario: &str, key: &str) -> bool {
        self.get(scenario).is_ok_and(|scenario| scenario.all_options().iter().any(|spec| spec.key == key))
    }

    /// The scenario with this name or alias.
    ///
    /// # Errors
    /// A sentence that says what to use instead.
    pub fn get(&self, name: &str) -> Result<&Descriptor, String> {
        self.iter().find(|scenario| scenario.names().any(|known| known == name)).ok_or_else(|| {
            let all = self.iter().map(|scenario| scenario.name.as_str()).collect::<Vec<_>>().join(", ");
            let is_absent = self.absent.iter().any(|absent| absent == name);
            let name = excerpt(name, 40);
            match suggestion(&name, self.iter().flat_map(Descriptor::names)) {
                _ if is_absent => {
                    format!("Spamoor's scenario `{name}` is not in this release, and comes in a later one. This one has {all}")
                }
                Some(meant) => format!("unknown scenario `{name}`. Did you mean `{meant}`?"),
                None => format!("unknown scenario `{name}`. The scenarios are {all}"),
            }
        })
    }
}
