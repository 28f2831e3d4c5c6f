//! What a chain can carry, and a way to read it through the engine's hosts.

mod blobs;
mod copy;
mod fee_cap;

use std::time::Duration;

use alloy_primitives::Bytes;
use reprise_shared::{
    gas,
    rpc::{Call, Clock, HttpReply, Redactor, Transport, TransportError},
    rules::{BaseFeeRule, BlobLimits, GasSchedule},
    world::{PRELOADED_INDEX, Preloaded, WorldSpec},
};
use tokio::time::{Instant, sleep};

pub use self::{blobs::BlobProbe, copy::CopyScan};
pub(crate) use self::{blobs::refusal as blob_refusal, fee_cap::max_tx_fee};
use crate::{
    Engine, Error, Tx,
    client::{MAX_COUNTED_FAILURES, read_time_limit},
    core::Core,
    follow::{FollowedChain, Header},
    lane::SendPolicy,
    ledger::Verdict,
    report::SendError,
    tx::fresh_address,
    unfunded_probe,
};

/// How long the head is watched where timestamps, which are whole seconds, do not show the pace.
const MAX_WATCH_TIME: Duration = Duration::from_secs(5);
const WATCH_STEP: Duration = Duration::from_millis(20);
/// Watching ends early once blocks have come for this long.
const MIN_WATCH_TIME: Duration = Duration::from_millis(900);
/// A measured interval within this share of a whole number of seconds is taken to be that number.
const WHOLE_SECONDS_TOLERANCE: f64 = 0.15;
/// The calldata that most pools take, which is all that a plan asks for.
const USUAL_CALLDATA: u64 = 120_000;
/// The search for a lower limit ends when it has narrowed it to this many bytes.
const CALLDATA_STEP: u64 = 1_000;
/// The bytes by which a transaction's other fields may be longer than those of a probe.
const OTHER_FIELDS_MARGIN: u64 = 100;
/// The most that a byte of calldata costs (EIP-7976).
const DEAREST_BYTE: u64 = GasSchedule::AMSTERDAM.nonzero_byte_floor;
const GETH_DEV_CHAIN_ID: u64 = 1_337;

/// A chain's limits, prices and forks at its head.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ChainInfo {
    /// The gas limit of a block.
    pub gas_limit: u64,
    /// The time between blocks. It is `None` if blocks come on demand, or too rarely to tell.
    pub block_interval: Option<Duration>,
    /// The base fee in wei per gas, or `None` on a chain without one.
    pub base_fee: Option<u128>,
    /// How the chain moves its base fee.
    pub base_fee_rule: BaseFeeRule,
    /// The most wei that the node lets a transaction offer for its gas, if it has such a cap.
    pub max_tx_fee: Option<u128>,
    /// Whether the node waits a whole period after it has made a block, as `geth --dev` does. Its blocks then take
    /// longer with any load.
    pub rests_between_blocks: bool,
    /// The price that the node suggests, in wei per gas.
    pub gas_price: u128,
    /// The tip that it suggests, in wei per gas.
    pub tip: Option<u128>,
    /// The most blobs in a block; 0 before Cancun, and if the node refuses blob transactions.
    pub max_blobs: u64,
    /// The blobs per block above which their fee rises; 0 where `max_blobs` is.
    pub target_blobs: u64,
    /// Whether it takes EIP-7702 transactions.
    pub has_set_code: bool,
    /// Whether a new storage slot costs several times what it does up to Osaka (EIP-8037).
    pub has_dear_storage: bool,
    /// Whether a new account does too, as under Amsterdam. geth 1.17's dev chain has dear storage without this.
    pub has_dear_accounts: bool,
    /// The most calldata of a transaction, where the pool takes less than 120,000 bytes.
    pub max_calldata: Option<u64>,
    /// What the node estimates for a transfer beyond the EVM's gas, as a rollup does for L1 data.
    pub l1_gas: u64,
    /// Whether gas is free and the root holds nothing.
    pub is_coinless: bool,
    /// The world that the chain has had in its state from the start.
    pub preloaded: Option<Preloaded>,
}

/// The world that `reprise state` has put in the chain's state, if any.
pub(crate) async fn preloaded_world(core: &Core) -> Result<Option<WorldSpec>, Error> {
    let code: Bytes = core.clients.read(Call::code(PRELOADED_INDEX)).await?;
    WorldSpec::from_index_code(&code).map_err(Error::Scenario)
}

impl Engine {
    /// Finds the chain's limits, prices and forks. Unless `block_interval` is given, measuring it takes up to 5 s.
    /// Nothing is sent that could be mined.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn chain_info(&self, block_interval: Option<Duration>) -> Result<ChainInfo, Error> {
        self.chain_info_with(block_interval, BlobProbe::Send).await
    }

    /// Does the same as [`Self::chain_info`], and lets the caller skip the probe with a blob transaction.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn chain_info_with(
        &self,
        mut block_interval: Option<Duration>,
        blob_probe: BlobProbe,
    ) -> Result<ChainInfo, Error> {
        let clients = &self.core.clients;
        let head: Header = clients.read(Call::latest_header()).await?;
        if block_interval.is_none() {
            let node = clients.best(0).ok_or_else(|| clients.unreachable())?;
            block_interval = FollowedChain::read(node, &head).await.regular_interval;
        }
        if block_interval.is_none() {
            block_interval = self.watched_interval().await;
        }
        let mut rules = self.core.rules.since(head.number()).await?;
        if rules.blobs.max > 0
            && blob_probe == BlobProbe::Send
            && let Some(message) = blobs::refusal(&self.core).await?
        {
            tracing::warn!("the node takes no blob transactions. It answers one with {message}");
            rules.blobs = BlobLimits::NONE;
        }
        let max_calldata = self.max_calldata().await?;
        let preloaded = preloaded_world(&self.core).await?.as_ref().map(Preloaded::of);
        let max_tx_fee = max_tx_fee(&self.core).await?.map(|most| most.taken);
        let is_geth = self.client_version(0).await.is_some_and(|version| version.starts_with("Geth/"));
        let market = self.core.outbox.market();
        Ok(ChainInfo {
            base_fee_rule: rules.base_fee,
            max_tx_fee,
            rests_between_blocks: is_geth && clients.chain_id == GETH_DEV_CHAIN_ID,
            gas_limit: rules.block_gas_limit,
            block_interval,
            base_fee: head.base_fee_per_gas.map(|fee| fee.0),
            gas_price: market.gas_price,
            tip: market.tip,
            max_blobs: rules.blobs.max,
            target_blobs: rules.blobs.target,
            has_set_code: rules.has_set_code,
            has_dear_storage: rules.gas.has_expensive_storage(),
            has_dear_accounts: rules.gas.has_expensive_accounts(),
            max_calldata,
            l1_gas: market.l1.base,
            is_coinless: market.is_coinless,
            preloaded,
        })
    }

    /// Finds the pool's limit on calldata by bisection. A refusal for an unknown reason counts, unless a transaction
    /// without data gets one too.
    async fn max_calldata(&self) -> Result<Option<u64>, Error> {
        let is_refused = async |bytes: u64| {
            let gas = (gas::TX + DEAREST_BYTE * bytes).min(self.core.outbox.max_gas());
            let tx = Tx::call(fresh_address(), vec![0; bytes as usize], gas);
            let refusal = unfunded_probe::send(&self.core, &SendPolicy::default(), &tx).await?;
            let verdict = refusal.map(|refusal| refusal.verdict);
            Ok::<_, Error>(matches!(
                verdict,
                Some(Verdict::Invalid(SendError::Oversized) | Verdict::Unrecognised)
            ))
        };
        if !is_refused(USUAL_CALLDATA).await? || is_refused(0).await? {
            return Ok(None);
        }
        let mut taken = 0;
        let mut refused = USUAL_CALLDATA;
        while refused - taken > CALLDATA_STEP {
            let bytes = taken.midpoint(refused);
            if is_refused(bytes).await? {
                refused = bytes;
            } else {
                taken = bytes;
            }
        }
        Ok(Some(taken.saturating_sub(OTHER_FIELDS_MARGIN)))
    }

    /// Removes the URLs and headers of all hosts from text.
    pub fn redactor(&self) -> Redactor {
        self.core.clients.endpoints.iter().map(|node| node.redactor.clone()).collect()
    }

    async fn watched_interval(&self) -> Option<Duration> {
        let head = || self.core.outbox.head();
        let deadline = Instant::now() + MAX_WATCH_TIME;
        let mut latest = head();
        let mut first = None;
        let mut interval = None;
        while Instant::now() < deadline {
            sleep(WATCH_STEP).await;
            if head() > latest {
                latest = head();
                let (block, time) = *first.get_or_insert((latest, Instant::now()));
                interval = time.elapsed().checked_div((latest - block) as u32);
                if time.elapsed() >= MIN_WATCH_TIME {
                    break;
                }
            }
        }
        // Blocks are seen a little late, and most chains keep to whole seconds.
        interval.map(|interval| {
            let whole = interval.as_secs_f64().round();
            if (interval.as_secs_f64() - whole).abs() < whole * WHOLE_SECONDS_TOLERANCE {
                Duration::from_secs_f64(whole)
            } else {
                interval
            }
        })
    }
}

/// Lets the scanner read the chain through the healthiest host, with its headers and over either protocol.
/// These requests are not part of a report's `rpc_ms`.
impl Transport for Engine {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        let clients = &self.core.clients;
        let node = clients.best(0).ok_or_else(|| TransportError(clients.unreachable().to_string()))?;
        node.post(body, read_time_limit(MAX_COUNTED_FAILURES)).await
    }
}

/// The scanner's clock under tokio.
#[derive(Debug)]
pub struct Stopwatch(Instant);

impl Stopwatch {
    /// Its time counts from now.
    pub fn start() -> Self {
        Self(Instant::now())
    }
}

impl Clock for Stopwatch {
    fn now(&self) -> Duration {
        self.0.elapsed()
    }

    async fn sleep(&self, duration: Duration) {
        sleep(duration).await;
    }
}
