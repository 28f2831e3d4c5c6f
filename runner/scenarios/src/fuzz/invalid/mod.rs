//! Invalid transactions, each sent once to every host. The engine keeps no record of them, or of these wallets' nonces.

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

use super::seeded::{Seeded, with_seed};
use crate::parts::{choices, each_turn};

const GWEI: u128 = 1_000_000_000;
/// A wallet is topped up for this many transfers, each time that it has sent half as many.
const TRANSFERS: u64 = 30;

pub(super) fn descriptor() -> Descriptor {
    let descriptor = Descriptor::new(
        "tx-fuzz-invalid",
        "Send invalid transactions, and report those that a host takes",
        Invalid::configure,
    );
    ["rebroadcast", "base_fee", "tip_fee", "base_fee_wei", "tip_fee_wei"]
        .into_iter()
        .fold(with_seed(descriptor.paced(20)), Descriptor::without)
        .ours(&["tx_id_offset"])
        .default_of("max_pending", "50")
        .sized(Sizing { pending_slots: 5, pending: 1_000, pending_per_wallet: 1_000, ..Sizing::default() })
        .option(OptionSpec::new("categories", Kind::Text, "all", "`all`, or some of those below"))
}

struct Invalid {
    seeded: Seeded,
    flaws: Vec<Flaw>,
    /// By flaw: those that a host took, and all that were sent.
    counts: parking_lot::Mutex<[(u64, u64); FLAWS.len()]>,
}

/// A transfer of nothing to the sender, at `times` the usual fees.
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

impl Invalid {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let seeded = Seeded::read(&descriptor(), &options, &["categories"]);
        Ok(Self { seeded, flaws: choices(&options, "categories", &FLAWS)?, counts: Default::default() })
    }

    /// `nonces` has each wallet's next.
    async fn probe(&self, context: &Context, nonces: &[Mutex<u64>], gas: u64, turn: Turn) {
        let number = self.seeded.number(&turn);
        let mut dice = self.seeded.dice(number);
        let wallet = self.seeded.wallet(context, number);
        let mut nonce = nonces[(number % nonces.len() as u64) as usize].lock().await;
        let flaw = dice.pick(&self.flaws);
        // Rounded, since some chains' limits drift.
        let block_gas = context.block_gas_limit().checked_next_power_of_two().unwrap_or(u64::MAX);
        let raw = flaw.apply(wallet, valid(context, wallet, *nonce, gas, 1), block_gas, &mut dice);
        let answers = context.send_raw(&raw).await;
        let hosts = |wanted: fn(&Admission) -> bool| {
            Vec::from_iter(answers.iter().filter(|(_, own)| wanted(own)).map(|(host, _)| host.as_str()))
                .join(", ")
        };
        let takers = hosts(|own| *own == Admission::Taken);
        let refusers = hosts(|own| matches!(own, Admission::Refused(_)));
        if takers.is_empty() && refusers.is_empty() {
            return turn.fail("no host has answered an invalid transaction");
        }
        self.count(context, flaw, !takers.is_empty());
        if !takers.is_empty() && flaw.is_for_good() {
            let others =
                if refusers.is_empty() { String::new() } else { format!(", which {refusers} refused") };
            let message = format!(
                "{takers} took invalid transaction {number} ({}){others}: {}",
                flaw.name(),
                hex::encode_prefixed(raw)
            );
            context.find("invalid_accepted", &message, &self.seeded.repeat(context, number));
        }
        if !takers.is_empty() && flaw.holds_nonce() {
            let displaced = displace(context, wallet, &mut nonce, gas).await;
            displaced.unwrap_or_else(|error| context.note_error("upkeep", &error.to_string()));
        }
        turn.probed();
    }

    fn count(&self, context: &Context, flaw: Flaw, is_taken: bool) {
        let mut counts = self.counts.lock();
        let (taken, sent) = &mut counts[flaw as usize];
        *taken = *taken + u64::from(is_taken);
        *sent = *sent + 1;
        let line = |flaw: &Flaw| {
            format!(
                "  {:<12} {} taken of {}",
                flaw.name(),
                counts[*flaw as usize].0,
                counts[*flaw as usize].1
            )
        };
        context
            .set_output([self.seeded.summary(context, None)].into_iter().chain(self.flaws.iter().map(line)));
    }
}

/// Uses up a nonce that an invalid transaction holds in a pool, where it would hide what the next ones are refused for.
async fn displace(context: &Context, wallet: &Wallet, nonce: &mut u64, gas: u64) -> Result<(), Error> {
    let rival = valid(context, wallet, *nonce, gas, 2);
    if nonce.is_multiple_of(TRANSFERS / 2) && context.shard().is_none() {
        context.fund_for(wallet, 0, U256::from(rival.max_fee_per_gas) * U256::from(gas * TRANSFERS)).await?;
    }
    let answers = context.send_raw(&signed(wallet, &rival)).await;
    *nonce = match answers.iter().any(|(_, own)| *own == Admission::Taken) {
        true => *nonce + 1,
        false => context.pooled_nonces(&[wallet.address()]).await?[0],
    };
    Ok(())
}

impl Scenario for Invalid {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.wallet_count = Some(1);
        needs.refill = Some((U256::from(50_000_000 * GWEI), U256::from(10_000_000 * GWEI)));
        needs
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let addresses: Vec<_> = context.wallets().iter().map(Wallet::address).collect();
        let gas = context.transfer_gas(false).await?;
        // Nonce 0 must be used for it to be too low.
        let unused =
            context.wallets().iter().zip(context.nonces(&addresses).await?).filter(|(_, nonce)| *nonce == 0);
        let first: Vec<_> = unused
            .map(|(wallet, _)| context.send(wallet, Tx::transfer(wallet.address(), U256::ZERO, gas)))
            .collect();
        for outcome in join_all(first).await {
            // Whatever its status, it has used the nonce.
            outcome.confirmed_or_unverified("a wallet's first transfer")?;
        }
        let nonces: Vec<_> = context.pooled_nonces(&addresses).await?.into_iter().map(Mutex::new).collect();
        self.seeded.announce(&context, None);
        each_turn(&context, |turn| self.probe(&context, &nonces, gas, turn)).await;
        Ok(())
    }
}
