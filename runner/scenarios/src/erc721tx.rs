//! The `erc721tx` scenario, which sends transfers of an ERC-721 token.

use alloy_primitives::{B256, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Options},
};

use crate::common::{
    TOKEN_GAS, TokenIds, artifact, random_target_option, recipient, token_salt, token_seed_option,
};

const TOKEN: &str = include_str!("../contracts/Nft.hex");

sol! {
    function transferMint(address to, uint256 id);
}

pub(crate) fn descriptor() -> Descriptor {
    Descriptor::new(
        "erc721tx",
        "Mint ERC-721 tokens and send them from each wallet to the next",
        Erc721Tx::configure,
    )
    .paced(200)
    .deploying()
    .option(TokenIds::bound_option())
    .option(TokenIds::random_option())
    .option(random_target_option())
    .option(token_seed_option())
}

struct Erc721Tx {
    ids: TokenIds,
    is_target_random: bool,
    salt: B256,
}

impl Erc721Tx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self {
            ids: TokenIds::read(&options),
            is_target_random: options.get("random_target"),
            salt: token_salt(&options),
        })
    }
}

impl Scenario for Erc721Tx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, TOKEN_GAS)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let token = context.deploy_once(self.salt, artifact(TOKEN)?).await?;
        while let Some(turn) = context.next_turn().await {
            let to = recipient(&context, &turn, self.is_target_random);
            let id = self.ids.draw(turn.index());
            turn.send(Tx::call(token, transferMintCall { to, id }.abi_encode(), TOKEN_GAS));
        }
        Ok(())
    }
}
