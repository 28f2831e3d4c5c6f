//! The state that a replay or a search plays in: one that the devnet has already, or a world that is installed for it.

use reprise_engine::ChainInfo;
use reprise_shared::{
    plan::{Plan, PlanError, Target},
    state::{SourceState, StateFacts},
    world::WorldSpec,
};

use crate::{error::ReplayError, request::Request};

/// A plan, and the state that it will play in.
pub(crate) struct PlanInState {
    pub(crate) plan: Plan,
    /// It is `None` if the plan has no world.
    pub(crate) state: Option<StateFacts>,
}

impl Request {
    /// Plans for the world in the devnet's state if that serves the traffic, and otherwise for one that is installed.
    pub(crate) fn plan_on(
        &self,
        chain: &ChainInfo,
        scale: f64,
        target: Target,
    ) -> Result<PlanInState, PlanError> {
        let plan_with = |is_world_preloaded| {
            let mut target = target;
            target.world = self.world;
            target.is_world_preloaded = is_world_preloaded;
            Plan::for_target(&self.source, self.mapping, scale, &target)
        };
        let preloaded_world_for = |plan: &Plan| {
            let (needed, _) = plan.world()?;
            chain.preloaded.filter(|preloaded| preloaded.serves(needed))
        };
        let mut plan = plan_with(chain.preloaded.is_some())?;
        if chain.preloaded.is_some() && preloaded_world_for(&plan).is_none() {
            plan = plan_with(false)?;
        }
        let counts = match preloaded_world_for(&plan) {
            Some(preloaded) => Some(preloaded.counts),
            None => plan.world().map(|(world, _)| world.counts()),
        };
        let state = counts.map(|counts| StateFacts::new(counts, &SourceState::of(&self.source)));
        Ok(PlanInState { plan, state })
    }

    /// The world for `scale` times the traffic, grown to [`Self::state`]. It is `None` if the traffic needs no world.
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
                let grown =
                    world.grown_to(size.entries(source.counts), &source, work).ok_or(PlanError::State)?;
                Ok(Some(grown))
            }
        }
    }

    /// The world to start a devnet with, so that this replay need not install one. It is `None` if the traffic needs
    /// no world.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    pub fn world_to_preload(&self) -> Result<Option<WorldSpec>, ReplayError> {
        let mut target = Target::default();
        target.window = Some(self.slots);
        self.world_at(self.scale, target)
    }
}
