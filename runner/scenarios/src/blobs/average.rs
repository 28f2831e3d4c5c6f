//! The `blob-average` scenario, which sends as many blobs as it takes to keep the chain's mean per block at a target.

use std::{collections::VecDeque, time::Duration};

use futures_util::FutureExt;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Pending, Scenario, Sizing, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::time::{Instant, sleep};

use super::{BlobOptions, BlobTxQueue, SIZING, submit_count_option, with_options};

/// How often the scenario looks for new blocks while no blobs are needed.
const POLL: Duration = Duration::from_millis(25);
/// How many blob transactions a pool accepts from one sender.
const POOLED_PER_WALLET: u64 = 16;

pub(super) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    let description = "Send as many blobs as keep the chain's mean per block at a target";
    with_options(Descriptor::new("blob-average", description, Average::configure).self_paced(), 1)
        .ours(&["timeout"])
        .sized(Sizing { wallets: 20, pending_per_wallet: POOLED_PER_WALLET, ..SIZING })
        .option(option(
            "max_pending",
            Kind::Integer,
            "10",
            "Transactions that may be pending at once; 0 means 16 per wallet",
        ))
        .option(option("max_wallets", Kind::Integer, "20", "Number of wallets to send from; 0 means 20"))
        .option(submit_count_option())
        .option(
            option("target_average", Kind::Decimal, "3", "Mean number of blobs per block to aim for")
                .short('a'),
        )
        .option(option(
            "tracking_seconds",
            Kind::Integer,
            "3600",
            "Length in seconds of the period over which the mean is taken",
        ))
}

struct Average {
    blob_options: BlobOptions,
    window: Window,
}

/// The recent blocks over which the mean is taken.
struct Window {
    target: f64,
    length: Duration,
    /// For each block, when it was seen and how many blobs it has.
    blocks: VecDeque<(Instant, u64)>,
}

impl Window {
    /// Drops the blocks that are too old, and returns how many more blobs would bring the mean up to the target.
    fn deficit(&mut self, now: Instant) -> f64 {
        while self.blocks.pop_front_if(|(seen, _)| now - *seen > self.length).is_some() {}
        let blobs: u64 = self.blocks.iter().map(|(_, blobs)| blobs).sum();
        self.target * self.blocks.len().max(1) as f64 - blobs as f64
    }
}

impl Average {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let target = options.get("target_average");
        let seconds = options.get("tracking_seconds");
        if target == 0.0 || seconds == 0 {
            let key = if seconds == 0 { "tracking_seconds" } else { "target_average" };
            return Err(options.fault(key, format!("`{key}` must be above 0")).into());
        }
        let window = Window { target, length: Duration::from_secs(seconds), blocks: VecDeque::new() };
        Ok(Self { blob_options: BlobOptions::read(&options).await?, window })
    }
}

impl Scenario for Average {
    fn needs(&self) -> Needs {
        self.blob_options.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let each = self.blob_options.count;
        let mut window = self.window;
        let mut queue = BlobTxQueue::open(self.blob_options, &context).await?;
        let mut pending = Vec::<Pending>::new();
        context.start().await;
        let mut seen = context.block_number();
        while let Some(turn) = context.next_turn().await {
            // Pending transactions are checked before blocks are read. One that is mined in between then counts
            // twice for a moment, which is safer than not counting it.
            pending.retain_mut(|pending| pending.now_or_never().is_none());
            for block in context.blocks_after(seen) {
                window.blocks.push_back((Instant::now(), block.blobs));
                seen = block.number;
            }
            let pending_blobs = pending.len() as u64 * each;
            if window.deficit(Instant::now()) > pending_blobs as f64 {
                let tx = queue.next().await;
                pending.push(turn.send_from(context.wallet(WalletChoice::FewestPending), tx));
            } else {
                drop(turn);
                sleep(POLL).await;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deficit_is_that_of_the_blocks_in_the_window() {
        let start = Instant::now();
        let seconds = Duration::from_secs;
        let mut window = Window { target: 2.5, length: seconds(10), blocks: VecDeque::new() };
        assert_eq!(window.deficit(start), 2.5);
        window.blocks.extend([(start, 9), (start + seconds(5), 0), (start + seconds(6), 1)]);
        assert_eq!([10, 11].map(|later| window.deficit(start + seconds(later))), [-2.5, 4.0]);
    }
}
