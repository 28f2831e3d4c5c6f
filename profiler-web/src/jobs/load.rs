use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    csv::DateOrder,
    profile::{BlockRow, Profile},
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

async fn parse(
    file: &File,
    date_order: Option<DateOrder>,
) -> Result<(Profile, Option<Vec<BlockRow>>), String> {
    let loaded = browser::read(file)
        .await
        .and_then(|bytes| source::load(&bytes, date_order).map_err(|e| e.to_string()));
    loaded.map_err(|cause| format!("“{}”: {cause}", excerpt(&file.name(), 60)))
}

fn show(state: State, (profile, rows): (Profile, Option<Vec<BlockRow>>)) {
    state.progress.set(None);
    state.scan_problem.set(None);
    let origin = if rows.is_some() { Origin::Csv } else { Origin::Summary };
    state.show(profile, rows.unwrap_or_default(), origin, None);
}

/// Shows a CSV or a `summary.json`.
pub(crate) fn load_file(state: State, file: File, date_order: Option<DateOrder>) {
    start(state, Job::Load, state.file_problem, async move |_| {
        show(state, parse(&file, date_order).await?);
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
        state.baseline.set(Some(Arc::new(parse(&file, None).await?.0)));
        Ok(())
    });
}
