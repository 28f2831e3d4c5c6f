use proptest::prelude::*;

use super::*;
use crate::{
    classify::{ClassifiedTx, Execution},
    compare::Measures,
    plan::{Mapping, Plan},
    profile::{BlockRow, Envelope, Profile, ScannedBlock, Tally, TxActivity, TxType},
    trace::TracedTx,
    work::Item,
};

/// A transaction, with the storage slots that its trace shows it to read.
#[derive(Clone, Copy, Debug)]
struct Tx {
    activity: TxActivity,
    gas: u64,
    blobs: u64,
    authorizations: u64,
    slots_read: u32,
}

const SWAP: Tx = Tx { activity: TxActivity::Swap, gas: 120_000, blobs: 0, authorizations: 0, slots_read: 30 };
/// It is in the same gas band as [`SWAP`].
const LOAN: Tx = Tx { activity: TxActivity::Lending, gas: 140_000, slots_read: 7, ..SWAP };
const BATCH: Tx = Tx { activity: TxActivity::Bridge, gas: 110_000, blobs: 3, slots_read: 1, ..SWAP };

impl Tx {
    fn facts(self) -> ClassifiedTx {
        let envelope = match self {
            Self { blobs: 1.., .. } => Envelope::Blob,
            Self { authorizations: 1.., .. } => Envelope::Eip7702,
            _ => Envelope::Eip1559,
        };
        let execution = Execution {
            gas: self.gas,
            failed: Some(false),
            activity: Some(self.activity),
            ..Execution::default()
        };
        ClassifiedTx {
            tx_type: TxType::OtherContractCall,
            envelope,
            is_system: false,
            sender: None,
            recipient: None,
            selector: None,
            calldata_bytes: 68,
            calldata_zero_bytes: 20,
            blobs: self.blobs,
            authorizations: self.authorizations,
            gas_price: None,
            gas_limit: None,
            execution: Some(execution),
        }
    }

    fn traced(self) -> TracedTx {
        let mut traced = TracedTx::default();
        traced.work[Item::SlotsRead] = self.slots_read.into();
        traced
    }

    fn factor(self, mix: &Mix) -> f64 {
        let for_attachment = |key, items| if items > 0 { mix.factor(key) } else { 1.0 };
        mix.factor(MixKey::Activity(self.activity))
            * for_attachment(MixKey::Blobs, self.blobs)
            * for_attachment(MixKey::Authorizations, self.authorizations)
    }
}

fn scan_block(number: u64, transactions: Vec<ClassifiedTx>, traces: Option<Vec<TracedTx>>) -> Profile {
    let block = ScannedBlock {
        header: BlockRow { number, ..BlockRow::default() },
        seconds: Some(number * 12),
        hash: None,
        parent: None,
        anomalies: Vec::new(),
        transactions,
        traces: traces.map(Ok),
        state: None,
    };
    let mut tally = Tally::default();
    tally.add(&block, u64::MAX);
    Profile::from_json(tally.profile().unwrap().to_json().as_bytes()).unwrap()
}

/// The profile of one traced block, as it comes back from its file.
fn scan(transactions: &[Tx]) -> Profile {
    let traces = transactions.iter().map(|tx| tx.traced()).collect();
    scan_block(1, transactions.iter().map(|tx| tx.facts()).collect(), Some(traces))
}

/// The profile as a release without mixes wrote it.
fn without_breakdown(mut profile: Profile) -> Profile {
    profile.by_activity = Default::default();
    profile.traces = profile.traces.map(|traces| traces.without_activities());
    profile
}

fn mixed(profile: &Profile, mix: &str) -> Result<Profile, MixError> {
    profile.with_mix(&mix.parse()?)
}

fn is_close(actual: f64, expected: f64) -> bool {
    (actual - expected).abs() <= expected * 1e-5
}

fn any_factor() -> impl Strategy<Value = f64> {
    prop_oneof![Just(0.0), (1..500_u32).prop_map(|hundredths| f64::from(hundredths) / 100.0), Just(1_000.0)]
}

fn any_tx() -> impl Strategy<Value = Tx> {
    let kinds = vec![SWAP, LOAN, BATCH, Tx { blobs: 0, ..BATCH }, Tx { authorizations: 2, ..SWAP }];
    (prop::sample::select(kinds), 21_000..400_000_u64, 0..50_u32).prop_map(|(kind, gas, slots_read)| Tx {
        gas,
        slots_read,
        ..kind
    })
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn a_mix_is_read_back_as_it_was_written(factors in prop::collection::vec(prop_oneof![any_factor(), FACTOR_RANGE], 0..14)) {
        let mut mix = Mix::default();
        for (key, factor) in MixKey::all().zip(factors) {
            mix.set(key, factor).unwrap();
        }
        let text = mix.to_string();
        prop_assert_eq!(&text.parse::<Mix>().unwrap(), &mix);
        let untidy: Vec<_> = text.rsplit(',').map(|item| item.to_uppercase().replace('=', " = ")).collect();
        prop_assert_eq!(&untidy.join(" , ").parse::<Mix>().unwrap(), &mix);
    }

    #[test]
    fn any_text_gives_factors_in_range_or_a_short_printable_error(
        text in "((swap|blobs|other|\\PC{0,60}|\u{1b})[=:]?(-?[0-9]{0,5}\\.?[0-9]{0,4}(e-?[0-9]{1,3})?|NaN|inf),?){0,3}",
    ) {
        match text.parse::<Mix>() {
            Ok(mix) => {
                let is_allowed = |factor: f64| factor.to_bits() == 0 || FACTOR_RANGE.contains(&factor);
                prop_assert!(MixKey::all().all(|key| is_allowed(mix.factor(key))));
            }
            Err(error) => {
                let message = error.to_string();
                prop_assert!(message.chars().count() < 300 && !message.contains(char::is_control), "{message}");
            }
        }
    }

    #[test]
    fn every_total_is_the_sum_over_the_transactions_times_their_factors(
        transactions in prop::collection::vec(any_tx(), 1..30),
        factors in prop::collection::vec(any_factor(), 5),
    ) {
        let source = scan(&transactions);
        let mut mix = Mix::default();
        for (key, factor) in MixParts::of(&source).unwrap().keys().into_iter().zip(factors) {
            mix.set(key, factor).unwrap();
        }
        let sum = |amount: fn(&Tx) -> u64| transactions.iter().map(|tx| amount(tx) as f64 * tx.factor(&mix)).sum::<f64>();
        if sum(|_| 1) == 0.0 {
            prop_assert_eq!(source.with_mix(&mix), Err(MixError::NoTraffic));
            return Ok(());
        }
        let changed = source.with_mix(&mix).unwrap();
        let measures = Measures::of(&changed);
        prop_assert!(is_close(measures.tx_per_slot, sum(|_| 1)));
        prop_assert!(is_close(measures.gas_per_slot.unwrap(), sum(|tx| tx.gas)));
        prop_assert!(is_close(measures.blobs_per_slot.unwrap(), sum(|tx| tx.blobs)));
        prop_assert!(is_close(measures.authorizations_per_slot.unwrap(), sum(|tx| tx.authorizations)));
        let (_, work) = changed.traces.as_ref().unwrap().total();
        prop_assert!(is_close(work[Item::SlotsRead] / changed.slots(), sum(|tx| tx.slots_read.into())));
        let envelopes = &changed.tx_types[&TxType::OtherContractCall].envelopes;
        let blob_tx = envelopes.get(&Envelope::Blob).copied().unwrap_or(0);
        prop_assert!(is_close(blob_tx as f64 / changed.slots(), sum(|tx| tx.blobs.min(1))));
        prop_assert!(Profile::from_json(changed.to_json().as_bytes()).is_ok());
    }
}

#[test]
fn each_fault_in_the_text_has_its_own_error() {
    let swap = MixKey::Activity(TxActivity::Swap);
    assert_eq!("swaps=2".parse::<Mix>(), Err(MixError::UnknownKey("swaps".into())));
    assert_eq!("swap=1,swap=2".parse::<Mix>(), Err(MixError::RepeatedKey(swap)));
    assert_eq!("swap=0,5".parse::<Mix>(), Err(MixError::Syntax("5".into())));
    for text in ["-1", "NaN", "inf", "1001", "0.0001", "2x", ""] {
        let expected = MixError::Factor { key: swap, text: text.into() };
        assert_eq!(format!("swap={text}").parse::<Mix>(), Err(expected));
    }
    assert_eq!("blobs=-0, transfer=1, swap=2.50,".parse::<Mix>().unwrap().to_string(), "swap=2.5,blobs=0");
}

#[test]
fn a_mix_of_ones_changes_nothing() {
    let source = scan(&[SWAP, LOAN]);
    assert_eq!(mixed(&source, "swap=1"), Ok(source));
}

#[test]
fn what_the_profile_lacks_can_be_removed_and_not_multiplied() {
    let source = scan(&[SWAP, LOAN]);
    assert_eq!(Measures::of(&mixed(&source, "blobs=0,erc4337=0").unwrap()).tx_per_slot, 2.0);
    let present = [TxActivity::Lending, TxActivity::Swap].map(MixKey::Activity).to_vec();
    assert_eq!(mixed(&source, "blobs=2"), Err(MixError::Absent { key: MixKey::Blobs, present }));
}

#[test]
fn a_mix_is_applied_only_once() {
    let once = mixed(&scan(&[SWAP, LOAN]), "swap=2").unwrap();
    assert_eq!(mixed(&once, "swap=2"), Err(MixError::AlreadyMixed));
}

#[test]
fn without_a_breakdown_blob_transactions_are_average_ones_of_their_shape() {
    let source = without_breakdown(scan(&[SWAP, LOAN, BATCH, BATCH]));
    assert_eq!(mixed(&source, "swap=2"), Err(MixError::NoActivities(MixKey::Activity(TxActivity::Swap))));
    let changed = mixed(&source, "blobs=2.5").unwrap();
    let measures = Measures::of(&changed);
    assert_eq!(measures.tx_per_slot, 7.0);
    assert_eq!(measures.blobs_per_slot, Some(15.0));
    assert_eq!(measures.gas_per_slot, Some(7.0 * 120_000.0));
    assert!(changed.warnings.iter().any(|warning| warning.contains("average ones")));
}

#[test]
fn transactions_without_a_receipt_follow_their_type_and_system_ones_stay_aside() {
    let unweighed = ClassifiedTx { execution: None, ..SWAP.facts() };
    let system = ClassifiedTx { is_system: true, envelope: Envelope::Other, ..SWAP.facts() };
    let source = scan_block(1, vec![SWAP.facts(), LOAN.facts(), unweighed, system], None);
    let changed = mixed(&source, "swap=3").unwrap();
    assert_eq!(Measures::of(&changed).tx_per_slot, 6.0);
    let plan = Plan::new(&changed, Mapping::Faithful, 1.0).unwrap();
    assert!(plan.notes().iter().any(|note| note.contains(": 1 system transaction.")), "{:?}", plan.notes());
}

#[test]
fn a_very_long_range_under_the_largest_factors_does_not_overflow() {
    const BLOCKS: u64 = 10_000_000;
    let mut source = scan_block(1, vec![BATCH.facts()], None);
    let mut row = source.by_activity.rows()[0].clone();
    row.load = row.load.times(BLOCKS as f64);
    let stats = source.tx_types.get_mut(&TxType::OtherContractCall).unwrap();
    stats.count = BLOCKS;
    stats.weights.as_mut().unwrap().shapes = vec![row.shape()];
    source.by_activity = [row].into_iter().collect();
    source.total_tx = BLOCKS;
    source.block_count = BLOCKS;
    let measures = Measures::of(&mixed(&source, "bridge=1000,blobs=1000").unwrap());
    assert!(is_close(measures.gas_per_slot.unwrap(), BATCH.gas as f64 * 1e6));
}

#[test]
fn a_merge_keeps_the_breakdown_only_if_every_part_has_it() {
    let early = scan(&[SWAP, LOAN]);
    let late = scan_block(2, vec![SWAP.facts()], Some(vec![SWAP.traced()]));
    let merged = Profile::merge(&[("early", &early), ("late", &late)]).unwrap();
    let swaps = mixed(&merged, "lending=0").unwrap();
    assert_eq!(Measures::of(&swaps).gas_per_slot, Some(SWAP.gas as f64));
    assert_eq!(swaps.traces.as_ref().unwrap().total().1[Item::SlotsRead] / swaps.slots(), 30.0);

    let merged = Profile::merge(&[("early", &early), ("late", &without_breakdown(late))]).unwrap();
    assert!(!merged.to_json().contains("by_activity"));
}

#[test]
fn a_damaged_table_is_refused_and_one_that_does_not_add_up_is_not_used() {
    let text = scan(&[SWAP, LOAN]).to_json();
    let row = r#"["other_contract_call",false,100000,"swap","nothing",68,20,1,120000]"#;
    assert!(text.contains(row), "{text}");
    let with_row = |new_row: &str| Profile::from_json(text.replace(row, new_row).as_bytes());
    assert!(with_row(&row.replace(",120000", "")).unwrap_err().to_string().contains("each column"));
    assert!(with_row(&row.replace("120000", "-1")).is_err());
    let edited = with_row(&row.replace("120000", "130000")).unwrap();
    assert!(matches!(mixed(&edited, "swap=2"), Err(MixError::NoActivities(_))));
}
