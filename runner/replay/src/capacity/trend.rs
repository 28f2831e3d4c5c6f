//! Fits a straight line to some points.

/// The slope of a line that was fitted by least squares.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trend {
    pub(super) slope: f64,
    pub(super) standard_error: f64,
}

impl Trend {
    /// Each point is an x and a y. With too few points for a slope or for its error, that figure is 0.
    pub(super) fn of(points: &[(f64, f64)]) -> Self {
        let count = points.len() as f64;
        let mean_x: f64 = points.iter().map(|(x, _)| x / count).sum();
        let mean_y: f64 = points.iter().map(|(_, y)| y / count).sum();
        let centred = || points.iter().map(|(x, y)| (x - mean_x, y - mean_y));
        let spread: f64 = centred().map(|(x, _)| x * x).sum();
        if spread <= 0.0 {
            return Self { slope: 0.0, standard_error: 0.0 };
        }
        let slope = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
        let squared_residuals: f64 = centred().map(|(x, y)| (y - slope * x).powi(2)).sum();
        let degrees_of_freedom = count - 2.0;
        let standard_error = if degrees_of_freedom > 0.0 {
            (squared_residuals / degrees_of_freedom / spread).sqrt()
        } else {
            0.0
        };
        Self { slope, standard_error }
    }
}
