use proptest::prelude::*;

use super::*;
use crate::{
    config::{self, Entry, Faults},
    plan::{Mapping, Plan},
    profile::Profile,
    work::Item,
};

fn read(options: &str) -> Result<Description, Faults> {
    let text = format!("- scenario: worldtx\n  config: {{{options}}}");
    let Some(config::Item::Entry(entry)) = config::read(text.as_bytes(), "file")?.items.pop() else {
        panic!("no entry in {text}");
    };
    Description::of_entry(&entry).expect("the entry names worldtx")
}

#[test]
fn what_the_planner_writes_is_read_and_written_back_unchanged() {
    let profile = Profile::from_json(include_bytes!("../../../examples/mainnet/summary.json")).unwrap();
    let plan = Plan::new(&profile, Mapping::Faithful, 1.0).unwrap();
    let descriptions: Vec<_> = plan.entries().iter().filter_map(Description::of_entry).collect();
    assert!(descriptions.len() > 10);
    for description in descriptions {
        let description = description.unwrap();
        let mut entry = Entry::new(SCENARIO);
        entry.config = description.to_options().with("throughput", description.traffic.per_slot);
        let mut again = Description::of_entry(&entry).unwrap().unwrap();
        // Shares are divided by their sum each time.
        for (band, original) in again.traffic.bands.iter_mut().zip(&description.traffic.bands) {
            assert!((band.share - original.share).abs() < 1e-5);
            band.share = original.share;
        }
        assert_eq!(again, description);
    }
}

#[test]
fn a_call_without_calldata_is_a_payment_unless_work_was_asked_for_and_no_kind() {
    for (options, form) in [
        ("gas: 50000", TxForm::Payment),
        ("kind: call, slots_read: 10", TxForm::Payment),
        ("calldata: 0, slots_read: 10", TxForm::Payment),
        ("slots_read: 10", TxForm::Call),
        ("kind: call, calldata: 68", TxForm::Call),
    ] {
        assert_eq!(read(options).unwrap().traffic.bands[0].form, form, "{options}");
    }
}

#[test]
fn the_critical_path_goes_through_slots_unless_the_options_say_otherwise() {
    let through_slots = |options| read(options).unwrap().traffic.bands[0].work[Item::SlotCriticalGas];
    assert_eq!(through_slots("critical_gas: 500"), 500.0);
    assert_eq!(through_slots("critical_gas: 500, slot_critical_gas: 0"), 0.0);
    assert_eq!(through_slots("critical_gas: 500, kind: transfer"), 0.0);
}

#[test]
fn every_faulty_option_is_named() {
    let options = "shares: 1 1, gas: 1 2 3, kind: swap, world_slots: 2000000001, world_code_sizes: 24577, \
                   world_instructions: 'ADD 1, add 2'";
    let faults = read(options).unwrap_err().to_string();
    for words in [
        "`gas` has 3 values, and `shares` has 2",
        "`kind` must be call, payment, transfer or deploy",
        "`world_slots` may be 2,000,000,000 at most",
        "`world_code_sizes` has `24577`, which is no number from 0 to 24,576",
        "`world_instructions` has `add` twice",
    ] {
        assert!(faults.contains(words), "no {words:?} in {faults}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn any_text_gives_a_fault_or_bands_that_can_be_played(
        key in prop::sample::select(Description::options().into_iter().map(|spec| spec.key).collect::<Vec<_>>()),
        text in "(-|0|1|7|e|9|\\.|,| | x |NaN|inf|sha256|ADD|call){0,8}",
    ) {
        if let Ok(description) = read(&format!("{key}: '{text}'")) {
            let traffic = description.traffic;
            prop_assert!((traffic.mean(|_| 1.0) - 1.0).abs() < 1e-9 && traffic.mean(|band| band.gas).is_finite());
            prop_assert!(traffic.bands.iter().all(|band| band.precompile_calls.len() == traffic.precompiles.len()));
            prop_assert!(description.world.code_size(3) >= WorldSize::MIN_CODE_SIZE);
        }
    }
}
