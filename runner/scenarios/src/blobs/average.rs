//! As many blobs as keep the chain's mean per block at a target.

use std::{collections::VecDeque, time::Duration};

use futures_util::FutureExt;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Pending, Scenario, Sizing, WalletChoice,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::time::{Instant, sleep};

use super::{Recipe, SIZING, Supply, submit_count_option, with_options};

/// How often it looks for new blocks.
const POLL: Duration = Duration::from_millis(25);
/// What pools allow one sender.
const POOLED_PER_WALLET: u64 = 16;

pub(super) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    let description = "Top up the chain's blobs, whoever sends them, to a mean per block";
    with_options(Descriptor::new("blob-average", description, Average::configure).self_paced(), 1)
        .ours(&["timeout"])
        .sized(Sizing { wallets: 20, pending_per_wallet: POOLED_PER_WALLET, ..SIZING })
        .option(option(
            "max_pending",
            Kind::Integer,
            "10",
            "Transactions that may be pending at once; 0 is 16 per wallet",
        ))
        .option(option("max_wallets", Kind::Integer, "20", "Wallets to send from; 0 is 20"))
        .option(submit_count_option())
        .option(option("target_average", Kind::Decimal, "3", "Blobs per block").short('a'))
        .option(option("tracking_seconds", Kind::Integer, "3600", "The seconds over which the mean is taken"))
}

struct Average {
    recipe: Recipe,
    window: Window,
}

/// The blocks that count.
struct Window {
    target: f64,
    length: Duration,
    /// When each was seen, and its blobs.
    blocks: VecDeque<(Instant, u64)>,
}

impl Window {
    /// The blobs that are lacking for the mean to reach the target.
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
        Ok(Self { recipe: Recipe::read(&options).await?, window })
    }
}

impl Scenario for Average {
    fn needs(&self) -> Needs {
        self.recipe.needs()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let each = self.recipe.count;
        let mut window = self.window;
        let mut supply = Supply::open(self.recipe, &context).await?;
        let mut pending = Vec::<Pending>::new();
        context.start().await;
        let mut seen = context.block_number();
        while let Some(turn) = context.next_turn().await {
            // In this order, a transaction that is mined meanwhile counts twice for a moment, never not at all.
            pending.retain_mut(|pending| pending.now_or_never().is_none());
            for block in context.blocks_after(seen) {
                window.blocks.push_back((Instant::now(), block.blobs));
                seen = block.number;
            }
            if window.deficit(Instant::now()) > (pending.len() as u64 * each) as f64 {
                let tx = supply.next().await;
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
