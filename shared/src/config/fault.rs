//! What is wrong with a file, and where.

use std::{fmt, sync::Arc};

use crate::text::{counted, excerpt, printable};

/// The most faults that one message lists.
const MAX_SHOWN: usize = 50;
/// How much of a name from the file a message repeats.
pub(super) const QUOTED_NAME_CHARS: usize = 60;
/// How similar two names must be, from 0 to 1, for one to be suggested in place of the other.
const MIN_SIMILARITY: f64 = 0.6;
/// A name that contains another is similar enough to it, if the shorter one has this many bytes.
const MIN_CONTAINED_BYTES: usize = 4;
/// Only this much of a name is compared, since the comparison takes quadratic time.
const MAX_COMPARED_CHARS: usize = 64;

/// A line of a file. The default is no place, which is for values that were built in code or given as flags.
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

/// One thing that is wrong in a file or an option.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The line that has the fault.
    pub place: Place,
    /// What is wrong, and how to mend it.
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
    /// Records a fault, unless it repeats the one that was recorded last.
    pub fn push(&mut self, fault: Fault) {
        if self.0.last() != Some(&fault) {
            self.0.push(fault);
        }
    }

    /// Returns the value of `result`. If it is an error, records its faults and returns `None`.
    pub fn keep<T>(&mut self, result: Result<T, impl Into<Self>>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(faults) => {
                self.0.extend(faults.into().0);
                None
            }
        }
    }

    /// Returns `value` if no fault was recorded.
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
        for fault in self.0.iter().take(MAX_SHOWN) {
            write!(f, "\n  {fault}")?;
        }
        match self.0.len().saturating_sub(MAX_SHOWN) {
            0 => Ok(()),
            rest => write!(f, "\n  and {rest} more"),
        }
    }
}

impl std::error::Error for Faults {}

/// The known name that `given` was most likely meant to be.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let normalized = |name: &str| name.to_lowercase().replace('-', "_");
    let given = normalized(&excerpt(given, MAX_COMPARED_CHARS));
    let scored = known.into_iter().map(|name| (similarity(&given, &normalized(name)), name));
    // Of several names that are equally similar, `min_by` returns the first.
    let (best_similarity, best_name) = scored.min_by(|(a, _), (b, _)| b.total_cmp(a))?;
    (best_similarity >= MIN_SIMILARITY).then_some(best_name)
}

fn similarity(a: &str, b: &str) -> f64 {
    let by_edits = strsim::normalized_damerau_levenshtein(a, b);
    let is_contained = a.len().min(b.len()) >= MIN_CONTAINED_BYTES && (a.contains(b) || b.contains(a));
    if is_contained { by_edits.max(MIN_SIMILARITY) } else { by_edits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typing_errors_get_the_right_suggestion() {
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
