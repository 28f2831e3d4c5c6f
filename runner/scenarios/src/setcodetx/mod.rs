//! The `setcodetx` scenario, which sends transactions that delegate accounts to code (EIP-7702).

mod delegators;

use std::ops::RangeInclusive;

use alloy_primitives::Address;
use delegators::Delegators;
use reprise_engine::{
    Context, Descriptor, Envelope, Error, Key, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{Amount, Data, check_sample, random_address, random_target_option, recipient};

/// This is more than fit in the 128 KiB that a pool allows for one transaction.
const MAX_AUTHORIZATIONS: u64 = 2_000;

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Bool, Integer, Text};
    let option = OptionSpec::new;
    Descriptor::new("setcodetx", "Send transactions with EIP-7702 authorizations", SetCodeTx::configure)
        .paced(100)
        .option(option(
            "min_authorizations",
            Integer,
            "1",
            "Smallest number of authorizations in a transaction",
        ))
        .option(option(
            "max_authorizations",
            Integer,
            "10",
            "Largest number of authorizations in a transaction",
        ))
        .option(option(
            "max_delegators",
            Integer,
            "0",
            "Number of accounts that delegate in rotation; 0 uses a new one each time",
        ))
        .option(
            option(
                "gas_limit",
                Integer,
                "200000",
                "Gas limit of each transaction; it is raised if the authorizations need more",
            )
            .flag("gaslimit"),
        )
        .option(Amount::option("20", "ETH to send with each transaction, in gwei"))
        .option(Amount::random_option())
        .option(option(
            "data",
            Text,
            "",
            "Calldata, as a comma-separated list of 0x hex, file:PATH, random:N and so on",
        ))
        .option(random_target_option())
        .option(option(
            "code_addr",
            Kind::Address,
            "",
            "Delegate to this address, instead of to the sending wallet",
        ))
        .option(option("random_code_addr", Bool, "false", "Delegate to a new random address each time"))
}

struct SetCodeTx {
    authorizations: RangeInclusive<u64>,
    max_delegators: Option<u64>,
    gas: u64,
    amount: Amount,
    data: Data,
    is_target_random: bool,
    delegate: Option<Address>,
    is_delegate_random: bool,
}

impl SetCodeTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        // A set-code transaction without an authorization is invalid.
        let least = options.get::<u64>("min_authorizations").max(1);
        let most = options.get("max_authorizations");
        if !(least..=MAX_AUTHORIZATIONS).contains(&most) {
            let cause = format!(
                "`max_authorizations` must be from {least} (`min_authorizations`) to {MAX_AUTHORIZATIONS}"
            );
            return Err(options.fault("max_authorizations", cause).into());
        }
        Ok(Self {
            authorizations: least..=most,
            max_delegators: Some(options.get("max_delegators")).filter(|most| *most > 0),
            gas: options.get("gas_limit"),
            amount: Amount::read(&options),
            data: Data::read(&options, "data").await?,
            is_target_random: options.get("random_target"),
            delegate: options.find("code_addr"),
            is_delegate_random: options.get("random_code_addr"),
        })
    }

    /// Estimates the gas of a transaction with the most authorizations, all of them by new accounts.
    async fn needed_gas(&self, context: &Context) -> Result<u64, Error> {
        let authorize = |_| {
            let key = Key::from_digest(&[random_address().as_slice()]);
            key.authorize(context.chain_id(), random_address(), 0)
        };
        let most = *self.authorizations.end();
        let tx = Tx::call(random_address(), self.data.most_expensive(), 0)
            .with_value(self.amount.most)
            .with_envelope(Envelope::SetCode((0..most).map(authorize).collect()));
        context.estimate_gas(&context.wallets()[0], &tx).await.map_err(|error| match error {
            Error::Refused { .. } => Error::Scenario(format!(
                "{most} authorizations would fail: {error}. Lower `max_authorizations`, and check that the chain has EIP-7702"
            )),
            other => other,
        })
    }
}

impl Scenario for SetCodeTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = self.gas.max(self.needed_gas(&context).await?);
        check_sample(&context, &Tx::call(Address::ZERO, self.data.most_expensive(), gas), "gas_limit")
            .await?;
        let mut delegators = Delegators::open(&context, self.max_delegators).await?;
        while let Some(turn) = context.next_turn().await {
            let delegate = || {
                if self.is_delegate_random {
                    random_address()
                } else {
                    self.delegate.unwrap_or(turn.wallet().address())
                }
            };
            delegators.catch_up(&context).await?;
            let first = turn.index() * self.authorizations.end();
            let numbers = first..first + fastrand::u64(self.authorizations.clone());
            let list = numbers.map(|number| delegators.authorize(number, delegate())).collect();
            let tx = Tx::call(recipient(&context, &turn, self.is_target_random), self.data.draw(), gas);
            let tx = tx.with_value(self.amount.draw()).with_envelope(Envelope::SetCode(list));
            delegators.sent(turn.send(tx));
        }
        Ok(())
    }
}
