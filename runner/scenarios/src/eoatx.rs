//! The `eoatx` scenario, which sends plain ETH transfers.

use alloy_primitives::Address;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{Amount, Data, check_sample, random_address, random_target_option, recipient};

pub(crate) fn descriptor() -> Descriptor {
    Descriptor::new("eoatx", "Send ETH from each wallet to the next", EoaTx::configure)
        .paced(200)
        .option(
            OptionSpec::new(
                "gas_limit",
                Kind::Integer,
                "0",
                "Gas limit of each transfer; 0 asks the chain how much is needed",
            )
            .flag("gaslimit"),
        )
        .option(Amount::option("20", "ETH to send with each transfer, in gwei"))
        .option(Amount::random_option())
        .option(OptionSpec::new(
            "data",
            Kind::Text,
            "",
            "Calldata, as a comma-separated list of 0x hex, file:PATH, random:N and so on",
        ))
        .option(OptionSpec::new(
            "to",
            Kind::Address,
            "",
            "Send every transfer to this address, instead of to the next wallet",
        ))
        .option(random_target_option())
        .option(OptionSpec::new("self_tx_only", Kind::Bool, "false", "Have each wallet send to itself"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Fixed(Address),
    Sender,
    Random,
    Next,
}

struct EoaTx {
    gas: u64,
    amount: Amount,
    data: Data,
    target: Target,
}

impl EoaTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let data = Data::read(&options, "data").await?;
        let target = match options.find("to") {
            Some(address) => Target::Fixed(address),
            None if options.get("self_tx_only") => Target::Sender,
            None if options.get("random_target") => Target::Random,
            None => Target::Next,
        };
        Ok(Self { gas: options.get("gas_limit"), amount: Amount::read(&options), data, target })
    }

    /// Asks the chain how much gas the most expensive of these transfers needs.
    async fn automatic_gas(&self, context: &Context) -> Result<u64, Error> {
        let from = &context.wallets()[0];
        let to = match self.target {
            Target::Fixed(address) => address,
            Target::Random => random_address(),
            Target::Sender | Target::Next => from.address(),
        };
        if self.data.is_empty() && context.code(to).await?.is_empty() {
            let creates_recipient = to != from.address();
            return context.transfer_gas(creates_recipient).await;
        }
        context
            .estimate_gas(from, &Tx::call(to, self.data.most_expensive(), 0).with_value(self.amount.most))
            .await
    }
}

impl Scenario for EoaTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = if self.gas == 0 { self.automatic_gas(&context).await? } else { self.gas };
        check_sample(&context, &Tx::call(Address::ZERO, self.data.most_expensive(), gas), "gas_limit")
            .await?;
        while let Some(turn) = context.next_turn().await {
            let to = match self.target {
                Target::Fixed(address) => address,
                Target::Sender => turn.wallet().address(),
                target => recipient(&context, &turn, target == Target::Random),
            };
            turn.send(Tx::call(to, self.data.draw(), gas).with_value(self.amount.draw()));
        }
        Ok(())
    }
}
