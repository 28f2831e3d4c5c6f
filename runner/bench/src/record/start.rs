//! Starts or connects to the node that builds, and puts the world and the wallets on its chain.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use alloy_primitives::{Address, Bytes};
use reprise_shared::{
    gas,
    state::{SourceState, StateFacts, StateSize},
    world::{PRELOADED_FACTORY, PRELOADED_INDEX, Preloaded},
};
use reprise_state::Monitor;
use reprise_world::{World, WorldSpec};

use super::{RecordRequest, builder::Builder, chain::Chain, plan::RecordingPlan, setup};
use crate::{
    ChainState, Error, Fork, NodeSource, Phase, Progress, genesis,
    node::{Client, Node, Role},
    recording::{StateLocation, StateRecipe, Writer},
    wallets::{WALLET_ETHER, Wallet},
};

/// A chain that is ready for the traffic.
#[derive(Debug)]
pub(super) struct PreparedChain {
    pub(super) builder: Builder,
    /// The chain as it was before the recording.
    pub(super) chain: Chain,
    pub(super) planned: RecordingPlan,
    pub(super) accounts: InitialAccounts,
}

/// The world and the wallets that a [`StateRecipe`] describes.
#[derive(Debug)]
pub(super) struct InitialAccounts {
    pub(super) state: StateRecipe,
    pub(super) world: World,
    pub(super) wallets: Vec<Wallet>,
}

impl InitialAccounts {
    /// Generates the accounts from the recipe alone, which guarantees that `recording.json` is enough to reproduce
    /// them.
    fn new(state: StateRecipe, start_block: u64) -> Result<Self, Error> {
        let wallets = (0..state.wallets).map(|index| Wallet::new(start_block, index)).collect();
        Ok(Self { world: state.world()?, state, wallets })
    }
}

fn recipe(
    request: &RecordRequest,
    planned: &RecordingPlan,
    place: StateLocation,
    factory: Address,
) -> StateRecipe {
    let world = planned.plan.world.clone();
    StateRecipe {
        place,
        wallets: planned.wallets,
        wallet_ether: WALLET_ETHER,
        factory,
        gas_limit: (place != StateLocation::FirstBlocks).then(|| planned.gas_limit()),
        size: Some(StateFacts::new(world.counts(), &SourceState::of(&request.source))),
        world,
    }
}

/// Returns the recipe for a new chain, which has the world from the start.
fn new_chain_recipe(request: &RecordRequest, planned: &RecordingPlan) -> StateRecipe {
    let place = if request.state.is_some() { StateLocation::Database } else { StateLocation::Genesis };
    recipe(request, planned, place, PRELOADED_FACTORY)
}

impl ChainState {
    /// Returns the state that `request` would be recorded on. Without a size, it has only what the traffic needs.
    ///
    /// # Errors
    /// Fails if the traffic cannot be planned.
    pub fn of_request(request: &RecordRequest) -> Result<Self, Error> {
        let mut request = request.clone();
        request.state.get_or_insert(StateSize::Entries(0));
        let planned = RecordingPlan::for_any_chain(&request, request.fork)?;
        Self::new(planned.fork, planned.gas_limit(), new_chain_recipe(&request, &planned))
    }
}

pub(super) async fn start(
    request: &RecordRequest,
    source: &NodeSource,
    folder: &Path,
    progress: &mut impl Progress,
) -> Result<PreparedChain, Error> {
    let name = NodeSource::names(std::slice::from_ref(source)).remove(0);
    let writer = Writer::create(folder)?;
    progress.advance(Phase::Starting, 0, 0);
    let node = match (source, &request.genesis) {
        (NodeSource::Client(command), None) => {
            return start_new_chain(request, Client::identify(command, &name).await?, writer, progress).await;
        }
        (NodeSource::Client(command), Some(given)) => {
            let gas_limit = copy_genesis(given, &writer)?;
            let client = Client::identify(command, &name).await?;
            client.start(&writer.genesis_path(), Role::Build { gas_limit }, request.timeouts).await?
        }
        (NodeSource::Running(running), given) => {
            if let Some(given) = given {
                copy_genesis(given, &writer)?;
            }
            Node::running(running, &name, request.timeouts)?
        }
    };
    use_existing_chain(request, node, writer, progress).await
}

/// Copies the user's genesis into the recording, and returns its gas limit.
fn copy_genesis(given: &Path, writer: &Writer) -> Result<u64, Error> {
    let gas_limit = genesis::gas_limit_in(given)?;
    let mut file = File::open(given).map_err(|error| Error::unreadable(given, &error))?;
    writer.write_genesis(|out| io::copy(&mut file, out).map(drop))?;
    Ok(gas_limit)
}

async fn start_new_chain(
    request: &RecordRequest,
    client: Client,
    writer: Writer,
    progress: &mut impl Progress,
) -> Result<PreparedChain, Error> {
    let planned =
        RecordingPlan::for_any_chain(request, request.fork.or(client.is_op().then_some(Fork::Isthmus)))?;
    client.check(planned.fork)?;
    let gas_limit = planned.gas_limit();
    let recipe = new_chain_recipe(request, &planned);
    let state = ChainState::new(planned.fork, gas_limit, recipe.clone())?;
    let role = Role::Build { gas_limit };
    let mut node = if state.is_loaded_as_block_1() {
        writer.write_genesis(|out| out.write_all(state.start().empty_genesis().as_bytes()))?;
        client.start_on(&state, role, request.timeouts, progress).await?
    } else {
        writer.write_genesis(|out| state.state().write_genesis(&state.start(), out, &Monitor::default()))?;
        client.start(&writer.genesis_path(), role, request.timeouts).await?
    };
    let chain = Chain::of(&mut node, Some(planned.fork)).await?;
    let builder = Builder::new(node, writer, &chain, block_seconds(request), gas_limit);
    let accounts = InitialAccounts::new(recipe, builder.next_number())?;
    Ok(PreparedChain { builder, chain, planned, accounts })
}

async fn use_existing_chain(
    request: &RecordRequest,
    mut node: Node,
    writer: Writer,
    progress: &mut impl Progress,
) -> Result<PreparedChain, Error> {
    let chain = Chain::of(&mut node, request.fork).await?;
    let mut planned = if chain.fork.is_op() {
        RecordingPlan::for_any_chain(request, Some(chain.fork))?
    } else {
        RecordingPlan::within(request, chain.fork, chain.head.gas_limit.0)?
    };
    let is_preloaded = adopt_preloaded_world(request, &mut node, &mut planned).await?;
    let mut builder = Builder::new(node, writer, &chain, block_seconds(request), planned.gas_limit());
    let start_block = builder.next_number();
    let factory = if is_preloaded { PRELOADED_FACTORY } else { setup::factory(start_block) };
    let accounts =
        InitialAccounts::new(recipe(request, &planned, StateLocation::FirstBlocks, factory), start_block)?;
    let rules = chain.rules(builder.gas_room().max(gas::TX));
    let missing_world = Some(&accounts.world).filter(|_| !is_preloaded);
    setup::install(&mut builder, missing_world, &accounts.wallets, rules, progress).await?;
    Ok(PreparedChain { builder, chain, planned, accounts })
}

/// If the node's chain already has a suitable world, makes the plan use it and returns true.
async fn adopt_preloaded_world(
    request: &RecordRequest,
    node: &mut Node,
    planned: &mut RecordingPlan,
) -> Result<bool, Error> {
    let index: Bytes = node.call("eth_getCode", (PRELOADED_INDEX, "latest")).await?;
    let wanted = &planned.plan.world;
    let found = WorldSpec::from_index_code(&index).map_err(Error::Unsupported)?;
    let found = found.filter(|world| Preloaded::of(world).serves(wanted));
    let entries = |world: &WorldSpec| world.counts().entries();
    if request.state.is_some() && found.as_ref().map(entries) != Some(entries(wanted)) {
        return Err(Error::Unsupported(format!(
            "the chain of {} does not have a state of the size that --state names. Write one with `reprise state` and \
             start the chain from it, or leave out --state to use what the chain has",
            node.name
        )));
    }
    let Some(world) = found else { return Ok(false) };
    planned.plan.changes.extend(Preloaded::of(&world).shortage(wanted));
    planned.plan.world = world;
    Ok(true)
}

/// Returns the source's block time, rounded to whole seconds and kept between a second and a day.
fn block_seconds(request: &RecordRequest) -> u64 {
    (request.source.slot_seconds().round() as u64).clamp(1, 86_400)
}
