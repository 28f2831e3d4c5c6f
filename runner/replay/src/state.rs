//! The state that a replay or a search plays in: one that the devnet has already, or a world that is installed for it.

use reprise_engine::Survey;
use reprise_shared::{
    plan::{Plan, PlanError, Target},
    state::{SourceState, StateFacts},
    world::WorldSpec,
};

use crate::{ReplayError, Request};

/// A plan, and the state that it will play in.
pub(crate) struct PlanInState {
    pub(crate) plan: Plan,
    /// `None` if it has no world.
    pub(crate) state: Option<StateFacts>,
}

impl Request {
    pub(crate) fn plan_on(
        &self,
        chain: &Survey,
        scale: f64,
        target: Target,
    ) -> Result<PlanInState, PlanError> {
        let plan_with = |is_world_preloaded| {
            let mut target = target;
            target.world = self.world;
            target.is_world_preloaded = is_world_preloaded;
            Plan::for_target(&self.source, self.mapping, scale, &target)
        };
        let serving = |plan: &Plan| {
            chain.preloaded.filter(|own| plan.world().is_some_and(|(world, _)| own.serves(world)))
        };
        let mut plan = plan_with(chain.preloaded.is_some())?;
        if chain.preloaded.is_some() && serving(&plan).is_none() {
            plan = plan_with(false)?;
        }
        let counts = serving(&plan).map(|own| own.counts).or(plan.world().map(|(world, _)| world.counts()));
        Ok(PlanInState {
            state: counts.map(|counts| StateFacts::new(counts, &SourceState::of(&self.source))),
            plan,
        })
    }

    /// The world for `scale` times the traffic, at the size of [`Self::state`]. `None` if the traffic plays in none.
    pub(crate) fn world_at(&self, scale: f64, mut target: Target) -> Result<Option<WorldSpec>, ReplayError> {
        target.world = self.world;
        target.is_world_preloaded = true;
        let plan = Plan::for_target(&self.source, self.mapping, scale, &target)?;
        let source = SourceState::of(&self.source);
        match (plan.world(), self.state) {
            (None, None) => Ok(None),
            (None, Some(_)) => Err(ReplayError::NoWorld),
            (Some((world, _)), None) => Ok(Some(world.clone())),
            (Some((world, work)), Some(size)) => {
                Ok(Some(world.grown_to(size.entries(source.counts), &source, work).ok_or(PlanError::State)?))
            }
        }
    }

    /// The world to start a devnet with, so that this replay needs no set-up. `None` if it plays in none.
    ///
    /// # Errors
    /// If it cannot be planned.
    pub fn world_to_preload(&self) -> Result<Option<WorldSpec>, ReplayError> {
        let mut target = Target::default();
        target.window = Some(self.slots);
        self.world_at(self.scale, target)
    }
}
