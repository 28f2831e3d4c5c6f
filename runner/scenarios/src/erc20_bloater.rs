//! Grows the storage of one ERC-20 token to a set size.

use std::time::Duration;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolCall, sol};
use futures_util::future::join_all;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Sizing, Tx, Wallet, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::text::grouped;

use crate::parts::{TOKEN_GAS, advised, artifact, existing};

const TOKEN: &str = include_str!("../contracts/BloatToken.hex");
/// A transaction just below the cap of EIP-7825, and the addresses that fit in it up to Osaka.
const GAS: u64 = 16_700_000;
const ADDRESSES: u64 = 370;
/// What a call costs besides its addresses.
const BASE_GAS: u64 = 100_000;
/// The addresses of the call that shows whether storage has been repriced.
const SAMPLE: u64 = 16;
/// Two slots of 32 bytes.
const BYTES_PER_ADDRESS: f64 = 64.0;
/// What each worker is given, in token units.
const STAKE: u128 = 10_u128.pow(25);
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
    .option(option("target_storage_gb", Decimal, "1", "GiB of storage at which it ends").flag("target-gb"))
    .option(option("target_gas_ratio", Decimal, "0.5", "The share of a block's gas that each round uses"))
    .option(option("existing_contract", Kind::Address, "", "Go on with this token, not with the seed's own"))
    .option(option("wallet_count", Integer, "50", "Wallets, of which the first deploys; 0 is 50"))
}

struct Bloater {
    /// The number above the last address.
    end: u64,
    ratio: f64,
    token: Option<Address>,
}

impl Bloater {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let (gib, ratio): (f64, f64) = (options.get("target_storage_gb"), options.get("target_gas_ratio"));
        if gib == 0.0 {
            faults.push(options.fault("target_storage_gb", "`target_storage_gb` must be above 0"));
        }
        if ratio == 0.0 || ratio > 10.0 {
            faults.push(options.fault(
                "target_gas_ratio",
                "`target_gas_ratio` is a share such as 0.5: above 0, and 10 at most",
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

/// Has the first wallet give tokens to those of the others that have none, if it has any itself.
async fn stake(context: &Context, token: Address) -> Result<(), Error> {
    let mut workers = Vec::new();
    for (index, owner) in context.wallets().iter().map(Wallet::address).enumerate() {
        match (index, read(context, token, balanceOfCall { owner }).await?) {
            (0, balance) if balance < U256::from(STAKE) * U256::from(context.wallets().len()) => {
                return Ok(());
            }
            (_, U256::ZERO) => workers.push(owner),
            _ => {}
        }
    }
    let transfer = |&to: &Address| {
        Tx::call(token, transferCall { to, amount: U256::from(STAKE) }.abi_encode(), TOKEN_GAS)
    };
    let outcomes =
        context.send_batch(&context.wallets()[0], workers.iter().map(transfer).collect(), 64).await;
    check_credited(context, token, "the transfer to a worker", workers, outcomes).await
}

/// Each of `outcomes` is that of a transaction which gives one of `holders` its first tokens. Where the node withholds
/// a receipt, that holder's balance shows whether the transaction has succeeded.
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

impl Scenario for Bloater {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, GAS)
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
        stake(&context, token).await?;
        let usual = (GAS - BASE_GAS) / ADDRESSES;
        let gas = GAS.min(context.max_gas());
        let measured =
            context.least_gas(&context.wallets()[0], &bloat(token, next, SAMPLE, 0)).await? / SAMPLE;
        let each =
            (gas.saturating_sub(BASE_GAS) / if measured > usual * 5 / 4 { measured } else { usual }).max(1);

        let mut failures = 0;
        while next < self.end {
            let txs = (context.block_gas_limit() as f64 * self.ratio / gas as f64).ceil().clamp(1.0, 1_000.0);
            let mut round = Vec::new();
            let mut last_holders = Vec::new();
            for (start, worker) in (next..self.end).step_by(each as usize).zip(1..=txs as u64) {
                let Some(turn) = context.next_turn().await else { return Ok(()) };
                let count = each.min(self.end - start);
                let tx = bloat(token, start, count, gas);
                last_holders.push(Address::left_padding_from(&(start + count - 1).to_be_bytes()));
                round.push(turn.send_from(context.wallet(WalletChoice::ByIndex(worker)), tx));
            }
            let sent = round.len() as u64;
            match check_credited(&context, token, "a round", last_holders, join_all(round).await).await {
                Ok(()) => (next, failures) = (self.end.min(next.saturating_add(sent * each)), 0),
                Err(error) if failures == MAX_FAILED_ROUNDS => return Err(error),
                Err(error) => {
                    failures += 1;
                    tracing::warn!("{}: {error}; it is repeated in {failures} s", context.name());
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
