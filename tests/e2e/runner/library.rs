//! The engine as a library: scenarios of one's own, and several runs on one engine.

use std::{collections::BTreeSet, sync::Mutex, time::Duration};

use alloy_eips::{
    eip4844::{Blob, BlobTransactionSidecar, Bytes48},
    eip7594::BlobTransactionSidecarEip7594,
};
use alloy_primitives::{Address, B256, U256};
use futures_util::{FutureExt, future::BoxFuture};
use reprise_engine::{
    AccessListItem, Blobs, ClientChoice, Context, Descriptor, Engine, EngineConfig, Envelope, Error, Host,
    Key, Needs, Outcome, Plan, Registry, Run, RunOptions, Scenario, Sidecar, SidecarVersion, Tx,
    WalletChoice, WellKnown,
    config::{Entry, Map},
    report::Report,
};
use reprise_tests::{
    devnet::{Devnet, eventually, number},
    proxy::{Action, Proxy},
};
use serde_json::json;

use super::support::*;

const SINK: Address = Address::repeat_byte(0x5a);

type ScenarioFn = Box<dyn FnOnce(Context) -> BoxFuture<'static, Result<(), Error>> + Send + Sync>;

struct ClosureScenario {
    body: ScenarioFn,
}

impl Scenario for ClosureScenario {
    fn needs(&self) -> Needs {
        let funded = |name| WellKnown::new(name, U256::from(ETHER), U256::from(ETHER / 2));
        Needs::default().wallet(funded("deployer")).wallet(funded("create2-factory-deployer").very())
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        (self.body)(context).await
    }
}

async fn connect(node: &Devnet, hosts: &str) -> Engine {
    let mut config = EngineConfig::new(Host::parse_list(hosts).unwrap(), node.key.parse().unwrap());
    config.slot = Duration::from_millis(500);
    Engine::connect(config).await.unwrap()
}

/// Starts `body` as a scenario with three wallets of the seed `test`.
async fn start_closure<F>(
    engine: &Engine,
    options: RunOptions,
    body: impl FnOnce(Context) -> F + Send + Sync + 'static,
) -> Run
where
    F: Future<Output = Result<(), Error>> + Send + 'static,
{
    let scenario = ClosureScenario { body: Box::new(|context| body(context).boxed()) };
    let script = Mutex::new(Some(scenario));
    let descriptor = Descriptor::new("script", "", move |_| {
        std::future::ready(Ok(script.lock().unwrap().take().unwrap()))
    });
    let mut entry = Entry::new("script");
    entry.config = Map::default().with("seed", "test").with("max_wallets", 3).with("max_pending", 100);
    let plan = Plan::check(vec![entry], &Registry::default().with(descriptor.paced(10)), &[]).await.unwrap();
    engine.start(plan, options)
}

/// Runs `body` as a scenario on a new engine, and asserts that it does not fail.
async fn run_closure<F>(
    node: &Devnet,
    hosts: &str,
    body: impl FnOnce(Context) -> F + Send + Sync + 'static,
) -> Report
where
    F: Future<Output = Result<(), Error>> + Send + 'static,
{
    let report = start_closure(&connect(node, hosts).await, RunOptions::default(), body).await.finish().await;
    assert_eq!(report.failure(), None);
    report
}

fn transfer(gwei: u128) -> Tx {
    Tx::transfer(SINK, U256::from(gwei * GWEI), 100_000)
}

async fn endless(context: Context, gwei: u128) -> Result<(), Error> {
    while let Some(turn) = context.next_turn().await {
        turn.send(transfer(gwei));
    }
    Ok(())
}

/// A blob of zeros, whose commitment and proofs are all the point at infinity.
fn empty_blob(on_proof: fn(SidecarVersion)) -> Envelope {
    let infinity = Bytes48::right_padding_from(&[0xc0]);
    Envelope::Blob(Blobs::new(1, None, move |version| {
        on_proof(version);
        let blobs = vec![Blob::ZERO];
        let commitments = vec![infinity];
        match version {
            SidecarVersion::BlobProofs => {
                Sidecar::Eip4844(BlobTransactionSidecar::new(blobs, commitments, vec![infinity]))
            }
            SidecarVersion::CellProofs => {
                Sidecar::Eip7594(BlobTransactionSidecarEip7594::new(blobs, commitments, vec![infinity; 128]))
            }
        }
    }))
}

#[tokio::test]
async fn transactions_of_types_0_to_4_are_mined() {
    on_anvil_and_geth_in_real_time(async |node| {
        let authority = Key::from_digest(&[b"authority"]);
        let delegated = authority.address();
        run_closure(node, &node.url, async move |context| {
            let mut listed = transfer(1).with_envelope(Envelope::AccessList);
            listed.access_list =
                vec![AccessListItem { address: SINK, storage_keys: vec![B256::ZERO] }].into();
            let mut delegating = transfer(1).with_envelope(Envelope::SetCode(vec![authority.authorize(
                context.chain_id(),
                SINK,
                0,
            )]));
            delegating.gas = context.estimate_gas(&context.wallets()[0], &delegating).await?;
            let plain = vec![transfer(1).with_envelope(Envelope::Legacy), listed, transfer(1), delegating];
            let blobs = vec![transfer(1).with_envelope(empty_blob(drop)); 3];
            let batches = context.wallets().iter().cloned().zip([plain, blobs]).collect();
            let outcomes = context.send_batches(batches, 10).await;
            outcomes.concat().into_iter().try_for_each(|outcome| outcome.confirmed("it").map(drop))
        })
        .await;
        let mut types: Vec<_> =
            with_value(node, 1).await.iter().map(|mined| number(&mined.tx["type"])).collect();
        types.sort_unstable();
        assert_eq!(types, [0, 1, 2, 3, 3, 3, 4]);
        assert_eq!(node.rpc("eth_getCode", json!([delegated, "latest"])).await, format!("0xef0100{SINK:x}"));
    })
    .await;
}

#[tokio::test]
async fn the_sidecar_version_is_switched_when_the_node_asks_for_the_other() {
    static PROVED: Mutex<Vec<SidecarVersion>> = Mutex::new(Vec::new());
    let node = Devnet::anvil("--hardfork prague").await;
    let proxy = Proxy::start(&node.url);
    proxy.rule(|method, count| match (method, count) {
        ("eth_sendRawTransaction", 2) => Action::Reject("unexpected eip-7594 sidecar before osaka"),
        _ => Action::Forward,
    });
    run_closure(&node, &proxy.url, async |context| {
        for _ in 0..2 {
            context
                .send(
                    &context.wallets()[0],
                    transfer(1).with_envelope(empty_blob(|version| PROVED.lock().unwrap().push(version))),
                )
                .await
                .confirmed("it")?;
        }
        Ok(())
    })
    .await;
    assert_eq!(with_value(&node, 1).await.len(), 2);
    let old = SidecarVersion::BlobProofs;
    let new = SidecarVersion::CellProofs;
    assert_eq!(*PROVED.lock().unwrap(), [new, old, old]);
}

#[tokio::test]
async fn a_batch_keeps_its_order_and_its_pending_limit() {
    let node = Devnet::anvil("--block-time 0.25").await;
    let report = run_closure(&node, &node.url, async |context| {
        context.start().await;
        let mut txs: Vec<_> = (1..=6).map(transfer).collect();
        txs[2].gas = 1;
        let outcomes = context.send_batch(&context.wallets()[0], txs, 2).await;
        let failures: Vec<_> = outcomes.iter().map(|outcome| matches!(outcome, Outcome::Failed(_))).collect();
        assert_eq!(failures, [false, false, true, false, false, false]);
        Ok(())
    })
    .await;
    let mut mined = node.mined().await;
    mined.retain(|mined| mined.tx["to"] == json!(SINK));
    assert_eq!(
        mined.iter().map(|mined| number(&mined.tx["value"]) / GWEI).collect::<Vec<_>>(),
        [1, 2, 4, 5, 6]
    );
    assert!(distinct(&mined, "blockNumber").len() >= 3);
    assert_eq!(report.total.counts.confirmed, 5);
    assert_eq!(report.total.counts.failed, 1);
}

#[tokio::test]
async fn wallets_are_chosen_in_four_ways_and_named_ones_are_funded() {
    let node = Devnet::anvil("--block-time 0.5").await;
    run_closure(&node, &node.url, async |context| {
        let pick = |choice| {
            let chosen = context.wallet(choice).address();
            context.wallets().iter().position(|wallet| wallet.address() == chosen).unwrap()
        };
        assert_eq!([(); 4].map(|()| pick(WalletChoice::RoundRobin)), [0, 1, 2, 0]);
        assert_eq!(pick(WalletChoice::ByIndex(5)), 2);
        assert_eq!((0..200).map(|_| pick(WalletChoice::Random)).collect::<BTreeSet<_>>().len(), 3);
        context.send(&context.wallets()[0], transfer(1));
        context.send(&context.wallets()[2], transfer(1));
        assert_eq!([(); 3].map(|()| pick(WalletChoice::FewestPending)), [1; 3]);

        let deployer = context.well_known("deployer")?;
        let shared = context.well_known("create2-factory-deployer")?;
        assert_eq!(deployer.address().to_string(), "0x64f67Dcab52Dac8f8c4F88DA98FF520A8038bE50");
        assert_eq!(shared.address().to_string(), "0x108846eF1C6B49b146E33AA2751A04A1b9CD2c92");
        tokio::try_join!(context.fund(deployer, U256::from(5)), context.fund(shared, U256::from(6)))?;
        assert_eq!(context.balance(shared.address()).await?, U256::from(ETHER + 6));
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn clients_are_chosen_in_three_ways() {
    let node = Devnet::anvil("").await;
    // An accepted transaction is copied to two more, so of four clients one never sees it.
    let proxies = [(); 4].map(|()| Proxy::start(&node.url));
    let hosts = host_list(&proxies);
    let engine = connect(&node, &hosts).await;
    let sends = async |choice: ClientChoice, count: u64| {
        let before = proxies.each_ref().map(Proxy::sends);
        let run = start_closure(&engine, RunOptions::default(), async move |context| {
            context
                .send_batch(&context.wallets()[0], vec![transfer(1).with_client(choice); count as usize], 1)
                .await;
            Ok(())
        });
        run.await.finish().await;
        [0, 1, 2, 3].map(|index| proxies[index].sends() - before[index])
    };
    sends(ClientChoice::Random, 0).await;
    assert_eq!(sends(ClientChoice::ByIndex(5), 4).await, [0, 4, 4, 4]);
    assert_eq!(sends(ClientChoice::RoundRobin, 8).await, [6; 4]);
    assert!(sends(ClientChoice::Random, 24).await.iter().all(|count| *count > 0));
}

#[tokio::test]
async fn runs_come_and_go_on_one_engine_and_share_their_wallets() {
    let node = Devnet::anvil("--block-time 0.25").await;
    let engine = connect(&node, &node.url).await;
    let long = start_closure(&engine, RunOptions::default(), |context| endless(context, 1)).await;
    let mut shaped = RunOptions::default();
    shaped.slots = Some(4);
    shaped.multipliers = vec![2.0, 0.0, 0.5];
    let short = start_closure(&engine, shaped, |context| endless(context, 2)).await;
    assert_eq!(short.started().await, short.report().start_block);
    let panicking = start_closure(&engine, RunOptions::default(), async |context| {
        let _turn = context.next_turn().await;
        std::panic::resume_unwind(Box::new(()))
    });
    assert_eq!(panicking.await.finish().await.failure().as_deref(), Some("Spammer 1: the scenario panicked"));
    assert_eq!(short.finish().await.total.counts.confirmed, 20 + 5 + 20);

    let so_far = long.report().total.counts.confirmed;
    eventually("more transactions", async || (long.report().total.counts.confirmed > so_far).then_some(()))
        .await;
    long.stop();
    let report = long.finish().await;
    assert_eq!(with_value(&node, 1).await.len() as u64, report.total.counts.submitted);
    assert_eq!(with_value(&node, 2).await.len(), 45);
    assert!(report.total.errors.is_empty(), "{report}");
    assert_eq!(
        with_value(&node, (3 * 5 + 2) * GWEI).await.len(),
        1,
        "one round funds the wallets of all three runs"
    );
}

#[tokio::test]
async fn a_transaction_goes_to_its_own_group_and_one_sent_elsewhere_can_be_awaited() {
    let node = Devnet::anvil("--block-time 0.5").await;
    let private = Proxy::start(&node.url);
    let accounts = node.rpc("eth_accounts", json!([])).await;
    let hash = node.rpc("eth_sendTransaction", json!([{ "from": accounts[1], "to": SINK }])).await;
    let hash: B256 = serde_json::from_value(hash).unwrap();
    let public = Proxy::start(&node.url);
    run_closure(&node, &format!("{},group(private){}", public.url, private.url), async move |context| {
        assert_eq!(context.await_transaction(hash).await?.gas_used(), 21_000);
        let mut tx = transfer(1);
        tx.client_group = Some("private".to_owned());
        context.send_batch(&context.wallets()[0], vec![tx; 10], 10).await;
        Ok(())
    })
    .await;
    assert!(public.sends() <= 2);
    assert!(private.sends() >= 10);
    assert_eq!(with_value(&node, 1).await.len(), 10);
}

#[tokio::test]
async fn a_transaction_sets_its_copies_and_the_sidecar_version_to_try_first() {
    static PROVED: Mutex<Vec<SidecarVersion>> = Mutex::new(Vec::new());
    let node = Devnet::anvil("--hardfork prague").await;
    let proxies = [(); 3].map(|()| Proxy::start(&node.url));
    run_closure(&node, &node.url, async |context| {
        let Envelope::Blob(blobs) = empty_blob(|version| PROVED.lock().unwrap().push(version)) else {
            panic!()
        };
        let blobs = context.prove(blobs.preferring(SidecarVersion::BlobProofs)).await;
        assert_eq!(*PROVED.lock().unwrap(), [SidecarVersion::BlobProofs]);
        context
            .send(&context.wallets()[0], transfer(1).with_envelope(Envelope::Blob(blobs)))
            .await
            .confirmed("it")
            .map(drop)
    })
    .await;
    assert_eq!(PROVED.lock().unwrap().len(), 1);

    let hosts = host_list(&proxies);
    run_closure(&node, &hosts, async |context| {
        let mut tx = transfer(1).with_client(ClientChoice::ByIndex(0));
        tx.copies = Some(1);
        context.send_batch(&context.wallets()[0], vec![tx; 3], 1).await;
        Ok(())
    })
    .await;
    let reached = || proxies.each_ref().map(|proxy| proxy.sends() > 0);
    eventually("the copy", async || reached()[1].then_some(())).await;
    assert_eq!(reached(), [true, true, false]);
    assert_eq!(with_value(&node, 1).await.len(), 4);
}
