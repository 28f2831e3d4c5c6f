//! Traffic that makes a node do what a real chain's does, in a world that is installed for it.
//!
//! `reprise-world` makes the state and the transactions. This scenario brings them to a running chain.

mod install;
mod player;
mod stand_in;

use alloy_primitives::{Address, U256};
use reprise_engine::{
    Context, Descriptor, Envelope, Error, Key, Needs, Scenario, Setup, Tx,
    config::{Faults, Options},
};
use reprise_shared::{work::BuildPrices, world::SCENARIO};
use reprise_world::{Description, Transaction, World, WorldSize};
pub use stand_in::stand_in;
use tokio::sync::OnceCell;

use self::{
    install::{BUILDER, WorldRequest},
    player::Player,
};
use crate::parts::named_wallet;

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
        // The founder's address is known only once there is a chain.
        let world = World::new(description.world.clone(), Address::ZERO).map_err(|error| {
            options.fault("world_instructions", format!("in `world_instructions`, {error}"))
        })?;
        // Without a cap, the fee follows the chain wherever it is.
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
        // The builder is paid what the chain turns out to lack.
        let builder = named_wallet(BUILDER, 0, 0).very().deployer();
        let mut needs = Needs::per_tx(U256::ZERO, traffic.most_gas() as u64).wallet(builder);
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

/// `transaction` with its authorizations signed, as the engine takes it.
fn engine_tx(context: &Context, transaction: Transaction) -> Tx {
    let envelope = match transaction.envelope {
        reprise_world::Envelope::Legacy => Envelope::Legacy,
        reprise_world::Envelope::AccessList => Envelope::AccessList,
        reprise_world::Envelope::DynamicFee => Envelope::DynamicFee,
        reprise_world::Envelope::SetCode(list) => {
            let sign = |own: reprise_world::Authorization| {
                Key::from_digest(&[own.authority.as_slice()]).authorize(
                    context.chain_id(),
                    own.delegate,
                    own.nonce,
                )
            };
            Envelope::SetCode(list.into_iter().map(sign).collect())
        }
    };
    let tx = match transaction.to {
        Some(to) => Tx::call(to, transaction.data, transaction.gas),
        None => Tx::create(transaction.data, transaction.gas),
    };
    tx.with_value(transaction.value).with_envelope(envelope)
}
