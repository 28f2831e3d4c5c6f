//! `reprise validate-plugin`: checks a plugin, and reports on it in the layout that `spamoor-utils` uses.

use std::time::Duration;

use reprise_engine::{
    Descriptor, Engine, EngineConfig, Plan, Registry, RunOptions, config::Entry, report::Threshold,
};
use reprise_plugins::{Package, Plugin, Plugins, TestCase};
use reprise_shared::text::{counted, printable};

use super::{LoadedPlugins, PluginArgs};
use crate::{anvil::Anvil, failure::Failure, logging::LogArgs, output::print};

const TEST_SLOT: Duration = Duration::from_secs(1);
const TEST_TIMEOUT: Duration = Duration::from_secs(60);
/// The number of transactions of a test that sets neither a count nor a timeout.
const TEST_COUNT: u64 = 5;
/// The conditions that fail a test which has no `fail_if`.
const DEFAULT_FAIL_IF: [&str; 4] = ["confirmed<1", "reverted>0", "failed>0", "abandoned>0"];

#[derive(Debug, clap::Args)]
pub(crate) struct ValidateArgs {
    /// The plugin's folder, archive or URL
    source: String,
    /// Also start an anvil, and run the tests that the plugin's plugin.yaml lists under test_data
    #[arg(long, alias = "test")]
    run_tests: bool,
    #[command(flatten)]
    plugins: PluginArgs,
    #[command(flatten)]
    log: LogArgs,
}

impl ValidateArgs {
    pub(crate) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        self.log.install();
        print(format_args!("Validating plugin: {}", reprise_engine::shown_source(&self.source)))?;
        let package = Package::read(&self.source).await.map_err(Failure::new)?;
        let plugin = loaded.check(package).await.map_err(Failure::new)?;
        let manifest = plugin.package().manifest();
        let mut plugins = loaded.plugins.clone();
        plugins.add(plugin.clone()).map_err(Failure::new)?;
        let registry = plugins.registry();
        let mut lines = describe(&plugin);
        if !plugin.scenarios.is_empty() {
            lines.push("\nScenarios:".into());
        }
        let mut faults = 0;
        for (index, scenario) in plugin.scenarios.iter().enumerate() {
            let instance = match instantiate(scenario, &manifest.test_data, &registry).await {
                Ok(()) => "✓ Instance created successfully".into(),
                Err(cause) => {
                    faults += 1;
                    format!("✗ Instance not created: {cause}")
                }
            };
            lines.push(format!(
                "  [{index}] {}\n      ✓ NewScenario defined\n      {instance}",
                scenario.name
            ));
            lines.push(format!(
                "      ✓ Flags registered: {}\n      Description: {}",
                scenario.options.len(),
                scenario.description
            ));
        }
        print(lines.join("\n"))?;
        if self.run_tests {
            faults += run_tests(&manifest.test_data, &plugins).await?;
        }
        if faults > 0 {
            print(format_args!("\nResult: ✗ Plugin '{}' is not valid", plugin.name))?;
            return Err(Failure::new(format_args!(
                "{} of the plugin failed: see each ✗ above",
                counted(faults, "check")
            )));
        }
        print(format_args!(
            "\nResult: ✓ Plugin '{}' is valid with {} scenario(s)",
            plugin.name,
            plugin.scenarios.len()
        ))
    }
}

/// The lines about the plugin as a whole.
fn describe(plugin: &Plugin) -> Vec<String> {
    let manifest = plugin.package().manifest();
    let mut lines = vec![
        "\n✓ Plugin loaded successfully\n\nPlugin Descriptor:".to_owned(),
        format!("  Name: {}\n  Description: {}", plugin.name, plugin.description),
        format!("  Categories: {}\n  Scenarios: {}", plugin.categories.len(), plugin.scenarios.len()),
    ];
    if !plugin.hooks.is_empty() {
        lines.push(format!("  Hooks: {}", plugin.hooks.join(", ")));
    }
    let permissions: Vec<_> = manifest.permissions.iter().map(ToString::to_string).collect();
    if !permissions.is_empty() {
        lines.push(format!("  Permissions: {}", permissions.join(", ")));
    }
    lines.extend(manifest.warnings.iter().map(|warning| format!("  ! {}", printable(&warning.to_string()))));
    lines
}

/// Checks that `scenario` can be created. It gets the options of its first test, since some may have no default.
async fn instantiate(scenario: &Descriptor, tests: &[TestCase], registry: &Registry) -> Result<(), String> {
    let tested = tests.iter().find(|test| scenario.names().any(|name| name == test.entry.scenario));
    let entry = tested.map_or_else(|| Entry::new(&scenario.name), |test| test.entry.clone());
    Plan::check(vec![entry], registry, &[]).await.map(drop).map_err(|faults| faults.to_string())
}

/// Runs the tests on a new anvil, and returns how many of them failed.
async fn run_tests(tests: &[TestCase], plugins: &Plugins) -> Result<u64, Failure> {
    if tests.is_empty() {
        return Err(Failure::new("there is nothing to test: add `test_data` to plugin.yaml"));
    }
    let anvil = Anvil::start(TEST_SLOT, 0.0).await?;
    let mut config = EngineConfig::new(anvil.hosts()?, anvil.root_key()?);
    config.slot = TEST_SLOT;
    let engine = Engine::connect(config).await.map_err(Failure::new)?;
    let mut failed = 0;
    print("\nTests:")?;
    for (index, test) in tests.iter().enumerate() {
        let outcome = match run_test(test, plugins, &engine).await {
            Ok(confirmed) => format!("✓ {confirmed} confirmed"),
            Err(cause) => {
                failed += 1;
                format!("✗ {cause}")
            }
        };
        print(format_args!("  [{index}] {}: {outcome}", printable(&test.entry.scenario)))?;
    }
    Ok(failed)
}

/// Returns how many transactions were confirmed, or why the test failed.
async fn run_test(test: &TestCase, plugins: &Plugins, engine: &Engine) -> Result<u64, String> {
    let mut entry = test.entry.clone();
    let registry = plugins.registry();
    let is_counted = registry.get(&entry.scenario)?.options.iter().any(|option| option.key == "total_count");
    if is_counted && ["total_count", "timeout"].iter().all(|key| entry.config.get(key).is_none()) {
        entry.config.set("total_count", TEST_COUNT);
    }
    let plan = Plan::check(vec![entry], &registry, &[]).await.map_err(|faults| faults.to_string())?;
    let mut options = RunOptions::default();
    options.timeout = Some(TEST_TIMEOUT);
    options.hooks = plugins.start_hooks();
    let report = engine.start(plan, options).finish().await;
    let thresholds: Vec<Threshold> = test
        .fail_if
        .clone()
        .unwrap_or_else(|| DEFAULT_FAIL_IF.iter().flat_map(|text| text.parse()).collect());
    let failure =
        report.failure().or_else(|| thresholds.iter().find_map(|threshold| threshold.crossed_by(&report)));
    failure.map_or(Ok(report.total.counts.confirmed), Err)
}
