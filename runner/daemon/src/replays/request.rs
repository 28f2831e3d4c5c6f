//! Reading and checking the request for a replay or a capacity search.

use reprise_engine::ChainInfo;
use reprise_replay::Request;
use reprise_shared::{
    api::{MixedReplayForm, ReplayRequest},
    mix::Mix,
    source,
    state::{SourceState, StateSize},
    text::compact,
};

use crate::error::{Error, Result};

const MAX_SLOTS: u32 = 10_000;
/// How far the devnet's state may be from the requested size. A state has at least what the traffic needs, so it
/// may be a little larger than was asked for.
const STATE_SIZE_TOLERANCE: f64 = 0.05;

pub(super) fn read(body: &ReplayRequest) -> Result<Request> {
    let MixedReplayForm { replay: form, mix } = &body.traffic;
    let mix: Mix = mix.parse().map_err(Error::invalid)?;
    let loaded = reprise_engine::run_blocking(|| source::load(form.profile.as_bytes(), None));
    let (profile, _rows) = loaded.map_err(|error| Error::invalid(format_args!("the profile: {error}")))?;
    let mut request = Request::new(profile.with_mix(&mix).map_err(Error::invalid)?);
    if !form.mapping.is_empty() {
        request.mapping = form.mapping.parse().map_err(Error::invalid)?;
    }
    request.scale = form.scale.unwrap_or(1.0);
    request.slots = form.slots.unwrap_or(request.slots);
    request.bursts = form.bursts;
    request.world = body.world.unwrap_or(request.world);
    let state_size = body.state.trim();
    if !state_size.is_empty() {
        let size = state_size.parse::<StateSize>();
        request.state = Some(size.map_err(|cause| Error::invalid(format_args!("`state`: {cause}")))?);
    }
    if !(1..=MAX_SLOTS).contains(&request.slots) {
        return Err(Error::invalid("`slots` must be from 1 to 10,000"));
    }
    Ok(request)
}

/// Refuses a state size other than the one that the devnet was started with, since the daemon cannot change it.
pub(super) fn check_state_size(request: &Request, devnet: &ChainInfo) -> Result<()> {
    let Some(size) = request.state else { return Ok(()) };
    let wanted = size.entries(SourceState::of(&request.source).counts) as f64;
    let found = devnet.preloaded.map(|state| state.counts.entries() as f64);
    let found_text = match found {
        Some(found) if (found / wanted - 1.0).abs() <= STATE_SIZE_TOLERANCE => return Ok(()),
        Some(found) => format!("one of {}", compact(found)),
        None => "no state of Reprise's".to_owned(),
    };
    Err(Error::conflict(format_args!(
        "the state is to have {} accounts and storage slots, and the devnet was started with {found_text}. Write \
         such a state with `reprise state` and start the devnet from it, or leave the state empty",
        compact(wanted),
    )))
}
