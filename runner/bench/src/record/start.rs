//! Brings up the node that builds, and puts the world and the wallets on its chain.

use std::{fs::File, io, path::Path};

use alloy_primitives::Address;
use reprise_shared::gas;
use reprise_world::World;

use super::{
    RecordRequest,
    builder::Builder,
    chain::Chain,
    genesis,
    plan::Planned,
    setup,
    traffic::wallet_count,
    wallets::{WALLET_ETHER, Wallet},
};
use crate::{
    Error, Fork, NodeSource, Progress, Stage,
    node::{Client, Node, Role},
    recording::{Place, State, StoredWorld, Writer},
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

/// What a [`State`] describes.
#[derive(Debug)]
pub(super) struct Accounts {
    pub(super) state: State,
    pub(super) world: World,
    pub(super) wallets: Vec<Wallet>,
}

impl Accounts {
    /// They are made from what `recording.json` will hold, so that this file is sure to be enough.
    fn new(planned: &Planned, place: Place, founder: Address, start_block: u64) -> Self {
        let state = State {
            place,
            wallets: wallet_count(&planned.plan),
            wallet_ether: WALLET_ETHER,
            founder,
            world: StoredWorld::new(&planned.plan.world),
        };
        let world = World::new(state.world.spec(), state.founder).expect("a plan has mainnet's instructions");
        let wallets = (0..state.wallets).map(|index| Wallet::new(start_block, index)).collect();
        Self { state, world, wallets }
    }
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
            return with_own_genesis(request, Client::identify(command, &name).await?, writer).await;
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

async fn with_own_genesis(request: &RecordRequest, client: Client, writer: Writer) -> Result<Started, Error> {
    let planned = Planned::for_any_chain(request, request.fork.or(client.is_op().then_some(Fork::Isthmus)))?;
    client.check(planned.fork)?;
    let gas_limit = planned.gas_limit();
    let accounts = Accounts::new(&planned, Place::Genesis, genesis::FOUNDER, 1);
    let wallets = accounts.wallets.iter().map(Wallet::address);
    writer.write_genesis(|out| genesis::write(out, planned.fork, gas_limit, &accounts.world, wallets))?;
    let mut node = client.start(&writer.genesis_path(), Role::Build { gas_limit }, request.patience).await?;
    let chain = Chain::of(&mut node, Some(planned.fork)).await?;
    let builder = Builder::new(node, writer, &chain, block_seconds(request), gas_limit);
    Ok(Started { builder, chain, planned, accounts })
}

async fn with_set_up(
    request: &RecordRequest,
    mut node: Node,
    writer: Writer,
    progress: &mut impl Progress,
) -> Result<Started, Error> {
    let chain = Chain::of(&mut node, request.fork).await?;
    let planned = if chain.fork.is_op() {
        Planned::for_any_chain(request, Some(chain.fork))?
    } else {
        Planned::within(request, chain.fork, chain.head.gas_limit.0)?
    };
    let mut builder = Builder::new(node, writer, &chain, block_seconds(request), planned.gas_limit());
    let start_block = builder.next_number();
    let accounts = Accounts::new(&planned, Place::FirstBlocks, setup::founder(start_block), start_block);
    let rules = chain.rules(builder.gas_room().max(gas::TX));
    setup::install(&mut builder, &accounts.world, &accounts.wallets, rules, progress).await?;
    Ok(Started { builder, chain, planned, accounts })
}

/// The source's, within what timestamps allow and a day.
fn block_seconds(request: &RecordRequest) -> u64 {
    (request.source.slot_seconds().round() as u64).clamp(1, 86_400)
}
