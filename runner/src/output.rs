//! Formats results, and writes them to standard output.

use std::{
    fmt::Display,
    io::{self, Write},
    path::Path,
};

use reprise_shared::{compare::Comparison, text::printable};

use crate::failure::Failure;

/// Writes a result to standard output. It is no failure if the reader has gone, as `head` does.
pub(crate) fn print(text: impl Display) -> Result<(), Failure> {
    match writeln!(io::stdout(), "{}", text.to_string().trim_end()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format_args!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

/// Joins `parts` with a blank line between them, and leaves out the empty ones.
pub(crate) fn paragraphs(parts: &[String]) -> String {
    let filled: Vec<_> = parts.iter().map(|part| part.trim_end()).filter(|part| !part.is_empty()).collect();
    filled.join("\n\n")
}

/// Aligns the first `left_aligned` columns to the left, and the others to the right.
pub(crate) fn table<const N: usize>(
    rows: impl IntoIterator<Item = [String; N]>,
    left_aligned: usize,
) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let mut text = String::new();
    for row in &rows {
        let cells: [String; N] = std::array::from_fn(|column| {
            let cell = &row[column];
            let width = widths[column];
            if column < left_aligned { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        text += cells.join("  ").trim_end();
        text.push('\n');
    }
    text
}

/// The table of the rows that were measured, followed by one line that names the others.
pub(crate) fn comparison_table(comparison: &Comparison, source_title: &str, copy_title: &str) -> String {
    let measured = table(comparison.measured_table(source_title, copy_title), 1);
    paragraphs(&[measured, comparison.unmeasured_line().unwrap_or_default()])
}

/// Formats `value` as indented JSON that ends with a line break.
pub(crate) fn to_json(value: &impl serde::Serialize) -> Result<String, Failure> {
    Ok(serde_json::to_string_pretty(value).map_err(Failure::new)? + "\n")
}

/// Formats `path` without the control characters that a terminal would act on.
pub(crate) fn printable_path(path: &Path) -> String {
    printable(&path.display().to_string())
}
