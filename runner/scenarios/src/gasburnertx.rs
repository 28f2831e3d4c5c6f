//! Transactions that spend all their gas in a loop.

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::{
    geas::{self, Source},
    parts::{check_gas, index_bytes},
};

/// How an error calls the parts of the program that no option gives.
const OWN: &str = "the loop";

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "gasburnertx",
        "Run a loop of instructions until the gas is spent",
        GasBurnerTx::configure,
    )
    .paced(10)
    .deploying()
    .option(option(
        "gas_units_to_burn",
        Kind::Integer,
        "2000000",
        "Gas per transaction; 0 is the most that the chain takes",
    ))
    .option(option("gas_remainder", Kind::Integer, "10000", "The loop ends when less gas than this is left"))
    .option(option("opcodes", Kind::Text, "", "The body of the loop, in geas or as 0x and hex"))
    .option(option("init_opcodes", Kind::Text, "", "What runs before the loop, in geas"))
}

struct GasBurnerTx {
    code: Bytes,
    gas: u64,
}

impl GasBurnerTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let text = |key, default: &str| {
            options.find::<String>(key).filter(|text| !text.trim().is_empty()).unwrap_or(default.to_owned())
        };
        let init = text("init_opcodes", "push1 0");
        let body = text("opcodes", "push2 0xffff; pop");
        // The body finds the number of rounds on top of the stack, and under it the gas at the start.
        // Without PUSH0, the loop also runs before Shanghai.
        let head = format!(
            "gas; push1 0; jump @loop; \
             exit: push1 0; mstore; push 32; push1 0; log1; stop; \
             loop: push {}; gas; lt; jumpi @exit; push 1; add",
            options.get::<u64>("gas_remainder")
        );
        let parts = [("init_opcodes", &*init), (OWN, &head), ("opcodes", &body), (OWN, "jump @loop")];
        let runtime = geas::assemble(&parts.map(|(key, text)| Source { key, text }));
        let runtime = runtime.map_err(|error| options.fault(error.key(), error.to_string()))?;
        Ok(Self { code: geas::init_code(&runtime), gas: options.get("gas_units_to_burn") })
    }
}

impl Scenario for GasBurnerTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = if self.gas == 0 { context.highest_gas().await } else { self.gas };
        check_gas(&context, gas, "gas_units_to_burn").await?;
        let burner = context.deploy(&context.wallets()[0], Tx::create(self.code, 0)).await?;
        while let Some(turn) = context.next_turn().await {
            let data = index_bytes(&turn);
            turn.send(Tx::call(burner, data, gas));
        }
        Ok(())
    }
}
