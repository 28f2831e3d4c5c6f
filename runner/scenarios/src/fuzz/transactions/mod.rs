//! Valid transactions of every type, with drawn recipients, data, lists and gas.

mod shape;

use std::time::Duration;

use alloy_primitives::{B256, U256};
use futures_util::{StreamExt, stream};
use reprise_engine::{
    ChainRules, Context, Descriptor, Envelope, Error, Needs, Scenario, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use reprise_shared::{gas, rules::Fork};
use shape::{Form, Limits, Shaper};

use super::{
    forks::ForkWatch,
    seeded::{Seeded, with_seed},
    witness::Witness,
};
use crate::{
    blobs::{MAX_BLOBS, Proofs, blobs_of, with_proof_options},
    parts::{artifact, check_gas, choices, integer},
};

const HASHER: &str = include_str!("../../../contracts/Hasher.hex");
const FORMS: [(&str, Form); 5] = [
    ("legacy", Form::Legacy),
    ("accesslist", Form::AccessList),
    ("dynfee", Form::DynamicFee),
    ("blob", Form::Blob),
    ("setcode", Form::SetCode),
];
/// The numbers that count as one slot where the throughput does not say, and the most that do.
const MAX_WINDOW: u64 = 1_000;
/// How often the fees of a stuck transaction are doubled.
const MAX_UNSTICKS: u32 = 5;
const SHAPING: [&str; 9] = [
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
        "Send valid transactions of all types with drawn fields",
        TxFuzz::configure,
    );
    with_proof_options(with_seed(descriptor.paced(50)))
        .default_of("rebroadcast", "30")
        .option(
            option("gas_limit", Integer, "500000", "The most gas of a transaction, unless it needs more")
                .flag("gaslimit"),
        )
        .option(option(
            "unstuck_time",
            Integer,
            "60",
            "Seconds after which a pending one is replaced; 0 is never",
        ))
        .option(option(
            "tx_types",
            Text,
            "all",
            "`all` that the chain has, or some of legacy, accesslist, dynfee, blob, setcode",
        ))
        .option(option("max_call_data", Integer, "1024", "The most bytes of calldata"))
        .option(option(
            "max_access_list",
            Integer,
            "5",
            "The most addresses of an access list, and keys of each",
        ))
        .option(option("max_auth_list", Integer, "5", "The most authorizations"))
        .option(option("max_blobs", Integer, "3", "The most blobs"))
        .option(option(
            "max_blob_tx_per_slot",
            Integer,
            "4",
            "The most blob transactions in a slot's worth; 0 is no limit",
        ))
}

struct TxFuzz {
    seeded: Seeded,
    forms: Vec<Form>,
    /// The user has named them, so one that the chain lacks is an error.
    are_forms_named: bool,
    limits: Limits,
    proofs: Proofs,
    blob_txs: usize,
    window: u64,
    unstuck_time: Option<Duration>,
    witness: Witness,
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
            seeded: Seeded::read(&descriptor(), &options, &SHAPING),
            forms: choices(&options, "tx_types", &FORMS)?,
            are_forms_named: !options.get::<String>("tx_types").to_lowercase().contains("all"),
            limits,
            proofs: Proofs::read(&options),
            blob_txs: size("max_blob_tx_per_slot", 0..=u64::MAX)?,
            window: window.unwrap_or(MAX_WINDOW).min(MAX_WINDOW),
            unstuck_time: Some(Duration::from_secs(options.get("unstuck_time")))
                .filter(|time| !time.is_zero()),
            witness: Witness::default(),
        })
    }

    /// Those of its types that the chain takes.
    async fn usable(&self, context: &Context, rules: ChainRules) -> Result<Vec<Form>, Error> {
        let mut forms = Vec::<Form>::new();
        for (name, form) in FORMS.into_iter().filter(|(_, form)| self.forms.contains(form)) {
            let is_taken = match form {
                Form::SetCode => rules.fork >= Fork::Prague,
                Form::Blob => {
                    rules.fork >= Fork::Cancun
                        && context.probe(&empty(&context.wallets()[0], self.limits.blobs)?).await.is_ok()
                }
                _ => true,
            };
            if is_taken {
                forms.push(form);
            } else if self.are_forms_named {
                let or_fewer = if form == Form::Blob { ", or lower `max_blobs`" } else { "" };
                return Err(Error::Scenario(format!(
                    "the chain takes no `{name}` transactions: change `tx_types`{or_fewer}"
                )));
            } else {
                tracing::warn!(
                    "{}: the chain takes no `{name}` transactions of these sizes, so none is sent",
                    context.name()
                );
            }
        }
        Ok(forms)
    }

    /// A blob transaction beyond the limit of its slot's worth of numbers is drawn again.
    fn form(&self, forms: &[Form], number: u64) -> Form {
        let drawn = |number: u64, forms: &[Form]| self.seeded.dice(!number).pick(forms);
        let others: Vec<Form> = forms.iter().copied().filter(|form| *form != Form::Blob).collect();
        let earlier =
            (number - number % self.window..number).filter(|earlier| drawn(*earlier, forms) == Form::Blob);
        match drawn(number, forms) {
            Form::Blob
                if self.blob_txs > 0
                    && !others.is_empty()
                    && earlier.take(self.blob_txs).count() == self.blob_txs =>
            {
                self.seeded.dice(number).pick(&others)
            }
            form => form,
        }
    }

    /// Pools want a wallet to have only blob transactions pending or none, so the first wallets send those.
    fn sender<'a>(context: &'a Context, forms: &[Form], form: Form, number: u64) -> &'a Wallet {
        let all = context.wallets();
        let (of_blobs, others) =
            all.split_at(if forms.contains(&Form::Blob) { (all.len() / forms.len()).max(1) } else { 0 });
        let own = if form == Form::Blob || others.is_empty() { of_blobs } else { others };
        &own[(number % own.len() as u64) as usize]
    }

    async fn send(&self, context: &Context, turn: Turn, wallet: &Wallet, number: u64, tx: Tx) {
        let blobs = usize::from(matches!(tx.envelope, Envelope::Blob(_)));
        let mut pending = turn.send_from(wallet, tx);
        for _ in 0..MAX_UNSTICKS {
            let waited = tokio::time::timeout(self.unstuck_time.unwrap_or(Duration::MAX), &mut pending).await;
            if let Ok(outcome) = waited {
                return self
                    .witness
                    .check(context, outcome, number, || self.seeded.repeat(context, number))
                    .await;
            }
            context.note_error(
                "stuck",
                &format!("transaction {number} is not mined, so an empty one is to replace it"),
            );
            if let Ok(rival) = empty(wallet, blobs) {
                context.contest(pending.ticket(), rival, 2).await;
            }
        }
    }
}

/// A transfer of nothing to the sender, with so many empty blobs.
fn empty(wallet: &Wallet, blobs: usize) -> Result<Tx, Error> {
    let tx = Tx::transfer(wallet.address(), U256::ZERO, gas::TX);
    let envelope =
        || blobs_of(std::iter::repeat_n(&[][..], blobs)).map(Envelope::Blob).map_err(Error::Scenario);
    Ok(if blobs == 0 { tx } else { tx.with_envelope(envelope()?) })
}

impl Scenario for TxFuzz {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::from(shape::MAX_VALUE), self.limits.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        check_gas(&context, self.limits.gas, "gas_limit").await?;
        let context = &context;
        let this = &self;
        let watch = ForkWatch::start(context).await?;
        let rules = watch.rules();
        let (forms, hasher) = tokio::try_join!(
            self.usable(context, rules),
            context.deploy_once(B256::ZERO, artifact(HASHER)?)
        )?;
        self.seeded.announce(context, Some(rules));
        // One after the other, so that each gets the same nonce in every run.
        let made = stream::unfold((watch, forms), |(mut watch, mut forms)| async move {
            let before = watch.rules().fork;
            watch.refresh(context).await;
            let rules = watch.rules();
            if rules.fork != before {
                forms = this.usable(context, rules).await.unwrap_or(forms);
            }
            let turn = context.next_turn().await?;
            let number = this.seeded.number(&turn);
            let form = this.form(&forms, number);
            let dice = this.seeded.dice(number);
            let tx = Shaper { context, rules, hasher, limits: this.limits, proofs: this.proofs, dice }
                .transaction(form);
            Some(((turn, Self::sender(context, &forms, form, number), number, tx), (watch, forms)))
        });
        made.for_each_concurrent(None, |(turn, wallet, number, tx)| {
            this.send(context, turn, wallet, number, tx)
        })
        .await;
        Ok(())
    }
}
