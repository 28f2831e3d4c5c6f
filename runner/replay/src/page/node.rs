//! The load and the node's own metrics, on one axis of time.

use reprise_engine::report::{BlockRecord, Report, Series};
use reprise_shared::charts::{Colour, Curve, curves};

use reprise_shared::html::{Html, card, chart, element};

pub(super) fn beside_load(report: &Report) -> Html {
    let ends = report.node_metrics.iter().filter_map(|series| Some(series.points.last()?.0));
    let end = ends.chain(report.blocks.last().map(|block| block.seen_seconds)).fold(0.0, f64::max);
    let over_time = |title: &str, remark: &str, colour, points| {
        let curve = Curve { colour, name: title.into(), points, is_line: true };
        let mut drawn = curves(title, ("Seconds", end), vec![curve]);
        drawn.legend.clear();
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
