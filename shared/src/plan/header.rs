//! The comment at the top of an export: where the profile came from, and what Spamoor makes of the file.

use super::{Mapping, Stream, stream::whole_rate};
use crate::{
    compare::{Comparison, ErrorUnit, Measure, Reading},
    profile::Profile,
    text::{compact, printable, significant},
};

/// Lines that are longer than this are wrapped.
const WIDTH: usize = 104;
/// The comment names each amount that Spamoor misses by more than this share.
const SPAMOOR_TOLERANCE: f64 = 0.15;

/// The lines of the comment. `at_whole_rates` compares the source with what Spamoor plays, where that is known.
pub(super) fn lines(
    profile: &Profile,
    mapping: Mapping,
    scale: f64,
    streams: &[Stream],
    at_whole_rates: Option<&Comparison>,
    notes: &[String],
) -> Vec<String> {
    let mut paragraphs = vec![
        origin_paragraph(profile, mapping, scale),
        slot_paragraph(profile),
        whole_rates_paragraph(streams),
    ];
    paragraphs.extend(at_whole_rates.map(misses_paragraph));
    for note in profile.warnings.iter().chain(notes) {
        paragraphs.push(format!("Note: {}", printable(note)));
    }
    paragraphs.iter().flat_map(|paragraph| wrapped(paragraph)).collect()
}

fn origin_paragraph(profile: &Profile, mapping: Mapping, scale: f64) -> String {
    let scaled = if scale == 1.0 {
        String::new()
    } else {
        format!(", at {} times its traffic", significant(scale, 6))
    };
    format!("Reprise's {} mapping of {}{scaled}.", mapping.name(), profile.caption())
}

fn slot_paragraph(profile: &Profile) -> String {
    let slot = significant(profile.slot_seconds(), 4);
    if profile.timing.is_some() {
        format!("Rates are per source slot: play it with --slot-duration {slot}s.")
    } else {
        format!("The timestamps do not show the slot time, so rates are per block, and {slot} s is assumed.")
    }
}

/// Says how much the rounding to whole rates changes the transactions and the gas of a slot.
fn whole_rates_paragraph(streams: &[Stream]) -> String {
    let sum = |amount: &dyn Fn(&Stream) -> f64| streams.iter().map(amount).sum::<f64>();
    let change = |exact: f64, whole: f64| format!("{:+.1}%", (whole / exact - 1.0) * 100.0);
    let exact_tx = sum(&|stream| stream.rate);
    let whole_tx = sum(&|stream| whole_rate(stream.rate));
    let exact_gas = sum(&|stream| stream.rate * stream.gas as f64);
    let whole_gas = sum(&|stream| whole_rate(stream.rate) * stream.gas_at_whole_rate.unwrap_or(0) as f64);
    let and_gas = if whole_gas > 0.0 {
        format!(" and {} gas ({})", compact(whole_gas), change(exact_gas, whole_gas))
    } else {
        String::new()
    };
    format!(
        "Spamoor reads only `config`, with whole rates: {whole_tx} transactions per slot in place of {} ({}){and_gas}. \
         Reprise plays the exact values under `reprise`.",
        significant(exact_tx, 4),
        change(exact_tx, whole_tx),
    )
}

/// The measure's label with its signed error, if Spamoor will miss it.
fn describe_miss(measure: &Measure) -> Option<String> {
    let tolerance = if measure.unit == ErrorUnit::Relative { SPAMOOR_TOLERANCE } else { measure.tolerance };
    let error = measure.error.filter(|error| *error > tolerance)?;
    let sign = match (&measure.source, &measure.replay) {
        (Some(Reading::Number(source)), Some(Reading::Number(played))) if played > source => "+",
        (Some(Reading::Number(_)), Some(Reading::Number(_))) => "-",
        _ => "",
    };
    Some(format!("{} ({sign}{})", measure.label, measure.format_error(error)))
}

/// Names each measure that Spamoor will miss.
fn misses_paragraph(comparison: &Comparison) -> String {
    let always_missed =
        "The spread of gas, envelope types, and all that transactions make a node do".to_owned();
    let misses: Vec<_> =
        comparison.measures.iter().filter_map(describe_miss).chain([always_missed]).collect();
    format!("Further off under Spamoor than 15%, or than their tolerance in points: {}.", misses.join("; "))
}

/// Breaks a paragraph into lines, and indents all but the first.
fn wrapped(paragraph: &str) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in paragraph.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            Some(_) => lines.push(format!("  {word}")),
            None => lines.push(word.into()),
        }
    }
    lines
}
