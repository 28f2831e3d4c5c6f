//! The `tx-fuzz` scenario, which sends valid transactions of every type with random recipients, data, lists and gas.

mod generator;

use std::time::Duration;

use alloy_primitives::{B256, U256};
use futures_util::{StreamExt, stream};
use generator::{Limits, TxGenerator, TxType};
use reprise_engine::{
    ChainRules, Context, Descriptor, Envelope, Error, Needs, Scenario, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::{gas, rules::Fork};

use super::{
    forks::ForkWatch,
    receipts::ReceiptChecker,
    seeding::{FuzzSeed, with_seed},
};
use crate::{
    blobs::{MAX_BLOBS, Proofs, blobs_of, with_proof_options},
    common::{artifact, check_gas, choices, integer},
};

const HASHER: &str = include_str!("../../../contracts/Hasher.hex");
const TX_TYPES: [(&str, TxType); 5] = [
    ("legacy", TxType::Legacy),
    ("accesslist", TxType::AccessList),
    ("dynfee", TxType::DynamicFee),
    ("blob", TxType::Blob),
    ("setcode", TxType::SetCode),
];
/// The limit on blob transactions applies to windows of as many consecutive numbers as one slot has transactions. This
/// is the longest window, which is also used if there is no throughput.
const MAX_WINDOW: u64 = 1_000;
/// How many times a stuck transaction is replaced.
const MAX_REPLACEMENTS: u32 = 5;
/// A replacement multiplies the fees by this.
const FEE_FACTOR: u32 = 2;
/// The options that a transaction depends on, besides the seed.
const TX_OPTION_KEYS: [&str; 9] = [
    "throughput",
    "gas_limit",
    "tx_types",
    "max_call_data",
    "max_access_list",
    "max_auth_list",
    "max_blobs",
    "max_blob_tx_per_slot",
    "blob_v1_percent",
];

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Text};
    let option = OptionSpec::new;
    let descriptor = Descriptor::new(
        "tx-fuzz",
        "Send valid transactions of all types with random fields",
        TxFuzz::configure,
    );
    with_proof_options(with_seed(descriptor.paced(50)))
        .default_of("rebroadcast", "30")
        .option(
            option(
                "gas_limit",
                Integer,
                "500000",
                "Highest gas limit of a transaction, unless its intrinsic gas is higher",
            )
            .flag("gaslimit"),
        )
        .option(option(
            "unstuck_time",
            Integer,
            "60",
            "Seconds after which a pending transaction is replaced; 0 means never",
        ))
        .option(option(
            "tx_types",
            Text,
            "all",
            "Transaction types to send: `all` that the chain has, or a comma-separated list of \
             legacy, accesslist, dynfee, blob and setcode",
        ))
        .option(option("max_call_data", Integer, "1024", "Most bytes of calldata in a transaction"))
        .option(option(
            "max_access_list",
            Integer,
            "5",
            "Most addresses in an access list, and most storage keys for each",
        ))
        .option(option("max_auth_list", Integer, "5", "Most random authorizations in a set-code transaction"))
        .option(option("max_blobs", Integer, "3", "Most blobs in a blob transaction"))
        .option(option(
            "max_blob_tx_per_slot",
            Integer,
            "4",
            "Most blob transactions among one slot's transactions; 0 means no limit",
        ))
}

struct TxFuzz {
    seeding: FuzzSeed,
    tx_types: Vec<TxType>,
    /// Whether the user listed the types by name. If so, a type that the chain lacks is an error.
    are_types_named: bool,
    limits: Limits,
    proofs: Proofs,
    /// The most blob transactions in one window, or 0 for no limit.
    blob_txs: usize,
    window: u64,
    unstuck_time: Option<Duration>,
    receipts: ReceiptChecker,
}

impl TxFuzz {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let size = |key, range| integer(&options, key, range).map(|size| size as usize);
        let limits = Limits {
            gas: options.get("gas_limit"),
            data: size("max_call_data", 0..=100_000)?,
            access: size("max_access_list", 0..=30)?,
            authorizations: size("max_auth_list", 0..=50)?.max(1),
            blobs: size("max_blobs", 0..=MAX_BLOBS)?.max(1),
        };
        let window = Some(options.get::<f64>("throughput").ceil() as u64).filter(|window| *window > 0);
        Ok(Self {
            seeding: FuzzSeed::read(&descriptor(), &options, &TX_OPTION_KEYS),
            tx_types: choices(&options, "tx_types", &TX_TYPES)?,
            are_types_named: !options.get::<String>("tx_types").to_lowercase().contains("all"),
            limits,
            proofs: Proofs::read(&options),
            blob_txs: size("max_blob_tx_per_slot", 0..=u64::MAX)?,
            window: window.unwrap_or(MAX_WINDOW).min(MAX_WINDOW),
            unstuck_time: Some(Duration::from_secs(options.get("unstuck_time")))
                .filter(|time| !time.is_zero()),
            receipts: ReceiptChecker::default(),
        })
    }

    /// The chosen transaction types that the chain accepts.
    async fn usable(&self, context: &Context, rules: ChainRules) -> Result<Vec<TxType>, Error> {
        let mut tx_types = Vec::<TxType>::new();
        for (name, tx_type) in TX_TYPES.into_iter().filter(|(_, tx_type)| self.tx_types.contains(tx_type)) {
            let is_taken = match tx_type {
                TxType::SetCode => rules.fork >= Fork::Prague,
                TxType::Blob => {
                    rules.fork >= Fork::Cancun
                        && context
                            .probe(&empty_transfer(&context.wallets()[0], self.limits.blobs)?)
                            .await
                            .is_ok()
                }
                _ => true,
            };
            if is_taken {
                tx_types.push(tx_type);
            } else if self.are_types_named {
                let or_fewer = if tx_type == TxType::Blob { ", or lower `max_blobs`" } else { "" };
                return Err(Error::Scenario(format!(
                    "the chain does not accept `{name}` transactions: change `tx_types`{or_fewer}"
                )));
            } else {
                tracing::warn!(
                    "{}: the chain does not accept `{name}` transactions of these sizes, so none is sent",
                    context.name()
                );
            }
        }
        Ok(tx_types)
    }

    /// Draws the type of transaction `number`. If that is a blob transaction and its window has enough of them already,
    /// another type is drawn.
    fn tx_type(&self, tx_types: &[TxType], number: u64) -> TxType {
        // The inverted number gives a generator that is independent of the one for the transaction's fields.
        let first_draw = |number: u64| self.seeding.rng(!number).pick(tx_types);
        let tx_type = first_draw(number);
        let others: Vec<TxType> =
            tx_types.iter().copied().filter(|tx_type| *tx_type != TxType::Blob).collect();
        if tx_type != TxType::Blob || self.blob_txs == 0 || others.is_empty() {
            return tx_type;
        }
        let window_start = number - number % self.window;
        let earlier_blob_txs = (window_start..number).filter(|earlier| first_draw(*earlier) == TxType::Blob);
        let is_window_full = earlier_blob_txs.take(self.blob_txs).count() == self.blob_txs;
        if is_window_full { self.seeding.rng(number).pick(&others) } else { tx_type }
    }

    /// Chooses the sender. A pool does not let one sender have both blob and other transactions pending, so the first
    /// wallets are set aside for blobs.
    fn sender<'a>(context: &'a Context, tx_types: &[TxType], tx_type: TxType, number: u64) -> &'a Wallet {
        let all = context.wallets();
        let set_aside =
            if tx_types.contains(&TxType::Blob) { (all.len() / tx_types.len()).max(1) } else { 0 };
        let (blob_senders, others) = all.split_at(set_aside);
        let senders = if tx_type == TxType::Blob || others.is_empty() { blob_senders } else { others };
        &senders[(number % senders.len() as u64) as usize]
    }

    /// Sends `tx`, and compares the hosts' receipts once it is mined. If it is stuck, an empty transfer replaces it.
    async fn send(&self, context: &Context, turn: Turn, wallet: &Wallet, number: u64, tx: Tx) {
        // Only a blob transaction can replace a blob transaction.
        let replacement_blobs = if matches!(tx.envelope, Envelope::Blob(_)) { 1 } else { 0 };
        let mut pending = turn.send_from(wallet, tx);
        for _ in 0..MAX_REPLACEMENTS {
            let waited = tokio::time::timeout(self.unstuck_time.unwrap_or(Duration::MAX), &mut pending).await;
            if let Ok(outcome) = waited {
                let repeat = || self.seeding.repeat(context, number);
                return self.receipts.check(context, outcome, number, repeat).await;
            }
            context.note_error(
                "stuck",
                &format!(
                    "transaction {number} has not been mined, so it is being replaced with an empty transfer"
                ),
            );
            if let Ok(replacement) = empty_transfer(wallet, replacement_blobs) {
                context.send_replacement(pending.ticket(), replacement, FEE_FACTOR).await;
            }
        }
    }
}

/// A transfer of 0 ETH to the sender, which carries `blobs` empty blobs.
fn empty_transfer(wallet: &Wallet, blobs: usize) -> Result<Tx, Error> {
    let tx = Tx::transfer(wallet.address(), U256::ZERO, gas::TX);
    if blobs == 0 {
        return Ok(tx);
    }
    let blobs = blobs_of(std::iter::repeat_n(&[][..], blobs)).map_err(Error::Scenario)?;
    Ok(tx.with_envelope(Envelope::Blob(blobs)))
}

impl Scenario for TxFuzz {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::from(generator::MAX_VALUE), self.limits.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_gas(&context, self.limits.gas, "gas_limit").await?;
        let context = &context;
        let this = &self;
        let watch = ForkWatch::start(context).await?;
        let rules = watch.rules();
        let (tx_types, hasher) = tokio::try_join!(
            self.usable(context, rules),
            context.deploy_once(B256::ZERO, artifact(HASHER)?)
        )?;
        self.seeding.announce(context, Some(rules));
        // The transactions are made one after the other, so that each gets the same nonce in every run.
        let made = stream::unfold((watch, tx_types), |(mut watch, mut tx_types)| async move {
            let before = watch.rules().fork;
            watch.refresh(context).await;
            let rules = watch.rules();
            if rules.fork != before {
                tx_types = this.usable(context, rules).await.unwrap_or(tx_types);
            }
            let turn = context.next_turn().await?;
            let number = this.seeding.number(&turn);
            let tx_type = this.tx_type(&tx_types, number);
            let rng = this.seeding.rng(number);
            let generator =
                TxGenerator { context, rules, hasher, limits: this.limits, proofs: this.proofs, rng };
            let tx = generator.transaction(tx_type);
            let sender = Self::sender(context, &tx_types, tx_type, number);
            Some(((turn, sender, number, tx), (watch, tx_types)))
        });
        made.for_each_concurrent(None, |(turn, wallet, number, tx)| {
            this.send(context, turn, wallet, number, tx)
        })
        .await;
        Ok(())
    }
}
