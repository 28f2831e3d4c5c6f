//! Creations whose init code is a generated program.

mod inputs;
mod instructions;
mod program;

use alloy_primitives::{U256, keccak256};
use futures_util::{StreamExt, stream};
use program::{Mode, OPENING, Recipe};
use reprise_engine::{
    ChainRules, Context, Descriptor, Error, Needs, Scenario, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::gas::MAX_INIT_CODE;

use super::{
    forks::ForkWatch,
    seeded::{Seeded, with_seed},
    witness::Witness,
};
use crate::parts::{check, integer};

/// What a program may spend where the gas is estimated, and what it gets if it fails and so has no estimate.
const USUAL_GAS: u64 = 1_000_000;
const MAX_VALUE: u64 = 0xffff;

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Text};
    let option = OptionSpec::new;
    with_seed(
        Descriptor::new(
            "evm-fuzz",
            "Run generated programs of opcodes and precompile calls",
            EvmFuzz::configure,
        )
        .paced(50),
    )
    .default_of("max_pending", "100")
    .default_of("rebroadcast", "30")
    .option(option("gas_limit", Integer, "1000000", "Gas per program; 0 estimates it").flag("gaslimit"))
    .option(option("max_code_size", Integer, "512", "The most bytes of a program"))
    .option(option("min_code_size", Integer, "100", "The fewest"))
    .option(option("fuzz_mode", Text, "all", "`all`, `opcodes` or `precompiles`"))
}

struct EvmFuzz {
    seeded: Seeded,
    recipe: Recipe,
    is_estimated: bool,
    witness: Witness,
}

impl EvmFuzz {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mode = match &*options.get::<String>("fuzz_mode").to_lowercase() {
            "all" => Mode::All,
            "opcodes" => Mode::Opcodes,
            "precompiles" => Mode::Precompiles,
            _ => {
                return Err(options
                    .fault("fuzz_mode", "`fuzz_mode` must be all, opcodes or precompiles")
                    .into());
            }
        };
        let most = integer(&options, "max_code_size", OPENING as u64 + 1..=MAX_INIT_CODE as u64)?;
        let least = integer(&options, "min_code_size", 0..=most)?;
        let gas = options.get::<u64>("gas_limit");
        Ok(Self {
            seeded: Seeded::read(
                &descriptor(),
                &options,
                &["gas_limit", "max_code_size", "min_code_size", "fuzz_mode"],
            ),
            recipe: Recipe {
                mode,
                bytes: least as usize..=most as usize,
                gas: if gas == 0 { USUAL_GAS } else { gas },
            },
            is_estimated: gas == 0,
            witness: Witness::default(),
        })
    }

    async fn send(&self, context: &Context, turn: Turn, rules: ChainRules) {
        let number = self.seeded.number(&turn);
        let mut dice = self.seeded.dice(number);
        let wallet = self.seeded.wallet(context, number);
        let value = if dice.percent(75) { dice.within(0xa000..=MAX_VALUE) } else { 0 };
        let mark = self.seeded.seed[..].try_into().unwrap_or_else(|_| keccak256(&self.seeded.seed));
        let code = self.recipe.program(mark, number, rules.fork, dice);
        let mut tx = Tx::create(code, self.recipe.gas).with_value(U256::from(value));
        if self.is_estimated {
            tx.gas = context.estimate_gas(wallet, &tx).await.unwrap_or(tx.gas);
        }
        let outcome = turn.send_from(wallet, tx).await;
        self.witness.check(context, outcome, number, || self.seeded.repeat(context, number)).await;
    }
}

impl Scenario for EvmFuzz {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::from(MAX_VALUE), self.recipe.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check(&context, &Tx::create(vec![1; *self.recipe.bytes.end()], self.recipe.gas), "gas_limit").await?;
        let context = &context;
        let watch = ForkWatch::start(context).await?;
        self.seeded.announce(context, Some(watch.rules()));
        let turns = stream::unfold(watch, |mut watch| async move {
            watch.refresh(context).await;
            Some(((context.next_turn().await?, watch.rules()), watch))
        });
        turns.for_each_concurrent(None, |(turn, rules)| self.send(context, turn, rules)).await;
        Ok(())
    }
}
