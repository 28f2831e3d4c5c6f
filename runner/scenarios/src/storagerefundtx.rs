//! The `storagerefundtx` scenario, which writes storage slots and clears them in later blocks to earn gas refunds.

use alloy_primitives::U256;
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{artifact, check_gas, named_wallet};

const QUEUE: &str = include_str!("../contracts/StorageQueue.hex");
/// The gas that Spamoor allows for the call itself.
const BASE_GAS: u64 = 300_000;
/// The gas that Spamoor allows for clearing one storage slot.
const CLEARING_GAS: u64 = 5_700;
/// How many storage slots are written by the trial call that measures the price of writing one.
const SAMPLE: u64 = 32;

sol! {
    function execute(uint256 count);
}

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "storagerefundtx",
        "Write storage slots, and clear those of earlier blocks for the refund",
        StorageRefundTx::configure,
    )
    .paced(10)
    .deploying()
    .option(option(
        "slots_per_call",
        Kind::Integer,
        "500",
        "Storage slots that each transaction writes; it also clears up to this many",
    ))
    .option(
        option(
            "gas_limit",
            Kind::Integer,
            "0",
            "Gas limit of each transaction; 0 measures how much is needed",
        )
        .flag("gaslimit"),
    )
}

struct StorageRefundTx {
    slots: u64,
    gas: u64,
}

impl StorageRefundTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        match options.get("slots_per_call") {
            0 => Err(options.fault("slots_per_call", "`slots_per_call` must be above 0").into()),
            slots => Ok(Self { slots, gas: options.get("gas_limit") }),
        }
    }
}

impl Scenario for StorageRefundTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, self.gas).wallet(named_wallet("deployer", 1_000, 500).deployer())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let queue = context.deploy(context.well_known("deployer")?, Tx::create(artifact(QUEUE)?, 0)).await?;
        let call = |slots, gas| Tx::call(queue, executeCall { count: U256::from(slots) }.abi_encode(), gas);
        let gas = if self.gas == 0 {
            let writing = context.least_gas(&context.wallets()[0], &call(SAMPLE, 0)).await? / SAMPLE;
            let gas = self.slots.saturating_mul(writing + CLEARING_GAS).saturating_add(BASE_GAS);
            check_gas(&context, gas, "slots_per_call").await?
        } else {
            check_gas(&context, self.gas, "gas_limit").await?
        };
        while let Some(turn) = context.next_turn().await {
            turn.send(call(self.slots, gas));
        }
        Ok(())
    }
}
