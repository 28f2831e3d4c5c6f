//! The `blobs` scenario, which sends blob transactions at a steady rate.

use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, WalletChoice,
    config::{Faults, Options},
};

use super::{BlobOptions, BlobTxQueue, SIZING, submit_count_option, with_options};

pub(super) fn descriptor() -> Descriptor {
    let descriptor = Descriptor::new("blobs", "Send blob transactions", Plain::configure);
    with_options(descriptor.paced(6).sized(SIZING), 1).option(submit_count_option())
}

struct Plain(BlobOptions);

impl Plain {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self(BlobOptions::read(&options).await?))
    }
}

impl Scenario for Plain {
    fn needs(&self) -> Needs {
        self.0.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let mut queue = BlobTxQueue::open(self.0, &context).await?;
        while let Some(turn) = context.next_turn().await {
            let tx = queue.next().await;
            turn.send_from(context.wallet(WalletChoice::FewestPending), tx);
        }
        Ok(())
    }
}
