//! What the commands show: results on standard output, progress on standard error.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use reprise_shared::{
    profile::{ACTIVITY_TABLE_HEADER, Profile, TYPE_TABLE_HEADER},
    state::SourceState,
    text::{counted, excerpt, grouped, printable},
    tokens::Token,
};

use crate::{
    failure::{Failure, print},
    out_dir::OutDir,
    signals::Interrupt,
};

const REDRAW_EVERY: Duration = Duration::from_millis(200);
/// Where standard error is no terminal, progress is a plain line this often.
pub(crate) const LINE_EVERY: Duration = Duration::from_secs(5);
const BAR_STEPS: u64 = 1_000;
const LISTED_TOKENS: usize = 10;

/// It is hidden unless standard error is a terminal.
pub(crate) fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{bar:20} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(BAR_STEPS).with_style(style)
}

/// Runs `work` until it ends or a stop is asked for, showing the share done and the text that `heartbeat` gives.
pub(super) async fn watch<E: Display>(
    work: impl Future<Output = Result<(), E>>,
    heartbeat: impl Fn() -> (f64, String),
    stop: &Interrupt,
) -> Result<(), Failure> {
    let bar = progress_bar();
    let beat = async {
        let mut last_line = Instant::now();
        loop {
            tokio::time::sleep(REDRAW_EVERY).await;
            let (share, text) = heartbeat();
            if bar.is_hidden() && last_line.elapsed() >= LINE_EVERY {
                say!("{text}");
                last_line = Instant::now();
            }
            bar.set_position((share * BAR_STEPS as f64) as u64);
            bar.set_message(text);
        }
    };
    let outcome = tokio::select! {
        biased;
        () = stop.asked() => Err(Failure::new("stopped")),
        outcome = work => outcome.map_err(Failure::new),
        never = beat => never,
    };
    bar.finish_and_clear();
    outcome
}

/// Aligns the first `left` columns to the left, and the others to the right.
pub(crate) fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>, left: usize) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let widths: [usize; N] =
        std::array::from_fn(|i| rows.iter().map(|row| row[i].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let pad =
            |(i, (cell, width))| if i < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") };
        row.iter().zip(widths).enumerate().map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

pub(super) fn print_profile(profile: &Profile, tokens: &[Token], out: &OutDir) -> Result<(), Failure> {
    let figures =
        profile.overview().into_iter().map(|figure| [figure.label.into(), figure.value, figure.detail]);
    let types = profile.type_table().into_iter().map(|(_, cells)| cells);
    let mut sections =
        vec![table(figures, 3), table([TYPE_TABLE_HEADER.map(String::from)].into_iter().chain(types), 1)];
    if let Some(headline) = profile.headline() {
        let rows = profile.activity_table().into_iter().map(|(_, cells)| cells);
        sections.push(table([ACTIVITY_TABLE_HEADER.map(String::from)].into_iter().chain(rows), 1));
        sections.push(headline + "\n");
    }
    if let Some(traces) = &profile.traces {
        sections.extend([table(traces.table(), 1), table(traces.type_table(), 1)]);
        sections.push(printable(&profile.state_sentences().join(" ")) + "\n");
        sections.push(table(SourceState::of(profile).table(), 1));
    }
    if tokens.iter().any(|token| token.resolved) {
        let text = |text: &Option<String>| excerpt(text.as_deref().unwrap_or_default(), 30);
        let row =
            |t: &Token| [format!("{:#x}", t.address), text(&t.symbol), text(&t.name), grouped(t.tx_count)];
        let header = ["Token", "Symbol", "Name", "Transactions"].map(String::from);
        sections.push(table([header].into_iter().chain(tokens.iter().take(LISTED_TOKENS).map(row)), 3));
    }
    print(sections.join("\n"))?;
    profile.warnings.iter().for_each(|warning| say!("warning: {}", printable(warning)));
    let folder = printable(&out.path().display().to_string());
    say!("Wrote the profile of {} to {folder}", counted(profile.block_count, "block"));
    Ok(())
}
