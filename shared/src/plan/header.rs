//! The comment at the top of an export: where the profile came from, and what Spamoor makes of the file.

use super::{Mapping, Stream, stream::whole_rate};
use crate::{
    compare::{Comparison, ErrorUnit, Measure, Reading},
    profile::Profile,
    text::{compact, printable, significant},
};

/// Longer lines are wrapped.
const WIDTH: usize = 104;
/// Amounts that Spamoor plays further off than this are named.
const SPAMOOR_TOLERANCE: f64 = 0.15;

pub(super) fn lines(
    profile: &Profile,
    mapping: Mapping,
    scale: f64,
    (streams, at_whole_rates): (&[Stream], Option<&Comparison>),
    notes: &[String],
) -> Vec<String> {
    let scaled = if scale == 1.0 {
        String::new()
    } else {
        format!(", at {} times its traffic", significant(scale, 6))
    };
    let slot = significant(profile.slot_seconds(), 4);
    let sum = |amount: &dyn Fn(&Stream) -> f64| streams.iter().map(amount).sum::<f64>();
    let change = |exact: f64, whole: f64| format!("{:+.1}%", (whole / exact - 1.0) * 100.0);
    let rate = sum(&|s| s.rate);
    let whole = sum(&|s| whole_rate(s.rate));
    let gas = sum(&|s| s.rate * s.gas as f64);
    let whole_gas = sum(&|s| whole_rate(s.rate) * s.whole_gas.unwrap_or(0) as f64);
    let in_gas = if whole_gas > 0.0 {
        format!(" and {} gas ({})", compact(whole_gas), change(gas, whole_gas))
    } else {
        String::new()
    };

    let paragraphs = [
        format!("Reprise's {} mapping of {}{scaled}.", mapping.name(), profile.caption()),
        match profile.timing {
            Some(_) => format!("Rates are per source slot: play it with --slot-duration {slot}s."),
            None => format!(
                "The timestamps do not show the slot time, so rates are per block, and {slot} s is assumed."
            ),
        },
        format!(
            "Spamoor reads only `config`, with whole rates: {whole} transactions per slot in place of {} ({}){in_gas}. \
             Reprise plays the exact values under `reprise`.",
            significant(rate, 4),
            change(rate, whole),
        ),
    ];
    let remarks = profile.warnings.iter().chain(notes).map(|remark| format!("Note: {}", printable(remark)));
    let all = paragraphs.into_iter().chain(at_whole_rates.map(further_off)).chain(remarks);
    all.flat_map(|paragraph| wrapped(&paragraph)).collect()
}

/// Names each measure that Spamoor will miss.
fn further_off(comparison: &Comparison) -> String {
    let named = |measure: &Measure| {
        let most = if measure.unit == ErrorUnit::Relative { SPAMOOR_TOLERANCE } else { measure.tolerance };
        let error = measure.format_error(measure.error.filter(|error| *error > most)?);
        let sign = match (&measure.source, &measure.replay) {
            (Some(Reading::Number(source)), Some(Reading::Number(played))) => {
                if played > source {
                    "+"
                } else {
                    "-"
                }
            }
            _ => "",
        };
        Some(format!("{} ({sign}{error})", measure.label))
    };
    let always = "The spread of gas, envelope types, and all that transactions make a node do".to_owned();
    let all: Vec<_> = comparison.measures.iter().filter_map(named).chain([always]).collect();
    format!("Further off under Spamoor than 15%, or than their tolerance in points: {}.", all.join("; "))
}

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
