//! The `blob-combined` and `blob-replacements` scenarios, which replace blob transactions while they are pending.

use std::{sync::Arc, time::Duration};

use reprise_engine::{
    ClientChoice, Context, Descriptor, Error, Needs, Scenario, Sizing, Ticket, Tx, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::{task::JoinSet, time::sleep};

use super::{BlobOptions, BlobTxBuilder, BlobTxQueue, SIZING, with_options};

/// The chance in percent that a pending transaction, or its latest replacement, is replaced.
const REPLACEMENT_PERCENT: u8 = 70;
/// A replacement multiplies the fees by this. Pools ask for twice the fees at least.
const FEE_FACTOR: u32 = 3;
const MIN_WAIT_SECONDS: u64 = 2;

pub(super) fn combined() -> Descriptor {
    let descriptor = Descriptor::new(
        "blob-combined",
        "Send transactions with several blobs, and replace those that stay pending",
        |options| Replacing::configure(options, 20),
    );
    let sizing = Sizing { txs_per_wallet: Sizing::default().txs_per_wallet, ..SIZING };
    with_replacing(with_options(descriptor.paced(6).sized(sizing), 3), "30", "4")
}

pub(super) fn replacements() -> Descriptor {
    let descriptor = Descriptor::new(
        "blob-replacements",
        "Send blob transactions, and soon replace them at three times the fees",
        |options| Replacing::configure(options, 50),
    );
    with_replacing(with_options(descriptor.paced(6).sized(SIZING), 1), "10", "5")
}

fn with_replacing(descriptor: Descriptor, wait: &str, most: &str) -> Descriptor {
    descriptor
        .option(OptionSpec::new(
            "replace",
            Kind::Integer,
            wait,
            "Limit N of the random wait before a replacement, which is 2 to N + 1 seconds; 0 replaces nothing",
        ))
        .option(
            OptionSpec::new(
                "max_replacements",
                Kind::Integer,
                most,
                "Most times that one transaction is replaced",
            )
            .flag("max-replace"),
        )
}

struct Replacing {
    blob_options: BlobOptions,
    rules: ReplacementRules,
}

#[derive(Clone, Copy)]
struct ReplacementRules {
    /// The percentage of transactions that go to a random host instead of the wallet's usual one.
    random_host_percent: u8,
    /// The option `replace`, which bounds the seconds before a replacement.
    wait: u64,
    max_replacements: u64,
}

impl Replacing {
    async fn configure(options: Options, random_host_percent: u8) -> Result<Self, Faults> {
        let wait = options.get("replace");
        let max_replacements = if wait == 0 { 0 } else { options.get("max_replacements") };
        let rules = ReplacementRules { random_host_percent, wait, max_replacements };
        Ok(Self { blob_options: BlobOptions::read(&options).await?, rules })
    }
}

impl ReplacementRules {
    fn routed(self, tx: Tx) -> Tx {
        if fastrand::u8(..100) < self.random_host_percent { tx.with_client(ClientChoice::Random) } else { tx }
    }

    /// Replaces transaction `index` a random number of times, and stops early if no node accepts a replacement.
    async fn replace(self, builder: Arc<BlobTxBuilder>, index: u64, ticket: Ticket) {
        for number in 1..=self.max_replacements {
            if fastrand::u8(..100) >= REPLACEMENT_PERCENT {
                return;
            }
            sleep(Duration::from_secs(fastrand::u64(..self.wait).saturating_add(MIN_WAIT_SECONDS))).await;
            let replacement = self.routed(builder.make(index, number).await);
            if !builder.context.send_replacement(ticket, replacement, FEE_FACTOR).await {
                return;
            }
        }
    }
}

impl Scenario for Replacing {
    fn needs(&self) -> Needs {
        self.blob_options.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let mut queue = BlobTxQueue::open(self.blob_options, &context).await?;
        let mut waiting = JoinSet::new();
        while let Some(turn) = context.next_turn().await {
            while waiting.try_join_next().is_some() {}
            let index = turn.index();
            let tx = self.rules.routed(queue.next().await);
            let pending = turn.send_from(context.wallet(WalletChoice::FewestPending), tx);
            let replacing = self.rules.replace(queue.builder.clone(), index, pending.ticket());
            waiting.spawn(async {
                tokio::select! { _ = pending => {}, () = replacing => {} }
            });
        }
        while waiting.join_next().await.is_some() {}
        Ok(())
    }
}
