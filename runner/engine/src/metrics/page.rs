//! Prometheus's text format, read line by line. geth's page breaks the format's rules, so a strict parser refuses it.

use std::{fmt, str::FromStr};

/// A series' name, perhaps with labels that it must have: `name{label="value"}`. All that match are added up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selector {
    pub(super) name: String,
    labels: Vec<(String, String)>,
}

/// Splits `text` into a name with its labels, and what follows.
fn split(text: &str) -> Option<(Selector, &str)> {
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != ':').unwrap_or(text.len());
    let name = Some(&text[..end]).filter(|name| !name.is_empty())?;
    let rest = &text[end..];
    let mut parsed = Selector { name: name.to_owned(), labels: Vec::new() };
    let Some(mut rest) = rest.trim_start().strip_prefix('{') else { return Some((parsed, rest)) };
    loop {
        rest = rest.trim_start_matches([',', ' ']);
        if let Some(rest) = rest.strip_prefix('}') {
            return Some((parsed, rest));
        }
        let (key, quoted) = rest.split_once('=')?;
        let quoted = quoted.trim_start().strip_prefix('"')?;
        let mut is_escaped = false;
        let end = quoted.find(|c| {
            let is_end = c == '"' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            is_end
        })?;
        parsed.labels.push((key.trim().to_owned(), quoted[..end].to_owned()));
        rest = &quoted[end + 1..];
    }
}

impl FromStr for Selector {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match split(text.trim()) {
            Some((parsed, "")) => Ok(parsed),
            _ => Err(r#"expected a series such as txpool_queued or 'chain_inserts{quantile="0.99"}'"#.into()),
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let labels: Vec<_> = self.labels.iter().map(|(key, value)| format!("{key}=\"{value}\"")).collect();
        if labels.is_empty() {
            f.write_str(&self.name)
        } else {
            write!(f, "{}{{{}}}", self.name, labels.join(","))
        }
    }
}

impl Selector {
    /// The sum of its series on `page`. Of a summary, that is the median unless it names a quantile.
    pub(super) fn sum(&self, page: &str) -> Option<f64> {
        let is_rank = |(key, _): &&(String, String)| key == "quantile";
        let value = |line: &str| {
            let (parsed, rest) = split(line).filter(|(parsed, _)| parsed.name == self.name)?;
            let is_wanted = self.labels.iter().all(|label| parsed.labels.contains(label))
                && (self.labels.iter().any(|label| is_rank(&label))
                    || parsed.labels.iter().filter(is_rank).all(|(_, rank)| rank.parse() == Ok(0.5)));
            rest.split_whitespace().next()?.parse().ok().filter(|value: &f64| value.is_finite() && is_wanted)
        };
        let sum =
            page.lines().filter(|line| line.starts_with(&self.name)).filter_map(value).reduce(|a, b| a + b);
        sum.filter(|sum| sum.is_finite())
    }

    /// Whether it only ever rises, so that its rate is what matters.
    pub(super) fn is_counter(&self, page: &str) -> bool {
        let mut types = page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' '));
        let declared = types.find(|(name, _)| *name == self.name).map(|(_, kind)| kind.trim() == "counter");
        declared.unwrap_or_else(|| ["_total", "_count", "_sum"].iter().any(|end| self.name.ends_with(end)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PAGE: &str = "# TYPE a counter\na{x=\"1\",y=\"} \\\"\"} 2 1700000000\r\na{x=\"2\",} 3e0\na_b 9\n\
        t {quantile=\"0.5\"} 7\nt {quantile=\"0.99\"} 70\nn NaN\n# TYPE n_count gauge";

    #[test]
    fn a_selector_adds_what_matches_and_takes_a_summarys_median() {
        let sum = |text: &str| text.parse::<Selector>().unwrap().sum(PAGE);
        let sums = ["a", "a{x=\"1\"}", "t", "t{quantile=\"0.99\"}", "n", "a{x=\"3\"}", "b"].map(sum);
        assert_eq!(sums, [Some(5.0), Some(2.0), Some(7.0), Some(70.0), None, None, None]);
        let is_counter = |text: &str| text.parse::<Selector>().unwrap().is_counter(PAGE);
        assert_eq!(["a", "t", "t_sum", "n_count"].map(is_counter), [true, false, true, false]);
        assert!(["", "a{x=1}", "rate(a)", "a{x=\"1"].iter().all(|text| text.parse::<Selector>().is_err()));
    }

    proptest! {
        #![proptest_config(crate::seeded(2_000))]

        #[test]
        fn a_good_line_is_read_whatever_stands_around_it(noise in "b[ a-c{}=\",\\\\é0-9]{0,30}", label in "[ a-c{}=,é]{0,9}") {
            let selector: Selector = format!("a{{k=\"{label}\"}}").parse().unwrap();
            prop_assert_eq!(selector.sum(&format!("{noise}\n{selector} 4\na{noise}")), Some(4.0));
            prop_assert!(noise.parse::<Selector>().ok().is_none_or(|parsed| parsed.to_string().parse() == Ok(parsed)));
        }
    }
}
