//! Lists the scenarios, for `reprise scenarios` and for the end of the help.

use reprise_engine::{Descriptor, Registry};

use crate::{failure::Failure, output::print};

const HELP_WIDTH: usize = 78;
const CATEGORY_WIDTH: usize = 9;

fn name_and_aliases(scenario: &Descriptor) -> String {
    [std::slice::from_ref(&scenario.name), &scenario.aliases].concat().join(", ")
}

/// Prints each category with its scenarios and their descriptions.
pub(crate) fn list(registry: &Registry) -> Result<(), Failure> {
    let width = registry.iter().map(|scenario| name_and_aliases(scenario).len()).max().unwrap_or(0);
    let mut text = String::new();
    for (category, scenarios) in registry.categories() {
        text += category;
        let description = registry.description(category);
        if !description.is_empty() {
            text += &format!(": {description}");
        }
        text.push('\n');
        for scenario in scenarios.iter() {
            text += &format!("  {:<width$}  {}", name_and_aliases(scenario), scenario.description);
            if let Some(plugin) = &scenario.plugin {
                text += &format!(" (plugin {plugin})");
            }
            text.push('\n');
        }
        text.push('\n');
    }
    print(format_args!("{text}`reprise NAME --help` explains the options of a scenario."))
}

/// The names of the scenarios by category, wrapped to the width of the help.
pub(crate) fn names_by_category(registry: &Registry) -> String {
    let mut lines =
        vec!["Each scenario is a command too. The command `scenarios` describes them:".to_owned()];
    for (category, scenarios) in registry.categories() {
        let mut line = format!("  {category:<CATEGORY_WIDTH$}");
        for name in scenarios.iter().map(|scenario| &scenario.name) {
            if line.len() + name.len() >= HELP_WIDTH {
                lines.push(line);
                line = format!("  {:CATEGORY_WIDTH$}", "");
            }
            line += &format!(" {name}");
        }
        lines.push(line);
    }
    lines.join("\n")
}
