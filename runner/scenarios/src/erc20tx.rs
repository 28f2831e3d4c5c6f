//! Transfers of an ERC-20 token.

use alloy_primitives::{B256, U256, keccak256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options, parse_hex},
};

use crate::parts::{Amount, check_gas, random_target_option, recipient};

const TOKEN: &str = include_str!("../contracts/Token.hex");
/// Spamoor's limit, which leaves room for Amsterdam's price of new storage.
const GAS: u64 = 350_000;

sol! {
    function transferMint(address to, uint256 amount);
}

pub(crate) fn descriptor() -> Descriptor {
    Descriptor::new(
        "erc20tx",
        "Mint an ERC-20 token and send it from each wallet to the next",
        Erc20Tx::configure,
    )
    .alias("erctx")
    .paced(200)
    .deploying()
    .option(Amount::option("20", "Token units per transfer, times 10^9"))
    .option(Amount::random_option())
    .option(random_target_option())
    .option(OptionSpec::new(
        "token_seed",
        Kind::Text,
        "",
        "Chooses the token; runs with the same one share it",
    ))
}

struct Erc20Tx {
    amount: Amount,
    is_target_random: bool,
    salt: B256,
}

impl Erc20Tx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let salt = options.find::<String>("token_seed").map_or(B256::ZERO, keccak256);
        Ok(Self { amount: Amount::read(&options), is_target_random: options.get("random_target"), salt })
    }
}

impl Scenario for Erc20Tx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, GAS)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = check_gas(&context, GAS)?;
        let token = context.deploy_once(self.salt, parse_hex(TOKEN).map_err(Error::Scenario)?).await?;
        while let Some(turn) = context.next_turn().await {
            let call = transferMintCall {
                to: recipient(&context, &turn, self.is_target_random),
                amount: self.amount.draw(),
            };
            turn.send(Tx::call(token, call.abi_encode(), gas));
        }
        Ok(())
    }
}
