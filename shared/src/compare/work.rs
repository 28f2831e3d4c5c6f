//! Compares what the transactions of two profiles make a node do.

use super::{ErrorUnit, Measure, Measures, Reading};
use crate::{
    state::MAINNET_TRIE_NODES,
    work::{Per, WorkFigure, WorkMeasures},
};

/// Amounts per 10 M gas that differ by less than this agree whatever their ratio, since a few transactions decide
/// amounts that are so rare.
const NEGLIGIBLE_DIFFERENCE: f64 = 0.5;

/// The measures of work on both sides. There are none if neither side has traces or witnesses.
pub(super) fn measures(source: &Measures, replay: &Measures) -> Vec<Measure> {
    let mut measures = traced_work(source, replay);
    measures.extend(trie_nodes(source, replay));
    measures
}

/// The measures that traces give. Where the source lacks one, the typical figure that was played stands in for it.
fn traced_work(source: &Measures, replay: &Measures) -> Vec<Measure> {
    let Some(any_side) = source.work.or(replay.work) else { return Vec::new() };
    let figures_of =
        |work: &Option<WorkMeasures>| work.as_ref().map(WorkMeasures::figures).unwrap_or_default();
    let source_figures = figures_of(&source.work);
    let replay_figures = figures_of(&replay.work);
    let typical_figures = figures_of(&source.typical_work);
    let has_small_sample = source.work.iter().chain(&replay.work).any(|work| work.is_sample_too_small);

    let mut measures = Vec::new();
    for (index, WorkFigure { name, label, per, tolerance, .. }) in any_side.figures().into_iter().enumerate()
    {
        let value_in = |figures: &[WorkFigure]| figures.get(index).and_then(|figure| figure.value);
        let source = value_in(&source_figures);
        let replay = value_in(&replay_figures);
        // A measure without a tolerance is only worth a row if one side has some of it.
        let is_shown = tolerance.is_some() || source > Some(0.0) || replay > Some(0.0);
        if !is_shown {
            continue;
        }
        let unit =
            if matches!(per, Per::Gas | Per::Transaction) { ErrorUnit::Relative } else { ErrorUnit::Points };
        let mut measure = Measure::new(&name, &label, unit, tolerance.unwrap_or(0.0), source, replay);
        if source.is_none() {
            measure.typical = value_in(&typical_figures).map(Reading::Number);
        }
        let is_negligible = |(source, replay): (f64, f64)| (source - replay).abs() < NEGLIGIBLE_DIFFERENCE;
        if tolerance.is_none() {
            measure.is_informational = true;
            measure.within = None;
        } else if has_small_sample {
            measure.within = None;
        } else if matches!(per, Per::Gas) && source.zip(replay).is_some_and(is_negligible) {
            measure.within = Some(true);
        }
        measures.push(measure);
    }
    measures
}

/// The trie nodes that blocks touch, if the replay has witnesses. They are shown and not judged, since they follow
/// from the size of the state and of the blocks, which the user chooses.
fn trie_nodes(source: &Measures, replay: &Measures) -> Option<Measure> {
    let in_replay = replay.trie_nodes?;
    Some(Measure {
        typical: source.trie_nodes.is_none().then_some(Reading::Number(MAINNET_TRIE_NODES)),
        within: None,
        is_informational: true,
        ..Measure::new(
            "trie_nodes",
            "Trie nodes",
            ErrorUnit::Relative,
            0.0,
            source.trie_nodes,
            Some(in_replay),
        )
    })
}
