//! The `erc20_bloater` scenario, which grows the storage of one ERC-20 token to a given size.
//!
//! The new holders are the addresses 1, 2, 3 and so on. Worker wallets give each a balance and an allowance.

use std::time::Duration;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolCall, sol};
use futures_util::future::join_all;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Sizing, Tx, Wallet, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::text::grouped;

use crate::common::{TOKEN_GAS, advised, artifact, existing};

const TOKEN: &str = include_str!("../contracts/BloatToken.hex");
/// The gas limit of a transaction, which is just below the cap of EIP-7825.
const TX_GAS: u64 = 16_700_000;
/// How many addresses fit in [`TX_GAS`] at the prices up to Osaka.
const USUAL_ADDRESSES_PER_TX: u64 = 370;
/// What a call costs besides its addresses.
const BASE_GAS: u64 = 100_000;
/// The number of addresses in the trial call that shows whether the chain has raised the price of storage.
const SAMPLE_ADDRESSES: u64 = 16;
/// Each address takes two storage slots of 32 bytes.
const BYTES_PER_ADDRESS: f64 = 64.0;
/// The token units that each worker wallet is given.
const WORKER_TOKENS: u128 = 10_u128.pow(25);
/// How many of the transfers to the workers may be pending at once.
const MAX_PENDING_TRANSFERS: usize = 64;
const MAX_TXS_PER_ROUND: f64 = 1_000.0;
const MAX_FAILED_ROUNDS: u64 = 10;

sol! {
    function bloatStorage(uint256 start, uint256 count);
    function nextStorageSlot() returns (uint64);
    function balanceOf(address owner) returns (uint256);
    function transfer(address to, uint256 amount);
}

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Decimal, Integer};
    let option = OptionSpec::new;
    Descriptor::new(
        "erc20_bloater",
        "Give an ERC-20 token new holders until its storage has a set size",
        Bloater::configure,
    )
    .self_paced()
    .without("max_wallets")
    .lenient()
    .ours(&["max_pending", "timeout", "rebroadcast", "client_group", "log_txs"])
    .sized(Sizing { wallets: 50, ..Sizing::default() })
    .option(
        option(
            "target_storage_gb",
            Decimal,
            "1",
            "Size of the token's storage in GiB at which the scenario ends",
        )
        .flag("target-gb"),
    )
    .option(option(
        "target_gas_ratio",
        Decimal,
        "0.5",
        "Share of a block's gas limit that each round of transactions uses",
    ))
    .option(option(
        "existing_contract",
        Kind::Address,
        "",
        "Address of a token to continue with, instead of the one that the seed deploys",
    ))
    .option(option(
        "wallet_count",
        Integer,
        "50",
        "Number of wallets, of which the first deploys the token; 0 means 50",
    ))
}

struct Bloater {
    /// The number of the last address to fill, plus one.
    end: u64,
    /// The share of a block's gas that one round uses.
    ratio: f64,
    token: Option<Address>,
}

impl Bloater {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let gib: f64 = options.get("target_storage_gb");
        let ratio: f64 = options.get("target_gas_ratio");
        if gib == 0.0 {
            faults.push(options.fault("target_storage_gb", "`target_storage_gb` must be above 0"));
        }
        if ratio == 0.0 || ratio > 10.0 {
            faults.push(options.fault(
                "target_gas_ratio",
                "`target_gas_ratio` must be above 0 and at most 10. It is a share of a block, such as 0.5",
            ));
        }
        let addresses = (gib * f64::from(1 << 30) / BYTES_PER_ADDRESS) as u64;
        faults.or(Self {
            end: addresses.max(1).saturating_add(1),
            ratio,
            token: options.find("existing_contract"),
        })
    }
}

async fn read<C: SolCall>(context: &Context, token: Address, call: C) -> Result<C::Return, Error> {
    let answer = context.call(&context.wallets()[0], &Tx::call(token, call.abi_encode(), 0)).await;
    let unreadable = |_| Error::Scenario(format!("{token} does not answer {}", C::SIGNATURE));
    let value = answer.and_then(|answer| C::abi_decode_returns_validate(&answer).map_err(unreadable));
    value.map_err(|error| {
        advised(error, "It is not this scenario's token: change `seed` or `existing_contract`")
    })
}

/// Has the first wallet give tokens to each wallet that has none. Does nothing if it lacks the tokens for all of them.
async fn give_workers_tokens(context: &Context, token: Address) -> Result<(), Error> {
    let amount = U256::from(WORKER_TOKENS);
    let mut workers = Vec::new();
    for (index, owner) in context.wallets().iter().map(Wallet::address).enumerate() {
        let balance = read(context, token, balanceOfCall { owner }).await?;
        if index == 0 && balance < amount * U256::from(context.wallets().len()) {
            return Ok(());
        }
        if balance.is_zero() {
            workers.push(owner);
        }
    }
    let transfer = |&to: &Address| Tx::call(token, transferCall { to, amount }.abi_encode(), TOKEN_GAS);
    let transfers = workers.iter().map(transfer).collect();
    let outcomes = context.send_batch(&context.wallets()[0], transfers, MAX_PENDING_TRANSFERS).await;
    check_credited(context, token, "the transfer to a worker", workers, outcomes).await
}

/// Checks the `outcomes` of transactions that each give one of `holders` its first tokens. If the node withholds a
/// receipt, that holder's balance shows whether the transaction has succeeded.
async fn check_credited(
    context: &Context,
    token: Address,
    purpose: &str,
    holders: Vec<Address>,
    outcomes: Vec<Outcome>,
) -> Result<(), Error> {
    for (owner, outcome) in holders.into_iter().zip(outcomes) {
        let receipt = outcome.clone().confirmed_or_unverified(purpose)?;
        if !receipt.is_known() && read(context, token, balanceOfCall { owner }).await?.is_zero() {
            outcome.confirmed(purpose)?;
        }
    }
    Ok(())
}

fn bloat(token: Address, start: u64, count: u64, gas: u64) -> Tx {
    Tx::call(token, bloatStorageCall { start: U256::from(start), count: U256::from(count) }.abi_encode(), gas)
}

/// How many addresses fit in a transaction of `gas`. `next` is the first address that has not been filled.
async fn addresses_per_tx(context: &Context, token: Address, next: u64, gas: u64) -> Result<u64, Error> {
    let usual_cost = (TX_GAS - BASE_GAS) / USUAL_ADDRESSES_PER_TX;
    let sample = bloat(token, next, SAMPLE_ADDRESSES, 0);
    let measured_cost = context.least_gas(&context.wallets()[0], &sample).await? / SAMPLE_ADDRESSES;
    // The sample includes the call's fixed cost, so only a clearly higher figure means that storage was repriced.
    let is_repriced = measured_cost > usual_cost * 5 / 4;
    let cost = if is_repriced { measured_cost } else { usual_cost };
    Ok((gas.saturating_sub(BASE_GAS) / cost).max(1))
}

impl Scenario for Bloater {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, TX_GAS)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let token = match self.token {
            Some(address) => existing(&context, address, "existing_contract").await?,
            None => {
                let deployed = context.deploy_first(&context.wallets()[0], artifact(TOKEN)?).await;
                deployed.map_err(|error| advised(error, "Choose another `seed`"))?
            }
        };
        context.await_earlier_transactions(context.wallets()).await?;
        let mut next = read(&context, token, nextStorageSlotCall).await?;
        give_workers_tokens(&context, token).await?;
        let gas = TX_GAS.min(context.max_gas());
        let per_tx = addresses_per_tx(&context, token, next, gas).await?;

        let mut failures = 0;
        while next < self.end {
            let round_gas = context.block_gas_limit() as f64 * self.ratio;
            let txs = (round_gas / gas as f64).ceil().clamp(1.0, MAX_TXS_PER_ROUND);
            let mut round = Vec::new();
            let mut last_holders = Vec::new();
            for (start, worker) in (next..self.end).step_by(per_tx as usize).zip(1..=txs as u64) {
                let Some(turn) = context.next_turn().await else { return Ok(()) };
                let count = per_tx.min(self.end - start);
                let tx = bloat(token, start, count, gas);
                last_holders.push(Address::left_padding_from(&(start + count - 1).to_be_bytes()));
                round.push(turn.send_from(context.wallet(WalletChoice::ByIndex(worker)), tx));
            }
            let sent = round.len() as u64;
            match check_credited(&context, token, "a round", last_holders, join_all(round).await).await {
                Ok(()) => {
                    next = self.end.min(next.saturating_add(sent * per_tx));
                    failures = 0;
                }
                Err(error) if failures == MAX_FAILED_ROUNDS => return Err(error),
                Err(error) => {
                    failures += 1;
                    tracing::warn!("{}: {error}; the round is repeated in {failures} s", context.name());
                    tokio::time::sleep(Duration::from_secs(failures)).await;
                }
            }
            tracing::info!(
                "{}: {} of {} addresses",
                context.name(),
                grouped(next - 1),
                grouped(self.end - 1)
            );
        }
        context.output(&format!("{}: {token} has {} bloated addresses", context.name(), grouped(next - 1)));
        Ok(())
    }
}
