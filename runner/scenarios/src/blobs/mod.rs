//! The blob scenarios, and the queue of proven blob transactions that they all send from.

mod average;
mod conflicting;
mod kzg;
mod payload;
mod plain;
mod replacing;

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use alloy_eips::eip4844::DATA_GAS_PER_BLOB;
use alloy_primitives::U256;
use futures_util::{
    FutureExt,
    future::{BoxFuture, join_all, ready},
};
pub(crate) use kzg::{Blob, sidecar};
use payload::Payload;
use reprise_engine::{
    Blobs, Context, Descriptor, Envelope, Error, Needs, SidecarVersion, Sizing, Tx, WalletChoice,
    config::{Fault, Kind, OptionSpec, Options},
};

use crate::common::Data;

/// The most blobs in a transaction. It is far above Osaka's 6 (EIP-7594), for devnets that try out more.
pub(crate) const MAX_BLOBS: u64 = 32;
/// Spamoor's default for `fulu_activation`. Old files spell it out, so it is read as "not set".
const UNSET_ACTIVATION: u64 = i64::MAX as u64;
/// How many transactions are proved ahead of their turns.
const LOOK_AHEAD: usize = 4;

/// Spamoor's sizing, which stays well within the 16 blob transactions that a pool accepts from one sender.
const SIZING: Sizing =
    Sizing { txs_per_wallet: 3, wallets: 10, pending_slots: 3, pending: 1_000, pending_per_wallet: 2 };

pub(crate) fn descriptors() -> [Descriptor; 5] {
    [
        plain::descriptor(),
        replacing::combined(),
        replacing::replacements(),
        conflicting::descriptor(),
        average::descriptor(),
    ]
}

/// Packs each of `payloads` into a blob. The blob fee of the result follows the chain.
///
/// # Errors
/// If there are too many payloads, or one is too long for a blob.
pub fn blobs_of<'a>(payloads: impl ExactSizeIterator<Item = &'a [u8]> + Clone) -> Result<Blobs, String> {
    use crate::common::BLOB_CAPACITY;
    if payloads.len() as u64 > MAX_BLOBS || payloads.clone().any(|payload| payload.len() > BLOB_CAPACITY) {
        return Err(format!("a transaction has up to {MAX_BLOBS} blobs of up to {BLOB_CAPACITY} bytes each"));
    }
    let blobs: Vec<_> = payloads.map(|payload| Arc::new(kzg::Blob::new(payload))).collect();
    Ok(Blobs::new(blobs.len() as u64, None, move |version| kzg::sidecar(&blobs, version)))
}

/// Adds the options of [`BlobOptions`]. `sidecars` is the default number of blobs per transaction.
fn with_options(mut descriptor: Descriptor, sidecars: u64) -> Descriptor {
    use Kind::{Gwei, Integer, Text};
    let option = OptionSpec::new;
    // Spamoor has this option too, but only in its blob scenarios.
    if let Some(interval) =
        descriptor.options.iter_mut().find(|spec| spec.key == "throughput_increment_interval")
    {
        interval.is_ours = false;
    }
    let descriptor = descriptor
        .option(
            option("sidecars", Integer, &sidecars.to_string(), "Number of blobs in each transaction")
                .short('b'),
        )
        .option(
            option(
                "blob_fee",
                Gwei,
                "20",
                "Highest blob fee to offer, in gwei per blob gas; 0 follows the chain's",
            )
            .flag("blobfee"),
        )
        .option(option(
            "blob_data",
            Text,
            "",
            "Payload of each blob, as a list of 0x hex, file:PATH, random:N and so on",
        ));
    with_proof_options(descriptor)
}

/// Adds the options of [`Proofs`].
pub(crate) fn with_proof_options(descriptor: Descriptor) -> Descriptor {
    use Kind::Integer;
    let option = OptionSpec::new;
    descriptor
        .option(option(
            "blob_v1_percent",
            Integer,
            "100",
            "Percentage of blob transactions that try cell proofs (sidecar version 1) first",
        ))
        .option(option(
            "fulu_activation",
            Integer,
            "0",
            "Unix time in seconds before which no transaction tries cell proofs first",
        ))
}

fn submit_count_option() -> OptionSpec {
    OptionSpec::new(
        "submit_count",
        Kind::Integer,
        "3",
        "Number of hosts that each transaction is sent to; 0 means 3",
    )
}

/// The options that say how a scenario's blob transactions are made.
struct BlobOptions {
    /// The number of blobs in each transaction.
    count: u64,
    /// The cap on the blob fee. With `None`, the fee follows the chain.
    fee_cap: Option<u128>,
    payload: Payload,
    proofs: Proofs,
    /// How many further hosts get each transaction. With `None`, the engine decides.
    copies: Option<usize>,
}

/// The options that decide whether a transaction tries cell proofs (sidecar version 1) or blob proofs first.
#[derive(Clone, Copy)]
pub(crate) struct Proofs {
    v1_percent: u64,
    /// The Unix time before which no transaction tries cell proofs first.
    v1_from: u64,
}

impl Proofs {
    pub(crate) fn read(options: &Options) -> Self {
        let activation = options.get("fulu_activation");
        let v1_from = if activation == UNSET_ACTIVATION { 0 } else { activation };
        Self { v1_percent: options.get("blob_v1_percent"), v1_from }
    }

    /// The version to try first, given a random number `draw` below 100.
    pub(crate) fn version(self, draw: u64) -> SidecarVersion {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        if now >= self.v1_from && draw < self.v1_percent {
            SidecarVersion::CellProofs
        } else {
            SidecarVersion::BlobProofs
        }
    }
}

impl BlobOptions {
    async fn read(options: &Options) -> Result<Self, Fault> {
        let count = options.get("sidecars");
        if !(1..=MAX_BLOBS).contains(&count) {
            return Err(options.fault("sidecars", format!("`sidecars` must be from 1 to {MAX_BLOBS}")));
        }
        let data =
            Data::parse_for_blobs(&options.find::<String>("blob_data").unwrap_or_default(), count).await;
        let data = data.map_err(|cause| options.fault("blob_data", format!("`blob_data`: {cause}")))?;
        let hosts = options.find::<u64>("submit_count").filter(|hosts| *hosts > 0);
        Ok(Self {
            count,
            fee_cap: Some(options.get::<U256>("blob_fee").saturating_to()).filter(|cap| *cap > 0),
            payload: Payload::new(data),
            proofs: Proofs::read(options),
            copies: hosts.map(|hosts| usize::try_from(hosts - 1).unwrap_or(usize::MAX)),
        })
    }

    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.blob_cost = U256::from(self.count * DATA_GAS_PER_BLOB) * U256::from(self.fee_cap.unwrap_or(1));
        needs
    }

    fn blobs(&self, blobs: Vec<Arc<kzg::Blob>>) -> Blobs {
        Blobs::new(self.count, self.fee_cap, move |version| kzg::sidecar(&blobs, version))
            .preferring(self.proofs.version(fastrand::u64(..100)))
    }
}

/// Makes and proves blob transactions.
struct BlobTxBuilder {
    blob_options: BlobOptions,
    context: Context,
    gas: u64,
}

impl BlobTxBuilder {
    /// Makes transaction `index`, or its replacement with that number if `replacement` is above 0. Proving starts at
    /// once on another thread, even before the future is polled.
    fn make(&self, index: u64, replacement: u64) -> BoxFuture<'static, Tx> {
        let Self { blob_options, context, gas } = self;
        let mut tx = Tx::call(context.wallet(WalletChoice::ByIndex(index + 1)).address(), [], *gas);
        tx.copies = blob_options.copies;
        let blobs = blob_options.blobs(blob_options.payload.draw(blob_options.count, index, replacement));
        context.prove(blobs).map(|blobs| tx.with_envelope(Envelope::Blob(blobs))).boxed()
    }
}

/// A queue of blob transactions in the order of their index. Each is proved before its turn comes.
struct BlobTxQueue {
    builder: Arc<BlobTxBuilder>,
    ahead: VecDeque<BoxFuture<'static, Tx>>,
    /// How many transactions have been made so far.
    made: u64,
}

impl BlobTxQueue {
    /// Fills the queue. The slow first steps of proving here, and of verifying on the node, happen now as set-up.
    async fn open(blob_options: BlobOptions, context: &Context) -> Result<Self, Error> {
        let gas = context.transfer_gas(false).await?;
        let builder = Arc::new(BlobTxBuilder { blob_options, context: context.clone(), gas });
        let probe = async { context.probe(&builder.make(0, 0).await).await };
        let warm_up = builder.blob_options.payload.warm_up_blobs().into_iter();
        let warm_up = join_all(warm_up.map(|blob| context.prove(builder.blob_options.blobs(vec![blob]))));
        let (probed, _) = tokio::join!(probe, warm_up);
        probed.map_err(|error| {
            Error::Scenario(format!("{error}. Check that the chain takes blobs, and as many as `sidecars`"))
        })?;
        let first = join_all((0..LOOK_AHEAD as u64).map(|index| builder.make(index, 0))).await;
        let ahead = first.into_iter().map(|tx| ready(tx).boxed()).collect();
        Ok(Self { builder, ahead, made: LOOK_AHEAD as u64 })
    }

    async fn next(&mut self) -> Tx {
        self.ahead.push_back(self.builder.make(self.made, 0));
        self.made += 1;
        self.ahead.pop_front().expect("one was just added").await
    }
}
