//! The `geastx` scenario, which calls a contract that is written in the geas assembly language.

use alloy_primitives::Bytes;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_world::geas::{self, Source};

use crate::common::{Amount, check_gas, index_bytes, read_text};

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new("geastx", "Assemble a contract from geas, deploy it and call it", GeasTx::configure)
        .paced(100)
        .deploying()
        .option(
            option("geas_code", Kind::Text, "", "The contract's runtime code, as geas assembly or 0x hex")
                .flag("geascode"),
        )
        .option(
            option("geas_file", Kind::Text, "", "Path or URL of a file with the contract's runtime code")
                .flag("geasfile"),
        )
        .option(Amount::option("0", "ETH to send with each call, in gwei"))
        .option(option("gas_limit", Kind::Integer, "1000000", "Gas limit of each call").flag("gaslimit"))
        .option(
            option(
                "deploy_gas_limit",
                Kind::Integer,
                "1000000",
                "Gas limit of the deployment; 0 estimates it",
            )
            .flag("deploy-gaslimit"),
        )
}

struct GeasTx {
    code: Bytes,
    amount: Amount,
    gas: u64,
    deploy_gas: u64,
}

impl GeasTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let (key, text) = match options.find::<String>("geas_code") {
            Some(text) => ("geas_code", text),
            None => ("geas_file", read_text(&options, "geas_file").await?.unwrap_or_default()),
        };
        let runtime = geas::assemble(&[Source { key, text: &text }])
            .map_err(|error| options.fault(key, error.to_string()))?;
        if runtime.is_empty() {
            let cause = "geastx has no code: put some in `geas_code` or `geas_file`";
            return Err(options.fault(key, cause).into());
        }
        Ok(Self {
            code: geas::init_code(&runtime),
            amount: Amount::read(&options),
            gas: options.get("gas_limit"),
            deploy_gas: options.get("deploy_gas_limit"),
        })
    }
}

impl Scenario for GeasTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = check_gas(&context, self.gas, "gas_limit").await?;
        let contract = context.deploy(&context.wallets()[0], Tx::create(self.code, self.deploy_gas)).await?;
        while let Some(turn) = context.next_turn().await {
            let data = index_bytes(&turn);
            turn.send(Tx::call(contract, data, gas).with_value(self.amount.draw()));
        }
        Ok(())
    }
}
