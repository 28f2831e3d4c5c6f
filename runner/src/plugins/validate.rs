//! `reprise validate-plugin`.

use std::time::Duration;

use reprise_engine::{
    Descriptor, Engine, EngineConfig, Plan, Registry, RunOptions, config::Entry, report::Threshold,
};
use reprise_plugins::{Package, Plugins, TestCase};
use reprise_shared::text::{counted, printable};

use super::{Loaded, PluginArgs};
use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    logging::LogArgs,
};

const TEST_SLOT: Duration = Duration::from_secs(1);
const TEST_TIMEOUT: Duration = Duration::from_secs(60);
/// For a test that sets neither a count nor a timeout.
const TEST_COUNT: u64 = 5;
const DEFAULT_FAIL_IF: [&str; 4] = ["confirmed<1", "reverted>0", "failed>0", "abandoned>0"];

#[derive(Debug, clap::Args)]
pub(crate) struct ValidateArgs {
    /// A plugin's folder, archive or URL
    source: String,
    /// Also play the test_data of its plugin.yaml, on an anvil of its own
    #[arg(long, alias = "test")]
    run_tests: bool,
    #[command(flatten)]
    plugins: PluginArgs,
    #[command(flatten)]
    log: LogArgs,
}

impl ValidateArgs {
    pub(crate) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        self.log.install_briefly();
        print(format_args!("Validating plugin: {}", reprise_engine::shown_source(&self.source)))?;
        let plugin = loaded
            .check(Package::read(&self.source).await.map_err(Failure::new)?)
            .await
            .map_err(Failure::new)?;
        let manifest = plugin.package().manifest();
        let mut plugins = loaded.plugins.clone();
        plugins.add(plugin.clone()).map_err(Failure::new)?;
        let registry = plugins.registry();
        let mut lines = vec![
            "\n✓ Plugin loaded successfully\n\nPlugin Descriptor:".to_owned(),
            format!("  Name: {}\n  Description: {}", plugin.name, plugin.description),
            format!("  Categories: {}\n  Scenarios: {}", plugin.categories.len(), plugin.scenarios.len()),
        ];
        let permissions: Vec<_> = manifest.permissions.iter().map(ToString::to_string).collect();
        for (title, items) in [("Hooks", &plugin.hooks), ("Permissions", &permissions)] {
            lines.extend((!items.is_empty()).then(|| format!("  {title}: {}", items.join(", "))));
        }
        lines.extend(
            manifest.warnings.iter().map(|warning| format!("  ! {}", printable(&warning.to_string()))),
        );
        lines.extend((!plugin.scenarios.is_empty()).then(|| "\nScenarios:".into()));
        let mut faults = 0;
        for (index, scenario) in plugin.scenarios.iter().enumerate() {
            let instance = instantiate(scenario, &manifest.test_data, &registry).await;
            faults += u64::from(instance.is_err());
            let instance = instance.map_or_else(
                |cause| format!("✗ Instance not created: {cause}"),
                |()| "✓ Instance created successfully".into(),
            );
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
            faults += play_all(&manifest.test_data, &plugins).await?;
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

/// With the options of its first test, since some may have no default.
async fn instantiate(scenario: &Descriptor, tests: &[TestCase], registry: &Registry) -> Result<(), String> {
    let tested = tests.iter().find(|test| scenario.names().any(|name| name == test.entry.scenario));
    let entry = tested.map_or_else(|| Entry::new(&scenario.name), |test| test.entry.clone());
    Plan::check(vec![entry], registry, &[]).await.map(drop).map_err(|faults| faults.to_string())
}

/// Gives the number that failed.
async fn play_all(tests: &[TestCase], plugins: &Plugins) -> Result<u64, Failure> {
    if tests.is_empty() {
        return Err(Failure::new("there is nothing to test: add `test_data` to plugin.yaml"));
    }
    let anvil = Anvil::start(TEST_SLOT, 0.0).await?;
    let (hosts, key) = anvil.access()?;
    let mut config = EngineConfig::new(hosts, key);
    config.slot = TEST_SLOT;
    let engine = Engine::connect(config).await.map_err(Failure::new)?;
    let mut failed = 0;
    print("\nTests:")?;
    for (index, test) in tests.iter().enumerate() {
        let outcome = play(test, plugins, &engine).await;
        failed += u64::from(outcome.is_err());
        let outcome =
            outcome.map_or_else(|cause| format!("✗ {cause}"), |confirmed| format!("✓ {confirmed} confirmed"));
        print(format_args!("  [{index}] {}: {outcome}", printable(&test.entry.scenario)))?;
    }
    Ok(failed)
}

async fn play(test: &TestCase, plugins: &Plugins, engine: &Engine) -> Result<u64, String> {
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
