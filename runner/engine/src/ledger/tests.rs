//! Orders of events that are too rare for the simulation to meet reliably.

use alloy_primitives::B256;

use super::*;
use crate::{lane::SendPolicy, sign::Signed};

/// Sends one attempt, gives it `answer` if there is one, and lets someone else mine its nonce.
/// Returns how many were replaced, and the nonces that are sent next.
fn lose_the_nonce(answer: Option<Verdict>) -> (u64, Vec<u64>) {
    let mut ledger = Ledger::new(0, 1);
    let lane = Lane::new("", SendPolicy::default());
    let at = Time::from_secs;
    let account = ledger.add_account(Address::ZERO, 0, 0);
    ledger.submit(account, Tx::default(), &lane, at(0));
    let job = ledger.take_jobs(at(0), 1)[0].id;
    assert!(ledger.record_signature(
        job,
        &Signed { hash: B256::ZERO, ..Signed::default() },
        Default::default()
    ));
    if let Some(verdict) = answer {
        ledger.record_answer(job, verdict, "", at(0));
    }
    ledger.accounts[account].wants_nonce = true;
    ledger.observe_nonce(account, 1, at(1));
    assert_eq!(lane.stats().counts.pending(), 1, "one reading proves nothing");
    ledger.observe_nonce(account, 1, at(2));
    if answer.is_none() {
        ledger.record_answer(job, Verdict::Accepted, "", at(2));
    }
    ledger.receipts_wanted(at(2));
    ledger.resolve_lookups(Vec::new(), true, "null", at(2));
    let replaced = lane.stats().counts.replaced;
    (replaced, ledger.take_jobs(at(9), 9).iter().map(|job| job.id.nonce).collect())
}

#[test]
fn an_attempt_that_a_node_may_hold_never_takes_a_second_nonce() {
    for answer in [None, Some(Verdict::Accepted), Some(Verdict::NoAnswer), Some(Verdict::Unrecognised)] {
        assert_eq!(lose_the_nonce(answer), (1, vec![]), "{answer:?}");
    }
}

#[test]
fn an_attempt_that_no_node_took_moves_on() {
    for verdict in [Verdict::NonceTooLow, Verdict::NonceHeld, Verdict::Unreachable, Verdict::PoolFull] {
        assert_eq!(lose_the_nonce(Some(verdict)), (0, vec![1]), "{verdict:?}");
    }
}

#[test]
fn an_attempt_ends_once_with_whichever_of_its_replacements_is_mined() {
    for (cap, mined, resent) in [(10, 1, 1), (10, 2, 1), (30, 1, 2), (30, 2, 2)] {
        let fees = |cap| crate::fees::Fees { cap, ..Default::default() };
        let signed = |byte| Signed { hash: B256::repeat_byte(byte), ..Signed::default() };
        let mut ledger = Ledger::new(0, 1);
        let lane = Lane::new("", SendPolicy::default());
        let at = Time::from_secs;
        let account = ledger.add_account(Address::ZERO, 0, 0);
        let attempt = ledger.submit(account, Tx::default(), &lane, at(0)).ticket().0;
        let job = ledger.take_jobs(at(0), 1)[0].id;
        assert!(ledger.record_signature(job, &signed(1), fees(10)));
        assert_eq!(ledger.replaceability(attempt), Replaceability::Unsent);
        ledger.record_answer(job, Verdict::Accepted, "", at(0));
        assert_eq!(ledger.replaceability(attempt), Replaceability::Pooled(fees(10)));

        assert!(ledger.add_replacement(attempt, &signed(2), fees(cap)));
        ledger.accept_replacement(attempt, &signed(2), Arc::default());
        ledger.tick(at(9));
        let again = ledger.take_jobs(at(9), 9).remove(0).payload;
        assert!(matches!(again, Payload::Signed(sent) if sent.hash == signed(resent).hash));

        let receipt = serde_json::json!({ "transactionHash": signed(mined).hash }).to_string();
        assert_eq!(ledger.apply_block(1, vec![serde_json::from_str(&receipt).unwrap()], at(9)), 1);
        assert_eq!(
            (lane.stats().counts.confirmed, ledger.replaceability(attempt)),
            (1, Replaceability::Ended)
        );
        assert!(ledger.hashes.is_empty() && !ledger.add_replacement(attempt, &signed(3), fees(90)));
    }
}

#[test]
fn a_balance_from_before_a_recent_payment_is_not_believed() {
    let mut ledger = Ledger::new(0, 1);
    let id = ledger.add_account(Address::ZERO, 0, 0);
    ledger.credit(id, U256::from(5), Duration::ZERO);
    let mut believed = |read: u64, seconds| {
        ledger.observe_balance(id, U256::from(read), Duration::from_secs(seconds)).to::<u64>()
    };
    assert_eq!([believed(0, 1), believed(4, 2), believed(0, 3), believed(0, 6)], [5, 4, 4, 0]);
}

#[test]
fn a_set_up_keeps_within_the_pool_limit_of_one_sender_and_a_load_does_not() {
    let sent_at_once = |is_set_up| {
        let mut ledger = Ledger::new(0, 1);
        ledger.quirks = Quirks::of_client("reth/v2.1.0-d58c6e3/x86_64-unknown-linux-gnu");
        let id = ledger.add_account(Address::ZERO, 0, 0);
        let lane = Lane::new("", crate::lane::SendPolicy { is_set_up, ..Default::default() });
        (0..20).for_each(|_| drop(ledger.submit(id, Tx::default(), &lane, Duration::ZERO)));
        ledger.take_jobs(Duration::ZERO, 100).len()
    };
    assert_eq!([true, false].map(sent_at_once), [16, 20]);
}

#[test]
fn on_ganache_a_lost_nonce_is_not_blamed_on_another_process() {
    let blames = |version: &str| {
        let mut ledger = Ledger::new(0, 1);
        ledger.quirks = Quirks::of_client(version);
        let id = ledger.add_account(Address::ZERO, 0, 0);
        let lane = Lane::new("", SendPolicy::default());
        drop(ledger.submit(id, Tx::default(), &lane, Duration::ZERO));
        ledger.accounts[id].wants_nonce = true;
        (1..=2).for_each(|seconds| ledger.observe_nonce(id, 1, Duration::from_secs(seconds)));
        Vec::from_iter(lane.stats().errors.keys().cloned())
    };
    assert_eq!(blames("Geth/v1.17.10"), [SHARED_WALLET]);
    assert_eq!(blames("Ganache/v7.9.2/EthereumJS TestRPC"), ["nonce_taken"]);
}
