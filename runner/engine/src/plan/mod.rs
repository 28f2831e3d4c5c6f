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
    source::{confine_if_remote, with_held_bytes_limit},
};

/// The most wallets of one run.
const MAX_RUN_WALLETS: u64 = 1_000_000;
/// The most characters that are kept of an entry's name.
const MAX_NAME_CHARS: usize = 100;
/// The most characters of a key or a group that a message repeats.
const MAX_QUOTED_CHARS: usize = 60;
/// A seed that is drawn ends in a number below this.
const DRAWN_SEEDS: u32 = 1_000_000;

/// One entry, ready to run.
pub(crate) struct Planned {
    /// Its position among the entries that are not groups, from 0.
    pub(crate) index: usize,
    pub(crate) name: String,
    pub(crate) scenario_name: String,
    pub(crate) settings: Settings,
    pub(crate) needs: Needs,
    pub(crate) scenario: Box<dyn AnyScenario>,
    /// Whether its seed was given, and not drawn.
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
        with_held_bytes_limit(Self::build(entries, registry, only, loaded.warnings)).await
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
        with_held_bytes_limit(Self::build(entries, registry, only, Vec::new())).await
    }

    async fn build(
        mut entries: Vec<Entry>,
        registry: &Registry,
        only: &[usize],
        mut warnings: Vec<Fault>,
    ) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let declares = |scenario: &str, key: &str| registry.declares(scenario, key);
        // If no entry of a file starts by itself, whoever runs that file means all of them.
        let is_held = |entry: &Entry| entry.scenario == "group" || entry.start == Some(false);
        if let Some(first) = entries.first().filter(|_| only.is_empty() && entries.iter().all(is_held)) {
            warnings
                .push(first.place.fault("every entry has `start: false`, so all run: --spammers picks some"));
            for entry in &mut entries {
                entry.start = None;
            }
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
                excerpt(&entry.name, MAX_NAME_CHARS)
            };
            let mut entry_faults = Faults::default();
            let planned = match entry_faults
                .keep(registry.get(&entry.scenario).map_err(|cause| entry.place.fault(cause)))
            {
                Some(descriptor) => {
                    plan_entry(index, &name, entry, descriptor, &mut entry_faults, &mut warnings).await
                }
                None => None,
            };
            entry_faults.0.sort_by_key(|fault| fault.place.line());
            if !is_picked(index, entry) {
                warnings.extend(
                    entry_faults
                        .0
                        .iter()
                        .map(|fault| fault.place.fault(format!("{} (it is not run)", fault.message))),
                );
                continue;
            }
            faults.0.extend(entry_faults.0);
            spammers.extend(planned);
            let Some(seed) = entry.settings().get("seed").cloned() else { continue };
            let (first_index, first_name) =
                seeds.entry(seed.as_str().map(str::to_owned)).or_insert((index, name));
            if *first_index != index {
                let cause =
                    format!("shares its seed, and so its wallets, with `{first_name}`: give each its own");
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
        self.spammers.iter().map(|planned| (planned.scenario_name.as_str(), planned.settings.wallets))
    }

    /// The transactions per slot of all entries, which a [steered](crate::RunOptions::is_steered) run multiplies.
    ///
    /// # Errors
    /// A fault for each entry that has no throughput.
    pub fn throughput(&self) -> Result<f64, Faults> {
        let mut sum = 0.0;
        let mut faults = Faults::default();
        for Planned { name, settings, options, .. } in &self.spammers {
            let advice = if settings.is_paced { "set one" } else { "leave it out with --spammers" };
            let cause = format!("`{name}` has no `throughput`, so its load cannot be scaled: {advice}");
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
                if let Some(group) = group.map(|group| excerpt(&group, MAX_QUOTED_CHARS)) {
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

/// Checks one entry's options, and configures its scenario. It returns `None` if `faults` keep it from doing so.
async fn plan_entry(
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
            warnings.push(
                value
                    .place()
                    .fault(format!("unknown option `{}` is ignored", excerpt(key, MAX_QUOTED_CHARS))),
            );
            given.remove(key);
        }
    }
    let options = Options::resolve(&specs, &given, &entry.place, faults);
    // A value that could not be read is missing, and the scenario would complain of that as well.
    let is_readable = faults.0.is_empty();
    let drawn = || format!("{}-{}", descriptor.name, fastrand::u32(..DRAWN_SEEDS));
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
    // An entry counts as remote if any of its values is. A group from a URL may have handed one down to a local
    // entry.
    let mut sources =
        given.iter().filter_map(|(_, value)| value.place().source()).chain(entry.place.source());
    let source = sources.find(|source| crate::source::is_remote(source)).unwrap_or_default();
    if !is_readable {
        return None;
    }
    let scenario = faults.keep(confine_if_remote(source, (descriptor.configure)(options.clone())).await)?;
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
    let (key, advice) = if needs.value > fee {
        ("amount", "`amount` is in gwei, not wei: lower it")
    } else if needs.blob_cost > fee {
        ("blob_fee", "Lower `blob_fee` or `sidecars`")
    } else {
        ("refill_amount", "Lower the gas limit or `base_fee`")
    };
    let cost = format_ether(cost);
    let held = format_ether(held);
    let cause = format!("no wallet can afford one transaction: it needs {cost} and a wallet is given {held}");
    Err(options.fault(key, format!("{cause}. {advice}, or raise `refill_amount`")))
}
