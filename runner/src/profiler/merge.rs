//! Joins profiles, with the rows and tokens that lie beside them.

use std::path::{Path, PathBuf};

use reprise_shared::{
    csv,
    profile::{BlockRow, Profile},
    source,
    tokens::{self, Token},
};

use super::{
    input::read,
    saved::{CHECKPOINT, ROWS, SUMMARY, TOKENS},
    terminal,
};
use crate::{failure::Failure, out_dir::OutDir};

struct Part {
    name: String,
    profile: Profile,
    rows: Option<Vec<BlockRow>>,
    tokens: Option<Vec<Token>>,
}

impl Part {
    fn load(given: &Path) -> Result<Self, Failure> {
        let path = if given.is_dir() { &given.join(SUMMARY) } else { given };
        let load =
            |path: &Path| source::load(&read(path)?, None).map_err(|error| Failure::in_file(path, error));
        let (profile, mut rows) = load(path)?;
        let mut tokens = None;
        // Under another name, it may lie among the files of another profile.
        let beside =
            |name| Some(path.with_file_name(name)).filter(|other| path.ends_with(SUMMARY) && other.is_file());
        if let Some(path) = beside(ROWS) {
            let (own, read) = load(&path)?;
            if (own.start_block, own.block_count, own.total_tx)
                != (profile.start_block, profile.block_count, profile.total_tx)
            {
                return Err(Failure::in_file(
                    &path,
                    "does not match the summary beside it: copy the folder again",
                ));
            }
            rows = read;
        }
        if let Some(path) = beside(TOKENS) {
            tokens = Some(tokens::from_json(&read(&path)?).map_err(|cause| Failure::in_file(&path, cause))?);
        }
        Ok(Self { name: given.display().to_string(), profile, rows, tokens })
    }
}

pub(crate) fn merge(paths: &[PathBuf], out_dir: &Path) -> Result<(), Failure> {
    let target = out_dir.canonicalize().ok();
    let folder = |path: &PathBuf| {
        path.canonicalize().ok().map(|path| if path.is_dir() { path } else { path.with_file_name("") })
    };
    let is_replaced = |path: &&PathBuf| {
        target.is_some()
            && folder(path) == target
            && (path.is_dir() || path.ends_with(SUMMARY) || path.ends_with(ROWS))
    };
    if let Some(path) = paths.iter().find(is_replaced) {
        return Err(Failure::in_file(path, "would be replaced by the result: choose another --out-dir"));
    }
    let mut parts = paths.iter().map(|path| Part::load(path)).collect::<Result<Vec<_>, _>>()?;
    parts.sort_by_key(|part| part.profile.start_block);
    let merged =
        Profile::merge(&parts.iter().map(|part| (part.name.as_str(), &part.profile)).collect::<Vec<_>>())
            .map_err(Failure::new)?;
    let rows: Option<Vec<_>> = parts.iter_mut().map(|part| part.rows.take()).collect();
    let tokens = parts
        .into_iter()
        .map(|part| part.tokens)
        .collect::<Option<Vec<_>>>()
        .map(|lists| tokens::merge(lists.into_iter().flatten()));

    let out = OutDir::create(out_dir)?;
    let mut batch = out.batch().without(CHECKPOINT);
    for (name, text) in [
        (ROWS, rows.map(|rows| csv::write(&rows.concat()))),
        (TOKENS, tokens.as_deref().map(tokens::to_json)),
    ] {
        batch = match text {
            Some(text) => batch.with(name, text.as_bytes())?,
            None => {
                say!("warning: there is no {name}, since not every part has one");
                batch.without(name)
            }
        };
    }
    batch.with(SUMMARY, merged.to_json().as_bytes())?.commit()?;
    terminal::print_profile(&merged, &tokens.unwrap_or_default(), &out)
}
