//! Joins the profiles of shards, together with the per-block CSVs and the token lists in their folders.

use std::path::{Path, PathBuf};

use reprise_shared::{
    csv,
    profile::{BlockRow, Profile},
    source,
    tokens::{self, Token},
};

use super::summary::print_profile;
use crate::{
    failure::Failure,
    file_names::{CHECKPOINT, ROWS, SUMMARY, TOKENS},
    files::read_input,
    out_dir::{Batch, OutDir},
};

/// What one shard has written.
struct ShardProfile {
    /// The path as the user gave it.
    name: String,
    profile: Profile,
    rows: Option<Vec<BlockRow>>,
    tokens: Option<Vec<Token>>,
}

impl ShardProfile {
    fn load(given: &Path) -> Result<Self, Failure> {
        let path = if given.is_dir() { &given.join(SUMMARY) } else { given };
        let (profile, mut rows) = load_profile(path)?;
        if let Some(rows_path) = file_beside_summary(path, ROWS) {
            let (profile_of_rows, read_rows) = load_profile(&rows_path)?;
            let is_same_scan = profile_of_rows.start_block == profile.start_block
                && profile_of_rows.block_count == profile.block_count
                && profile_of_rows.total_tx == profile.total_tx;
            if !is_same_scan {
                return Err(Failure::in_file(
                    &rows_path,
                    "does not match the summary beside it: copy the folder again",
                ));
            }
            rows = read_rows;
        }
        let tokens = file_beside_summary(path, TOKENS).as_deref().map(load_tokens).transpose()?;
        Ok(Self { name: given.display().to_string(), profile, rows, tokens })
    }
}

fn load_profile(path: &Path) -> Result<(Profile, Option<Vec<BlockRow>>), Failure> {
    source::load(&read_input(path)?, None).map_err(|error| Failure::in_file(path, error))
}

fn load_tokens(path: &Path) -> Result<Vec<Token>, Failure> {
    tokens::from_json(&read_input(path)?).map_err(|cause| Failure::in_file(path, cause))
}

/// A summary that was renamed may lie among the files of another profile, so its neighbours are not used.
fn file_beside_summary(summary: &Path, name: &str) -> Option<PathBuf> {
    let neighbour = summary.with_file_name(name);
    (summary.ends_with(SUMMARY) && neighbour.is_file()).then_some(neighbour)
}

/// Whether writing a profile to `out_dir` would overwrite `input`.
fn would_be_replaced(input: &Path, out_dir: &Path) -> bool {
    let Ok(out_dir) = out_dir.canonicalize() else { return false };
    let Ok(resolved) = input.canonicalize() else { return false };
    let folder = if resolved.is_dir() { resolved } else { resolved.with_file_name("") };
    folder == out_dir && (input.is_dir() || input.ends_with(SUMMARY) || input.ends_with(ROWS))
}

pub(crate) fn merge(paths: &[PathBuf], out_dir: &Path) -> Result<(), Failure> {
    if let Some(path) = paths.iter().find(|path| would_be_replaced(path, out_dir)) {
        return Err(Failure::in_file(path, "would be replaced by the result: choose another --out-dir"));
    }
    let mut shards = paths.iter().map(|path| ShardProfile::load(path)).collect::<Result<Vec<_>, _>>()?;
    shards.sort_by_key(|shard| shard.profile.start_block);
    let named_profiles: Vec<_> = shards.iter().map(|shard| (shard.name.as_str(), &shard.profile)).collect();
    let merged = Profile::merge(&named_profiles).map_err(Failure::new)?;
    // Each of these is `None` unless every shard has the file.
    let row_lists: Option<Vec<_>> = shards.iter_mut().map(|shard| shard.rows.take()).collect();
    let token_lists: Option<Vec<_>> = shards.into_iter().map(|shard| shard.tokens).collect();
    let tokens = token_lists.map(|lists| tokens::merge(lists.into_iter().flatten()));

    let out = OutDir::create(out_dir)?;
    let batch = out.batch().without(CHECKPOINT);
    let batch = write_or_remove(batch, ROWS, row_lists.map(|lists| csv::write(&lists.concat())))?;
    let batch = write_or_remove(batch, TOKENS, tokens.as_deref().map(tokens::to_json))?;
    batch.with(SUMMARY, merged.to_json().as_bytes())?.commit()?;
    print_profile(&merged, &tokens.unwrap_or_default(), &out)
}

fn write_or_remove(batch: Batch, name: &str, text: Option<String>) -> Result<Batch, Failure> {
    match text {
        Some(text) => batch.with(name, text.as_bytes()),
        None => {
            say!("warning: there is no {name}, since not every part has one");
            Ok(batch.without(name))
        }
    }
}
