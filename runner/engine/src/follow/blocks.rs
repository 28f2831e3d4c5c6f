//! Shows the ledger the next blocks, and passes those that stay odd.
//!
//! Passing one loses nothing: what was pending then is looked for by its nonce and its receipt.

use std::{sync::Arc, time::Duration};

use alloy_primitives::map::B256Set;
use reprise_shared::wire::Oddity;

use super::{
    Follower, MAX_LOST,
    fetch::{self, Header, Lack, LackKind, load_of},
    trail::Step,
};
use crate::{Error, Receipt, client::Endpoint, fees::Load, report::BlockRecord};

/// The most blocks, and about the most transactions, that are asked for at once.
pub(super) const MAX_SPAN: u64 = 64;
const SPAN_TRANSACTIONS: u64 = 5_000;
/// How long an odd block is asked for again.
const ODD_WAIT: Duration = Duration::from_secs(1);

impl Follower {
    /// Follows the node's chain up to its block `target`. `None` if it did not get there.
    pub(super) async fn reach(&mut self, node: &Arc<Endpoint>, target: u64) -> Option<()> {
        self.recheck(node, target).await?;
        while self.trail.head() < target {
            let first = self.trail.head() + 1;
            let mut answers = fetch::headers(node, first, target.min(first + self.span - 1), self.patience)
                .await
                .into_iter();
            match answers.next()? {
                Ok(header) => {
                    let rest = answers.map_while(Result::ok);
                    self.extend(node, [header].into_iter().chain(rest).collect()).await?;
                }
                Err(lack) => self.pass(node, &lack, answers.flatten().next(), target).await?,
            }
            if self.trail.head() == target {
                self.journal.note_synced();
            }
        }
        if self.stuck_since.take().is_some() {
            self.journal.set_trouble(None);
        }
        Some(())
    }

    /// Notes why the next block cannot be applied, and says whether the follower has been held up for long enough.
    fn is_overdue(&mut self, words: &str) -> bool {
        let now = self.outbox.now();
        let is_overdue = now >= *self.stuck_since.get_or_insert(now) + ODD_WAIT;
        if is_overdue {
            self.journal
                .set_trouble(Some(format!("block {} cannot be read: {words}", self.trail.head() + 1)));
        }
        is_overdue
    }

    /// Goes past the heights from the next on that the node does not give. `later` is the first that it does.
    async fn pass(
        &mut self,
        node: &Endpoint,
        lack: &Lack,
        mut later: Option<Header>,
        target: u64,
    ) -> Option<()> {
        let first = self.trail.head() + 1;
        let is_bridged = later.as_ref().is_some_and(|later| later.follows(self.trail.tip()) == Some(true));
        if lack.kind == LackKind::NullRound || (is_bridged && lack.kind != LackKind::NoAnswer) {
            self.trail.push(Step::NullRound);
            self.journal.note(Oddity::NullRound, first, &lack.words);
            return Some(());
        }
        (self.is_overdue(&lack.words) && lack.kind != LackKind::NoAnswer).then_some(())?;
        if later.is_none() && std::mem::replace(&mut self.span, MAX_SPAN) == MAX_SPAN && target > first {
            later = fetch::header(node, target, self.patience).await.ok();
        }
        let end = later.as_ref().map_or(target + 1, Header::number);
        if end - first >= MAX_LOST && self.lost_from.replace(first) != Some(first) {
            let error = Error::Unreadable { what: "blocks", block: first, words: lack.words.clone() };
            self.journal.upset(error, self.trail.head());
        }
        // Until a later one comes, the node may only be behind its own head.
        later?;
        for number in (first..end).take(crate::journal::KEPT_BLOCKS) {
            self.trail.push(Step::Unseen);
            self.journal.note(Oddity::Absent, number, &lack.words);
        }
        self.outbox.ledger().miss_block();
        Some(())
    }

    /// Applies `headers`, the first of which is the next, as far as they link.
    async fn extend(&mut self, node: &Arc<Endpoint>, mut headers: Vec<Header>) -> Option<()> {
        if headers[0].follows(self.trail.tip()) == Some(false) {
            let before = (self.trail.head(), self.trail.tip());
            self.unwind(node, before.0).await?;
            if (self.trail.head(), self.trail.tip()) != before {
                return Some(());
            }
            // Two backends behind one URL may contradict each other for a while.
            self.has_odd_links =
                self.has_odd_links || self.is_overdue("it names another parent than the block before");
            self.has_odd_links.then_some(())?;
            self.journal.note(Oddity::WrongLink, headers[0].number(), "");
        }
        let linked =
            headers.windows(2).take_while(|pair| pair[1].follows(pair[0].hash.0) != Some(false)).count();
        headers.truncate(1 + linked);
        let mut repeating = Vec::new();
        let blocks: Vec<_> = {
            let ledger = self.outbox.ledger();
            let mut seen = B256Set::default();
            let mut ours = |header: &Header| {
                let mut hashes: Vec<_> =
                    header.transactions.iter().map(|tx| tx.0).filter(|hash| ledger.awaits(hash)).collect();
                let listed = hashes.len();
                hashes.retain(|hash| seen.insert(*hash));
                repeating.extend((hashes.len() < listed).then(|| header.number()));
                hashes
            };
            headers.iter().map(|header| (header, ours(header))).collect()
        };
        repeating.into_iter().for_each(|number| self.journal.note(Oddity::Repeated, number, ""));
        let fullest = headers.iter().map(|header| header.transactions.len() as u64).max().unwrap_or(0);
        self.span = (SPAN_TRANSACTIONS / fullest.max(1)).clamp(1, MAX_SPAN);
        let receipts = self.receipts.fetch(node, &blocks, self.patience).await;
        let receipts = receipts.inspect_err(|lack| _ = self.is_overdue(&lack.words)).ok()?;
        headers.iter().zip(receipts).for_each(|(header, receipts)| self.apply(header, receipts));
        self.source = Some(node.clone());
        Some(())
    }

    fn apply(&mut self, header: &Header, receipts: Vec<Receipt>) {
        let outbox = &self.outbox;
        let number = header.number();
        let load = load_of(header);
        self.trail.push(Step::Block(header.hash.0));
        self.checked_at = outbox.now();
        if receipts.iter().any(Receipt::is_known) {
            self.receiptless.clear();
        }
        if header.hides_transactions() {
            self.journal.note(Oddity::Unlisted, number, "");
        } else if !header.unreadable.is_empty() {
            self.journal.note(Oddity::Unreadable, number, &header.unreadable.join(", "));
        }
        let blob_gas_used = header.blob_gas_used.unwrap_or_default().0;
        self.blob_gas.observe(blob_gas_used);
        let data_footprint = self.blob_gas.data_footprint(blob_gas_used);
        self.journal.add_block(|| {
            let mut ledger = outbox.ledger();
            ledger.market.record(Load { gas_used: load.gas_used.max(data_footprint.unwrap_or(0)), ..load });
            if header.hides_transactions() || header.transactions.iter().any(|tx| tx.0.is_zero()) {
                ledger.miss_block();
            }
            let landed = ledger.apply_block(number, receipts, outbox.now());
            BlockRecord {
                number,
                timestamp: header.seconds().unwrap_or(0),
                seen_seconds: outbox.now().as_secs_f64(),
                tx_count: header.transactions.len() as u64,
                blobs: self.blob_gas.blobs(blob_gas_used),
                data_footprint,
                gas_used: load.gas_used,
                gas_limit: load.gas_limit.min(ledger.market.block_gas_limit()),
                base_fee_gwei: load.base_fee.map(|fee| fee as f64 / 1e9),
                landed,
                pending: 0,
            }
        });
        outbox.wake();
    }
}
