//! The `deploy-destruct` scenario, in which contracts create and destroy each other.

use alloy_primitives::U256;
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{Amount, artifact, check_gas};

const NEST: &str = include_str!("../contracts/Nest.hex");

sol! {
    function test(uint256 seed);
}

pub(crate) fn descriptor() -> Descriptor {
    Descriptor::new(
        "deploy-destruct",
        "Have contracts create, call and destroy each other at random",
        DeployDestruct::configure,
    )
    .paced(10)
    .deploying()
    .option(Amount::option("20", "ETH to send with each transaction, in gwei"))
    .option(Amount::random_option())
    .option(
        OptionSpec::new("gas_limit", Kind::Integer, "10000000", "Gas limit of each transaction")
            .flag("gaslimit"),
    )
}

struct DeployDestruct {
    amount: Amount,
    gas: u64,
}

impl DeployDestruct {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self { amount: Amount::read(&options), gas: options.get("gas_limit") })
    }
}

impl Scenario for DeployDestruct {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = check_gas(&context, self.gas, "gas_limit").await?;
        let nest = context.deploy(&context.wallets()[0], Tx::create(artifact(NEST)?, 0)).await?;
        let tx = Tx::call(nest, testCall { seed: U256::ZERO }.abi_encode(), gas);
        while let Some(turn) = context.next_turn().await {
            turn.send(tx.clone().with_value(self.amount.draw()));
        }
        Ok(())
    }
}
