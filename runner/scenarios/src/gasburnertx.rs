//! The `gasburnertx` scenario, whose transactions spend all their gas in a loop.

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_world::geas::{self, Source};

use crate::common::{check_gas, index_bytes};

/// The name by which an assembler error refers to the parts of the program that do not come from an option.
const LOOP_SOURCE: &str = "the loop";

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
        "Gas limit of each transaction; 0 uses the highest that the chain accepts",
    ))
    .option(option(
        "gas_remainder",
        Kind::Integer,
        "10000",
        "End the loop when less than this much gas is left",
    ))
    .option(option(
        "opcodes",
        Kind::Text,
        "",
        "Body of the loop, as geas assembly or 0x hex; if unset, `push2 0xffff; pop`",
    ))
    .option(option(
        "init_opcodes",
        Kind::Text,
        "",
        "Code that runs before the loop, as geas assembly; if unset, `push1 0`",
    ))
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
        // The body finds the iteration count on top of the stack, and the gas at the start below that.
        // The loop avoids PUSH0, so that it also runs on chains before Shanghai.
        let head = format!(
            "gas; push1 0; jump @loop; \
             exit: push1 0; mstore; push 32; push1 0; log1; stop; \
             loop: push {}; gas; lt; jumpi @exit; push 1; add",
            options.get::<u64>("gas_remainder")
        );
        let runtime = geas::assemble(&[
            Source { key: "init_opcodes", text: &init },
            Source { key: LOOP_SOURCE, text: &head },
            Source { key: "opcodes", text: &body },
            Source { key: LOOP_SOURCE, text: "jump @loop" },
        ]);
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
