//! The `tx-fuzz-invalid` scenario, which sends each invalid transaction once to every host.
//!
//! The engine does not track these transactions, so the scenario keeps its wallets' nonces itself.

mod flaws;

use alloy_consensus::TxEip1559;
use alloy_primitives::{TxKind, U256, hex};
use flaws::{FLAWS, Flaw, signed};
use futures_util::future::join_all;
use reprise_engine::{
    Admission, Context, Descriptor, Error, Needs, Scenario, Sizing, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::sync::Mutex;

use super::seeding::{FuzzSeed, with_seed};
use crate::common::{GWEI, choices, each_turn};

/// A wallet is topped up with the fees of this many transfers, each time that it has sent half as many.
const TRANSFERS: u64 = 30;
/// By default, the wallet receives 0.05 ETH whenever it holds less than 0.01 ETH.
const REFILL_AMOUNT: u128 = 50_000_000 * GWEI;
const REFILL_BALANCE: u128 = 10_000_000 * GWEI;

pub(super) fn descriptor() -> Descriptor {
    let descriptor = Descriptor::new(
        "tx-fuzz-invalid",
        "Send invalid transactions, and report those that a host accepts",
        InvalidTxFuzz::configure,
    );
    ["rebroadcast", "base_fee", "tip_fee", "base_fee_wei", "tip_fee_wei"]
        .into_iter()
        .fold(with_seed(descriptor.paced(20)), Descriptor::without)
        .ours(&["tx_id_offset"])
        .default_of("max_pending", "50")
        .sized(Sizing { pending_slots: 5, pending: 1_000, pending_per_wallet: 1_000, ..Sizing::default() })
        .option(OptionSpec::new(
            "categories",
            Kind::Text,
            "all",
            "Kinds of invalid transaction: `all`, or a comma-separated list of chainid, lowgas, \
             underpriced, futurenonce, noncetoolow, nofunds, gasoverflow, emptyauth, badblob, \
             malformed and truncated",
        ))
}

struct InvalidTxFuzz {
    seeding: FuzzSeed,
    flaws: Vec<Flaw>,
    /// Indexed by [`Flaw`].
    tallies: parking_lot::Mutex<[Tally; FLAWS.len()]>,
}

/// How many transactions with one flaw were sent, and how many of those a host accepted.
#[derive(Clone, Copy, Default)]
struct Tally {
    sent: u64,
    accepted: u64,
}

/// A valid transfer of 0 ETH to the sender, which offers `times` the usual fees.
fn valid(context: &Context, wallet: &Wallet, nonce: u64, gas_limit: u64, times: u128) -> TxEip1559 {
    TxEip1559 {
        chain_id: context.chain_id(),
        nonce,
        gas_limit,
        max_fee_per_gas: (20 * GWEI).max(context.base_fee().saturating_mul(2)).saturating_mul(times),
        max_priority_fee_per_gas: 2 * GWEI * times,
        to: TxKind::Call(wallet.address()),
        ..TxEip1559::default()
    }
}

impl InvalidTxFuzz {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let seeding = FuzzSeed::read(&descriptor(), &options, &["categories"]);
        Ok(Self { seeding, flaws: choices(&options, "categories", &FLAWS)?, tallies: Default::default() })
    }

    /// Sends one invalid transaction, and reports the hosts that accept it. `nonces` has each wallet's next nonce.
    async fn probe(&self, context: &Context, nonces: &[Mutex<u64>], gas: u64, turn: Turn) {
        let number = self.seeding.number(&turn);
        let mut rng = self.seeding.rng(number);
        let wallet = self.seeding.wallet(context, number);
        let mut nonce = nonces[(number % nonces.len() as u64) as usize].lock().await;
        let flaw = rng.pick(&self.flaws);
        // The limit is rounded, because it drifts on some chains and the transaction must be reproducible.
        let block_gas = context.block_gas_limit().checked_next_power_of_two().unwrap_or(u64::MAX);
        let raw = flaw.apply(wallet, valid(context, wallet, *nonce, gas, 1), block_gas, &mut rng);
        let answers = context.send_raw(&raw).await;
        let hosts = |wanted: fn(&Admission) -> bool| {
            let chosen = answers.iter().filter(|(_, admission)| wanted(admission));
            chosen.map(|(host, _)| host.as_str()).collect::<Vec<_>>().join(", ")
        };
        let accepting = hosts(|admission| *admission == Admission::Taken);
        let refusing = hosts(|admission| matches!(admission, Admission::Refused(_)));
        let is_accepted = !accepting.is_empty();
        if !is_accepted && refusing.is_empty() {
            return turn.fail("no host has answered an invalid transaction");
        }
        self.count(context, flaw, is_accepted);
        if is_accepted && flaw.is_always_invalid() {
            let others =
                if refusing.is_empty() { String::new() } else { format!(", which {refusing} refused") };
            let message = format!(
                "{accepting} accepted invalid transaction {number} ({}){others}: {}",
                flaw.name(),
                hex::encode_prefixed(raw)
            );
            context.find("invalid_accepted", &message, &self.seeding.repeat(context, number));
        }
        if is_accepted
            && flaw.holds_nonce()
            && let Err(error) = displace(context, wallet, &mut nonce, gas).await
        {
            context.note_error("upkeep", &error.to_string());
        }
        turn.probed();
    }

    /// Counts a transaction, and updates the table in the scenario's output.
    fn count(&self, context: &Context, flaw: Flaw, is_accepted: bool) {
        let mut tallies = self.tallies.lock();
        let tally = &mut tallies[flaw as usize];
        tally.sent += 1;
        if is_accepted {
            tally.accepted += 1;
        }
        let line = |flaw: &Flaw| {
            let Tally { sent, accepted } = tallies[*flaw as usize];
            format!("  {:<12} {accepted} taken of {sent}", flaw.name())
        };
        context
            .set_output([self.seeding.summary(context, None)].into_iter().chain(self.flaws.iter().map(line)));
    }
}

/// Replaces an invalid transaction in a pool with a valid one. Otherwise the next invalid transactions would be refused
/// for their nonce, and not for their flaw.
async fn displace(context: &Context, wallet: &Wallet, nonce: &mut u64, gas: u64) -> Result<(), Error> {
    let replacement = valid(context, wallet, *nonce, gas, 2);
    if nonce.is_multiple_of(TRANSFERS / 2) && context.shard().is_none() {
        let fees = U256::from(replacement.max_fee_per_gas) * U256::from(gas * TRANSFERS);
        context.fund_for(wallet, 0, fees).await?;
    }
    let answers = context.send_raw(&signed(wallet, &replacement)).await;
    if answers.iter().any(|(_, admission)| *admission == Admission::Taken) {
        *nonce += 1;
    } else {
        *nonce = context.pooled_nonces(&[wallet.address()]).await?[0];
    }
    Ok(())
}

impl Scenario for InvalidTxFuzz {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.wallet_count = Some(1);
        needs.refill = Some((U256::from(REFILL_AMOUNT), U256::from(REFILL_BALANCE)));
        needs
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let addresses: Vec<_> = context.wallets().iter().map(Wallet::address).collect();
        let gas = context.transfer_gas(false).await?;
        // The flaw `noncetoolow` uses nonce 0, so each wallet must have sent a transaction.
        let unused =
            context.wallets().iter().zip(context.nonces(&addresses).await?).filter(|(_, nonce)| *nonce == 0);
        let first: Vec<_> = unused
            .map(|(wallet, _)| context.send(wallet, Tx::transfer(wallet.address(), U256::ZERO, gas)))
            .collect();
        for outcome in join_all(first).await {
            // The transfer has used the nonce even if the node withholds its status.
            outcome.confirmed_or_unverified("a wallet's first transfer")?;
        }
        let nonces: Vec<_> = context.pooled_nonces(&addresses).await?.into_iter().map(Mutex::new).collect();
        self.seeding.announce(&context, None);
        each_turn(&context, |turn| self.probe(&context, &nonces, gas, turn)).await;
        Ok(())
    }
}
