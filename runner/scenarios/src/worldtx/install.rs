//! Installs a world on the chain, as far as the chain lacks it.

use std::{collections::VecDeque, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};
use reprise_engine::{Context, Error};
use reprise_shared::{
    rules::ChainRules,
    text::{compact, counted},
    world::{PRELOADED_FOUNDER, Preloaded},
};
use reprise_world::{Contract, Extent, Installation, World, WorldSize, WorldSpec, slot_key};
use tokio::time::Instant;

use super::engine_tx;

/// The very well-known wallet that installs.
pub(super) const BUILDER: &str = "world-builder";
/// A world may take this many times the gas that it has before it shrinks, since a plan may have reckoned with prices a
/// little lower than the chain's.
const LEEWAY: f64 = 1.1;
/// What is still missing is sent again, this many times in all.
const ATTEMPTS: u32 = 3;
/// The transactions in flight for each 100 M gas of a block, which every client's pool allows one sender.
const IN_FLIGHT: u64 = 60;
/// The hot contracts whose storage is looked at together.
const READS_AT_ONCE: usize = 64;
const PROGRESS_EVERY: Duration = Duration::from_secs(3);
/// The most blocks for which a raised base fee is waited out.
const SETTLING_BLOCKS: u64 = 60;

/// What to install, and how.
#[derive(Clone, Debug)]
pub(super) struct WorldRequest {
    pub(super) world: World,
    /// The full blocks that it may take.
    pub(super) blocks: f64,
    /// The highest base fee at which the load may start, in wei.
    pub(super) start_fee: u128,
}

/// The world that is on the chain afterwards. It is smaller than requested if that would take too long.
pub(super) async fn open(
    context: &Context,
    request: &WorldRequest,
    rules: ChainRules,
) -> Result<World, Error> {
    if let Some(world) = preloaded(context, request.world.spec()).await? {
        return Ok(world);
    }
    if context.shard().is_some() {
        return find(context, &request.world).await;
    }
    let lock = context.shared(BUILDER, || tokio::sync::Mutex::new(()));
    let _alone = lock.lock().await;
    let size = affordable_size(request, rules)?;
    if let Some(change) = size.shrunk_from(request.world.size()) {
        tracing::warn!("{change}");
        context.output(&change);
    }
    let world = with_founder(context, &request.world.resized(size)).await?;
    let base_fee = context.base_fee();
    if complete(context, &world, rules).await? {
        settle(context, request.start_fee.max(base_fee)).await;
    }
    Ok(world)
}

/// The world that the chain has had from the start, if it serves in the place of `wanted`.
async fn preloaded(context: &Context, wanted: &WorldSpec) -> Result<Option<World>, Error> {
    let Some(spec) = context.preloaded_world().await? else { return Ok(None) };
    let found = Preloaded::of(&spec);
    if !found.serves(wanted) {
        return Ok(None);
    }
    tracing::info!("the world is in the chain's state already: {}", found.counts);
    if let Some(shortage) = found.shortage(wanted) {
        tracing::warn!("{shortage}");
        context.output(&shortage);
    }
    let world = World::new(spec, PRELOADED_FOUNDER);
    world
        .map(Some)
        .map_err(|error| Error::Scenario(format!("in the chain's description of its world, {error}")))
}

fn affordable_size(request: &WorldRequest, rules: ChainRules) -> Result<WorldSize, Error> {
    let prices = rules.gas.build();
    let tx_gas = Installation::most_gas(rules);
    if prices.contract(WorldSize::CODE_SIZES[0] as f64) > tx_gas {
        return Err(Error::Scenario(format!(
            "the chain's blocks of {} gas hold no contract of a world. Raise their limit, or export with --world 0",
            compact(rules.max_tx_gas() as f64)
        )));
    }
    let gas = rules.block_gas_limit as f64 * request.blocks;
    let spec = request.world.spec();
    let is_affordable = spec.size_within(prices, gas * LEEWAY, tx_gas) == spec.size;
    Ok(if is_affordable { spec.size } else { spec.size_within(prices, gas, tx_gas) })
}

/// `world` at the founder that the root key has for it, which is deployed if the chain lacks it.
async fn with_founder(context: &Context, world: &World) -> Result<World, Error> {
    let founder = context.deploy_once(world.fingerprint(), World::founder_init_code()).await?;
    Ok(world.moved_to(founder))
}

/// What `reprise fund` has installed, which may have had to shrink.
async fn find(context: &Context, wanted: &World) -> Result<World, Error> {
    let mut size = wanted.size();
    while size.code_divisor <= WorldSize::MAX_CODE_DIVISOR {
        let world = match with_founder(context, &wanted.resized(size)).await {
            Err(Error::Unprepared(_)) => {
                size.code_divisor *= 2;
                continue;
            }
            world => world?,
        };
        let extent = extent(context, &world).await?;
        let hot: Vec<_> = extent.deep_slots.iter().take_while(|slots| **slots > 0).collect();
        let slots = hot.iter().min().map_or(0, |least| u64::from(**least) * hot.len() as u64);
        let contracts = extent.contracts().min(size.contracts);
        let mut found = WorldSize::new(contracts, hot.len() as u64, slots, extent.accounts.into());
        found.clones = extent.clones().min(size.clones);
        found.code_divisor = size.code_divisor;
        // The accounts come last, and no world has fewer than a least number.
        if found.accounts > extent.accounts.into() {
            break;
        }
        return Ok(world.resized(found));
    }
    Err(Error::Unprepared("its world is not on the chain"))
}

/// How much of `world` the chain has.
async fn extent(context: &Context, world: &World) -> Result<Extent, Error> {
    let nonces = context.nonces(&[world.founder(), world.clone_founder()]).await?;
    let filled_slots = |hot: u32| {
        let contract = world.contract_address(Contract::Distinct(hot));
        prefix(world.deep_slots(), move |slot| async move {
            let key = slot_key(WorldSize::OWN_SLOTS as u32 + slot);
            Ok(!context.storage(contract, key).await?.is_zero())
        })
    };
    let hot = stream::iter(0..world.size().hot_contracts as u32);
    let is_paid = |index| async move { Ok(!context.balance(world.account_address(index)).await?.is_zero()) };
    Ok(Extent {
        founder_nonce: nonces.first().copied().unwrap_or(0),
        clone_founder_nonce: nonces.get(1).copied().unwrap_or(0),
        deep_slots: hot.map(filled_slots).buffered(READS_AT_ONCE).try_collect().await?,
        accounts: prefix(world.size().accounts as u32, is_paid).await?,
    })
}

/// How many of the first `most` things exist, if those that do come first. All and none are tried first.
async fn prefix<F: Future<Output = Result<bool, Error>>>(
    most: u32,
    exists: impl Fn(u32) -> F,
) -> Result<u32, Error> {
    let mut known = 0;
    let mut bound = most;
    let mut tried = most.saturating_sub(1);
    while known < bound {
        if exists(tried).await? {
            known = tried + 1;
        } else {
            bound = tried;
        }
        tried = if known == 0 && bound + 1 == most { 0 } else { known.midpoint(bound) };
    }
    Ok(known)
}

/// Sends what the chain lacks, and returns whether there was any. The chain's state says when it is done, since a node
/// may withhold the receipt of a transaction that reverted.
async fn complete(context: &Context, world: &World, rules: ChainRules) -> Result<bool, Error> {
    let first_block = context.block_number();
    let mut gas_used = 0;
    let mut failure = None;
    for attempt in 0..=ATTEMPTS {
        let installation = Installation::new(world, extent(context, world).await?, rules);
        let gas = installation.gas();
        match (attempt, gas) {
            (0, 0) => {
                tracing::info!("the world is there already: {}", world.size());
                return Ok(false);
            }
            (_, 0) => {
                let blocks = counted(context.block_number() - first_block, "block");
                tracing::info!("the world is laid down, with {} gas in {blocks}", compact(gas_used as f64));
                return Ok(true);
            }
            (0, _) => tracing::info!(
                "laying down a world of {}, with up to {} gas",
                world.size(),
                compact(gas as f64)
            ),
            (ATTEMPTS, _) => break,
            _ => {
                let cause =
                    failure.as_ref().map_or("its transactions were mined".to_owned(), Error::to_string);
                context.note_error(
                    "world",
                    &format!("the chain lacks a part of the world, which is sent again: {cause}"),
                );
            }
        }
        context.fund_for(context.well_known(BUILDER)?, gas, installation.value()).await?;
        failure = send_all(context, &installation, &mut gas_used).await.err();
    }
    Err(failure.unwrap_or_else(|| {
        Error::Scenario(format!(
            "the world's transactions were mined {ATTEMPTS} times, and the node still shows a part of it as missing"
        ))
    }))
}

/// Sends from the builder in order, and says how far it is. After a failure it only awaits what is in flight.
///
/// No more is in flight than a block holds, since anvil drops what follows a transaction that did not fit.
async fn send_all(
    context: &Context,
    installation: &Installation<'_>,
    gas_used: &mut u64,
) -> Result<(), Error> {
    let builder = context.well_known(BUILDER)?;
    let most_in_flight = (IN_FLIGHT * (context.block_gas_limit() / 100_000_000).clamp(1, 16)) as usize;
    let all_gas = installation.gas();
    let transactions: Box<dyn Iterator<Item = reprise_world::Transaction> + Send> =
        Box::new(installation.transactions());
    let mut transactions = transactions.peekable();
    let mut in_flight = VecDeque::new();
    let mut gas_in_flight = 0;
    let mut gas_done = 0;
    let mut told_at = Instant::now();
    let mut outcome = Ok(());
    loop {
        while outcome.is_ok()
            && let Some(next) = transactions.next_if(|next| {
                let has_room =
                    in_flight.len() < most_in_flight && gas_in_flight + next.gas <= context.block_gas_limit();
                has_room || in_flight.is_empty()
            })
        {
            gas_in_flight += next.gas;
            in_flight.push_back((next.gas, context.send(builder, engine_tx(context, next).in_order())));
        }
        let Some((gas, pending)) = in_flight.pop_front() else { return outcome };
        match pending.await.confirmed_or_unverified("a part of the world") {
            Ok(receipt) => *gas_used += receipt.gas_used(),
            Err(error) => outcome = outcome.and(Err(error)),
        }
        gas_in_flight -= gas;
        gas_done += gas;
        if told_at.elapsed() >= PROGRESS_EVERY {
            tracing::info!("the world is {} % laid down", gas_done * 100 / all_gas);
            told_at = Instant::now();
        }
    }
}

/// Waits for empty blocks to bring the base fee down to `most`, for as long as blocks come.
async fn settle(context: &Context, most: u128) {
    let first = context.block_number();
    let patience = (context.slot() * 3).max(Duration::from_secs(30));
    let mut latest = first;
    let mut seen = Instant::now();
    if context.base_fee() > most {
        tracing::info!("waiting for the base fee to fall, which the world's full blocks have raised");
    }
    while context.base_fee() > most && latest < first + SETTLING_BLOCKS && seen.elapsed() < patience {
        tokio::time::sleep(Duration::from_millis(50)).await;
        if context.block_number() > latest {
            latest = context.block_number();
            seen = Instant::now();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn every_prefix_is_found() {
        for (most, there) in (0..12).flat_map(|most| (0..15).map(move |there| (most, there))) {
            assert_eq!(
                prefix(most, |index| async move { Ok(index < there) }).await.unwrap(),
                there.min(most)
            );
        }
    }
}
