//! Shows the ledger the next blocks, and skips those that stay unreadable.
//!
//! Skipping a block loses nothing, since what was pending then is looked for by its nonce and its receipt.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{B256, map::B256Set};
use reprise_shared::wire::BlockAnomaly;

use super::{
    Follower, Incomplete, MAX_LOST,
    chain::Height,
    fetch::{self, AwaitedBlock, FetchError, FetchErrorKind, Header, load_of},
};
use crate::{
    Error, Receipt,
    client::Endpoint,
    fees::{BlockLoad, GWEI},
    report::BlockRecord,
};

/// The most blocks that are asked for at once.
pub(super) const MAX_BLOCKS_PER_REQUEST: u64 = 64;
/// About the most transactions that those blocks should hold together.
const TRANSACTIONS_PER_REQUEST: u64 = 5_000;
/// How long a block that cannot be applied is asked for again.
const RETRY_TIME: Duration = Duration::from_secs(1);

impl Follower {
    /// Follows the node's chain up to its block `target`.
    pub(super) async fn follow_to(&mut self, node: &Arc<Endpoint>, target: u64) -> Result<(), Incomplete> {
        self.recheck(node, target).await?;
        while self.chain.head() < target {
            let first = self.chain.head() + 1;
            let mut answers =
                fetch::headers(node, first, target.min(first + self.blocks_per_request - 1), self.time_limit)
                    .await
                    .into_iter();
            match answers.next().ok_or(Incomplete)? {
                Ok(header) => {
                    let rest = answers.map_while(Result::ok);
                    self.extend(node, [header].into_iter().chain(rest).collect()).await?;
                }
                Err(failure) => self.skip_missing(node, &failure, answers.flatten().next(), target).await?,
            }
            if self.chain.head() == target {
                self.journal.note_synced();
            }
        }
        if self.stuck_since.take().is_some() {
            self.journal.set_read_failure(None);
        }
        Ok(())
    }

    /// Notes why the next block cannot be applied, and says whether the follower has been held up for long enough.
    fn note_delay(&mut self, message: &str) -> bool {
        let now = self.outbox.now();
        let stuck_since = *self.stuck_since.get_or_insert(now);
        let is_overdue = now >= stuck_since + RETRY_TIME;
        if is_overdue {
            self.journal
                .set_read_failure(Some(format!("block {} cannot be read: {message}", self.chain.head() + 1)));
        }
        is_overdue
    }

    /// Skips the heights, from the next one on, that the node does not give. `later` is the first block that it does
    /// give.
    async fn skip_missing(
        &mut self,
        node: &Endpoint,
        failure: &FetchError,
        mut later: Option<Header>,
        target: u64,
    ) -> Result<(), Incomplete> {
        let first = self.chain.head() + 1;
        let is_bridged = later.as_ref().is_some_and(|later| later.follows(self.chain.tip()) == Some(true));
        if failure.kind == FetchErrorKind::NullRound
            || (is_bridged && failure.kind != FetchErrorKind::NoAnswer)
        {
            self.chain.push(Height::NullRound);
            self.journal.note(BlockAnomaly::NullRound, first, &failure.message);
            return Ok(());
        }
        let is_overdue = self.note_delay(&failure.message);
        if !is_overdue || failure.kind == FetchErrorKind::NoAnswer {
            return Err(Incomplete);
        }
        if later.is_none() {
            // A request for the most blocks is tried first. If that finds none either, the target is asked for.
            let was_widest = self.blocks_per_request == MAX_BLOCKS_PER_REQUEST;
            self.blocks_per_request = MAX_BLOCKS_PER_REQUEST;
            if was_widest && target > first {
                later = fetch::header(node, target, self.time_limit).await.ok();
            }
        }
        let end = later.as_ref().map_or(target + 1, Header::number);
        if end - first >= MAX_LOST && self.lost_from != Some(first) {
            self.lost_from = Some(first);
            let error = Error::Unreadable { what: "blocks", block: first, words: failure.message.clone() };
            self.journal.interrupt_runs(error, self.chain.head());
        }
        // Until a later block comes, the node may only be behind its own head.
        if later.is_none() {
            return Err(Incomplete);
        }
        for number in (first..end).take(crate::journal::KEPT_BLOCKS) {
            self.chain.push(Height::Unseen);
            self.journal.note(BlockAnomaly::Absent, number, &failure.message);
        }
        self.outbox.miss_block();
        Ok(())
    }

    /// Applies `headers`, the first of which is the next, as far as they link.
    async fn extend(&mut self, node: &Arc<Endpoint>, mut headers: Vec<Header>) -> Result<(), Incomplete> {
        if headers[0].follows(self.chain.tip()) == Some(false) {
            let head_before = self.chain.head();
            let tip_before = self.chain.tip();
            self.unwind(node, head_before).await?;
            if self.chain.head() != head_before || self.chain.tip() != tip_before {
                return Ok(());
            }
            // Two backends behind one URL may contradict each other for a while.
            self.accepts_wrong_parents = self.accepts_wrong_parents
                || self.note_delay("it names another parent than the block before");
            if !self.accepts_wrong_parents {
                return Err(Incomplete);
            }
            self.journal.note(BlockAnomaly::WrongLink, headers[0].number(), "");
        }
        let linked =
            headers.windows(2).take_while(|pair| pair[1].follows(pair[0].hash.0) != Some(false)).count();
        headers.truncate(1 + linked);
        let mut blocks = Vec::new();
        let mut seen = B256Set::default();
        for (header, listed) in headers.iter().zip(self.outbox.awaited_hashes(&headers)) {
            let listed_count = listed.len();
            let hashes: Vec<B256> = listed.into_iter().filter(|hash| seen.insert(*hash)).collect();
            if hashes.len() < listed_count {
                self.journal.note(BlockAnomaly::Repeated, header.number(), "");
            }
            blocks.push(AwaitedBlock { header, hashes });
        }
        let fullest = headers.iter().map(|header| header.transactions.len() as u64).max().unwrap_or(0);
        self.blocks_per_request =
            (TRANSACTIONS_PER_REQUEST / fullest.max(1)).clamp(1, MAX_BLOCKS_PER_REQUEST);
        let receipts = match self.receipts.fetch(node, &blocks, self.time_limit).await {
            Ok(receipts) => receipts,
            Err(failure) => {
                self.note_delay(&failure.message);
                return Err(Incomplete);
            }
        };
        for (header, receipts) in headers.iter().zip(receipts) {
            self.apply(header, receipts);
        }
        self.source = Some(node.clone());
        Ok(())
    }

    fn apply(&mut self, header: &Header, receipts: Vec<Receipt>) {
        let outbox = &self.outbox;
        let number = header.number();
        let load = load_of(header);
        self.chain.push(Height::Block(header.hash.0));
        self.checked_at = outbox.now();
        if receipts.iter().any(Receipt::is_known) {
            self.receiptless.clear();
        }
        if header.hides_transactions() {
            self.journal.note(BlockAnomaly::Unlisted, number, "");
        } else if !header.unreadable.is_empty() {
            self.journal.note(BlockAnomaly::Unreadable, number, &header.unreadable.join(", "));
        }
        let blob_gas_used = header.blob_gas_used.unwrap_or_default().0;
        self.blob_gas.observe(blob_gas_used);
        let data_footprint = self.blob_gas.data_footprint(blob_gas_used);
        let occupied = BlockLoad { gas_used: load.gas_used.max(data_footprint.unwrap_or(0)), ..load };
        let is_incomplete =
            header.hides_transactions() || header.transactions.iter().any(|tx| tx.0.is_zero());
        self.journal.add_block(|| {
            let applied = outbox.apply_block(number, occupied, receipts, is_incomplete);
            BlockRecord {
                number,
                timestamp: header.seconds().unwrap_or(0),
                seen_seconds: outbox.now().as_secs_f64(),
                tx_count: header.transactions.len() as u64,
                blobs: self.blob_gas.blobs(blob_gas_used),
                data_footprint,
                gas_used: load.gas_used,
                gas_limit: load.gas_limit.min(applied.gas_limit),
                base_fee_gwei: load.base_fee.map(|fee| fee as f64 / GWEI as f64),
                landed: applied.landed,
                pending: 0,
            }
        });
        outbox.wake();
    }
}
