//! Importing scenario files, and filling a new database.
//!
//! An import has two steps. `check` turns each entry into a record, which may be slow and needs no lock. `add`
//! then stores those that are valid and new, in one change.

mod add;
mod check;

use std::{path::PathBuf, sync::Arc};

use reprise_engine::{Plan, confined};
use reprise_shared::{
    api::ImportResult,
    config::{Entry, Fault, Faults, Place},
    text::excerpt,
};

use self::add::{Origin, is_named};
use super::Spammers;
use crate::{
    audit::SYSTEM_USER,
    error::{Error, Result},
    library,
    settings::Settings,
    store::Write,
};

/// The source that the engine gives the faults of text which it was passed directly.
const INLINE_SOURCE: &str = "(inline)";
/// How the engine begins the fault of a file or URL that such text includes and that cannot be read.
const UNREADABLE_INCLUDE: &str = "cannot read";
/// How much of an entry's name a message shows.
const SHOWN_NAME_CHARS: usize = 100;

impl Spammers {
    /// Imports YAML, or the file or URL that `input` names. Nothing is started.
    pub(crate) async fn import(&self, user: &str, input: &str) -> Result<ImportResult> {
        if input.trim().is_empty() {
            return Err(Error::invalid("`input` is empty: give YAML, a URL or a path"));
        }
        let input = library::text_at(input).unwrap_or(input);
        // Any folder is allowed. The confinement still refuses what is not an ordinary file.
        let any_folder: Arc<[PathBuf]> = [PathBuf::from("/")].into();
        let read = confined(any_folder, Plan::read_entries(input)).await;
        let (entries, warnings) = read.map_err(without_file_contents)?;
        let checked = self.check_entries(entries, &warnings).await;
        let mut change = self.repository.begin_change(user).await;
        let result = self.add_entries(&mut change, &checked, Origin::Request)?;
        change.commit()?;
        Ok(result)
    }

    /// Adds the built-in spammers and those of the start-up file. That is one change, so a daemon that is killed
    /// meanwhile finds its database still new.
    pub(crate) async fn fill_new_database(&self, settings: &Settings) -> Result<()> {
        let (built_in, _) = Plan::read_entries(library::BUILT_IN).await?;
        warn_of_unknown_defaults(&settings.startup_defaults, &built_in);
        let (startup_entries, warnings) = match &settings.startup_file {
            Some(file) => Plan::read_entries(file).await?,
            None => Default::default(),
        };
        let built_in = self.check_entries(built_in, &[]).await;
        let startup = self.check_entries(startup_entries, &warnings).await;

        let mut change = self.repository.begin_change(SYSTEM_USER).await;
        self.add_entries(&mut change, &built_in, Origin::BuiltIn { to_start: &settings.startup_defaults })?;
        if !startup.entries.is_empty() {
            let result = self.add_entries(&mut change, &startup, Origin::StartupFile)?;
            for problem in result.errors.iter().chain(&result.warnings).flatten() {
                tracing::warn!("--startup-spammer: {problem}");
            }
        }
        change.add_write(Write::MarkFilled);
        change.commit()
    }
}

fn warn_of_unknown_defaults(names: &[String], built_in: &[Entry]) {
    const SHOWN_KEY_CHARS: usize = 60;
    for name in names {
        if !name.is_empty() && !built_in.iter().any(|entry| is_named(entry, name)) {
            tracing::warn!(
                "--startup-defaults: this release has no default `{}`",
                excerpt(name, SHOWN_KEY_CHARS)
            );
        }
    }
}

/// A fault may quote its file, and the caller may name any file. So the caller is told the details only of faults
/// in the text that it sent.
fn without_file_contents(faults: Faults) -> Faults {
    let censor = |fault: Fault| {
        let is_in_callers_text =
            fault.place.source() == Some(INLINE_SOURCE) && !fault.message.starts_with(UNREADABLE_INCLUDE);
        if is_in_callers_text {
            return fault;
        }
        Place::default().fault(
            "a file or URL cannot be read, or is not a list of spammers. `reprise run FILE --dry-run` says why",
        )
    };
    let mut censored: Vec<_> = faults.0.into_iter().map(censor).collect();
    censored.dedup();
    Faults(censored)
}
