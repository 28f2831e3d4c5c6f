//! The `storagespam` scenario, which writes to new storage slots.

use alloy_primitives::U256;
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{advised, artifact, capped_gas, check_gas, named_wallet};

const FILLER: &str = include_str!("../contracts/StorageFiller.hex");
/// The gas on top of the budget, which pays for the transaction itself, the last write and the log.
const EXTRA_GAS: u64 = 80_000;

sol! {
    function setRandomForGas(uint256 budget, uint256 seed);
}

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "storagespam",
        "Fill new storage slots until a gas budget is spent",
        StorageSpam::configure,
    )
    .paced(100)
    .deploying()
    .option(option(
        "gas_units_to_burn",
        Kind::Integer,
        "2000000",
        "Gas that each transaction spends on writing storage",
    ))
    .option(option(
        "reuse_contract",
        Kind::Bool,
        "false",
        "Reuse the contract that this seed deployed first, instead of a new one",
    ))
}

struct StorageSpam {
    budget: u64,
    reuses: bool,
}

impl StorageSpam {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self { budget: options.get("gas_units_to_burn"), reuses: options.get("reuse_contract") })
    }
}

impl Scenario for StorageSpam {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, self.budget).wallet(named_wallet("deployer", 2_000, 1_000).deployer())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        // If the chain's limit leaves no room for the extra gas, the contract stops a little short of the budget.
        let gas = capped_gas(&context, self.budget.saturating_add(EXTRA_GAS)).await.max(self.budget);
        check_gas(&context, gas, "gas_units_to_burn").await?;
        let deployer = context.well_known("deployer")?;
        let code = artifact(FILLER)?;
        let contract = if self.reuses {
            context
                .deploy_first(deployer, code)
                .await
                .map_err(|error| advised(error, "Choose another `seed`"))?
        } else {
            context.deploy(deployer, Tx::create(code, 0)).await?
        };
        while let Some(turn) = context.next_turn().await {
            let call =
                setRandomForGasCall { budget: U256::from(self.budget), seed: U256::from(turn.index()) };
            turn.send(Tx::call(contract, call.abi_encode(), gas));
        }
        Ok(())
    }
}
