//! The `worldtx` scenario, whose transactions make a node do the same work as a real chain's.
//!
//! They run in a *world*: a generated set of contracts, storage and accounts. The crate `reprise-world` generates the
//! world and the transactions. This scenario installs the world on a running chain, and sends the transactions.

mod install;
mod player;
mod stand_in;
mod transaction;

use alloy_primitives::{Address, U256};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup,
    config::{Faults, Options},
};
use reprise_shared::{work::BuildPrices, world::SCENARIO};
use reprise_world::{Description, World, WorldSize};
pub use stand_in::stand_in;
use tokio::sync::OnceCell;

use self::{
    install::{BUILDER, WorldRequest},
    player::Player,
    transaction::engine_tx,
};
use crate::common::named_wallet;

pub(crate) fn descriptor() -> Descriptor {
    let help =
        "Copy a chain's traffic, with its state, code, calls and conflicts, in a world of many contracts";
    let descriptor = Descriptor::new(SCENARIO, help, WorldTx::configure).paced(10).deploying();
    Description::options().into_iter().fold(descriptor, Descriptor::option)
}

struct WorldTx {
    description: Description,
    request: WorldRequest,
}

impl WorldTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let description = Description::read(&options)?;
        // The address is a stand-in, because the real one depends on the root key.
        let world = World::new(description.world.clone(), Address::ZERO).map_err(|error| {
            options.fault("world_instructions", format!("in `world_instructions`, {error}"))
        })?;
        // Without a fee cap, the fees follow the chain, so the load can start at any base fee.
        let given_cap = |key| options.find::<U256>(key).filter(|cap| !cap.is_zero());
        let cap = given_cap("base_fee_wei").or_else(|| given_cap("base_fee")).map_or(f64::MAX, f64::from);
        let request = WorldRequest {
            world,
            blocks: WorldSize::BLOCKS as f64 * description.setup_time,
            start_fee: (cap / (2.0 * description.fee_growth.max(1.0))) as u128,
        };
        Ok(Self { description, request })
    }
}

impl Scenario for WorldTx {
    fn needs(&self) -> Needs {
        let Description { world, traffic, .. } = &self.description;
        // The builder has no regular refill. The installation funds it for what the chain turns out to lack.
        let builder = named_wallet(BUILDER, 0, 0).very().deployer();
        let mut needs = Needs::per_tx(U256::ZERO, traffic.max_gas() as u64).wallet(builder);
        let gas = world.gas(BuildPrices::default()) as u64;
        needs.setup = Some(Setup::new(&format!("a world of {}", world.size), gas));
        needs
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let Self { description, request } = self;
        let name = format!("{} {:?}", request.world.fingerprint(), request.world.size());
        let shared = context.shared(&name, OnceCell::new);
        let player = shared.get_or_try_init(|| Player::open(&context, &request)).await?;
        let stream = player.add(&context, description.traffic).await?;
        while let Some(turn) = context.next_turn().await {
            let generated = stream.next(&context);
            let tx = engine_tx(&context, generated.transaction).at_market_price();
            turn.send_from(&context.wallets()[generated.sender], tx);
        }
        Ok(())
    }
}
