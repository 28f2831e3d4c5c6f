use leptos::prelude::*;
use reprise_shared::{
    profile::BlockRow,
    rpc::Clock,
    scan::{Monitor, Scan, Tuning},
};

use super::{Stop, reach, start};
use crate::{
    browser::{Client, PageClock},
    state::{Job, Origin, Problem, State},
};

pub(crate) fn start_scan(state: State) {
    start(state, Job::Scan, state.scan_problem, async move |mut stop| {
        let settings = state.settings.get_untracked();
        let (range, selection, tuning) = (settings.range()?, settings.selection()?, settings.tuning()?);
        state.progress.set(None);
        let Some((client, head)) = reach(state, &mut stop).await? else { return Ok(()) };
        run(state, &client, tuning, Scan::new(head, range, selection)?, Vec::new(), stop).await
    });
}

/// Goes on with the shown partial scan, on whatever endpoint and speed settings the form now has.
pub(crate) fn resume_scan(state: State) {
    start(state, Job::Scan, state.scan_problem, async move |mut stop| {
        let tuning = state.settings.read_untracked().tuning()?;
        let Some((scan, shown)) = state.unfinished.get_untracked().zip(state.shown.get_untracked()) else {
            return Ok(());
        };
        let Some((client, head)) = reach(state, &mut stop).await? else { return Ok(()) };
        scan.check_node(head)?;
        run(state, &client, tuning, scan, shown.rows.to_vec(), stop).await
    });
}

/// However the scan ends, what it counted is shown. With nothing counted, the earlier results stay.
async fn run(
    state: State,
    client: &Client,
    tuning: Tuning,
    mut scan: Scan,
    mut rows: Vec<BlockRow>,
    mut stop: Stop,
) -> Result<(), Problem> {
    state.progress.set(Some(scan.progress()));
    let monitor = Monitor::default();
    let scanning = scan.run(client, tuning, &monitor, |row| rows.push(row));
    let outcome = stop.race(scanning, || state.progress.set(Some(monitor.progress(client)))).await;
    state.progress.set(Some(scan.progress()));
    PageClock.breathe().await;
    if let Some(profile) = scan.profile() {
        PageClock.breathe().await;
        let tokens = scan.tokens();
        PageClock.breathe().await;
        state.show(profile, rows, Origin::Scan, Some((scan, tokens)));
    }
    Ok(outcome.unwrap_or(Ok(()))?)
}
