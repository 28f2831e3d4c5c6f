//! `reprise scenarios`: the catalogue.

use reprise_engine::{Descriptor, Registry};

use crate::failure::{Failure, print};

pub(crate) fn list(registry: &Registry) -> Result<(), Failure> {
    let names =
        |scenario: &Descriptor| [std::slice::from_ref(&scenario.name), &scenario.aliases].concat().join(", ");
    let width = registry.iter().map(|scenario| names(scenario).len()).max().unwrap_or(0);
    let mut text = String::new();
    for (category, scenarios) in registry.categories() {
        let line = |scenario: &Descriptor| {
            let origin =
                scenario.plugin.as_ref().map(|plugin| format!(" (plugin {plugin})")).unwrap_or_default();
            format!("  {:<width$}  {}{origin}\n", names(scenario), scenario.description)
        };
        let about = Some(registry.description(category)).filter(|text| !text.is_empty());
        let category = about.map_or(category.to_owned(), |about| format!("{category}: {about}"));
        text += &format!("{category}\n{}\n", scenarios.iter().map(line).collect::<String>());
    }
    print(format_args!("{text}`reprise NAME --help` explains the options of one."))
}

/// Their names by category, for the end of the help.
pub(crate) fn in_brief(registry: &Registry) -> String {
    const WIDTH: usize = 78;
    let mut text = "Scenarios, each of which is a command too. `scenarios` says what they do:".to_owned();
    for (category, scenarios) in registry.categories() {
        let mut line = format!("  {category:<9}");
        for name in scenarios.iter().map(|scenario| &scenario.name) {
            if line.len() + name.len() >= WIDTH {
                text += &format!("\n{}", std::mem::replace(&mut line, " ".repeat(11)));
            }
            line += &format!(" {name}");
        }
        text += &format!("\n{line}");
    }
    text
}
