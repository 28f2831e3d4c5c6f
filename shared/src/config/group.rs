//! Groups: an overlay for their members, and totals that are split by weight.

use std::collections::HashMap;

use super::{Entry, Faults, Kind, Map, OptionSpec, Options, Setting, suggestion};
use crate::text::excerpt;

/// The wallets of a member, whatever its share.
const MIN_WALLETS: u64 = 20;
const MAX_WALLETS: u64 = 1_000;

/// Each total of a group, and the member's option that receives a share of it.
const TOTALS: [(&str, &str); 3] = [
    ("total_throughput", "throughput"),
    ("total_count", "total_count"),
    ("total_max_pending", "max_pending"),
];

/// Removes the group entries, and writes into each member's options what its group decides.
///
/// `declares(scenario, key)` says whether a scenario has an option: other keys are not handed down.
/// A member that is disabled, or whose share of the count is nothing, gets `start: false`.
pub fn resolve_groups(
    entries: Vec<Entry>,
    declares: impl Fn(&str, &str) -> bool,
    faults: &mut Faults,
) -> Vec<Entry> {
    let (groups, mut members): (Vec<_>, Vec<_>) = entries.into_iter().partition(|e| e.scenario == "group");
    let mut families: HashMap<&str, Vec<&mut Entry>> = HashMap::new();
    for group in &groups {
        if group.name.is_empty() {
            faults.push(group.place.fault("a group needs a `name` for its members to refer to"));
        } else if families.insert(&group.name, Vec::new()).is_some() {
            let name = excerpt(&group.name, 60);
            faults.push(group.place.fault(format!("two groups are named `{name}`: rename one")));
        }
        if !group.group.is_empty() {
            faults.push(group.place.fault("groups do not nest: remove `group` from this one"));
        }
    }
    for member in members.iter_mut().filter(|member| !member.group.is_empty()) {
        if let Some(family) = families.get_mut(member.group.as_str()) {
            family.push(member);
            continue;
        }
        let hint = suggestion(&member.group, groups.iter().take(100).map(|group| group.name.as_str()))
            .map_or("Add a `scenario: group` entry of that name".into(), |g| format!("Did you mean `{g}`?"));
        faults
            .push(member.place.fault(format!("no group is named `{}`. {hint}", excerpt(&member.group, 60))));
    }
    for group in &groups {
        apply(group, families.remove(group.name.as_str()).unwrap_or_default(), &declares, faults);
    }
    members
}

/// The declared keys of `group_config`. Others are ignored, as Spamoor ignores them.
fn group_config(entry: &Entry, declared: &[(&str, Kind, &str)], faults: &mut Faults) -> Options {
    let specs: Vec<_> =
        declared.iter().map(|(key, kind, zero)| OptionSpec::new(key, *kind, zero, "")).collect();
    let mut known = entry.group_config.clone();
    known.0.retain(|(key, _)| specs.iter().any(|spec| spec.key == *key));
    Options::resolve(&specs, &known, &entry.place, faults)
}

fn apply(group: &Entry, family: Vec<&mut Entry>, declares: impl Fn(&str, &str) -> bool, faults: &mut Faults) {
    let mut declared = vec![("throughput_mode", Kind::Text, "independent")];
    declared.extend(TOTALS.map(|(total, _)| (total, Kind::Integer, "0")));
    let options = group_config(group, &declared, faults);
    let mode: String = options.get("throughput_mode");
    if mode != "shared" && mode != "independent" {
        faults.push(options.fault("throughput_mode", "`throughput_mode` must be `shared` or `independent`"));
    }

    let mut enabled = Vec::new();
    for member in family {
        let declared = [
            ("weight", Kind::Integer, "1"),
            ("enabled", Kind::Bool, "true"),
            ("sort_order", Kind::Text, "0"),
        ];
        let own = group_config(member, &declared, faults);
        let order = own.get::<String>("sort_order").parse::<i64>();
        let order =
            faults.keep(order.map_err(|_| own.fault("sort_order", "`sort_order` must be a whole number")));
        if own.get("enabled") {
            enabled.push((order, own.get::<u64>("weight"), member));
        } else {
            member.start = Some(false);
        }
    }
    enabled.sort_by_key(|(order, ..)| *order);

    let weights: Vec<u64> = enabled.iter().map(|(_, weight, _)| *weight).collect();
    let shares = TOTALS.map(|(total, _)| match options.get(total) {
        total @ 1.. if mode == "shared" => split(total, &weights),
        _ => Vec::new(),
    });
    let overlay = group.settings();
    for (index, (.., member)) in enabled.into_iter().enumerate() {
        let shares = [0, 1, 2].map(|total| shares[total].get(index).copied());
        let scenario = member.scenario.clone();
        hand_down(member, &overlay, shares, |key| declares(&scenario, key));
    }
}

fn hand_down(member: &mut Entry, overlay: &Map, shares: [Option<u64>; 3], has: impl Fn(&str) -> bool) {
    let mut config = member.settings();
    overlay.iter().filter(|(key, _)| has(key)).for_each(|(key, value)| config.set(key, value.clone()));
    for ((_, key), share) in TOTALS.into_iter().zip(shares).filter(|((_, key), _)| has(key)) {
        if key == "total_count" && share == Some(0) {
            member.start = Some(false);
        }
        share.into_iter().for_each(|share| config.set(key, share.max(1)));
    }
    let number = |key| match Kind::Decimal.parse(config.get(key).and_then(|v| v.as_str()).unwrap_or("0")) {
        Ok(Setting::Decimal(number)) => number,
        _ => 0.0,
    };
    let throughput = number("throughput");
    let count = number("total_count");
    if shares[2].is_none() && throughput > 0.0 && has("max_pending") {
        config.set("max_pending", 2 * throughput.ceil() as u64);
    }
    let wallets = if throughput > 0.0 { throughput / 4.0 } else { count / 50.0 };
    if wallets > 0.0 && has("max_wallets") {
        config.set("max_wallets", (wallets.round() as u64).clamp(MIN_WALLETS, MAX_WALLETS));
    }
    member.config = config;
    member.reprise = Map::default();
}

/// `total` in whole shares by the largest remainder. Earlier members win ties; no weight means equal ones.
fn split(total: u64, weights: &[u64]) -> Vec<u64> {
    let is_unweighted = weights.iter().all(|weight| *weight == 0);
    let weights: Vec<u128> = weights.iter().map(|w| if is_unweighted { 1 } else { u128::from(*w) }).collect();
    let sum: u128 = weights.iter().sum();
    let mut shares: Vec<u64> = weights.iter().map(|w| (u128::from(total) * w / sum) as u64).collect();
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by_key(|&i| std::cmp::Reverse(u128::from(total) * weights[i] % sum));
    let left = total - shares.iter().sum::<u64>();
    order.into_iter().take(left as usize).for_each(|i| shares[i] += 1);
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
        (resolve_groups(entries.collect(), |_, key| key != "foreign", &mut faults), faults)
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
