//! Brings up the node that builds, and puts the world and the wallets on its chain.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use alloy_primitives::{Address, Bytes};
use reprise_shared::{
    gas,
    state::{SourceState, StateFacts},
    world::{PRELOADED_FOUNDER, PRELOADED_INDEX, Preloaded},
};
use reprise_state::Monitor;
use reprise_world::{World, WorldSpec};

use super::{
    RecordRequest,
    builder::Builder,
    chain::Chain,
    genesis,
    plan::Planned,
    setup,
    wallets::{WALLET_ETHER, Wallet},
};
use crate::{
    ChainState, Error, Fork, NodeSource, Progress, Stage,
    node::{Client, Node, Role},
    recording::{Place, StateRecipe, Writer},
};

/// A chain that is ready for the traffic.
#[derive(Debug)]
pub(super) struct Started {
    pub(super) builder: Builder,
    /// As it was before the recording.
    pub(super) chain: Chain,
    pub(super) planned: Planned,
    pub(super) accounts: Accounts,
}

/// What a [`StateRecipe`] describes.
#[derive(Debug)]
pub(super) struct Accounts {
    pub(super) state: StateRecipe,
    pub(super) world: World,
    pub(super) wallets: Vec<Wallet>,
}

impl Accounts {
    /// They are made from what `recording.json` will hold, so that this file is sure to be enough.
    fn new(state: StateRecipe, start_block: u64) -> Result<Self, Error> {
        let wallets = (0..state.wallets).map(|index| Wallet::new(start_block, index)).collect();
        Ok(Self { world: state.world()?, state, wallets })
    }
}

fn recipe(request: &RecordRequest, planned: &Planned, place: Place, founder: Address) -> StateRecipe {
    let world = planned.plan.world.clone();
    StateRecipe {
        place,
        wallets: planned.wallets,
        wallet_ether: WALLET_ETHER,
        founder,
        gas_limit: (place != Place::FirstBlocks).then(|| planned.gas_limit()),
        size: Some(StateFacts::new(world.counts(), &SourceState::of(&request.source))),
        world,
    }
}

/// For a chain that Reprise starts.
fn own_recipe(request: &RecordRequest, planned: &Planned) -> StateRecipe {
    let place = if request.state.is_some() { Place::Database } else { Place::Genesis };
    recipe(request, planned, place, PRELOADED_FOUNDER)
}

/// The state of a new chain for `request`.
pub(crate) fn planned_state(request: &RecordRequest) -> Result<ChainState, Error> {
    let planned = Planned::for_any_chain(request, request.fork)?;
    ChainState::new(planned.fork, planned.gas_limit(), own_recipe(request, &planned))
}

pub(super) async fn start(
    request: &RecordRequest,
    source: &NodeSource,
    folder: &Path,
    progress: &mut impl Progress,
) -> Result<Started, Error> {
    let name = NodeSource::names(std::slice::from_ref(source)).remove(0);
    let writer = Writer::create(folder)?;
    progress.advance(Stage::Starting, 0, 0);
    let node = match (source, &request.genesis) {
        (NodeSource::Client(command), None) => {
            return with_own_chain(request, Client::identify(command, &name).await?, writer, progress).await;
        }
        (NodeSource::Client(command), Some(given)) => {
            let gas_limit = copy_genesis(given, &writer)?;
            let client = Client::identify(command, &name).await?;
            client.start(&writer.genesis_path(), Role::Build { gas_limit }, request.patience).await?
        }
        (NodeSource::Running(running), given) => {
            given.as_ref().map(|given| copy_genesis(given, &writer)).transpose()?;
            Node::running(running, &name, request.patience)?
        }
    };
    with_set_up(request, node, writer, progress).await
}

/// Gives its gas limit.
fn copy_genesis(given: &Path, writer: &Writer) -> Result<u64, Error> {
    let gas_limit = genesis::gas_limit_in(given)?;
    let mut file = File::open(given).map_err(|error| Error::unreadable(given, &error))?;
    writer.write_genesis(|out| io::copy(&mut file, out).map(drop))?;
    Ok(gas_limit)
}

async fn with_own_chain(
    request: &RecordRequest,
    client: Client,
    writer: Writer,
    progress: &mut impl Progress,
) -> Result<Started, Error> {
    let planned = Planned::for_any_chain(request, request.fork.or(client.is_op().then_some(Fork::Isthmus)))?;
    client.check(planned.fork)?;
    let gas_limit = planned.gas_limit();
    let recipe = own_recipe(request, &planned);
    let state = ChainState::new(planned.fork, gas_limit, recipe.clone())?;
    let role = Role::Build { gas_limit };
    let mut node = if state.is_loaded_as_block_1() {
        writer.write_genesis(|out| out.write_all(state.start().empty_genesis().as_bytes()))?;
        client.start_on(&state, role, request.patience, progress).await?
    } else {
        writer.write_genesis(|out| state.state().write_genesis(&state.start(), out, &Monitor::default()))?;
        client.start(&writer.genesis_path(), role, request.patience).await?
    };
    let chain = Chain::of(&mut node, Some(planned.fork)).await?;
    let builder = Builder::new(node, writer, &chain, block_seconds(request), gas_limit);
    let accounts = Accounts::new(recipe, builder.next_number())?;
    Ok(Started { builder, chain, planned, accounts })
}

async fn with_set_up(
    request: &RecordRequest,
    mut node: Node,
    writer: Writer,
    progress: &mut impl Progress,
) -> Result<Started, Error> {
    let chain = Chain::of(&mut node, request.fork).await?;
    let mut planned = if chain.fork.is_op() {
        Planned::for_any_chain(request, Some(chain.fork))?
    } else {
        Planned::within(request, chain.fork, chain.head.gas_limit.0)?
    };
    let is_preloaded = adopt_preloaded_world(request, &mut node, &mut planned).await?;
    let mut builder = Builder::new(node, writer, &chain, block_seconds(request), planned.gas_limit());
    let start_block = builder.next_number();
    let founder = if is_preloaded { PRELOADED_FOUNDER } else { setup::founder(start_block) };
    let accounts = Accounts::new(recipe(request, &planned, Place::FirstBlocks, founder), start_block)?;
    let rules = chain.rules(builder.gas_room().max(gas::TX));
    let missing_world = Some(&accounts.world).filter(|_| !is_preloaded);
    setup::install(&mut builder, missing_world, &accounts.wallets, rules, progress).await?;
    Ok(Started { builder, chain, planned, accounts })
}

/// Puts the world that the chain of `node` has into the plan, and returns whether it has one that serves.
async fn adopt_preloaded_world(
    request: &RecordRequest,
    node: &mut Node,
    planned: &mut Planned,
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

/// The source's, within what timestamps allow and a day.
fn block_seconds(request: &RecordRequest) -> u64 {
    (request.source.slot_seconds().round() as u64).clamp(1, 86_400)
}
