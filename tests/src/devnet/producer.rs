//! Makes the blocks of a node that makes none by itself.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{Client, items, number, try_post};
use crate::clock::{self, PausedNode};

/// geth moves transactions from queued to pending in the background, and no call waits for that. The size of its
/// pool is therefore polled at this interval.
const POOL_POLL: Duration = Duration::from_millis(2);
/// Transactions that stay queued for this many readings are taken to be waiting for a missing nonce.
const STEADY_READINGS: usize = 4;
const MAX_READINGS: usize = 1_000;

#[derive(Debug)]
pub(super) struct BlockProducer {
    client: &'static Client,
    url: String,
    http: reqwest::Client,
    /// The time between blocks, or `None` if blocks are made only on request.
    interval: Option<Duration>,
    /// The time on the paused clock at which the node started.
    started_at: Duration,
    /// The block timestamp that corresponds to `started_at`.
    first_timestamp: u64,
    next_block_at: Mutex<Duration>,
}

struct PoolSize {
    pending: u128,
    queued: u128,
}

impl PoolSize {
    fn total(&self) -> u128 {
        self.pending + self.queued
    }
}

impl BlockProducer {
    /// Starts a producer, and attaches it to the test's clock. A node with an interval starts with one block, as
    /// `geth --dev` does.
    pub(super) async fn start(
        client: &'static Client,
        url: String,
        http: reqwest::Client,
        interval: Option<Duration>,
    ) -> Arc<Self> {
        let started_at = clock::now();
        let first_timestamp = SystemTime::now().duration_since(UNIX_EPOCH).expect("a date").as_secs();
        let next_block_at = Mutex::new(started_at);
        let producer =
            Arc::new(Self { client, url, http, interval, started_at, first_timestamp, next_block_at });
        producer.clone().produce_if_due(started_at).await;
        clock::attach(Arc::downgrade(&producer));
        producer
    }

    /// Makes a block of all that the node has accepted, and waits until those transactions have left the pool.
    pub(super) async fn produce(&self, now: Duration) -> Result<(), String> {
        let before = self.settled_pool().await?;
        let timestamp = self.first_timestamp + (now - self.started_at).as_secs();
        let (method, params) = (self.client.make_block)(timestamp);
        self.call(method, params).await?;
        if before.pending == 0 {
            return Ok(());
        }
        let mut block = self.call("eth_getBlockByNumber", json!(["latest", false])).await?;
        let mined = items(block["transactions"].take()).len() as u128;
        for _ in 0..MAX_READINGS {
            let after = self.pool().await?;
            if after.total() <= before.total().saturating_sub(mined) {
                break;
            }
            sleep(POOL_POLL).await;
        }
        Ok(())
    }

    /// Returns the size of the pool once no more transactions are moving from queued to pending.
    async fn settled_pool(&self) -> Result<PoolSize, String> {
        let mut pool = self.pool().await?;
        let mut steady_readings = 0;
        for _ in 0..MAX_READINGS {
            if pool.queued == 0 || steady_readings == STEADY_READINGS {
                break;
            }
            sleep(POOL_POLL).await;
            let next = self.pool().await?;
            steady_readings = if next.queued == pool.queued { steady_readings + 1 } else { 0 };
            pool = next;
        }
        Ok(pool)
    }

    async fn pool(&self) -> Result<PoolSize, String> {
        let status = self.call("txpool_status", json!([])).await?;
        Ok(PoolSize { pending: number(&status["pending"]), queued: number(&status["queued"]) })
    }

    async fn call(&self, method: &str, params: Value) -> Result<Value, String> {
        let call = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let mut reply = try_post(&self.http, &self.url, &call).await.map_err(|error| error.to_string())?;
        if reply["error"].is_null() { Ok(reply["result"].take()) } else { Err(format!("{method}: {reply}")) }
    }
}

impl PausedNode for BlockProducer {
    fn produce_if_due(self: Arc<Self>, now: Duration) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            let Some(interval) = self.interval else { return };
            {
                let mut next_block_at = self.next_block_at.lock().expect("no panic");
                if now < *next_block_at {
                    return;
                }
                *next_block_at += interval;
            }
            let outcome = self.produce(now).await;
            // Another future of the test may have ended the node meanwhile.
            let is_dropped = Arc::strong_count(&self) == 1;
            assert!(outcome.is_ok() || is_dropped, "{} made no block: {outcome:?}", self.client.name);
        })
    }
}
