//! The life of names in an ENS-like service.

mod holder;
mod naming;
mod service;

use holder::{Deed, Habits, Holder, Verb};
use naming::Naming;
use parking_lot::Mutex;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Setup, Turn, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};
use service::{MOST_GAS, Service};

use super::kit::{self, Site};
use crate::parts::{Dice, dice_of, each_turn_beside, integer, named_wallet, position};

const NAMER: &str = "nameservice";
const DAY: u64 = 86_400;
const MAX_SECONDS: u64 = 36_500 * DAY;
/// A commitment is not used in its last seconds.
const SAFETY: u64 = 12;
const TEXT_KEYS: [&str; 4] = ["url", "avatar", "description", "com.github"];
const WEIGHTS: [(&str, &str, &str); 8] = [
    ("rotation_weight", "10", "The weight of committing to one more name"),
    ("renew_weight", "20", "Of renewing a name"),
    ("record_update_weight", "25", "Of setting its address and a text"),
    ("transfer_weight", "10", "Of giving it to another wallet, which reclaims it"),
    ("abandon_weight", "5", "Of giving it up"),
    ("reverse_weight", "10", "Of making it the wallet's own"),
    ("wrap_weight", "15", "Of wrapping it, and of unwrapping it"),
    ("churn_weight", "15", "Of registering a name for under an hour, which is also what is left to do"),
];

pub(super) fn descriptor() -> Descriptor {
    use Kind::{Integer, Text};
    let option = OptionSpec::new;
    let descriptor = Descriptor::new(
        "ens-names",
        "Register, renew, wrap and transfer names in an ENS-like service",
        Names::configure,
    )
    .paced(10)
    .deploying()
    .option(option("deployment_seed", Text, "", "Chooses the contracts, whatever the seed of the wallets"))
    .option(option("names_per_wallet", Integer, "3", "Names that each wallet looks after"))
    .option(option("registration_duration", Integer, "7776000", "Seconds that a name is registered for"))
    .option(option("renewal_duration", Integer, "2592000", "Seconds that a renewal adds"))
    .option(option("min_commitment_age", Integer, "10", "Seconds after which a commitment can be used"))
    .option(option("max_commitment_age", Integer, "86400", "Seconds until which"))
    .option(option(
        "wallet_naming",
        Text,
        "all",
        "Name the wallets of `all` running spammers, of this one (`pool`), or none (`off`)",
    ))
    .option(option(
        "naming_per_slot",
        Integer,
        "2",
        "Wallets to name in each slot, beside the throughput",
    ));
    WEIGHTS.into_iter().fold(descriptor, |descriptor, (key, default, help)| {
        descriptor.option(option(key, Integer, default, help))
    })
}

struct Names {
    deployment_seed: String,
    ages: (u64, u64),
    durations: [u64; 2],
    habits: Habits,
    naming: Option<Naming>,
}

/// The timestamp of the latest block that the engine has seen.
fn chain_time(context: &Context) -> u64 {
    context.blocks_after(context.block_number().saturating_sub(1)).last().map_or(0, |block| block.timestamp)
}

impl Names {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let least = integer(&options, "min_commitment_age", 0..=MAX_SECONDS)?;
        let most = integer(&options, "max_commitment_age", least + 1..=MAX_SECONDS + 1)?;
        let [rotation, renew, update, transfer, abandon, reverse, wrap, churn] =
            WEIGHTS.map(|(key, ..)| options.get(key));
        let weights = [
            (renew, Verb::Renew),
            (update, Verb::Update),
            (transfer, Verb::Transfer),
            (abandon, Verb::Abandon),
            (reverse, Verb::SetName),
            (wrap, Verb::Wrap),
            (wrap, Verb::Unwrap),
        ];
        let per_slot = integer(&options, "naming_per_slot", 0..=200)? as usize;
        let naming = match &*options.get::<String>("wallet_naming").to_lowercase() {
            "off" => None,
            scope @ ("all" | "pool") => {
                Some(Naming { is_for_all: scope == "all", per_slot, tries: Mutex::default() })
            }
            _ => {
                return Err(options
                    .fault("wallet_naming", "`wallet_naming` must be all, pool or off")
                    .into());
            }
        };
        let ages = (least, most - SAFETY.min((most - least) / 2));
        Ok(Self {
            deployment_seed: options.find("deployment_seed").unwrap_or_default(),
            ages: (least, most),
            durations: [
                integer(&options, "registration_duration", 28 * DAY..=MAX_SECONDS)?,
                integer(&options, "renewal_duration", 1..=MAX_SECONDS)?,
            ],
            habits: Habits {
                names: integer(&options, "names_per_wallet", 0..=1_000)? as usize,
                ages,
                rotation,
                churn,
                weights,
            },
            naming: naming.filter(|_| per_slot > 0),
        })
    }

    async fn step(&self, service: &Service, holders: &[Mutex<Holder>], turn: Turn) {
        let context = &service.site.context;
        let at = position(context, &turn);
        let mut dice = dice_of(context, &turn);
        let other = (at + 1 + dice.below(holders.len() - 1)) % holders.len();
        let deed = holders[at].lock().next(&self.habits, chain_time(context), &mut dice);
        let outcome = turn.send(transaction(service, &deed, [at, other], &mut dice)).await;
        let is_done = matches!(outcome, Outcome::Confirmed(receipt) if receipt.is_known());
        let given = holders[at].lock().conclude(&self.habits, deed, is_done, chain_time(context));
        given.into_iter().for_each(|name| holders[other].lock().receive(&self.habits, name));
    }
}

/// `parties` are the positions of the sender, and of whoever gets a name that it transfers.
fn transaction(service: &Service, deed: &Deed, parties: [usize; 2], dice: &mut Dice) -> Tx {
    let [owner, other] = parties.map(|at| service.site.context.wallets()[at].address());
    match deed {
        Deed::Commit(own) => service.commit(&own.label, owner, own.is_first),
        Deed::Register(own) => service.register(&own.label, owner, own.is_first),
        Deed::Churn(label) => service.churn(label.clone(), owner, dice.within(60..=3_599)),
        Deed::Approve => service.approve(),
        Deed::On(Verb::Reclaim, name) => service.reclaim(&name.label, owner),
        Deed::On(Verb::Renew, name) => service.renew(&name.label),
        Deed::On(Verb::Update, name) => service.update(
            &name.label,
            owner,
            dice.pick(&TEXT_KEYS),
            format!("{:x}", dice.within(0..=u64::MAX)),
        ),
        Deed::On(Verb::Transfer, name) => service.transfer(&name.label, owner, other),
        Deed::On(Verb::Abandon, name) => service.abandon(&name.label),
        Deed::On(Verb::SetName, name) => service.set_name(&name.label),
        Deed::On(Verb::Wrap, name) => service.wrap(&name.label, owner),
        Deed::On(Verb::Unwrap, name) => service.unwrap(&name.label, owner),
    }
}

impl Scenario for Names {
    fn needs(&self) -> Needs {
        // In a shard the first wallet does the naming, so shards can share this one.
        kit::needs(MOST_GAS, Setup::new("a name service", 6_000_000))
            .wallet(named_wallet(NAMER, 2_000, 1_000).deployer())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let service = Service::set_up(
            Site::open(context.clone()).await?,
            &self.deployment_seed,
            self.ages,
            self.durations,
        )
        .await?;
        let run = fastrand::u32(..);
        let holder = |(at, is_approved)| Mutex::new(Holder::new(format!("{run:08x}-{at}"), is_approved));
        let holders: Vec<_> = service.approvals().await?.into_iter().enumerate().map(holder).collect();
        let namer =
            if context.shard().is_some() { &context.wallets()[0] } else { context.well_known(NAMER)? };
        let chore = async {
            if let Some(naming) = &self.naming {
                kit::each_slot(&context, || naming.go_on(&service, namer)).await;
            }
        };
        each_turn_beside(&context, |turn| self.step(&service, &holders, turn), chore).await;
        Ok(())
    }
}
