//! The folder in which Reprise keeps what it can get or build again.

use std::{env, path::PathBuf};

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// `REPRISE_CACHE`, or else `reprise` in the user's cache. `None` if the environment names neither.
pub fn cache_folder() -> Option<PathBuf> {
    let user_cache = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    variable("REPRISE_CACHE").or_else(|| Some(user_cache()?.join("reprise")))
}
