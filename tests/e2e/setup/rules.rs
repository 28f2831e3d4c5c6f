//! The chain's rules, as the engine finds them on real nodes.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use reprise_engine::{
    Context, Descriptor, Engine, EngineConfig, Error, Host, Plan, Registry, RunOptions, Scenario,
    config::{Entry, Map},
};
use reprise_shared::rules::{BlobLimits, ChainRules, Fork, GasSchedule};
use reprise_tests::{
    devnet::{Devnet, eventually},
    middleware::{Middleware, RpcCall},
};
use serde_json::json;

use super::Process;

/// Given to the survey, so that it does not wait for blocks.
const BLOCK_INTERVAL: Duration = Duration::from_secs(1);
/// The init code by which the engine finds Osaka: ADDRESS, CLZ.
const OSAKA_PROBE: &str = "0x301e";

/// A scenario that only asks for the rules.
struct RulesReader {
    found: Arc<Mutex<Vec<ChainRules>>>,
}

impl Scenario for RulesReader {
    async fn run(self, context: Context) -> Result<(), Error> {
        let rules = context.rules().await?;
        self.found.lock().unwrap().push(rules);
        Ok(())
    }
}

async fn connect(url: &str, key: &str) -> Engine {
    Engine::connect(EngineConfig::new(Host::parse_list(url).unwrap(), key.parse().unwrap())).await.unwrap()
}

/// What two scenarios of one run are told, which must be the same.
async fn rules_of(engine: &Engine) -> ChainRules {
    let found = Arc::new(Mutex::new(Vec::new()));
    let shared = found.clone();
    let reader =
        Descriptor::new("reader", "", move |_| std::future::ready(Ok(RulesReader { found: shared.clone() })))
            .paced(1);
    let entries = ["first", "second"].map(|seed| {
        let mut entry = Entry::new("reader");
        entry.config = Map::default().with("seed", seed).with("max_wallets", 1);
        entry.config = entry.config.with("refill_amount", 0).with("refill_balance", 0);
        entry
    });
    let plan = Plan::check(entries.into(), &Registry::default().with(reader), &[]).await.unwrap();
    assert_eq!(engine.start(plan, RunOptions::default()).finish().await.failure(), None);
    let found = found.lock().unwrap();
    assert_eq!(found[0], found[1]);
    found[0]
}

fn is_osaka_probe(call: &RpcCall) -> bool {
    call.method == "eth_call" && call.params[0]["data"] == OSAKA_PROBE
}

#[tokio::test]
async fn each_of_anvils_forks_is_found_with_its_limits_and_its_calldata_floor() {
    for (fork, blobs, zero_byte_floor) in [
        (Fork::Berlin, BlobLimits::NONE, 4),
        (Fork::London, BlobLimits::NONE, 4),
        (Fork::Shanghai, BlobLimits::NONE, 4),
        (Fork::Cancun, BlobLimits::CANCUN, 4),
        (Fork::Prague, BlobLimits::PRAGUE, 10),
    ] {
        let node =
            Devnet::anvil(&format!("--hardfork {} --gas-limit 9000000", fork.name().to_lowercase())).await;
        let rules = rules_of(&connect(&node.url, node.key).await).await;
        assert_eq!(rules.fork, fork);
        assert_eq!(rules.blobs, blobs, "{fork}");
        assert_eq!(rules.gas.zero_byte_floor, zero_byte_floor, "{fork}");
        assert_eq!(rules.gas.build(), GasSchedule::OSAKA.build(), "{fork}");
        assert_eq!(rules.has_set_code, fork >= Fork::Prague, "{fork}");
        assert_eq!(rules.max_tx_gas(), 9_000_000, "{fork}");
    }
}

#[tokio::test]
async fn geths_three_gas_schedules_are_found() {
    let check = async |node: Option<Devnet>, schedule: GasSchedule| {
        let Some(node) = node else { return };
        let mut found = rules_of(&connect(&node.url, node.key).await).await.gas;
        // This price is geth's estimate, which is up to 1.5 % high.
        let exact = schedule.creating_transfer;
        assert!((exact..=exact * 1_015 / 1_000).contains(&found.creating_transfer), "{found:?}");
        found.creating_transfer = exact;
        assert_eq!(found, schedule);
    };
    check(Devnet::osaka_geth("").await, GasSchedule::OSAKA).await;
    check(Devnet::geth("").await, GasSchedule::MIXED).await;
    check(Devnet::geth("--override.amsterdam 0").await, GasSchedule::AMSTERDAM).await;
}

#[tokio::test]
async fn the_survey_and_all_scenarios_share_one_probe() {
    let node = Devnet::anvil("--hardfork osaka").await;
    let probes = Arc::new(AtomicU64::new(0));
    let counted = probes.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        if is_osaka_probe(&call) {
            counted.fetch_add(1, Relaxed);
        }
        async move { call.forward().await }
    })
    .await;
    let engine = connect(&middleware.url, node.key).await;
    let survey = engine.chain_info(Some(BLOCK_INTERVAL)).await.unwrap();
    assert_eq!(survey.max_blobs, BlobLimits::PRAGUE.max);
    assert_eq!(rules_of(&engine).await, ChainRules::osaka(survey.gas_limit));
    assert_eq!(probes.load(Relaxed), 1);
}

#[tokio::test]
async fn a_fuzzer_takes_up_a_fork_that_comes_while_it_runs() {
    let node = Devnet::anvil("--hardfork osaka").await;
    // The fork comes with the first program, which is the first transaction after the probe.
    let was_probed = Arc::new(AtomicBool::new(false));
    let has_forked = Arc::new(AtomicBool::new(false));
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        was_probed.fetch_or(is_osaka_probe(&call), Relaxed);
        has_forked.fetch_or(call.is_send() && was_probed.load(Relaxed), Relaxed);
        let is_refused = is_osaka_probe(&call) && !has_forked.load(Relaxed);
        async move {
            if is_refused {
                return Err("invalid opcode".into());
            }
            // Each program is followed by enough blocks for the fuzzer to probe again.
            let answer = call.forward().await;
            if call.is_send() {
                call.other("anvil_mine", json!([20])).forward().await?;
            }
            answer
        }
    })
    .await;
    let arguments = "evm-fuzz -c 6 --max-pending 1 --max-wallets 1 --payload-seed 01";
    let log = Process::start(&middleware.url, arguments).exits_with(0).await;
    assert!(log.contains("under Prague's rules") && log.contains("on the rules are Osaka's"), "{log}");
}

#[tokio::test]
async fn a_chain_that_was_reset_is_probed_again() {
    let old = Devnet::anvil("--hardfork prague").await;
    // The new chain stays below the block of the first probe, so only the reset can cause another.
    old.rpc("anvil_mine", json!([10])).await;
    let new = Arc::new(Devnet::anvil("--hardfork shanghai").await);
    let is_reset = Arc::new(AtomicBool::new(false));
    let serves_new = is_reset.clone();
    let middleware = Middleware::start(&old.url, move |call: RpcCall| {
        let new = serves_new.load(Relaxed).then(|| new.clone());
        async move {
            let Some(new) = new else { return call.forward().await };
            let mut reply = new.try_rpc(&call.method, call.params).await;
            match reply["error"]["message"].as_str() {
                Some(message) => Err(message.to_owned()),
                None => Ok(reply["result"].take()),
            }
        }
    })
    .await;
    let engine = connect(&middleware.url, old.key).await;
    assert_eq!(rules_of(&engine).await.fork, Fork::Prague);
    is_reset.store(true, Relaxed);
    let has_set_code = async || engine.chain_info(Some(BLOCK_INTERVAL)).await.unwrap().has_set_code;
    eventually("the new chain's rules", async || (!has_set_code().await).then_some(())).await;
    assert_eq!(rules_of(&engine).await.fork, Fork::Shanghai);
}
