//! One series, from reading to reading.

use super::{
    Selector,
    known::{Form, Recipe, Sample},
};
use crate::report::Series;

/// A node that restarts makes a counter fall once. One that falls this often starts from 0 at each reading.
const FALLS_OF_A_RESETTING_COUNTER: u32 = 2;

#[derive(Debug)]
pub(super) struct Track {
    series: Series,
    /// `None` until a page has had it.
    recipe: Option<Recipe>,
    latest: Option<Sample>,
    /// How often a counter was lower than before.
    falls: u32,
    /// The counter's rates, in case each reading turns out to reset it.
    rates_if_reset: Vec<(f64, f64)>,
}

impl Track {
    pub(super) fn new(name: String, unit: &str) -> Self {
        let series = Series { name, unit: unit.into(), ..Series::default() };
        Self { series, recipe: None, latest: None, falls: 0, rates_if_reset: Vec::new() }
    }

    pub(super) fn name(&self) -> &str {
        &self.series.name
    }

    /// Whether a page has had it.
    pub(super) fn is_listed(&self) -> bool {
        self.recipe.is_some()
    }

    pub(super) fn is_reset_by_reading(&self) -> bool {
        self.falls >= FALLS_OF_A_RESETTING_COUNTER
    }

    pub(super) fn points(&self) -> &[(f64, f64)] {
        if self.is_reset_by_reading() { &self.rates_if_reset } else { &self.series.points }
    }

    /// Its points from `start` on, with their times counted from there.
    pub(super) fn since(&self, start: f64) -> Series {
        let points = self.points().iter().filter(|(seconds, _)| *seconds >= start);
        let points = points.map(|(seconds, value)| (((seconds - start) * 1e3).round() / 1e3, *value));
        Series { points: points.collect(), ..self.series.clone() }
    }

    /// Drops every other point.
    pub(super) fn thin(&mut self) {
        for points in [&mut self.series.points, &mut self.rates_if_reset] {
            *points = points.iter().copied().step_by(2).collect();
        }
    }

    /// Takes the series' value from `page`. `named` is set for a series that the user has named.
    pub(super) fn add(&mut self, page: &str, seconds: f64, named: Option<&Selector>) {
        if self.recipe.is_none() {
            self.find_recipe(page, named);
        }
        let Some(recipe) = &self.recipe else { return };
        let Some(now) = recipe.read(page, seconds) else { return };
        if self.latest.is_some_and(|before| recipe.is_too_soon(now, before)) {
            return;
        }
        let before = self.latest.replace(now);
        let is_named_counter = named.is_some() && recipe.form == Form::Rate;
        if let Some(before) = before.filter(|before| is_named_counter && seconds > before.divisor) {
            self.falls += u32::from(now.value < before.value);
            self.rates_if_reset.push((seconds, now.value / (seconds - before.divisor)));
        }
        self.series.points.extend(recipe.value(now, before).map(|value| (seconds, value)));
    }

    fn find_recipe(&mut self, page: &str, named: Option<&Selector>) {
        let recipe = match named {
            None => Recipe::find(&self.series.name, page),
            Some(selector) => selector.sum(page).map(|_| {
                let form = if selector.is_counter(page) { Form::Rate } else { Form::Level };
                self.series.unit = if form == Form::Rate { "per second" } else { "" }.into();
                Recipe { parts: vec![selector.clone()], form, factor: 1.0 }
            }),
        };
        let Some(recipe) = recipe else { return };
        let listed = recipe.parts.iter().filter(|part| recipe.form == Form::Mean || part.sum(page).is_some());
        self.series.source = listed.map(ToString::to_string).collect::<Vec<_>>().join(" + ");
        if let Some(name) = recipe.substitute_name().filter(|_| named.is_none()) {
            self.series.name = name.to_owned();
        }
        self.recipe = Some(recipe);
    }
}
