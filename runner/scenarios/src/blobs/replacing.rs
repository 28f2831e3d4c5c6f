//! Blob transactions that are replaced while they wait.

use std::{sync::Arc, time::Duration};

use reprise_engine::{
    ClientChoice, Context, Descriptor, Error, Needs, Scenario, Sizing, Ticket, Tx, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::{task::JoinSet, time::sleep};

use super::{Maker, Recipe, SIZING, Supply, with_options};

/// The chance in percent that a transaction, or a replacement, gets one more.
const REPLACED: u8 = 70;
/// Pools want twice the fees.
const FEE_FACTOR: u32 = 3;

pub(super) fn combined() -> Descriptor {
    let descriptor = Descriptor::new(
        "blob-combined",
        "Send transactions of several blobs, and replace those that wait long",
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
            "A replacement waits from 2 to this many seconds plus 1; 0 sends none",
        ))
        .option(
            OptionSpec::new(
                "max_replacements",
                Kind::Integer,
                most,
                "The most replacements of one transaction",
            )
            .flag("max-replace"),
        )
}

struct Replacing {
    recipe: Recipe,
    rules: Rules,
}

#[derive(Clone, Copy)]
struct Rules {
    /// The percent of sends that go to any client, not to the wallet's own.
    scattered: u8,
    wait: u64,
    most: u64,
}

impl Replacing {
    async fn configure(options: Options, scattered: u8) -> Result<Self, Faults> {
        let wait = options.get("replace");
        let most = if wait == 0 { 0 } else { options.get("max_replacements") };
        Ok(Self { recipe: Recipe::read(&options).await?, rules: Rules { scattered, wait, most } })
    }
}

impl Rules {
    fn routed(self, tx: Tx) -> Tx {
        if fastrand::u8(..100) < self.scattered { tx.with_client(ClientChoice::Random) } else { tx }
    }

    async fn replace(self, maker: Arc<Maker>, index: u64, ticket: Ticket) {
        for number in (1..=self.most).take_while(|_| fastrand::u8(..100) < REPLACED) {
            sleep(Duration::from_secs(fastrand::u64(..self.wait).saturating_add(2))).await;
            if !maker.context.contest(ticket, self.routed(maker.make(index, number).await), FEE_FACTOR).await
            {
                return;
            }
        }
    }
}

impl Scenario for Replacing {
    fn needs(&self) -> Needs {
        self.recipe.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let mut supply = Supply::open(self.recipe, &context).await?;
        let mut waiting = JoinSet::new();
        while let Some(turn) = context.next_turn().await {
            while waiting.try_join_next().is_some() {}
            let index = turn.index();
            let tx = self.rules.routed(supply.next().await);
            let pending = turn.send_from(context.wallet(WalletChoice::FewestPending), tx);
            let replacing = self.rules.replace(supply.maker.clone(), index, pending.ticket());
            waiting.spawn(async {
                tokio::select! { _ = pending => {}, () = replacing => {} }
            });
        }
        while waiting.join_next().await.is_some() {}
        Ok(())
    }
}
