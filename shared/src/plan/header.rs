//! The comment at the top of an export: where the profile came from, and what Spamoor makes of the file.

use super::{Mapping, Stream, stream::whole_rate};
use crate::{
    profile::Profile,
    text::{compact, printable, significant},
};

/// Longer lines are wrapped.
const WIDTH: usize = 104;

pub(super) fn lines(
    profile: &Profile,
    mapping: Mapping,
    scale: f64,
    streams: &[Stream],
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
    let (rate, whole) = (sum(&|s| s.rate), sum(&|s| whole_rate(s.rate)));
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
             Reprise lays the exact values under `reprise` over those of `config`.",
            significant(rate, 4),
            change(rate, whole),
        ),
    ];
    let remarks = profile.warnings.iter().chain(notes).map(|remark| format!("Note: {}", printable(remark)));
    paragraphs.into_iter().chain(remarks).flat_map(|paragraph| wrapped(&paragraph)).collect()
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
