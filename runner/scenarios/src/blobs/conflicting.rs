//! The `blob-conflicting` scenario, in which a blob transaction and a plain one race for the same nonce.

use std::time::Duration;

use reprise_engine::{
    ClientChoice, Context, Descriptor, Envelope, Error, Needs, Scenario, WalletChoice,
    config::{Faults, Options},
};
use tokio::{task::JoinSet, time::sleep};

use super::{BlobOptions, BlobTxQueue, SIZING, with_options};

/// The plain transaction is sent within this many milliseconds of the blob transaction.
const MAX_DELAY_MS: u64 = 500;

pub(super) fn descriptor() -> Descriptor {
    let description = "Send a blob transaction and a plain one with the same nonce, so that they race";
    with_options(
        Descriptor::new("blob-conflicting", description, Conflicting::configure).paced(6).sized(SIZING),
        3,
    )
}

struct Conflicting(BlobOptions);

impl Conflicting {
    async fn configure(options: Options) -> Result<Self, Faults> {
        // Sending the blob transaction to the other hosts too would decide the race before it began.
        Ok(Self(BlobOptions { copies: Some(0), ..BlobOptions::read(&options).await? }))
    }
}

impl Scenario for Conflicting {
    fn needs(&self) -> Needs {
        self.0.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let mut queue = BlobTxQueue::open(self.0, &context).await?;
        let mut conflicts = JoinSet::new();
        while let Some(turn) = context.next_turn().await {
            while conflicts.try_join_next().is_some() {}
            let tx = queue.next().await;
            let context = context.clone();
            let plain = tx.clone().with_envelope(Envelope::DynamicFee).with_client(ClientChoice::Random);
            let ticket = turn.send_from(context.wallet(WalletChoice::FewestPending), tx).ticket();
            conflicts.spawn(async move {
                sleep(Duration::from_millis(fastrand::u64(..MAX_DELAY_MS))).await;
                context.send_replacement(ticket, plain, 1).await
            });
        }
        while conflicts.join_next().await.is_some() {}
        Ok(())
    }
}
