//! The blob scenarios, and the supply of proven blobs that they have in common.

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

use crate::parts::Data;

/// Far above the 6 of Osaka (EIP-7594), for devnets that try out more.
pub(crate) const MAX_BLOBS: u64 = 32;
/// Spamoor's default `fulu_activation`, which old files spell out.
const NEVER: u64 = i64::MAX as u64;
/// How many transactions are proved ahead of their turns.
const LOOK_AHEAD: usize = 4;

/// Spamoor's, which keeps well within the 16 blob transactions that pools allow a sender.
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

/// Blobs with these payloads, whose fee follows the chain.
///
/// # Errors
/// If there are too many, or one is too long.
pub fn blobs_of<'a>(payloads: impl ExactSizeIterator<Item = &'a [u8]> + Clone) -> Result<Blobs, String> {
    use crate::parts::FULL;
    if payloads.len() as u64 > MAX_BLOBS || payloads.clone().any(|payload| payload.len() > FULL) {
        return Err(format!("a transaction has up to {MAX_BLOBS} blobs of up to {FULL} bytes each"));
    }
    let blobs: Vec<_> = payloads.map(|payload| Arc::new(kzg::Blob::new(payload))).collect();
    Ok(Blobs::new(blobs.len() as u64, None, move |version| kzg::sidecar(&blobs, version)))
}

/// Adds the options of [`Recipe`], with this default number of blobs.
fn with_options(descriptor: Descriptor, sidecars: u64) -> Descriptor {
    use Kind::{Gwei, Integer, Text};
    let option = OptionSpec::new;
    let interval = descriptor.options.iter().find(|own| own.key == "throughput_increment_interval").cloned();
    // Spamoor has that for its blob scenarios alone.
    let descriptor = interval.into_iter().fold(descriptor, |descriptor, mut own| {
        own.is_ours = false;
        descriptor.option(own)
    });
    let descriptor = descriptor
        .option(option("sidecars", Integer, &sidecars.to_string(), "Blobs per transaction").short('b'))
        .option(
            option("blob_fee", Gwei, "20", "Fee cap in gwei per blob gas; 0 follows the chain")
                .flag("blobfee"),
        )
        .option(option("blob_data", Text, "", "The payload of each blob, as data references"));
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
            "Percent of transactions that try cell proofs first",
        ))
        .option(option("fulu_activation", Integer, "0", "Unix time in seconds before which none does"))
}

fn submit_count_option() -> OptionSpec {
    OptionSpec::new("submit_count", Kind::Integer, "3", "Hosts that get each transaction; 0 is 3")
}

/// How a scenario's blob transactions are made.
struct Recipe {
    count: u64,
    fee_cap: Option<u128>,
    payload: Payload,
    proofs: Proofs,
    copies: Option<usize>,
}

/// Which form of proofs is tried first.
#[derive(Clone, Copy)]
pub(crate) struct Proofs {
    v1_percent: u64,
    v1_from: u64,
}

impl Proofs {
    pub(crate) fn read(options: &Options) -> Self {
        let v1_from = Some(options.get("fulu_activation")).filter(|time| *time != NEVER).unwrap_or(0);
        Self { v1_percent: options.get("blob_v1_percent"), v1_from }
    }

    /// `draw` is below 100.
    pub(crate) fn version(self, draw: u64) -> SidecarVersion {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        if now >= self.v1_from && draw < self.v1_percent {
            SidecarVersion::CellProofs
        } else {
            SidecarVersion::BlobProofs
        }
    }
}

impl Recipe {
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
struct Maker {
    recipe: Recipe,
    context: Context,
    gas: u64,
}

impl Maker {
    /// Transaction `index`, or its replacement number `replacement`. Proving starts at once.
    fn make(&self, index: u64, replacement: u64) -> BoxFuture<'static, Tx> {
        let Self { recipe, context, gas } = self;
        let mut tx = Tx::call(context.wallet(WalletChoice::ByIndex(index + 1)).address(), [], *gas);
        tx.copies = recipe.copies;
        let blobs = recipe.blobs(recipe.payload.draw(recipe.count, index, replacement));
        context.prove(blobs).map(|blobs| tx.with_envelope(Envelope::Blob(blobs))).boxed()
    }
}

/// Blob transactions in the order of their index, each proved before its turn comes.
struct Supply {
    maker: Arc<Maker>,
    ahead: VecDeque<BoxFuture<'static, Tx>>,
    made: u64,
}

impl Supply {
    /// Does the slow part of the proving as set-up, and has the node do the slow part of verifying.
    async fn open(recipe: Recipe, context: &Context) -> Result<Self, Error> {
        let gas = context.transfer_gas(false).await?;
        let maker = Arc::new(Maker { recipe, context: context.clone(), gas });
        let probe = async { context.probe(&maker.make(0, 0).await).await };
        let stock = maker.recipe.payload.stock().into_iter();
        let stock = join_all(stock.map(|blob| context.prove(maker.recipe.blobs(vec![blob]))));
        tokio::join!(probe, stock).0.map_err(|error| {
            Error::Scenario(format!("{error}. Check that the chain takes blobs, and as many as `sidecars`"))
        })?;
        let first = join_all((0..LOOK_AHEAD as u64).map(|index| maker.make(index, 0))).await;
        let ahead = first.into_iter().map(|tx| ready(tx).boxed()).collect();
        Ok(Self { maker, ahead, made: LOOK_AHEAD as u64 })
    }

    async fn next(&mut self) -> Tx {
        self.ahead.push_back(self.maker.make(self.made, 0));
        self.made += 1;
        self.ahead.pop_front().expect("one was just added").await
    }
}
