use std::collections::HashMap;

use leptos::prelude::*;
use reprise_shared::{
    profile::BlockRow,
    rpc::Clock,
    scan::{Monitor, Scan, Tuning},
    tokens::Token,
};

use super::{Stop, reach, start};
use crate::{
    browser::{Client, PageClock},
    state::{Job, Origin, Problem, State},
};

/// What a scan has from before it was stopped, and its range as it was typed.
#[derive(Default)]
struct Earlier {
    range: [String; 3],
    rows: Vec<BlockRow>,
    tokens: Vec<Token>,
}

pub(crate) fn start_scan(state: State) {
    start(state, Job::Scan, state.scan_problem, async move |mut stop| {
        let settings = state.settings.get_untracked();
        let range = settings.range()?;
        let selection = settings.selection()?;
        let tuning = settings.tuning()?;
        state.progress.set(None);
        let Some((client, head)) = reach(state, &mut stop).await? else { return Ok(()) };
        let scan = Scan::new(head, range, selection)?;
        let earlier = Earlier { range: [settings.start, settings.end, settings.last], ..Earlier::default() };
        run(state, &client, tuning, scan, earlier, stop).await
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
        // The form may have been changed since, and is to show what is being scanned.
        let range = state.unfinished_range.get_value();
        state.edit(|settings| [settings.start, settings.end, settings.last] = range.clone());
        let earlier = Earlier { range, rows: shown.rows.to_vec(), tokens: state.tokens.get_untracked() };
        run(state, &client, tuning, scan, earlier, stop).await
    });
}

/// However the scan ends, what it counted is shown. With nothing counted, the earlier results stay.
async fn run(
    state: State,
    client: &Client,
    tuning: Tuning,
    mut scan: Scan,
    Earlier { range, mut rows, tokens: known }: Earlier,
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
        let mut tokens = scan.tokens();
        keep_names(&mut tokens, known);
        state.unfinished_range.set_value(range);
        PageClock.breathe().await;
        state.show(profile, rows, Origin::Scan, Some((scan, tokens)));
    }
    Ok(outcome.unwrap_or(Ok(()))?)
}

/// Gives `tokens` what was resolved of them before.
fn keep_names(tokens: &mut [Token], known: Vec<Token>) {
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
