//! The `erc20tx` scenario, which sends transfers of an ERC-20 token.

use alloy_primitives::{B256, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Options},
};

use crate::common::{
    Amount, TOKEN_GAS, artifact, random_target_option, recipient, token_salt, token_seed_option,
};

const TOKEN: &str = include_str!("../contracts/Token.hex");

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
    .option(Amount::option("20", "Amount of each transfer, in 10^9 token units"))
    .option(Amount::random_option())
    .option(random_target_option())
    .option(token_seed_option())
}

struct Erc20Tx {
    amount: Amount,
    is_target_random: bool,
    salt: B256,
}

impl Erc20Tx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let salt = token_salt(&options);
        Ok(Self { amount: Amount::read(&options), is_target_random: options.get("random_target"), salt })
    }
}

impl Scenario for Erc20Tx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, TOKEN_GAS)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let token = context.deploy_once(self.salt, artifact(TOKEN)?).await?;
        while let Some(turn) = context.next_turn().await {
            let call = transferMintCall {
                to: recipient(&context, &turn, self.is_target_random),
                amount: self.amount.draw(),
            };
            turn.send(Tx::call(token, call.abi_encode(), TOKEN_GAS.min(context.max_gas())));
        }
        Ok(())
    }
}
