//! A blob transaction and a plain one that race for the same nonce.

use std::time::Duration;

use reprise_engine::{
    ClientChoice, Context, Descriptor, Envelope, Error, Needs, Scenario, WalletChoice,
    config::{Faults, Options},
};
use tokio::{task::JoinSet, time::sleep};

use super::{Recipe, SIZING, Supply, with_options};

/// The plain transaction follows within this many milliseconds.
const MAX_DELAY: u64 = 500;

pub(super) fn descriptor() -> Descriptor {
    let description = "Send a blob transaction to one host, and a plain one with its nonce to any";
    with_options(
        Descriptor::new("blob-conflicting", description, Conflicting::configure).paced(6).sized(SIZING),
        3,
    )
}

struct Conflicting(Recipe);

impl Conflicting {
    async fn configure(options: Options) -> Result<Self, Faults> {
        // A copy would settle the race on the other hosts before it began.
        Ok(Self(Recipe { copies: Some(0), ..Recipe::read(&options).await? }))
    }
}

impl Scenario for Conflicting {
    fn needs(&self) -> Needs {
        self.0.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let mut supply = Supply::open(self.0, &context).await?;
        let mut rivals = JoinSet::new();
        while let Some(turn) = context.next_turn().await {
            while rivals.try_join_next().is_some() {}
            let tx = supply.next().await;
            let context = context.clone();
            let rival = tx.clone().with_envelope(Envelope::DynamicFee).with_client(ClientChoice::Random);
            let ticket = turn.send_from(context.wallet(WalletChoice::FewestPending), tx).ticket();
            rivals.spawn(async move {
                sleep(Duration::from_millis(fastrand::u64(..MAX_DELAY))).await;
                context.contest(ticket, rival, 1).await
            });
        }
        while rivals.join_next().await.is_some() {}
        Ok(())
    }
}
