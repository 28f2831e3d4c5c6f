//! The `evm-fuzz` scenario, which sends contract creations whose init code is a generated program.

mod inputs;
mod instructions;
mod program;

use alloy_primitives::{U256, keccak256};
use futures_util::{StreamExt, stream};
use program::{Mode, PROLOGUE_BYTES, ProgramOptions};
use reprise_engine::{
    ChainRules, Context, Descriptor, Error, Needs, Scenario, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::gas::MAX_INIT_CODE;

use super::{
    forks::ForkWatch,
    receipts::ReceiptChecker,
    seeding::{FuzzSeed, with_seed},
};
use crate::common::{check_sample, integer};

/// If the gas is estimated, this is a program's gas budget. It is also the gas limit of one that fails to estimate.
const USUAL_GAS: u64 = 1_000_000;
/// The range of the wei that most creations carry.
const MIN_VALUE: u64 = 0xa000;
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
    .option(
        option("gas_limit", Integer, "1000000", "Gas limit of each program; 0 estimates it").flag("gaslimit"),
    )
    .option(option("max_code_size", Integer, "512", "Largest size of a program in bytes"))
    .option(option("min_code_size", Integer, "100", "Smallest size of a program in bytes"))
    .option(option(
        "fuzz_mode",
        Text,
        "all",
        "What programs are made of: `opcodes`, `precompiles` or `all`",
    ))
}

struct EvmFuzz {
    seeding: FuzzSeed,
    program_options: ProgramOptions,
    is_estimated: bool,
    receipts: ReceiptChecker,
}

impl EvmFuzz {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mode = match &*options.get::<String>("fuzz_mode").to_lowercase() {
            "all" => Mode::All,
            "opcodes" => Mode::Opcodes,
            "precompiles" => Mode::Precompiles,
            _ => {
                let cause = "`fuzz_mode` must be all, opcodes or precompiles";
                return Err(options.fault("fuzz_mode", cause).into());
            }
        };
        let most = integer(&options, "max_code_size", PROLOGUE_BYTES as u64 + 1..=MAX_INIT_CODE as u64)?;
        let least = integer(&options, "min_code_size", 0..=most)?;
        let gas = options.get::<u64>("gas_limit");
        Ok(Self {
            seeding: FuzzSeed::read(
                &descriptor(),
                &options,
                &["gas_limit", "max_code_size", "min_code_size", "fuzz_mode"],
            ),
            program_options: ProgramOptions {
                mode,
                bytes: least as usize..=most as usize,
                gas: if gas == 0 { USUAL_GAS } else { gas },
            },
            is_estimated: gas == 0,
            receipts: ReceiptChecker::default(),
        })
    }

    async fn send(&self, context: &Context, turn: Turn, rules: ChainRules) {
        let number = self.seeding.number(&turn);
        let mut rng = self.seeding.rng(number);
        let wallet = self.seeding.wallet(context, number);
        let value = if rng.percent(75) { rng.within(MIN_VALUE..=MAX_VALUE) } else { 0 };
        let seed_word = self.seeding.seed[..].try_into().unwrap_or_else(|_| keccak256(&self.seeding.seed));
        let code = self.program_options.program(seed_word, number, rules.fork, rng);
        let mut tx = Tx::create(code, self.program_options.gas).with_value(U256::from(value));
        if self.is_estimated {
            tx.gas = context.estimate_gas(wallet, &tx).await.unwrap_or(tx.gas);
        }
        let outcome = turn.send_from(wallet, tx).await;
        self.receipts.check(context, outcome, number, || self.seeding.repeat(context, number)).await;
    }
}

impl Scenario for EvmFuzz {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::from(MAX_VALUE), self.program_options.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_sample(
            &context,
            &Tx::create(vec![1; *self.program_options.bytes.end()], self.program_options.gas),
            "gas_limit",
        )
        .await?;
        let context = &context;
        let watch = ForkWatch::start(context).await?;
        self.seeding.announce(context, Some(watch.rules()));
        let turns = stream::unfold(watch, |mut watch| async move {
            watch.refresh(context).await;
            Some(((context.next_turn().await?, watch.rules()), watch))
        });
        turns.for_each_concurrent(None, |(turn, rules)| self.send(context, turn, rules)).await;
        Ok(())
    }
}
