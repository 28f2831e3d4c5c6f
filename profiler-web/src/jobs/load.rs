//! The jobs that load a file or the built-in example.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    profile::{BlockRow, Profile},
    result_file::ResultFile,
    source,
    text::excerpt,
};
use web_sys::File;

use super::start;
use crate::{
    browser,
    state::{AppState, Job, ProblemSignal, ProfileOrigin},
};

const EXAMPLE: &[u8] = include_bytes!("../../../examples/mainnet/summary.json");
/// How many characters of a file's name an error quotes.
const QUOTED_NAME_CHARS: usize = 60;

fn file_error(file: &File, cause: impl std::fmt::Display) -> String {
    format!("“{}”: {cause}", excerpt(&file.name(), QUOTED_NAME_CHARS))
}

async fn read(file: &File) -> Result<Vec<u8>, String> {
    browser::read_file(file).await.map_err(|cause| file_error(file, cause))
}

fn parse(state: AppState, file: &File, bytes: &[u8]) -> Result<(Profile, Option<Vec<BlockRow>>), String> {
    source::load(bytes, state.date_order.get_untracked()).map_err(|cause| file_error(file, cause))
}

fn show(state: AppState, profile: Profile, rows: Option<Vec<BlockRow>>) {
    state.progress.set(None);
    state.scan_problem.set(None);
    let origin = if rows.is_some() { ProfileOrigin::Csv } else { ProfileOrigin::Summary };
    state.show(profile, rows.unwrap_or_default(), origin, Vec::new(), None);
}

/// Shows a CSV, a `summary.json`, a `bench.json` or a `capacity.json`.
///
/// With `confirm_replacing_scan`, the result of a scan is replaced only if the user agrees.
pub(crate) fn load_file(state: AppState, file: File, confirm_replacing_scan: bool) {
    start(state, Job::LoadFile, state.file_problem, async move |_| {
        let bytes = read(&file).await?;
        if let Some(result) = ResultFile::read(&bytes).map_err(|cause| file_error(&file, cause))? {
            state.opened_result.set(Some(result));
            return Ok(());
        }
        let (profile, rows) = parse(state, &file, &bytes)?;
        let has_scan =
            state.shown.read_untracked().as_ref().is_some_and(|shown| shown.origin == ProfileOrigin::Scan);
        if confirm_replacing_scan && has_scan && !browser::user_confirms("Replace the scan with this file?") {
            return Ok(());
        }
        show(state, profile, rows);
        Ok(())
    });
}

pub(crate) fn load_example(state: AppState) {
    start(state, Job::LoadFile, state.file_problem, async move |_| {
        let (profile, rows) = source::load(EXAMPLE, None).map_err(|error| error.to_string())?;
        show(state, profile, rows);
        Ok(())
    });
}

/// Makes a file the profile that the shown one is compared with.
pub(crate) fn load_baseline(state: AppState, file: File, problem: ProblemSignal) {
    start(state, Job::LoadFile, problem, async move |_| {
        let bytes = read(&file).await?;
        let (profile, _) = parse(state, &file, &bytes)?;
        state.baseline.set(Some(Arc::new(profile)));
        Ok(())
    });
}
