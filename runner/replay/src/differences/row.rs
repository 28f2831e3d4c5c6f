//! One measure of two results.

use serde::Serialize;

/// Which way a measure should go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Better {
    Higher,
    /// The measure is a latency. A change counts only if it also exceeds the noise of latencies.
    Lower,
    /// The measure is shown, but not judged.
    Neither,
}

/// The two results that are compared.
pub(super) struct Sides<'a, T> {
    pub(super) a: &'a T,
    pub(super) b: &'a T,
}

impl<T> Sides<'_, T> {
    /// Each result with its name.
    pub(super) fn named(&self) -> [(&'static str, &T); 2] {
        [("A", self.a), ("B", self.b)]
    }

    /// The row of the measure that `read` takes from a result, and that `format` writes.
    pub(super) fn row(
        &self,
        name: &'static str,
        better: Better,
        format: fn(f64) -> String,
        read: impl Fn(&T) -> Option<f64>,
    ) -> Row {
        let a = read(self.a);
        let b = read(self.b);
        let change = a.zip(b).map(|(a, b)| if a == b { 0.0 } else { b / a - 1.0 });
        Row { name, a, b, change: change.filter(|change| change.is_finite()), better, format }
    }
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Row {
    pub(super) name: &'static str,
    a: Option<f64>,
    b: Option<f64>,
    /// The difference from `a` to `b`, as a share of `a`.
    pub(super) change: Option<f64>,
    #[serde(skip)]
    better: Better,
    #[serde(skip)]
    format: fn(f64) -> String,
}

impl Row {
    /// Whether at least one side has a value.
    pub(super) fn is_measured(&self) -> bool {
        self.a.is_some() || self.b.is_some()
    }

    /// Whether the measure is judged, and only A has it.
    pub(super) fn is_missing_in_b(&self) -> bool {
        self.better != Better::Neither && self.a.is_some() && self.b.is_none()
    }

    /// By how much B is worse than A, which is negative if B is better. It is `None` if the measure is not judged, or
    /// if the two differ by no more than `share` of A or by no more than the noise.
    pub(super) fn loss_beyond(&self, share: f64, latency_noise_ms: f64) -> Option<f64> {
        let a = self.a?;
        let b = self.b?;
        match self.better {
            Better::Higher => Some(a - b).filter(|loss| loss.abs() > a * share),
            Better::Lower => Some(b - a).filter(|loss| loss.abs() > (a * share).max(latency_noise_ms)),
            Better::Neither => None,
        }
    }

    /// A clause that gives both values.
    pub(super) fn movement(&self) -> String {
        format!("{} went from {} to {}", self.name, self.cell(self.a), self.cell(self.b))
    }

    pub(super) fn cells(&self) -> [String; 4] {
        let change = self.change.map_or("-".into(), |change| format!("{:+.1}%", change * 100.0));
        [self.name.into(), self.cell(self.a), self.cell(self.b), change]
    }

    fn cell(&self, value: Option<f64>) -> String {
        value.map_or("-".into(), self.format)
    }
}
