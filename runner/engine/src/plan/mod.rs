//! Checks every entry of a run before anything is spent.

mod hash;
mod load;
mod quote;
mod shard;

use std::{collections::HashMap, fmt};

use alloy_primitives::{B256, U256};
pub use quote::Quote;
use reprise_shared::{
    config::{Entry, Fault, Faults, Options, Place, format_ether, resolve_groups},
    rpc::Host,
    text::{counted, excerpt, grouped},
};

use crate::{
    Descriptor, Needs, Registry,
    scenario::AnyScenario,
    settings::{MAX_PENDING, Settings},
    share::Role,
    source::{counting, distrusting},
};

/// The most wallets of one run.
const MAX_RUN_WALLETS: u64 = 1_000_000;

/// One entry, ready to run.
pub(crate) struct Planned {
    /// Its position among the entries that are not groups, from 0.
    pub(crate) index: usize,
    pub(crate) name: String,
    pub(crate) scenario_name: String,
    pub(crate) settings: Settings,
    pub(crate) needs: Needs,
    pub(crate) scenario: Box<dyn AnyScenario>,
    /// Its seed was given, not drawn.
    is_seeded: bool,
    options: Options,
    traffic_hash: B256,
}

impl Planned {
    pub(crate) fn fault(&self, key: &str, cause: String) -> Fault {
        self.options.fault(key, cause)
    }

    /// Whether it cannot do without blobs. A fuzzer that sends some among others can.
    pub(crate) fn carries_only_blobs(&self) -> bool {
        !self.needs.blob_cost.is_zero() && self.options.find::<u64>("sidecars").is_some()
    }
}

/// Spammers whose options have all been checked. It prints as a table.
pub struct Plan {
    pub(crate) spammers: Vec<Planned>,
    pub(crate) role: Role,
    warnings: Vec<Fault>,
}

impl Plan {
    /// Reads and checks a path, an http(s) URL or YAML text, with its includes. See [`Self::check`].
    ///
    /// # Errors
    /// All faults that were found.
    pub async fn load(input: &str, registry: &Registry, only: &[usize]) -> Result<Self, Faults> {
        let loaded = load::load(input).await;
        let entries = loaded.faults.or(loaded.entries)?;
        counting(Self::build(entries, registry, only, loaded.warnings)).await
    }

    /// The entries of what [`Self::load`] takes, unchecked, and the warnings about them.
    ///
    /// # Errors
    /// If it or an include cannot be read, or is no list of entries.
    pub async fn read_entries(input: &str) -> Result<(Vec<Entry>, Vec<Fault>), Faults> {
        let loaded = load::load(input).await;
        loaded.faults.or((loaded.entries, loaded.warnings))
    }

    /// Applies the groups and checks the entries. `only` picks spammers by their position, from 0 and
    /// without the groups; if it is empty, all run that are not disabled.
    ///
    /// # Errors
    /// All faults of the entries that would run, and with them the warnings.
    pub async fn check(entries: Vec<Entry>, registry: &Registry, only: &[usize]) -> Result<Self, Faults> {
        counting(Self::build(entries, registry, only, Vec::new())).await
    }

    async fn build(
        mut entries: Vec<Entry>,
        registry: &Registry,
        only: &[usize],
        mut warnings: Vec<Fault>,
    ) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let declares = |scenario: &str, key: &str| registry.declares(scenario, key);
        // Whoever runs a file in which nothing starts by itself means all of it.
        let is_held = |entry: &Entry| entry.scenario == "group" || entry.start == Some(false);
        if let Some(first) = entries.first().filter(|_| only.is_empty() && entries.iter().all(is_held)) {
            warnings
                .push(first.place.fault("every entry has `start: false`, so all run: --spammers picks some"));
            entries.iter_mut().for_each(|entry| entry.start = None);
        }
        let entries = entries.into_iter().map(|entry| entry.played(declares)).collect();
        let entries = resolve_groups(entries, declares, &mut faults);
        let is_picked = |index, entry: &Entry| {
            if only.is_empty() { entry.start != Some(false) } else { only.contains(&index) }
        };
        faults.keep(check_selection(&entries, only));

        let mut spammers = Vec::new();
        let mut seeds = HashMap::new();
        for (index, entry) in entries.iter().enumerate() {
            let name = if entry.name.is_empty() {
                format!("Spammer {}", index + 1)
            } else {
                excerpt(&entry.name, 100)
            };
            let mut own = Faults::default();
            let planned =
                match own.keep(registry.get(&entry.scenario).map_err(|cause| entry.place.fault(cause))) {
                    Some(descriptor) => plan(index, &name, entry, descriptor, &mut own, &mut warnings).await,
                    None => None,
                };
            own.0.sort_by_key(|fault| fault.place.line());
            if !is_picked(index, entry) {
                warnings
                    .extend(own.0.iter().map(|f| f.place.fault(format!("{} (it is not run)", f.message))));
                continue;
            }
            faults.0.extend(own.0);
            spammers.extend(planned);
            let Some(seed) = entry.settings().get("seed").cloned() else { continue };
            let first = seeds.entry(seed.as_str().map(str::to_owned)).or_insert((index, name));
            if first.0 != index {
                let cause =
                    format!("shares its seed, and so its wallets, with `{}`: give each its own", first.1);
                warnings.push(seed.place().fault(format!("this entry {cause} to keep them apart")));
            }
        }
        if spammers.iter().map(|spammer| spammer.settings.wallets).sum::<u64>() > MAX_RUN_WALLETS {
            let most = grouped(MAX_RUN_WALLETS);
            faults.push(
                Place::default().fault(format!("more than {most} wallets in all: lower `max_wallets`")),
            );
        }
        if !faults.0.is_empty() {
            faults.0.extend(
                warnings.iter().map(|fault| fault.place.fault(format!("warning: {}", fault.message))),
            );
        }
        faults.or(Self { spammers, role: Role::Alone, warnings })
    }

    /// What is odd but does not stop the run.
    pub fn warnings(&self) -> &[Fault] {
        &self.warnings
    }

    /// Each entry's scenario, and how many numbered wallets it has.
    pub fn scenarios_and_wallets(&self) -> impl Iterator<Item = (&str, u64)> {
        self.spammers.iter().map(|own| (own.scenario_name.as_str(), own.settings.wallets))
    }

    /// The transactions per slot of all entries, which a [steered](crate::RunOptions::is_steered) run multiplies.
    ///
    /// # Errors
    /// A fault for each entry that has no throughput.
    pub fn throughput(&self) -> Result<f64, Faults> {
        let mut sum = 0.0;
        let mut faults = Faults::default();
        for Planned { name, settings, options, .. } in &self.spammers {
            let way_out = if settings.is_paced { "set one" } else { "leave it out with --spammers" };
            let cause = format!("`{name}` has no `throughput`, so its load cannot be scaled: {way_out}");
            let rate = faults.keep(settings.throughput.ok_or_else(|| options.fault("throughput", cause)));
            sum += rate.unwrap_or(0.0) * settings.txs_per_turn.unwrap_or(1).max(1) as f64;
        }
        faults.or(sum)
    }

    /// Checks that each client group has a host.
    ///
    /// # Errors
    /// A fault for each that has none.
    pub fn check_hosts(&self, hosts: &[Host]) -> Result<(), Faults> {
        self.check_groups(|group| hosts.iter().any(|host| host.is_in(group)))
    }

    pub(crate) fn check_groups(&self, has_host: impl Fn(&str) -> bool) -> Result<(), Faults> {
        let mut faults = Faults::default();
        for Planned { options, .. } in &self.spammers {
            for key in ["client_group", "deploy_client_group"] {
                let group = options.find::<String>(key).filter(|group| !has_host(group));
                if let Some(group) = group.map(|group| excerpt(&group, 60)) {
                    let cause =
                        format!("no host is in the group `{group}`: write one as `group({group})URL`");
                    faults.push(options.fault(key, cause));
                }
            }
        }
        faults.or(())
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.spammers.iter().map(|spammer| &spammer.name)).finish()
    }
}

fn check_selection(entries: &[Entry], only: &[usize]) -> Result<(), Fault> {
    let cause = match only.iter().find(|index| **index >= entries.len()) {
        _ if entries.is_empty() => {
            "there is no spammer to run: add an entry such as `- scenario: eoatx`".into()
        }
        Some(index) => {
            format!(
                "there is no spammer {index}: the file has {}, counted from 0",
                counted(entries.len() as u64, "spammer")
            )
        }
        None if only.is_empty() && entries.iter().all(|entry| entry.start == Some(false)) => {
            "every spammer is disabled: pick some with --spammers".into()
        }
        None => return Ok(()),
    };
    Err(Place::default().fault(cause))
}

async fn plan(
    index: usize,
    name: &str,
    entry: &Entry,
    descriptor: &Descriptor,
    faults: &mut Faults,
    warnings: &mut Vec<Fault>,
) -> Option<Planned> {
    let mut given = entry.settings();
    let specs = descriptor.all_options();
    if descriptor.is_lenient {
        for (key, value) in
            entry.settings().iter().filter(|(key, _)| specs.iter().all(|spec| spec.key != *key))
        {
            warnings.push(value.place().fault(format!("unknown option `{}` is ignored", excerpt(key, 60))));
            given.remove(key);
        }
    }
    let options = Options::resolve(&specs, &given, &entry.place, faults);
    // A value that could not be read is missing, and the scenario would complain of that as well.
    let is_readable = faults.0.is_empty();
    let drawn = || format!("{}-{}", descriptor.name, fastrand::u32(..1_000_000));
    let seed = given.get("seed").and_then(|seed| seed.as_str());
    let is_seeded = seed.is_some();
    let seed = seed.map_or_else(drawn, str::to_owned);
    let mut settings = Settings::read(&options, descriptor.sizing, seed, faults);
    if options.find::<String>("fee_strategy").is_some() && !settings.policy.fees.adaptive {
        warnings.push(
            options.fault("fee_strategy", "the only `fee_strategy` is `adaptive`; this one is ignored"),
        );
    }
    if options.find::<u64>("max_pending") > Some(MAX_PENDING) {
        let cause = format!("`max_pending` is taken as {}, which is the most", grouped(MAX_PENDING));
        warnings.push(options.fault("max_pending", cause));
    }
    // A group from a URL may have handed a value down to an entry that is not.
    let sources = given.iter().filter_map(|(_, value)| value.place().source()).chain(entry.place.source());
    let source = { sources }.find(|source| crate::source::is_remote(source)).unwrap_or_default();
    is_readable.then_some(())?;
    let scenario = faults.keep(distrusting(source, (descriptor.configure)(options.clone())).await)?;
    let needs = scenario.needs();
    settings.adapt_to(&needs, &options);
    faults.keep(check_affordable(&needs, &settings, &options));
    let name = name.to_owned();
    let scenario_name = descriptor.name.clone();
    let traffic_hash = hash::of_entry(&scenario_name, given.clone());
    Some(Planned { index, name, scenario_name, settings, needs, scenario, is_seeded, options, traffic_hash })
}

fn check_affordable(needs: &Needs, settings: &Settings, options: &Options) -> Result<(), Fault> {
    let fee = U256::from(needs.gas) * U256::from(settings.policy.fees.cap.unwrap_or(0));
    let cost = fee.saturating_add(needs.value).saturating_add(needs.blob_cost);
    let held = settings.refill.due(U256::ZERO, U256::ZERO);
    if cost <= held || settings.refill.is_off() {
        return Ok(());
    }
    let (key, way_out) = match needs.value > fee {
        true => ("amount", "`amount` is in gwei, not wei: lower it"),
        false if needs.blob_cost > fee => ("blob_fee", "Lower `blob_fee` or `sidecars`"),
        false => ("refill_amount", "Lower the gas limit or `base_fee`"),
    };
    let cost = format_ether(cost);
    let held = format_ether(held);
    let cause = format!("no wallet can afford one transaction: it needs {cost} and a wallet is given {held}");
    Err(options.fault(key, format!("{cause}. {way_out}, or raise `refill_amount`")))
}
