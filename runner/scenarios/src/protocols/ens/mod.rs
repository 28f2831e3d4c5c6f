//! The `ens-names` scenario, which registers and uses names in an ENS-like service.

mod holder;
mod naming;
mod service;

use holder::{Holder, HolderSettings, NameAction, NameOperation};
use naming::Naming;
use parking_lot::Mutex;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Setup, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use service::{MOST_GAS, Service, ServiceSettings};

use super::support::{self, ProtocolChain};
use crate::common::{
    SeededRng, each_turn_with_background, integer, named_wallet, rng_for_turn, wallet_index,
};

/// The named wallet that registers names for the spammers' wallets.
const NAMER: &str = "nameservice";
const DAY: u64 = 86_400;
const MAX_SECONDS: u64 = 36_500 * DAY;
/// A commitment is not used in this many seconds before it expires, since the registration takes time to be mined.
const EXPIRY_MARGIN: u64 = 12;
const TEXT_KEYS: [&str; 4] = ["url", "avatar", "description", "com.github"];

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Text};
    let option = OptionSpec::new;
    Descriptor::new(
        "ens-names",
        "Register, renew, wrap and transfer names in an ENS-like service",
        Names::configure,
    )
    .paced(10)
    .deploying()
    .option(option(
        "deployment_seed",
        Text,
        "",
        "Text that selects the contracts. Runs with the same value share them",
    ))
    .option(option("names_per_wallet", Integer, "3", "Number of names that each wallet keeps"))
    .option(option("registration_duration", Integer, "7776000", "Seconds for which a name is registered"))
    .option(option("renewal_duration", Integer, "2592000", "Seconds that a renewal adds to a registration"))
    .option(option(
        "min_commitment_age",
        Integer,
        "10",
        "Age in seconds from which a commitment can be used to register",
    ))
    .option(option("max_commitment_age", Integer, "86400", "Age in seconds at which a commitment expires"))
    .option(option(
        "wallet_naming",
        Text,
        "all",
        "Whose wallets get names: every spammer's (`all`), this one's (`pool`), or `off`",
    ))
    .option(option(
        "naming_per_slot",
        Integer,
        "2",
        "Number of wallets to name in each slot, on top of the throughput",
    ))
    .option(option("rotation_weight", Integer, "10", "Relative frequency of committing to one more name"))
    .option(option("renew_weight", Integer, "20", "Relative frequency of renewing a name"))
    .option(option(
        "record_update_weight",
        Integer,
        "25",
        "Relative frequency of setting a name's address and a text record",
    ))
    .option(option(
        "transfer_weight",
        Integer,
        "10",
        "Relative frequency of giving a name to another wallet, which reclaims it",
    ))
    .option(option("abandon_weight", Integer, "5", "Relative frequency of giving up a name"))
    .option(option(
        "reverse_weight",
        Integer,
        "10",
        "Relative frequency of making a name the wallet's primary name",
    ))
    .option(option(
        "wrap_weight",
        Integer,
        "15",
        "Relative frequency of wrapping a name, and also of unwrapping one",
    ))
    .option(option(
        "churn_weight",
        Integer,
        "15",
        "Relative frequency of registering a name for less than an hour",
    ))
}

struct Names {
    settings: ServiceSettings,
    holder_settings: HolderSettings,
    naming: Option<Naming>,
}

/// The timestamp of the latest block that the engine has seen.
fn chain_time(context: &Context) -> u64 {
    context.blocks_after(context.block_number().saturating_sub(1)).last().map_or(0, |block| block.timestamp)
}

impl Names {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let min_age = integer(&options, "min_commitment_age", 0..=MAX_SECONDS)?;
        let max_age = integer(&options, "max_commitment_age", min_age + 1..=MAX_SECONDS + 1)?;
        let weights = [
            (options.get("renew_weight"), NameOperation::Renew),
            (options.get("record_update_weight"), NameOperation::Update),
            (options.get("transfer_weight"), NameOperation::Transfer),
            (options.get("abandon_weight"), NameOperation::Abandon),
            (options.get("reverse_weight"), NameOperation::SetName),
            (options.get("wrap_weight"), NameOperation::Wrap),
            (options.get("wrap_weight"), NameOperation::Unwrap),
        ];
        let per_slot = integer(&options, "naming_per_slot", 0..=200)? as usize;
        let naming = match &*options.get::<String>("wallet_naming").to_lowercase() {
            "off" => None,
            scope @ ("all" | "pool") => {
                Some(Naming { is_for_all: scope == "all", per_slot, tries: Mutex::default() })
            }
            _ => {
                let cause = "`wallet_naming` must be all, pool or off";
                return Err(options.fault("wallet_naming", cause).into());
            }
        };
        let settings = ServiceSettings {
            seed: options.find("deployment_seed").unwrap_or_default(),
            min_commitment_age: min_age,
            max_commitment_age: max_age,
            registration_seconds: integer(&options, "registration_duration", 28 * DAY..=MAX_SECONDS)?,
            renewal_seconds: integer(&options, "renewal_duration", 1..=MAX_SECONDS)?,
        };
        let margin = EXPIRY_MARGIN.min((max_age - min_age) / 2);
        let holder_settings = HolderSettings {
            names: integer(&options, "names_per_wallet", 0..=1_000)? as usize,
            usable_ages: min_age..max_age - margin,
            rotation_weight: options.get("rotation_weight"),
            churn_weight: options.get("churn_weight"),
            weights,
        };
        Ok(Self { settings, holder_settings, naming: naming.filter(|_| per_slot > 0) })
    }

    async fn play(&self, service: &Service, holders: &[Mutex<Holder>], turn: Turn) {
        let context = &service.chain.context;
        let sender = wallet_index(context, &turn);
        let mut rng = rng_for_turn(context, &turn);
        let recipient = (sender + 1 + rng.below(holders.len() - 1)) % holders.len();
        let action = holders[sender].lock().next(&self.holder_settings, chain_time(context), &mut rng);
        let outcome = turn.send(transaction(service, &action, sender, recipient, &mut rng)).await;
        let is_done = matches!(outcome, Outcome::Confirmed(receipt) if receipt.is_known());
        let transferred =
            holders[sender].lock().conclude(&self.holder_settings, action, is_done, chain_time(context));
        if let Some(name) = transferred {
            holders[recipient].lock().receive(&self.holder_settings, name);
        }
    }
}

/// Builds the transaction for an action of wallet `sender`. If it transfers a name, wallet `recipient` gets it.
fn transaction(
    service: &Service,
    action: &NameAction,
    sender: usize,
    recipient: usize,
    rng: &mut SeededRng,
) -> Tx {
    let wallets = service.chain.context.wallets();
    let owner = wallets[sender].address();
    match action {
        NameAction::Commit(commitment) => service.commit(&commitment.label, owner, commitment.is_first),
        NameAction::Register(commitment) => service.register(&commitment.label, owner, commitment.is_first),
        NameAction::Churn(label) => service.churn(label.clone(), owner, rng.within(60..=3_599)),
        NameAction::Approve => service.approve(),
        NameAction::On(NameOperation::Reclaim, name) => service.reclaim(&name.label, owner),
        NameAction::On(NameOperation::Renew, name) => service.renew(&name.label),
        NameAction::On(NameOperation::Update, name) => service.update(
            &name.label,
            owner,
            rng.pick(&TEXT_KEYS),
            format!("{:x}", rng.within(0..=u64::MAX)),
        ),
        NameAction::On(NameOperation::Transfer, name) => {
            service.transfer(&name.label, owner, wallets[recipient].address())
        }
        NameAction::On(NameOperation::Abandon, name) => service.abandon(&name.label),
        NameAction::On(NameOperation::SetName, name) => service.set_name(&name.label),
        NameAction::On(NameOperation::Wrap, name) => service.wrap(&name.label, owner),
        NameAction::On(NameOperation::Unwrap, name) => service.unwrap(&name.label, owner),
    }
}

impl Scenario for Names {
    fn needs(&self) -> Needs {
        // A shard does the naming from its first wallet, so the shards never send from this one and can share it.
        support::needs(MOST_GAS, Setup::new("a name service", 6_000_000))
            .wallet(named_wallet(NAMER, 2_000, 1_000).deployer())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let service = Service::set_up(ProtocolChain::open(context.clone()).await?, &self.settings).await?;
        // A random number in every label keeps this run's names apart from those of earlier runs.
        let run = fastrand::u32(..);
        let holder =
            |(index, is_approved)| Mutex::new(Holder::new(format!("{run:08x}-{index}"), is_approved));
        let holders: Vec<_> = service.approvals().await?.into_iter().enumerate().map(holder).collect();
        let namer =
            if context.shard().is_some() { &context.wallets()[0] } else { context.well_known(NAMER)? };
        let upkeep = async {
            if let Some(naming) = &self.naming {
                support::each_slot(&context, || naming.name_some(&service, namer)).await;
            }
        };
        each_turn_with_background(&context, |turn| self.play(&service, &holders, turn), upkeep).await;
        Ok(())
    }
}
