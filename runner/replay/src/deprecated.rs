//! Names from earlier releases, kept so that code which uses them still compiles.

use std::time::Duration;

use reprise_engine::{Engine, Run};

use crate::{
    Measured, Played, Replay, ReplayError, Request,
    capacity::{Capacity, Search},
};

impl Request {
    /// The former form of [`Self::block_settings`]. It returns the block interval and the gas limit.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    #[deprecated(note = "Use `block_settings`.")]
    pub fn comfortable_blocks(&self, slot: Duration) -> Result<(Duration, f64), ReplayError> {
        let settings = self.block_settings(slot)?;
        Ok((settings.interval, settings.gas_limit))
    }
}

impl Replay {
    /// The former name of [`Self::measure_without_traces`].
    ///
    /// # Errors
    /// If there is nothing to measure yet, or the scan fails.
    #[deprecated(note = "Use `measure_without_traces`.")]
    pub async fn glance(&self, engine: &Engine, played: &Played) -> Result<Measured, ReplayError> {
        self.measure_without_traces(engine, played).await
    }
}

impl Search {
    /// The former form of [`Self::find_limit`].
    ///
    /// # Errors
    /// If the set-up or a scenario fails before a step has ended.
    #[deprecated(note = "Use `find_limit`.")]
    pub async fn climb(
        &self,
        (engine, run): (&Engine, &Run),
        throughput: f64,
        stop: impl Future<Output = ()>,
        tell: impl FnMut(&Capacity),
    ) -> Result<Capacity, ReplayError> {
        self.find_limit(engine, run, throughput, stop, tell).await
    }
}
