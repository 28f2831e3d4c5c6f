//! The `deploytx` scenario, which sends contract creations.

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options, parse_hex},
};

use crate::common::{advised, capped_gas, check_sample, read_text};

pub(crate) fn descriptor() -> Descriptor {
    let gas = OptionSpec::new(
        "gas_limit",
        Kind::Integer,
        "1000000",
        "Gas limit of each deployment; 0 estimates it",
    );
    Descriptor::new(
        "deploytx",
        "Deploy contracts from a list of init codes, in rotation",
        DeployTx::configure,
    )
    .paced(10)
    .option(gas.flag("gaslimit"))
    .option(OptionSpec::new(
        "bytecodes",
        Kind::Text,
        "",
        "Init codes to deploy, in hex and separated by commas",
    ))
    .option(OptionSpec::new(
        "bytecodes_file",
        Kind::Text,
        "",
        "Path or URL of a file with init codes to deploy, one per line",
    ))
}

struct DeployTx {
    gas: u64,
    /// The init codes, of which there is at least one.
    codes: Vec<Bytes>,
}

impl DeployTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let inline = options.find::<String>("bytecodes").unwrap_or_default();
        let file = read_text(&options, "bytecodes_file").await?.unwrap_or_default();
        let mut codes = Vec::new();
        let mut faults = Faults::default();
        // `unit` and `number` say where the text is, as in "line 3".
        let mut add = |key: &str, unit: &str, number: usize, text: &str| {
            if text.trim().is_empty() || text.trim().starts_with('#') {
                return;
            }
            let code = parse_hex(text)
                .map_err(|cause| options.fault(key, format!("{unit} {number} of `{key}` {cause}")));
            codes.push(Bytes::from(faults.keep(code).unwrap_or_default()));
        };
        for (number, text) in (1..).zip(inline.split(',')) {
            add("bytecodes", "item", number, text);
        }
        for (number, text) in (1..).zip(file.lines()) {
            add("bytecodes_file", "line", number, text);
        }
        if codes.is_empty() {
            let cause = "deploytx has no code to deploy: set `bytecodes` or `bytecodes_file`";
            faults.push(options.fault("bytecodes_file", cause));
        }
        faults.or(Self { gas: options.get("gas_limit"), codes })
    }
}

impl Scenario for DeployTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = capped_gas(&context, self.gas).await;
        let mut txs = Vec::new();
        for code in self.codes {
            let mut tx = Tx::create(code, gas);
            if tx.gas == 0 {
                tx.gas = context
                    .estimate_gas(&context.wallets()[0], &tx)
                    .await
                    .map_err(|error| advised(error, "Check the init code"))?;
            }
            check_sample(&context, &tx, "gas_limit").await?;
            txs.push(tx);
        }
        while let Some(turn) = context.next_turn().await {
            let tx = txs[(turn.index() % txs.len() as u64) as usize].clone();
            turn.send(tx);
        }
        Ok(())
    }
}
