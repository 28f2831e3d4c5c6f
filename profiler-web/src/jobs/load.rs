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
    state::{Job, Origin, ProblemSlot, State},
};

const EXAMPLE: &[u8] = include_bytes!("../../../examples/mainnet/summary.json");

fn in_file(file: &File, cause: impl std::fmt::Display) -> String {
    format!("“{}”: {cause}", excerpt(&file.name(), 60))
}

async fn read(file: &File) -> Result<Vec<u8>, String> {
    browser::read(file).await.map_err(|cause| in_file(file, cause))
}

fn parse(state: State, file: &File, bytes: &[u8]) -> Result<(Profile, Option<Vec<BlockRow>>), String> {
    source::load(bytes, state.date_order.get_untracked()).map_err(|cause| in_file(file, cause))
}

fn show(state: State, (profile, rows): (Profile, Option<Vec<BlockRow>>)) {
    state.progress.set(None);
    state.scan_problem.set(None);
    let origin = if rows.is_some() { Origin::Csv } else { Origin::Summary };
    state.show(profile, rows.unwrap_or_default(), origin, None);
}

/// Shows a CSV, a `summary.json`, a `bench.json` or a `capacity.json`. With `asks`, a scan is replaced only if the
/// user agrees.
pub(crate) fn load_file(state: State, file: File, asks: bool) {
    start(state, Job::Load, state.file_problem, async move |_| {
        let bytes = read(&file).await?;
        if let Some(result) = ResultFile::read(&bytes).map_err(|cause| in_file(&file, cause))? {
            state.opened.set(Some(result));
            return Ok(());
        }
        let loaded = parse(state, &file, &bytes)?;
        let has_scan =
            state.shown.read_untracked().as_ref().is_some_and(|shown| shown.origin == Origin::Scan);
        if !(asks && has_scan)
            || window().confirm_with_message("Replace the scan with this file?") == Ok(true)
        {
            show(state, loaded);
        }
        Ok(())
    });
}

pub(crate) fn load_example(state: State) {
    start(state, Job::Load, state.file_problem, async move |_| {
        show(state, source::load(EXAMPLE, None).map_err(|error| error.to_string())?);
        Ok(())
    });
}

/// Makes a file the profile that the shown one is compared with.
pub(crate) fn load_baseline(state: State, file: File, slot: ProblemSlot) {
    start(state, Job::Load, slot, async move |_| {
        state.baseline.set(Some(Arc::new(parse(state, &file, &read(&file).await?)?.0)));
        Ok(())
    });
}
