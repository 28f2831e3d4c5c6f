//! The load and the node's own metrics, on one axis of time.

use reprise_engine::report::{BlockRecord, Report, Series};
use reprise_shared::charts::{Colour, Curve, curves};

use reprise_shared::html::{Html, card, chart, element};

use crate::capacity::{Step, times};

/// Each of `steps` is marked at the foot of every chart, for as long as it was measured.
pub(super) fn beside_load(report: &Report, steps: &[Step]) -> Html {
    let mark = |step: &Step| Curve {
        colour: if step.held { Colour::ACCENT } else { Colour::ALARM },
        name: format!("The step at {}", times(step.scale)),
        points: vec![(step.start_seconds, 0.0), (step.start_seconds + step.seconds, 0.0)],
        is_line: true,
    };
    let ends = report.node_metrics.iter().filter_map(|series| Some(series.points.last()?.0));
    let end = ends.chain(report.blocks.last().map(|block| block.seen_seconds)).fold(0.0, f64::max);
    let over_time = |title: &str, remark: &str, colour, points| {
        // The steps have the colours.
        let colour = if steps.is_empty() { colour } else { Colour::NEUTRAL };
        let curve = Curve { colour, name: title.into(), points, is_line: true };
        let mut drawn =
            curves(title, ("Seconds", end), [curve].into_iter().chain(steps.iter().map(mark)).collect());
        drawn.legend.clear();
        if !steps.is_empty() {
            drawn.legend =
                vec![(Colour::ACCENT, "A step that held".into()), (Colour::ALARM, "One that failed".into())];
        }
        card(title, remark, chart(drawn))
    };
    let of_blocks = |title, remark, value: fn(&BlockRecord) -> f64| {
        let points = report.blocks.iter().map(|block| (block.seen_seconds, value(block)));
        over_time(title, remark, Colour::NEUTRAL, points.collect())
    };
    let load = [
        of_blocks("Load", "Gas per block", |block| block.gas_used as f64),
        of_blocks("Pending", "The runner's transactions, after each block", |block| block.pending as f64),
    ];
    let own = |Series { name, unit, source, points, .. }: &Series| {
        let remark = if unit.is_empty() { source.clone() } else { format!("{unit}: {source}") };
        over_time(name, &remark, Colour::ACCENT, points.clone())
    };
    element("div class=pairs id=node", load.into_iter().chain(report.node_metrics.iter().map(own)))
}
