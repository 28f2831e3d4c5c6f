//! Groups of entries. A group sets options for all its members, and can split its totals among them by weight.

use std::collections::HashMap;

use super::{
    Entry, Faults, Kind, Map, OptionSpec, Options, Setting, Value, fault::QUOTED_NAME_CHARS, suggestion,
};
use crate::text::excerpt;

/// Spamoor gives a member one wallet for this much throughput, or else for this many transactions in all.
const THROUGHPUT_PER_WALLET: f64 = 4.0;
const TRANSACTIONS_PER_WALLET: f64 = 50.0;
/// The fewest and the most wallets that a member gets in that way.
const MIN_WALLETS: u64 = 20;
const MAX_WALLETS: u64 = 1_000;
/// Unless its group shares out `max_pending`, a member may have this many slots' transactions pending.
const PENDING_SLOTS: u64 = 2;
/// An unknown group's name is compared with the names of at most this many groups.
const MAX_SUGGESTION_CANDIDATES: usize = 100;

/// An enabled member of a group.
struct Member<'a> {
    entry: &'a mut Entry,
    weight: u64,
    /// `None` if the value that was given has a fault.
    sort_order: Option<i64>,
}

/// One member's share of each total of its group. A share is `None` if the group does not split that total.
#[derive(Clone, Copy)]
struct MemberShares {
    throughput: Option<u64>,
    count: Option<u64>,
    max_pending: Option<u64>,
}

/// Removes the group entries, and writes what each group decides into the options of its members.
///
/// `declares(scenario, key)` says whether a scenario has an option. A member gets only the options that it has.
/// A member that is disabled, or whose share of the count is 0, gets `start: false`.
pub fn resolve_groups(
    entries: Vec<Entry>,
    declares: impl Fn(&str, &str) -> bool,
    faults: &mut Faults,
) -> Vec<Entry> {
    let (groups, mut spammers): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| entry.scenario == "group");
    let mut members_by_group: HashMap<&str, Vec<&mut Entry>> = HashMap::new();
    for group in &groups {
        if group.name.is_empty() {
            faults.push(group.place.fault("a group needs a `name` for its members to refer to"));
        } else if members_by_group.contains_key(group.name.as_str()) {
            let name = excerpt(&group.name, QUOTED_NAME_CHARS);
            faults.push(group.place.fault(format!("two groups are named `{name}`: rename one")));
        } else {
            members_by_group.insert(&group.name, Vec::new());
        }
        if !group.group.is_empty() {
            faults.push(group.place.fault("groups do not nest: remove `group` from this one"));
        }
    }
    for member in spammers.iter_mut().filter(|spammer| !spammer.group.is_empty()) {
        match members_by_group.get_mut(member.group.as_str()) {
            Some(members) => members.push(member),
            None => faults.push(member.place.fault(unknown_group_message(&member.group, &groups))),
        }
    }
    for group in &groups {
        let members = members_by_group.remove(group.name.as_str()).unwrap_or_default();
        apply_group(group, members, &declares, faults);
    }
    spammers
}

fn unknown_group_message(name: &str, groups: &[Entry]) -> String {
    let known = groups.iter().take(MAX_SUGGESTION_CANDIDATES).map(|group| group.name.as_str());
    let hint = match suggestion(name, known) {
        Some(meant) => format!("Did you mean `{meant}`?"),
        None => "Add a `scenario: group` entry of that name".to_owned(),
    };
    format!("no group is named `{}`. {hint}", excerpt(name, QUOTED_NAME_CHARS))
}

/// Reads the keys of `group_config` that `specs` declares. Others are ignored, as Spamoor ignores them.
fn group_config(entry: &Entry, specs: &[OptionSpec], faults: &mut Faults) -> Options {
    let mut known = entry.group_config.clone();
    known.retain(|key| specs.iter().any(|spec| spec.key == key));
    Options::resolve(specs, &known, &entry.place, faults)
}

fn apply_group(
    group: &Entry,
    members: Vec<&mut Entry>,
    declares: impl Fn(&str, &str) -> bool,
    faults: &mut Faults,
) {
    let specs = [
        OptionSpec::new("throughput_mode", Kind::Text, "independent", ""),
        OptionSpec::new("total_throughput", Kind::Integer, "0", ""),
        OptionSpec::new("total_count", Kind::Integer, "0", ""),
        OptionSpec::new("total_max_pending", Kind::Integer, "0", ""),
    ];
    let options = group_config(group, &specs, faults);
    let mode: String = options.get("throughput_mode");
    if mode != "shared" && mode != "independent" {
        faults.push(options.fault("throughput_mode", "`throughput_mode` must be `shared` or `independent`"));
    }

    let members = enabled_members(members, faults);
    let weights: Vec<u64> = members.iter().map(|member| member.weight).collect();
    let shares_of = |key: &str| {
        let total: u64 = options.get(key);
        if mode == "shared" && total > 0 { split(total, &weights) } else { Vec::new() }
    };
    let throughput_shares = shares_of("total_throughput");
    let count_shares = shares_of("total_count");
    let pending_shares = shares_of("total_max_pending");

    let group_options = group.settings();
    for (index, Member { entry, .. }) in members.into_iter().enumerate() {
        let shares = MemberShares {
            throughput: throughput_shares.get(index).copied(),
            count: count_shares.get(index).copied(),
            max_pending: pending_shares.get(index).copied(),
        };
        let scenario = entry.scenario.clone();
        configure_member(entry, &group_options, shares, |key| declares(&scenario, key));
    }
}

/// Returns the enabled members by their `sort_order`, and gives the others `start: false`.
fn enabled_members<'a>(entries: Vec<&'a mut Entry>, faults: &mut Faults) -> Vec<Member<'a>> {
    let specs = [
        OptionSpec::new("weight", Kind::Integer, "1", ""),
        OptionSpec::new("enabled", Kind::Bool, "true", ""),
        // An integer option cannot be negative, and this one can.
        OptionSpec::new("sort_order", Kind::Text, "0", ""),
    ];
    let mut members = Vec::new();
    for entry in entries {
        let options = group_config(entry, &specs, faults);
        let sort_order = options.get::<String>("sort_order").parse::<i64>();
        let fault = |_| options.fault("sort_order", "`sort_order` must be a whole number");
        let sort_order = faults.keep(sort_order.map_err(fault));
        if options.get("enabled") {
            members.push(Member { entry, weight: options.get("weight"), sort_order });
        } else {
            entry.start = Some(false);
        }
    }
    members.sort_by_key(|member| member.sort_order);
    members
}

/// Gives a member its group's options, its shares, and the `max_pending` and `max_wallets` that follow from those.
fn configure_member(
    member: &mut Entry,
    group_options: &Map,
    shares: MemberShares,
    has_option: impl Fn(&str) -> bool,
) {
    let mut config = member.settings();
    for (key, value) in group_options.iter().filter(|(key, _)| has_option(key)) {
        config.set(key, value.clone());
    }
    let shares_by_option = [
        ("throughput", shares.throughput),
        ("total_count", shares.count),
        ("max_pending", shares.max_pending),
    ];
    for (key, share) in shares_by_option {
        if let Some(share) = share
            && has_option(key)
        {
            // Each of these options reads 0 as "no limit".
            config.set(key, share.max(1));
        }
    }
    if shares.count == Some(0) && has_option("total_count") {
        member.start = Some(false);
    }

    let throughput = number_or_zero(&config, "throughput");
    let count = number_or_zero(&config, "total_count");
    if shares.max_pending.is_none() && throughput > 0.0 && has_option("max_pending") {
        config.set("max_pending", PENDING_SLOTS * throughput.ceil() as u64);
    }
    let wallets =
        if throughput > 0.0 { throughput / THROUGHPUT_PER_WALLET } else { count / TRANSACTIONS_PER_WALLET };
    if wallets > 0.0 && has_option("max_wallets") {
        config.set("max_wallets", (wallets.round() as u64).clamp(MIN_WALLETS, MAX_WALLETS));
    }
    member.config = config;
    member.reprise = Map::default();
}

/// A value that is no number counts as 0 here. It is reported when the scenario's options are checked.
fn number_or_zero(config: &Map, key: &str) -> f64 {
    let text = config.get(key).and_then(Value::as_str).unwrap_or("0");
    match Kind::Decimal.parse(text) {
        Ok(Setting::Decimal(number)) => number,
        _ => 0.0,
    }
}

/// Splits `total` into whole shares by the largest remainder method. The earlier member wins a tie. If all weights
/// are 0, they count as equal.
fn split(total: u64, weights: &[u64]) -> Vec<u64> {
    let is_unweighted = weights.iter().all(|weight| *weight == 0);
    let weights: Vec<u128> =
        weights.iter().map(|weight| if is_unweighted { 1 } else { u128::from(*weight) }).collect();
    let weight_sum: u128 = weights.iter().sum();
    let mut shares: Vec<u64> =
        weights.iter().map(|weight| (u128::from(total) * weight / weight_sum) as u64).collect();

    let mut by_remainder: Vec<usize> = (0..weights.len()).collect();
    by_remainder.sort_by_key(|&index| std::cmp::Reverse(u128::from(total) * weights[index] % weight_sum));
    let left_over = total - shares.iter().sum::<u64>();
    for index in by_remainder.into_iter().take(left_over as usize) {
        shares[index] += 1;
    }
    shares
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::config::{Item, read};

    fn resolve(text: &str) -> (Vec<Entry>, Faults) {
        let items = read(text.as_bytes(), "f").unwrap().items.into_iter();
        let entries =
            items.filter_map(|item| if let Item::Entry(entry) = item { Some(*entry) } else { None });
        let mut faults = Faults::default();
        let members = resolve_groups(entries.collect(), |_, key| key != "foreign", &mut faults);
        (members, faults)
    }

    #[test]
    fn totals_are_split_as_spamoor_splits_them() {
        assert_eq!(split(10, &[2, 2, 1]), [4, 4, 2]);
        assert_eq!(split(10, &[1, 1, 1]), [4, 3, 3]);
        assert_eq!(split(5, &[0, 0]), [3, 2]);
        assert_eq!(split(100, &[2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])[..3], [15, 8, 7]);
    }

    #[test]
    fn members_get_the_overlay_their_share_and_the_sizes_that_follow() {
        let (members, faults) = resolve(
            "
- {scenario: a, group: G, group_config: {sort_order: 1}, config: {base_fee: 1, max_wallets: 3}}
- scenario: group
  name: G
  config: {base_fee: 9, foreign: 1}
  group_config: {throughput_mode: shared, total_throughput: 201}
- {scenario: b, group: G, group_config: {sort_order: -1}}
- {scenario: c, group: G, group_config: {enabled: false}}",
        );
        assert_eq!(faults, Faults::default());
        let expected = Map::default().with("base_fee", 9).with("max_wallets", 25);
        assert_eq!(members[0].config, expected.with("throughput", 100).with("max_pending", 200));
        assert_eq!(members[1].config.get("throughput"), Some(&101.into()));
        assert_eq!(members[2].start, Some(false));
    }

    #[test]
    fn a_share_of_nothing_does_not_mean_unlimited() {
        let (members, _) = resolve(
            "[{scenario: group, name: G, group_config: {throughput_mode: shared, total_count: 1}},
              {scenario: a, group: G}, {scenario: b, group: G}]",
        );
        assert_eq!([members[0].start, members[1].start], [None, Some(false)]);
    }

    #[test]
    fn unknown_and_repeated_groups_are_named() {
        let (_, faults) = resolve(
            "- {scenario: group, name: Load}\n- {scenario: group, name: Load}\n- {scenario: a, group: Laod}",
        );
        let expected = "2 faults:
  f:2: two groups are named `Load`: rename one
  f:3: no group is named `Laod`. Did you mean `Load`?";
        assert_eq!(faults.to_string(), expected);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn shares_add_up(total in any::<u64>(), weights in prop::collection::vec(any::<u64>(), 1..9)) {
            prop_assert_eq!(split(total, &weights).iter().sum::<u64>(), total);
        }
    }
}
