//! `reprise export`.

use std::path::{Path, PathBuf};

use reprise_shared::{
    config::decode_text,
    mix::{Mix, MixKey},
    plan::{COMBINED_FILE, Mapping, Plan, PlanError, Target},
    profile::Profile,
    text::printable,
};

use super::input::{CsvArgs, read};
use crate::{
    failure::{Failure, print},
    out_dir::OutDir,
};

/// Which profile to plan, and how.
#[derive(Debug, clap::Args)]
pub(crate) struct PlanArgs {
    /// A summary.json, the folder that holds one, or a per-block CSV
    #[arg(value_name = "PROFILE")]
    path: PathBuf,
    /// faithful matches what transactions weigh and make a node do; simple matches only their counts
    #[arg(long, value_name = "MAPPING", default_value = "faithful")]
    pub(crate) mapping: Mapping,
    /// Play this many times the traffic
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    pub(crate) scale: f64,
    #[arg(long, value_name = "KEY=FACTOR,…", help = mix_help())]
    pub(crate) mix: Option<Mix>,
    /// The size of the world that it plays in: above 1 to outgrow a node's caches, or 0 to copy only the weights
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    pub(crate) world: f64,
    #[command(flatten)]
    csv: CsvArgs,
}

pub(crate) fn mix_help() -> String {
    let keys: Vec<_> = MixKey::all().map(MixKey::name).collect();
    format!(
        "Multiply parts of the traffic, such as swap=2,blobs=0. A key is an activity, or names the transactions that \
         carry blobs or authorizations: {}",
        keys.join(", ")
    )
}

/// `profile`, which `path` holds, as `--mix` changes it.
pub(crate) fn mixed(profile: Profile, mix: Option<&Mix>, path: &Path) -> Result<Profile, Failure> {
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
        mixed(profile, self.mix.as_ref(), &self.path)
    }

    /// What to run instead, if a scenario file or its URL was given in place of a profile.
    fn scenario_file_advice(&self) -> Option<Failure> {
        let given = self.scenario_file()?;
        let has_extension =
            |wanted| self.path.extension().is_some_and(|found| found.eq_ignore_ascii_case(wanted));
        // A tokens.json starts as a list of entries does. A URL is not repeated, since it may hold a key.
        let (subject, file) = if self.path.is_file() && !has_extension("json") {
            (given, given)
        } else if given.contains("://") && (has_extension("yaml") || has_extension("yml")) {
            ("the file at that URL", "FILE_URL")
        } else {
            return None;
        };
        Some(Failure::usage(format_args!(
            "{subject} is a scenario file (YAML), and this command needs a profile: the summary.json or \
             per_block.csv that `reprise profile` writes. To play the file, use `reprise run {file} -h URL -p KEY`. \
             To find how much of its load a node carries, use `reprise capacity {file}`"
        )))
    }

    /// What `reprise run` would take, if it is that: a URL, YAML itself, or a file that is named or starts as YAML does.
    pub(crate) fn scenario_file(&self) -> Option<&str> {
        let text = self.path.to_str()?;
        let is_list = |text: &str| {
            let mut lines =
                text.lines().map(str::trim_start).filter(|line| !line.is_empty() && !line.starts_with('#'));
            lines.next().is_some_and(|line| line.starts_with(['-', '[']))
        };
        let has_list =
            || self.path.is_file() && read(&self.path).is_ok_and(|bytes| is_list(&decode_text(&bytes)));
        let is_named = [".yaml", ".yml"].iter().any(|end| text.to_lowercase().ends_with(end));
        (is_named || text.contains("://") || is_list(text) || has_list()).then_some(text)
    }

    /// The file's name, without its folder. A URL may hold a key.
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

#[derive(Debug, clap::Args)]
pub(crate) struct ExportArgs {
    /// Write spamoor_scenarios.yaml to this folder in place of printing it
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// Write one file for each scenario, spamoor_<scenario>.yaml, in place of the combined one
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
        files
            .iter()
            .try_fold(out.batch(), |batch, (name, text)| batch.with(name, text.as_bytes()))?
            .commit()?;
        for (name, _) in files {
            say!("Wrote {}", printable(&folder.join(name).display().to_string()));
        }
        Ok(())
    }
}
