//! Charts of the load and of the node's own metrics, on one axis of time.

use reprise_engine::report::{BlockRecord, Report};
use reprise_shared::{
    charts::{Colour, Curve, curves},
    html::{Html, card, chart, element},
};

/// A step of a capacity search, which is drawn at the foot of every chart for as long as it was measured.
pub(crate) struct StepMark {
    pub(crate) name: String,
    pub(crate) has_held: bool,
    pub(crate) start_seconds: f64,
    pub(crate) end_seconds: f64,
}

impl StepMark {
    fn curve(&self) -> Curve {
        Curve {
            colour: if self.has_held { Colour::ACCENT } else { Colour::ALARM },
            name: self.name.clone(),
            points: vec![(self.start_seconds, 0.0), (self.end_seconds, 0.0)],
            is_line: true,
        }
    }
}

pub(crate) fn beside_load(report: &Report, marks: &[StepMark]) -> Html {
    let last_readings = report.node_metrics.iter().filter_map(|series| series.points.last());
    let last_block_seconds = report.blocks.last().map(|block| block.seen_seconds);
    let end_seconds =
        last_readings.map(|(seconds, _)| *seconds).chain(last_block_seconds).fold(0.0, f64::max);
    let over_time = |title: &str, remark: &str, colour, points| {
        // Where steps are marked, only they are coloured.
        let colour = if marks.is_empty() { colour } else { Colour::NEUTRAL };
        let mut lines = vec![Curve { colour, name: title.into(), points, is_line: true }];
        lines.extend(marks.iter().map(StepMark::curve));
        let mut drawn = curves(title, ("Seconds", end_seconds), lines);
        drawn.legend.clear();
        if !marks.is_empty() {
            drawn.legend.push((Colour::ACCENT, "A step that held".into()));
            drawn.legend.push((Colour::ALARM, "One that failed".into()));
        }
        card(title, remark, chart(drawn))
    };
    let per_block = |title, remark, value: fn(&BlockRecord) -> f64| {
        let points = report.blocks.iter().map(|block| (block.seen_seconds, value(block)));
        over_time(title, remark, Colour::NEUTRAL, points.collect())
    };
    let mut cards = vec![
        per_block("Load", "Gas per block", |block| block.gas_used as f64),
        per_block("Pending", "The runner's transactions, after each block", |block| block.pending as f64),
    ];
    for series in &report.node_metrics {
        let remark = if series.unit.is_empty() {
            series.source.clone()
        } else {
            format!("{}: {}", series.unit, series.source)
        };
        cards.push(over_time(&series.name, &remark, Colour::ACCENT, series.points.clone()));
    }
    element("div class=pairs id=node", cards)
}
