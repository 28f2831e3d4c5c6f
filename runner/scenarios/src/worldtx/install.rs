//! Installs the parts of a world that the chain does not have yet.

use std::{collections::VecDeque, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};
use reprise_engine::{Context, DETAIL_LOG_TARGET, Error};
use reprise_shared::{
    rules::ChainRules,
    text::{compact, counted},
    world::{PRELOADED_FACTORY, Preloaded},
};
use reprise_world::{Contract, Installation, InstalledParts, World, WorldSize, WorldSpec, slot_key};
use tokio::time::Instant;

use super::transaction::engine_tx;

/// The named wallet that installs worlds. Its key does not depend on the seed.
pub(super) const BUILDER: &str = "world-builder";
/// A world is shrunk only if it needs more than this multiple of its gas budget. The plan may have assumed prices that
/// are a little lower than the chain's.
const LEEWAY: f64 = 1.1;
/// How many times in all the missing parts are sent.
const ATTEMPTS: u32 = 3;
/// How many transactions may be pending for each 100 M of a block's gas limit. Every client's pool accepts this many
/// from one sender.
const IN_FLIGHT: u64 = 60;
/// How many hot contracts have their storage read concurrently.
const READS_AT_ONCE: usize = 64;
const PROGRESS_EVERY: Duration = Duration::from_secs(3);
/// How many blocks to wait at most for the base fee to fall after the installation.
const SETTLING_BLOCKS: u64 = 60;
/// That wait also ends if no block comes for this many slots, and for at least [`MIN_SETTLING_TIMEOUT`].
const SETTLING_TIMEOUT_SLOTS: u32 = 3;
const MIN_SETTLING_TIMEOUT: Duration = Duration::from_secs(30);
/// How often the base fee is looked at during that wait.
const SETTLING_POLL: Duration = Duration::from_millis(50);

/// What to install, and how.
#[derive(Clone, Debug)]
pub(super) struct WorldRequest {
    pub(super) world: World,
    /// How many full blocks the installation may take.
    pub(super) blocks: f64,
    /// The highest base fee at which the load may start, in wei.
    pub(super) start_fee: u128,
}

/// Makes sure that the chain has the world, and returns it. It is smaller than requested if installing the whole world
/// would take too long.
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
    let _guard = lock.lock().await;
    let size = affordable_size(request, rules)?;
    if let Some(change) = size.shrunk_from(request.world.size()) {
        tracing::warn!("{change}");
        context.output(&change);
    }
    let world = with_factory(context, &request.world.resized(size)).await?;
    let base_fee = context.base_fee();
    if complete(context, &world, rules).await? {
        wait_for_base_fee(context, request.start_fee.max(base_fee)).await;
    }
    Ok(world)
}

/// Returns the world in the chain's initial state, if there is one and it can be used instead of `wanted`.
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
    let world = World::new(spec, PRELOADED_FACTORY);
    world
        .map(Some)
        .map_err(|error| Error::Scenario(format!("in the chain's description of its world, {error}")))
}

/// The largest size up to the requested one that can be installed within the request's number of blocks.
fn affordable_size(request: &WorldRequest, rules: ChainRules) -> Result<WorldSize, Error> {
    let prices = rules.gas.build();
    let tx_gas = Installation::max_gas(rules);
    if prices.contract(WorldSize::MIN_CODE_SIZE as f64) > tx_gas {
        return Err(Error::Scenario(format!(
            "the chain allows {} gas for a transaction, which is too little to deploy a world's contract. Raise its gas limit, or export with --world 0",
            compact(rules.max_tx_gas() as f64)
        )));
    }
    let gas = rules.block_gas_limit as f64 * request.blocks;
    let spec = request.world.spec();
    let is_affordable = spec.size_within(prices, gas * LEEWAY, tx_gas) == spec.size;
    Ok(if is_affordable { spec.size } else { spec.size_within(prices, gas, tx_gas) })
}

/// Moves `world` to the root key's factory contract for it, from whose address all of the world's addresses derive. The
/// contract is deployed if the chain lacks it.
async fn with_factory(context: &Context, world: &World) -> Result<World, Error> {
    let factory = context.deploy_once(world.fingerprint(), World::factory_init_code()).await?;
    Ok(world.moved_to(factory))
}

/// Finds the world that `reprise fund` has installed for the shards. It may be smaller than `wanted`.
async fn find(context: &Context, wanted: &World) -> Result<World, Error> {
    let mut size = wanted.size();
    while size.code_divisor <= WorldSize::MAX_CODE_DIVISOR {
        let world = match with_factory(context, &wanted.resized(size)).await {
            Err(Error::Unprepared(_)) => {
                size.code_divisor *= 2;
                continue;
            }
            world => world?,
        };
        let installed = installed_parts(context, &world).await?;
        let filled: Vec<_> = installed.mapping_slots.iter().take_while(|slots| **slots > 0).collect();
        let hot_contracts = filled.len() as u64;
        let slots = filled.iter().min().map_or(0, |least| u64::from(**least) * hot_contracts);
        let contracts = installed.contracts().min(size.contracts);
        let mut found = WorldSize::new(contracts, hot_contracts, slots, installed.accounts.into());
        found.clones = installed.clones().min(size.clones);
        found.code_divisor = size.code_divisor;
        // The accounts are installed last, and `WorldSize::new` raises their number to a minimum. If the chain has fewer
        // than that, the installation is incomplete.
        if found.accounts > installed.accounts.into() {
            break;
        }
        return Ok(world.resized(found));
    }
    Err(Error::Unprepared("its world is not on the chain"))
}

/// Reads how much of `world` the chain has.
async fn installed_parts(context: &Context, world: &World) -> Result<InstalledParts, Error> {
    let nonces = context.nonces(&[world.factory(), world.clone_factory()]).await?;
    let filled_slots = |hot: u32| {
        let contract = world.contract_address(Contract::Distinct(hot));
        count_existing(world.mapping_slots(), move |slot| async move {
            let key = slot_key(WorldSize::FIXED_SLOTS as u32 + slot);
            Ok(!context.storage(contract, key).await?.is_zero())
        })
    };
    let hot = stream::iter(0..world.size().hot_contracts as u32);
    let is_paid = |index| async move { Ok(!context.balance(world.account_address(index)).await?.is_zero()) };
    Ok(InstalledParts {
        factory_nonce: nonces.first().copied().unwrap_or(0),
        clone_factory_nonce: nonces.get(1).copied().unwrap_or(0),
        mapping_slots: hot.map(filled_slots).buffered(READS_AT_ONCE).try_collect().await?,
        accounts: count_existing(world.size().accounts as u32, is_paid).await?,
    })
}

/// Counts how many of the items `0..most` exist, given that those that exist come first. It is a binary search, which
/// first tries the two common cases: all and none.
async fn count_existing<F: Future<Output = Result<bool, Error>>>(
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

/// Sends what the chain lacks of `world`, and returns whether anything was lacking. It checks the chain's state to see
/// whether it is done, because a node may withhold the receipt of a transaction that reverted.
async fn complete(context: &Context, world: &World, rules: ChainRules) -> Result<bool, Error> {
    let first_block = context.block_number();
    let mut gas_used = 0;
    let mut failure = None;
    for attempt in 0..=ATTEMPTS {
        let installation = Installation::new(world, installed_parts(context, world).await?, rules);
        let gas = installation.gas();
        let is_first = attempt == 0;
        if gas == 0 && is_first {
            tracing::info!("the world is there already: {}", world.size());
            return Ok(false);
        } else if gas == 0 {
            let blocks = counted(context.block_number() - first_block, "block");
            tracing::info!("the world is installed, which took {} gas in {blocks}", compact(gas_used as f64));
            return Ok(true);
        } else if is_first {
            tracing::info!("installing a world of {}, with up to {} gas", world.size(), compact(gas as f64));
        } else if attempt == ATTEMPTS {
            break;
        } else {
            let cause = failure.as_ref().map_or("its transactions were mined".to_owned(), Error::to_string);
            context.note_error(
                "world",
                &format!("the chain lacks a part of the world, which is sent again: {cause}"),
            );
        }
        context.fund_for(context.well_known(BUILDER)?, gas, installation.value()).await?;
        context.begin_set_up_task("Installing the world");
        failure = send_all(context, &installation, &mut gas_used).await.err();
        context.end_set_up_task();
    }
    Err(failure.unwrap_or_else(|| {
        Error::Scenario(format!(
            "the world's transactions were mined {ATTEMPTS} times, and the node still shows a part of it as missing"
        ))
    }))
}

/// Sends the installation's transactions from the builder in order, and reports the progress. After a failure, it sends no
/// more and only waits for those in flight.
///
/// The transactions in flight never exceed one block's gas, because anvil drops those after one that did not fit.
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
    let mut logged_at = Instant::now();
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
        context.advance_set_up_task(gas_done as f64 / all_gas as f64);
        if logged_at.elapsed() >= PROGRESS_EVERY {
            tracing::info!(target: DETAIL_LOG_TARGET, "the world is {} % installed", gas_done * 100 / all_gas);
            logged_at = Instant::now();
        }
    }
}

/// Waits for empty blocks to bring the base fee down to `most`. It gives up if blocks stop coming, or after
/// [`SETTLING_BLOCKS`].
async fn wait_for_base_fee(context: &Context, most: u128) {
    let first = context.block_number();
    let timeout = (context.slot() * SETTLING_TIMEOUT_SLOTS).max(MIN_SETTLING_TIMEOUT);
    let mut latest = first;
    let mut seen = Instant::now();
    if context.base_fee() > most {
        tracing::info!("waiting for the base fee to fall, which the world's full blocks have raised");
    }
    while context.base_fee() > most && latest < first + SETTLING_BLOCKS && seen.elapsed() < timeout {
        tokio::time::sleep(SETTLING_POLL).await;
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
                count_existing(most, |index| async move { Ok(index < there) }).await.unwrap(),
                there.min(most)
            );
        }
    }
}
