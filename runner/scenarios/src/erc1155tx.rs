//! The `erc1155tx` scenario, which sends transfers and batch mints of an ERC-1155 token.

use alloy_primitives::{B256, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{
    Amount, TokenIds, artifact, check_gas, random_target_option, recipient, token_salt, token_seed_option,
};

const TOKEN: &str = include_str!("../contracts/MultiToken.hex");
/// With [`GAS_PER_ID`], this gives Spamoor's gas limit, which leaves room for Amsterdam's price of new storage.
const BASE_GAS: u64 = 100_000;
const GAS_PER_ID: u64 = 120_000;

sol! {
    function transferMint(address to, uint256 id, uint256 amount);
    function mintBatch(address to, uint256[] ids, uint256[] amounts);
}

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "erc1155tx",
        "Mint ERC-1155 tokens for the next wallet, singly or in batches",
        Erc1155Tx::configure,
    )
    .paced(200)
    .deploying()
    .option(Amount::option("20", "Amount of each token id, in 10^9 token units"))
    .option(Amount::random_option())
    .option(option("batch_size", Kind::Integer, "1", "Number of token ids in each transaction"))
    .option(option(
        "random_batch_size",
        Kind::Bool,
        "false",
        "Give each transaction a random number of token ids below `batch_size`",
    ))
    .option(TokenIds::bound_option())
    .option(TokenIds::random_option())
    .option(random_target_option())
    .option(token_seed_option())
}

struct Erc1155Tx {
    amount: Amount,
    batch: u64,
    is_batch_random: bool,
    ids: TokenIds,
    is_target_random: bool,
    salt: B256,
}

impl Erc1155Tx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let batch = options.get("batch_size");
        if !(1..=1_000).contains(&batch) {
            return Err(options.fault("batch_size", "`batch_size` must be from 1 to 1,000").into());
        }
        Ok(Self {
            amount: Amount::read(&options),
            batch,
            is_batch_random: options.get("random_batch_size"),
            ids: TokenIds::read(&options),
            is_target_random: options.get("random_target"),
            salt: token_salt(&options),
        })
    }
}

fn gas(batch: u64) -> u64 {
    BASE_GAS + GAS_PER_ID * batch
}

impl Scenario for Erc1155Tx {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, gas(self.batch))
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_gas(&context, gas(self.batch), "batch_size").await?;
        let token = context.deploy_once(self.salt, artifact(TOKEN)?).await?;
        while let Some(turn) = context.next_turn().await {
            let to = recipient(&context, &turn, self.is_target_random);
            let batch = if self.is_batch_random { fastrand::u64(..self.batch) } else { self.batch };
            let first = turn.index() * batch;
            let (ids, amounts): (Vec<_>, Vec<_>) =
                (0..batch).map(|offset| (self.ids.draw(first + offset), self.amount.draw())).unzip();
            let data = match (&ids[..], &amounts[..]) {
                (&[id], &[amount]) => transferMintCall { to, id, amount }.abi_encode(),
                _ => mintBatchCall { to, ids, amounts }.abi_encode(),
            };
            turn.send(Tx::call(token, data, gas(batch)));
        }
        Ok(())
    }
}
