//! What is wrong with a file, and where.

use std::{fmt, sync::Arc};

use crate::text::{counted, excerpt, printable};

/// The most faults that one message lists.
const MAX_SHOWN: usize = 50;
/// How alike two names must be for one to be offered in place of the other.
const MIN_LIKENESS: f64 = 0.6;

/// A line of a file. The default is nowhere, for values that were built in code or given as flags.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place(Option<(Arc<str>, usize)>);

impl Place {
    /// Line `line`, counted from 1, of `source`. Line 0 stands for the whole file.
    pub fn new(source: impl Into<Arc<str>>, line: usize) -> Self {
        Self(Some((source.into(), line)))
    }

    /// The line, if the place is in a file.
    pub fn line(&self) -> Option<usize> {
        self.0.as_ref().map(|(_, line)| *line)
    }

    /// The name of the file, if the place is in one.
    pub fn source(&self) -> Option<&str> {
        self.0.as_ref().map(|(source, _)| &**source)
    }

    /// A fault at this place.
    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault { place: self.clone(), message: message.into() }
    }
}

/// One thing that is wrong, with the way out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// Where it is.
    pub place: Place,
    /// What it is.
    pub message: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.place.0 {
            Some((source, 0)) => write!(f, "{}: ", printable(source))?,
            Some((source, line)) => write!(f, "{}:{line}: ", printable(source))?,
            None => {}
        }
        f.write_str(&printable(&self.message))
    }
}

impl std::error::Error for Fault {}

/// Every fault that was found. It prints as one message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Faults(pub Vec<Fault>);

impl Faults {
    /// Records a fault, unless the same one is the latest already.
    pub fn push(&mut self, fault: Fault) {
        if self.0.last() != Some(&fault) {
            self.0.push(fault);
        }
    }

    /// The value of `result`, or `None` with its faults recorded.
    pub fn keep<T>(&mut self, result: Result<T, impl Into<Self>>) -> Option<T> {
        result.map_err(|faults| self.0.extend(faults.into().0)).ok()
    }

    /// `value` if nothing was recorded.
    ///
    /// # Errors
    /// The faults, if there are any.
    pub fn or<T>(self, value: T) -> Result<T, Self> {
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }
}

impl From<Fault> for Faults {
    fn from(fault: Fault) -> Self {
        Self(vec![fault])
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let [only] = self.0.as_slice() {
            return only.fmt(f);
        }
        write!(f, "{}:", counted(self.0.len() as u64, "fault"))?;
        self.0.iter().take(MAX_SHOWN).try_for_each(|fault| write!(f, "\n  {fault}"))?;
        match self.0.len().saturating_sub(MAX_SHOWN) {
            0 => Ok(()),
            rest => write!(f, "\n  and {rest} more"),
        }
    }
}

impl std::error::Error for Faults {}

/// The known name that `given` was most likely meant to be.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = excerpt(given, 64).to_lowercase().replace('-', "_");
    let likeness = |name: &str| {
        let name = name.to_lowercase().replace('-', "_");
        let nested = given.len().min(name.len()) >= 4 && (name.contains(&given) || given.contains(&name));
        strsim::normalized_damerau_levenshtein(&given, &name).max(if nested { MIN_LIKENESS } else { 0.0 })
    };
    let scored = known.into_iter().map(|name| (likeness(name), name));
    let best = scored.min_by(|a, b| b.0.total_cmp(&a.0));
    best.filter(|(score, _)| *score >= MIN_LIKENESS).map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_of_the_pen_get_the_right_suggestion() {
        let known = ["throughput", "total_count", "max_pending", "base_fee", "base_fee_wei"];
        for (given, meant) in [
            ("througput", Some("throughput")),
            ("Max-Pending", Some("max_pending")),
            ("count", Some("total_count")),
            ("basefee", Some("base_fee")),
            ("colour", None),
        ] {
            assert_eq!(suggestion(given, known), meant, "{given}");
        }
    }

    #[test]
    fn a_fault_cannot_write_to_the_terminal() {
        let fault = Place::new("a\u{1b}.yaml", 3).fault("x\ny");
        assert_eq!(fault.to_string(), "a\u{fffd}.yaml:3: x y");
    }
}
