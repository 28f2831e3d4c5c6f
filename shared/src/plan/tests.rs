use std::collections::BTreeSet;

use proptest::{prelude::*, strategy::ValueTree};

use super::*;
use crate::{
    classify::{ClassifiedTx, Execution, TokenLogs},
    compare::Measures,
    config::Item,
    csv, gas,
    profile::{BlockRow, Envelope, ScannedBlock, Tally, TxType},
};

/// A transaction that could be on a chain: its gas covers its calldata and its logs.
fn transaction() -> impl Strategy<Value = ClassifiedTx> {
    let size = prop_oneof![4 => 4..700u64, 1 => 4..40_000u64];
    let work = prop_oneof![4 => 3_000..200_000u64, 1 => 3_000..4_000_000u64];
    // `roll` picks the rare cases: a failure, a transfer to a contract, blobs or an authorization.
    (0..7usize, 0..20u8, size, work, 1..5u64, 0..6u64).prop_map(
        |(index, roll, size, work, tokens, others)| {
            let tx_type = TxType::ALL[index];
            let token_logs = match tx_type {
                TxType::Erc20Transfer => [tokens, 0, 0],
                TxType::Erc721Transfer => [0, tokens, 0],
                TxType::Erc1155Transfer => [0, 0, tokens],
                TxType::MixedTokenActivity => [tokens, 1, 0],
                _ => [0; 3],
            };
            let failed = roll == 0 && token_logs == [0; 3];
            let is_transfer = tx_type == TxType::EthTransfer;
            let logs = if failed || is_transfer { 0 } else { token_logs.iter().sum::<u64>() + others };
            let bytes = if is_transfer { 0 } else { size };
            let work = if is_transfer && roll > 3 { 0 } else { work + logs * 2_500 };
            let creation = if tx_type == TxType::ContractCreation { gas::CREATE + 5_000 } else { 0 };
            let envelope = match roll {
                4 if creation == 0 => Envelope::Blob,
                5 if creation == 0 => Envelope::Eip7702,
                _ => Envelope::Eip1559,
            };
            let authorizations = u64::from(envelope == Envelope::Eip7702);
            let gas = gas::TX
                + gas::calldata(bytes, bytes / 3)
                + creation
                + work
                + authorizations * crate::rules::GasSchedule::OSAKA.authorization;
            ClassifiedTx {
                gas_limit: None,
                tx_type,
                envelope,
                is_system: false,
                sender: None,
                recipient: None,
                selector: None,
                calldata_bytes: bytes,
                calldata_zero_bytes: bytes / 3,
                blobs: if envelope == Envelope::Blob { tokens } else { 0 },
                authorizations,
                gas_price: Some(u128::from(work) * 1_000_000),
                execution: Some(Execution {
                    gas,
                    failed: Some(failed),
                    logs,
                    token_logs: TokenLogs {
                        erc20: token_logs[0],
                        erc721: token_logs[1],
                        erc1155: token_logs[2],
                    },
                    ..Execution::default()
                }),
            }
        },
    )
}

fn profile_of(blocks: Vec<Vec<ClassifiedTx>>) -> Profile {
    let mut tally = Tally::default();
    for (number, transactions) in (1..).zip(blocks) {
        let header = BlockRow { number, timestamp: number * 2, base_fee: Some(7), ..BlockRow::default() };
        tally.add(
            &ScannedBlock {
                seconds: Some(header.timestamp),
                hash: None,
                parent: None,
                anomalies: Vec::new(),
                header,
                transactions,
                traces: None,
                state: None,
            },
            u64::MAX,
        );
    }
    tally.profile().unwrap()
}

fn chain(per_block: std::ops::Range<usize>) -> impl Strategy<Value = Profile> {
    prop::collection::vec(prop::collection::vec(transaction(), per_block), 1..5).prop_map(profile_of)
}

/// The entries as a reader of the file gets them.
fn entries(yaml: &str) -> Vec<Entry> {
    let entry = |item| if let Item::Entry(entry) = item { *entry } else { panic!("an include") };
    config::read(yaml.as_bytes(), "export").unwrap().items.into_iter().map(entry).collect()
}

fn text<'a>(map: &'a config::Map, key: &str) -> &'a str {
    map.get(key).and_then(|value| value.as_str()).unwrap_or_default()
}

fn number(map: &config::Map, key: &str) -> Option<f64> {
    Some(map.get(key)?.as_str()?.parse().unwrap())
}

/// Gas per slot as Spamoor would play it, with the scenarios of fixed weight at about their real gas.
fn spamoor_gas(entries: &[Entry]) -> f64 {
    let gas = |entry: &Entry| match entry.scenario.as_str() {
        "erctx" | "setcodetx" => 46_000.0,
        _ => number(&entry.config, "gas_limit").unwrap_or(21_000.0),
    };
    entries.iter().map(|entry| gas(entry) * number(&entry.config, "throughput").unwrap()).sum()
}

/// The total per slot of an option that has a mean for each band, as Reprise plays it in a world.
fn played(entries: &[Entry], key: &str) -> f64 {
    let of_entry = |entry: &Entry| {
        let settings = entry.clone().played(|_, _| true).settings();
        let list = |key| {
            Some(
                settings
                    .get(key)?
                    .as_str()?
                    .split(' ')
                    .map(|word| word.parse::<f64>().unwrap())
                    .collect::<Vec<_>>(),
            )
        };
        let mean: f64 = list("shares")?.iter().zip(list(key)?).map(|(share, value)| share * value).sum();
        Some(mean * number(&settings, "throughput")?)
    };
    entries.iter().filter_map(of_entry).sum()
}

/// The bytes of calldata per slot as Spamoor would play them.
fn spamoor_calldata(entries: &[Entry]) -> f64 {
    // A part is hex, or ends with its length, as `random:40` does.
    let length = |part: &str| match part.rsplit_once(':') {
        Some((_, length)) => length.parse().unwrap(),
        None => part.len().saturating_sub(2) / 2,
    };
    let of_entry = |Entry { scenario, config, .. }: &Entry| {
        let parts =
            ["call_data", "data", "bytecodes"].into_iter().flat_map(|key| text(config, key).split(','));
        let per_tx = if scenario == "erctx" { 68.0 } else { parts.map(length).sum::<usize>() as f64 };
        per_tx * number(config, "throughput").unwrap()
    };
    entries.iter().map(of_entry).sum()
}

/// The logs per slot as Spamoor would play them, read from the header that `Workload.sol` is given.
fn spamoor_logs(entries: &[Entry]) -> f64 {
    let of_entry = |Entry { scenario, config, .. }: &Entry| {
        let mut header = config::parse_hex(text(config, "call_data").split(',').next().unwrap()).unwrap();
        header.resize(13, 0);
        let means = header[1..]
            .chunks(3)
            .map(|mean| f64::from(u32::from_be_bytes([0, mean[0], mean[1], mean[2]])) / 256.0);
        let per_tx = if scenario == "erctx" { 2.0 } else { means.sum::<f64>() };
        per_tx * number(config, "throughput").unwrap()
    };
    entries.iter().map(of_entry).sum()
}

proptest! {
    #![proptest_config(crate::seeded(96))]

    #[test]
    fn every_export_is_valid_for_spamoor_and_keeps_the_rate(profile in chain(1..40), scale in 0.01..300.0f64) {
        for (mapping, max_entries) in [(Mapping::Simple, 4), (Mapping::Faithful, faithful::MAX_ENTRIES)] {
            let entries = entries(&Plan::new(&profile, mapping, scale).unwrap().combined());
            let seeds: BTreeSet<_> = entries.iter().map(|e| e.config.get("seed").unwrap().as_str()).collect();
            prop_assert!(entries.len() <= max_entries && seeds.len() == entries.len());
            for Entry { config, .. } in &entries {
                let [rate, cap, tip] = ["throughput", "base_fee", "tip_fee"].map(|key| number(config, key).unwrap());
                let gas_limit = number(config, "gas_limit").unwrap_or(21_000.0);
                prop_assert!(rate >= 1.0 && rate.fract() == 0.0 && 0.0 < tip && tip <= cap);
                prop_assert!((21_000.0..=16_777_216.0).contains(&gas_limit) && gas_limit * cap < 1e9);
            }
            let rate: f64 = entries.iter().map(|e| number(&e.settings(), "throughput").unwrap()).sum();
            prop_assert!((rate / (profile.total_tx as f64 * scale / profile.slots()) - 1.0).abs() < 0.01);
        }
    }

    #[test]
    fn busy_chains_are_planned_within_tolerance_and_keep_their_gas_at_whole_rates(profile in chain(120..200)) {
        let plan = Plan::new(&profile, Mapping::Faithful, 1.0).unwrap();
        prop_assert!(plan.notes().iter().all(|note| !note.contains("will be off")), "{:?}", plan.notes());
        let ratio = spamoor_gas(plan.entries()) / Measures::of(&profile).gas_per_slot.unwrap();
        prop_assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
    }

    #[test]
    fn at_whole_rates_a_weight_is_within_15_percent_or_named(profile in chain(1..120), scale in 0.2..3.0f64) {
        let plan = Plan::new(&profile, Mapping::Faithful, scale).unwrap();
        let source = Measures::over(&profile, profile.slots() / scale);
        let bytes = spamoor_calldata(plan.entries());
        let logs = spamoor_logs(plan.entries());
        let header = plan.header.join(" ").split_whitespace().collect::<Vec<_>>().join(" ");
        let named = header.split_once("Further off").unwrap().1.split_once("Note:").unwrap().0;
        for (label, played, wanted) in [("Calldata bytes per slot", bytes, source.calldata_per_slot), ("Logs per slot", logs, source.logs_per_slot)] {
            let is_close = (played - wanted.unwrap()).abs() <= wanted.unwrap() * 0.151;
            prop_assert!(is_close || named.contains(label), "{label}: {played} for {wanted:?}");
            prop_assert!(is_close || source.tx_per_slot < 50.0, "{label}: {played} for {wanted:?}");
        }
    }

    #[test]
    fn a_window_holds_each_band_a_whole_number_of_times_and_all_the_gas(profile in chain(60..120), slots in 10..60u32) {
        let target = Target { window: Some(slots), ..Target::default() };
        let plan = Plan::for_target(&profile, Mapping::Faithful, 1.0, &target).unwrap();
        let in_world: Vec<_> = plan.entries().iter().filter(|entry| entry.reprise.get("play").is_some()).cloned().collect();
        for entry in &in_world {
            let settings = entry.clone().played(|_, _| true).settings();
            let all = number(&settings, "throughput").unwrap() * f64::from(slots);
            for share in settings.get("shares").unwrap().as_str().unwrap().split(' ') {
                let count = all * share.parse::<f64>().unwrap();
                prop_assert!(all < 1.0 || (count >= 0.99 && (count - count.round()).abs() < 0.02), "{count} of {all}");
            }
        }
        let ratio = played(&in_world, "gas") / Measures::of(&profile).gas_per_slot.unwrap();
        prop_assert!((0.95..1.001).contains(&ratio), "{ratio}");
    }
}

fn from_csv(text: &str) -> Profile {
    csv::read(text.as_bytes(), None).unwrap().0
}

#[test]
fn the_simple_mapping_has_four_scenarios_at_the_sources_rates() {
    let profile = from_csv(
        "block_number,timestamp,tx_count,eth_transfer,erc20_transfer,contract_creation,erc721_transfer\n\
         1,2,20,10,5,1,2\n2,4,21,11,5,0,1\n3,6,19,9,5,0,0\n4,8,20,10,5,0,2\n",
    );
    let plan = Plan::new(&profile, Mapping::Simple, 1.0).unwrap();
    let rates = |entry: &Entry| [&entry.config, &entry.reprise].map(|map| number(map, "throughput").unwrap());
    let found: Vec<_> = plan.entries().iter().map(|entry| (entry.scenario.as_str(), rates(entry))).collect();
    assert_eq!(
        found,
        [("eoatx", [10.0; 2]), ("erctx", [5.0; 2]), ("deploytx", [1.0, 0.25]), ("calltx", [5.0, 4.75])]
    );
    let yaml = plan.combined();
    assert!(
        yaml.contains("--slot-duration 2s")
            && yaml.contains("21 transactions per slot in place of 20 (+5.0%)")
    );
    let files = plan.per_scenario();
    assert_eq!((files.len(), files[1].0.as_str(), entries(&files[1].1).len()), (4, "spamoor_erctx.yaml", 1));
}

#[test]
fn a_csv_is_scaled_to_its_block_gas_and_says_what_was_assumed() {
    let profile =
        from_csv("block_number,timestamp,tx_count,eth_transfer,block_gas_used\n1,12,100,40,9000000\n");
    let plan = Plan::new(&profile, Mapping::Faithful, 1.0).unwrap();
    // Each transaction's gas is a whole number.
    assert!((spamoor_gas(plan.entries()) - 9e6).abs() <= 100.0, "{}", spamoor_gas(plan.entries()));
    assert!((played(plan.entries(), "gas") / 9e6 - 1.0).abs() < 1e-4);
    assert!(
        plan.notes()
            .iter()
            .any(|note| note.starts_with("Typical of mainnet, since the profile has no traces"))
    );
    assert!(plan.notes()[0].contains("scaled to the blocks' gas used"));
}

#[test]
fn system_transactions_and_l1_gas_are_set_aside() {
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let mut user = transaction().new_tree(&mut runner).unwrap().current();
    user.tx_type = TxType::EthTransfer;
    user.blobs = 0;
    user.authorizations = 0;
    user.calldata_bytes = 0;
    user.calldata_zero_bytes = 0;
    user.execution = Some(Execution { gas: 421_000, l1_gas: 400_000, ..Execution::default() });
    let system = ClassifiedTx { is_system: true, ..user.clone() };
    let plan = Plan::new(&profile_of(vec![vec![system.clone(), user]]), Mapping::Faithful, 1.0).unwrap();
    assert_eq!(spamoor_gas(plan.entries()), 21_000.0);
    assert!(plan.notes()[0].ends_with("1 system transaction and 400k gas that paid for L1 data."));
    assert_eq!(
        Plan::new(&profile_of(vec![vec![system]]), Mapping::Faithful, 1.0).unwrap_err(),
        PlanError::NoTraffic
    );
}

#[test]
fn a_deployment_that_mints_keeps_its_token_logs() {
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let mut mint = transaction().new_tree(&mut runner).unwrap().current();
    mint.tx_type = TxType::ContractCreation;
    mint.envelope = Envelope::Eip1559;
    mint.blobs = 0;
    mint.authorizations = 0;
    mint.calldata_bytes = 900;
    mint.calldata_zero_bytes = 0;
    mint.execution = Some(Execution {
        gas: 900_000,
        logs: 300,
        token_logs: TokenLogs { erc721: 300, ..TokenLogs::default() },
        ..Execution::default()
    });
    let plan = Plan::new(&profile_of(vec![vec![mint]]), Mapping::Faithful, 1.0).unwrap();
    assert_eq!(["erc721_logs", "other_logs"].map(|key| played(plan.entries(), key)), [300.0, 0.0]);
}

#[test]
fn a_type_without_any_receipt_is_not_taken_to_weigh_nothing() {
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let call = ClassifiedTx {
        tx_type: TxType::OtherContractCall,
        ..transaction().new_tree(&mut runner).unwrap().current()
    };
    let lost = ClassifiedTx { tx_type: TxType::ContractCreation, execution: None, ..call.clone() };
    let profile = profile_of(vec![vec![call, lost]]);
    let measures = Measures::of(&profile);
    assert_eq!(measures.tx_per_slot, 2.0);
    assert_eq!(
        [
            measures.calldata_per_slot,
            measures.logs_per_slot,
            measures.failed_share,
            measures.blobs_per_slot,
            measures.authorizations_per_slot
        ],
        [None; 5]
    );
    let notes = Plan::new(&profile, Mapping::Faithful, 1.0).unwrap().notes().join("\n");
    assert!(notes.contains("Assumed where") && !notes.contains("Calldata bytes per slot"), "{notes}");
}

#[test]
fn a_warning_cannot_break_out_of_the_comment() {
    let mut profile = from_csv("block_number,timestamp,tx_count\n1,12,5\n");
    profile.warnings = vec!["x\n- scenario: evil\u{85}- scenario: evil".into()];
    assert_eq!(entries(&Plan::new(&profile, Mapping::Simple, 1.0).unwrap().combined()).len(), 1);
    assert_eq!(
        [0.0, -1.0, f64::NAN].map(|scale| Plan::new(&profile, Mapping::Simple, scale).err()),
        [Some(PlanError::Scale); 3]
    );
}

#[test]
fn authorizations_in_bulk_stay_with_their_calls_and_leave_transfers_as_they_are() {
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let any = transaction().new_tree(&mut runner).unwrap().current();
    let tx = |tx_type, envelope, calldata_bytes, authorizations, gas| ClassifiedTx {
        tx_type,
        envelope,
        calldata_bytes,
        calldata_zero_bytes: 0,
        blobs: 0,
        authorizations,
        execution: Some(Execution { gas, failed: Some(false), ..Execution::default() }),
        ..any.clone()
    };
    let mut block = vec![tx(TxType::EthTransfer, Envelope::Eip1559, 0, 0, gas::TX); 20];
    block.extend(vec![tx(TxType::OtherContractCall, Envelope::Eip1559, 100, 0, 1_100_000); 3]);
    block.push(tx(TxType::OtherContractCall, Envelope::Eip7702, 100, 24, 1_100_000));
    let plan = Plan::new(&profile_of(vec![block]), Mapping::Faithful, 1.0).unwrap();
    assert!(plan.notes().iter().all(|note| !note.contains("will be off")), "{:?}", plan.notes());

    let mut bands = Vec::new();
    for entry in plan.entries() {
        let traffic = crate::world::Description::of_entry(entry).unwrap().unwrap().traffic;
        let summary = |band: &crate::world::Band| {
            (entry.scenario.as_str(), band.share * traffic.per_slot, band.gas, band.authorizations)
        };
        bands.extend(traffic.bands.iter().map(summary));
    }
    let expected = [("eoatx", 20.0, 21e3, 0.0), ("setcodetx", 1.0, 1.1e6, 24.0), ("calltx", 3.0, 1.1e6, 0.0)];
    assert_eq!(bands, expected);
}
