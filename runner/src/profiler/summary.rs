//! Prints a profile.

use std::iter::once;

use reprise_shared::{
    profile::{ACTIVITY_TABLE_HEADER, Profile, TYPE_TABLE_HEADER},
    state::SourceState,
    text::{counted, excerpt, grouped, printable},
    tokens::Token,
};

use crate::{
    failure::Failure,
    out_dir::OutDir,
    output::{paragraphs, print, printable_path, table},
};

const LISTED_TOKENS: usize = 10;
const MAX_TOKEN_NAME_CHARS: usize = 30;

/// Prints the tables of `profile` to standard output, and its warnings and its folder to standard error.
pub(super) fn print_profile(profile: &Profile, tokens: &[Token], out: &OutDir) -> Result<(), Failure> {
    let overview =
        profile.overview().into_iter().map(|figure| [figure.label.into(), figure.value, figure.detail]);
    let types = profile.type_table().into_iter().map(|(_, cells)| cells);
    let headline = profile.headline();
    let has_activities = headline.is_some();
    let mut sections = Vec::from_iter(headline);
    sections.push(table(overview, 3));
    sections.push(table(once(TYPE_TABLE_HEADER.map(String::from)).chain(types), 1));
    if has_activities {
        let activities = profile.activity_table().into_iter().map(|(_, cells)| cells);
        sections.push(table(once(ACTIVITY_TABLE_HEADER.map(String::from)).chain(activities), 1));
    }
    if let Some(traces) = &profile.traces {
        sections.push(table(traces.table(), 1));
        sections.push(table(traces.type_table(), 1));
        sections.push(printable(&profile.state_sentences().join(" ")));
        sections.push(table(SourceState::of(profile).table(), 1));
    }
    if tokens.iter().any(|token| token.resolved) {
        sections.push(token_table(tokens));
    }
    print(paragraphs(&sections))?;
    for warning in &profile.warnings {
        say!("warning: {}", printable(warning));
    }
    say!("Wrote the profile of {} to {}", counted(profile.block_count, "block"), printable_path(out.path()));
    Ok(())
}

fn token_table(tokens: &[Token]) -> String {
    let short = |text: &Option<String>| excerpt(text.as_deref().unwrap_or_default(), MAX_TOKEN_NAME_CHARS);
    let row = |token: &Token| {
        [format!("{:#x}", token.address), short(&token.symbol), short(&token.name), grouped(token.tx_count)]
    };
    let header = ["Token", "Symbol", "Name", "Transactions"].map(String::from);
    table(once(header).chain(tokens.iter().take(LISTED_TOKENS).map(row)), 3)
}
