//! The jobs that start and resume a scan.

use std::collections::HashMap;

use leptos::prelude::*;
use reprise_shared::{
    profile::BlockRow,
    rpc::Clock,
    scan::{Monitor, Scan, Tuning},
    tokens::Token,
};

use super::{StopSignal, connect_to_endpoint, start};
use crate::{
    browser::{Client, PageClock},
    settings::RangeFields,
    state::{AppState, Job, Problem, ProfileOrigin},
};

/// What the page keeps beside a scan.
struct ScanContext {
    range: RangeFields,
    /// The rows from before the scan was stopped. A new scan has none.
    rows: Vec<BlockRow>,
    /// The tokens from before the scan was stopped, which may have been resolved since.
    known_tokens: Vec<Token>,
}

pub(crate) fn start_scan(state: AppState) {
    start(state, Job::Scan, state.scan_problem, async move |mut stop| {
        let settings = state.settings.get_untracked();
        let range = settings.range()?;
        let selection = settings.selection()?;
        let tuning = settings.tuning()?;
        state.progress.set(None);
        let Some((client, head)) = connect_to_endpoint(state, &mut stop).await? else { return Ok(()) };
        let scan = Scan::new(head, range, selection)?;
        let context =
            ScanContext { range: settings.range_fields(), rows: Vec::new(), known_tokens: Vec::new() };
        run(state, &client, tuning, scan, context, stop).await
    });
}

/// Resumes the unfinished scan, with the endpoint and the speed settings that the form has now.
pub(crate) fn resume_scan(state: AppState) {
    start(state, Job::Scan, state.scan_problem, async move |mut stop| {
        let tuning = state.settings.read_untracked().tuning()?;
        let Some(scan) = state.unfinished_scan.get_untracked() else { return Ok(()) };
        let Some(shown) = state.shown.get_untracked() else { return Ok(()) };
        let Some((client, head)) = connect_to_endpoint(state, &mut stop).await? else { return Ok(()) };
        scan.check_node(head)?;
        // The user may have edited the range since, and the form must show the one that is being scanned.
        state.edit(|settings| settings.set_range_fields(&state.unfinished_range.read_value()));
        let range = state.settings.read_untracked().range_fields();
        let context =
            ScanContext { range, rows: shown.rows.to_vec(), known_tokens: state.tokens.get_untracked() };
        run(state, &client, tuning, scan, context, stop).await
    });
}

/// Runs a scan and shows what it has counted, however it ends. If it has counted nothing, the earlier results stay.
async fn run(
    state: AppState,
    client: &Client,
    tuning: Tuning,
    mut scan: Scan,
    context: ScanContext,
    mut stop: StopSignal,
) -> Result<(), Problem> {
    let ScanContext { range, mut rows, known_tokens } = context;
    state.progress.set(Some(scan.progress()));
    let monitor = Monitor::default();
    let scanning = scan.run(client, tuning, &monitor, |row| rows.push(row));
    let show_progress = || state.progress.set(Some(monitor.progress(client)));
    let outcome = stop.race(scanning, show_progress).await;
    state.progress.set(Some(scan.progress()));
    // Each step below takes long after a large scan, so the browser gets a turn between them.
    PageClock.breathe().await;
    if let Some(profile) = scan.profile() {
        PageClock.breathe().await;
        let mut tokens = scan.tokens();
        copy_metadata(&mut tokens, known_tokens);
        state.unfinished_range.set_value(range);
        PageClock.breathe().await;
        state.show(profile, rows, ProfileOrigin::Scan, tokens, Some(scan));
    }
    Ok(outcome.unwrap_or(Ok(()))?)
}

/// Copies to `tokens` the metadata of those that are resolved in `known`.
fn copy_metadata(tokens: &mut [Token], known: Vec<Token>) {
    let resolved = known.into_iter().filter(|token| token.resolved);
    let resolved: HashMap<_, _> = resolved.map(|token| (token.address, token)).collect();
    for token in tokens {
        if let Some(old) = resolved.get(&token.address) {
            token.symbol.clone_from(&old.symbol);
            token.name.clone_from(&old.name);
            token.decimals = old.decimals;
            token.resolved = true;
        }
    }
}
