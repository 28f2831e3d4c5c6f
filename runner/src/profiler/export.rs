//! `reprise export`, and the flags that it shares with `replay` and `capacity`.

use std::path::{Path, PathBuf};

use reprise_shared::{
    config::decode_text,
    mix::{Mix, MixKey},
    plan::{COMBINED_FILE, Mapping, Plan, PlanError, Target},
    profile::Profile,
};

use super::input::CsvArgs;
use crate::{
    failure::Failure,
    files::read_input,
    out_dir::OutDir,
    output::{print, printable_path},
};

/// The flags that say which profile to plan, and how.
#[derive(Debug, clap::Args)]
pub(crate) struct PlanArgs {
    /// The profile: a summary.json, the folder that holds one, or a per-block CSV
    #[arg(value_name = "PROFILE")]
    path: PathBuf,
    /// How the profile becomes scenarios. `faithful` copies the transactions' gas, size and the work that they cause in
    /// a node. `simple` copies only how many there are of each type
    #[arg(long, value_name = "MAPPING", default_value = "faithful")]
    pub(crate) mapping: Mapping,
    /// Multiply the profile's traffic by this factor
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    pub(crate) scale: f64,
    #[arg(long, value_name = "KEY=FACTOR,…", help = mix_help())]
    pub(crate) mix: Option<Mix>,
    /// The size of the generated contracts and storage that the traffic uses, as a multiple of what it needs. Above 1,
    /// they can outgrow a node's caches. With 0 there are none, and only gas, calldata and logs are copied
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    pub(crate) world: f64,
    #[command(flatten)]
    csv: CsvArgs,
}

pub(crate) fn mix_help() -> String {
    let keys: Vec<_> = MixKey::all().map(MixKey::name).collect();
    format!(
        "Multiply parts of the traffic, such as swap=2,blobs=0. A key names an activity, or the transactions that \
         carry blobs or authorizations. The keys are {}",
        keys.join(", ")
    )
}

/// Changes `profile` as `--mix` asks. `path` is the profile's file, which an error names.
pub(crate) fn apply_mix(profile: Profile, mix: Option<&Mix>, path: &Path) -> Result<Profile, Failure> {
    match mix {
        Some(mix) => profile.with_mix(mix).map_err(|error| Failure::in_file(path, error)),
        None => Ok(profile),
    }
}

impl PlanArgs {
    /// The profile of the traffic to play: that of the file, as `--mix` changes it.
    pub(crate) fn profile(&self) -> Result<Profile, Failure> {
        let (profile, _rows) =
            self.csv.load(&self.path).map_err(|failure| self.scenario_file_advice().unwrap_or(failure))?;
        apply_mix(profile, self.mix.as_ref(), &self.path)
    }

    /// Explains which command to run instead, if a scenario file or its URL was given in place of a profile.
    fn scenario_file_advice(&self) -> Option<Failure> {
        let given = self.scenario_file()?;
        let has_extension =
            |wanted| self.path.extension().is_some_and(|found| found.eq_ignore_ascii_case(wanted));
        // A tokens.json is a list too, and must not be called a scenario file. A URL may hold a key, so it is not quoted.
        let is_local_file = self.path.is_file() && !has_extension("json");
        let is_yaml_url = given.contains("://") && (has_extension("yaml") || has_extension("yml"));
        if !is_local_file && !is_yaml_url {
            return None;
        }
        let subject = if is_local_file { given } else { "the file at that URL" };
        let file = if is_local_file { given } else { "FILE_URL" };
        Some(Failure::usage(format_args!(
            "{subject} is a scenario file (YAML), and this command needs a profile: the summary.json or \
             per_block.csv that `reprise profile` writes. To play the file, use `reprise run {file} -h URL -p KEY`. \
             To find how much of its load a node carries, use `reprise capacity {file}`"
        )))
    }

    /// The argument, if it is a scenario file rather than a profile: a URL, YAML text, or a file whose name or first
    /// line looks like YAML.
    pub(crate) fn scenario_file(&self) -> Option<&str> {
        let text = self.path.to_str()?;
        let holds_yaml_list = || {
            self.path.is_file()
                && read_input(&self.path).is_ok_and(|bytes| is_yaml_list(&decode_text(&bytes)))
        };
        let has_yaml_name =
            [".yaml", ".yml"].iter().any(|extension| text.to_lowercase().ends_with(extension));
        (has_yaml_name || text.contains("://") || is_yaml_list(text) || holds_yaml_list()).then_some(text)
    }

    /// The name of the file without its folder, for reports. A URL is not shown, since it may hold a key.
    pub(crate) fn name(&self) -> String {
        let name = self.path.file_name().filter(|_| self.path.exists());
        name.map_or("the scenario file".into(), |name| name.to_string_lossy().into_owned())
    }

    pub(crate) fn plan(&self, profile: &Profile) -> Result<Plan, Failure> {
        let mut target = Target::default();
        target.world = self.world;
        match Plan::for_target(profile, self.mapping, self.scale, &target) {
            Ok(plan) => Ok(plan),
            Err(error @ (PlanError::Scale | PlanError::World)) => Err(Failure::usage(error)),
            Err(error) => Err(Failure::in_file(&self.path, error)),
        }
    }
}

fn is_yaml_list(text: &str) -> bool {
    let first_content =
        text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with('#'));
    first_content.is_some_and(|line| line.starts_with(['-', '[']))
}

#[derive(Debug, clap::Args)]
pub(crate) struct ExportArgs {
    /// Write spamoor_scenarios.yaml into this folder instead of printing the YAML
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// Write one file for each scenario, spamoor_<scenario>.yaml, instead of the combined file
    #[arg(long, requires = "out_dir")]
    per_scenario: bool,
    #[command(flatten)]
    plan: PlanArgs,
}

impl ExportArgs {
    pub(super) fn run(&self) -> Result<(), Failure> {
        let plan = self.plan.plan(&self.plan.profile()?)?;
        let Some(folder) = &self.out_dir else { return print(plan.combined()) };
        let out = OutDir::create(folder)?;
        let files = if self.per_scenario {
            plan.per_scenario()
        } else {
            vec![(COMBINED_FILE.into(), plan.combined())]
        };
        let mut batch = out.batch();
        for (name, text) in &files {
            batch = batch.with(name, text.as_bytes())?;
        }
        batch.commit()?;
        for (name, _) in files {
            say!("Wrote {}", printable_path(&folder.join(name)));
        }
        Ok(())
    }
}
