//! What a replay makes the node do, worked out from raw traces with none of the product's code.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use reprise_tests::{
    chain_node::quantity,
    devnet::{ANVIL, Devnet, Fork, NodeSpec, figure, items},
    recorded::{self, RECENT},
};
use serde_json::{Value, json};

use super::Case;

/// Each measure of `fidelity.json`, the sum that it is divided by, and its tolerance.
const MEASURES: [(&str, &str, f64); 15] = [
    ("accounts_read", "gas", 0.1),
    ("accounts_written", "gas", 0.1),
    ("accounts_created", "gas", 0.2),
    ("slots_read", "gas", 0.1),
    ("slots_written", "gas", 0.1),
    ("slots_created", "gas", 0.1),
    ("slots_cleared", "gas", 0.2),
    ("storage_tries", "gas", 0.2),
    ("codes", "gas", 0.2),
    ("code_bytes", "gas", 0.2),
    ("calls", "gas", 0.1),
    ("precompile_calls", "gas", 0.2),
    ("call_depth", "transactions", 0.2),
    ("dependent_share", "transactions", 0.08),
    ("serial_gas_share", "gas", 0.08),
];

/// Sums over some blocks, and the accounts and slots that each touched.
#[derive(Debug, Default)]
struct Sums {
    sums: BTreeMap<&'static str, f64>,
    touched: Vec<[BTreeSet<String>; 2]>,
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn is_zero(value: &Value) -> bool {
    value.as_str().is_none_or(|text| text[2..].bytes().all(|digit| digit == b'0'))
}

/// Every frame with its depth.
fn frames(frame: &Value, depth: u64) -> Vec<(u64, &Value)> {
    let inner = frame["calls"].as_array().into_iter().flatten().flat_map(|inner| frames(inner, depth + 1));
    [(depth, frame)].into_iter().chain(inner).collect()
}

impl Sums {
    /// `block` has the form of a record of `traced-blocks`.
    fn add(&mut self, block: &Value) {
        let mut add = |name, amount: f64| *self.sums.entry(name).or_default() += amount;
        let mut accounts = BTreeMap::new();
        let mut slots = BTreeMap::new();
        let mut codes = BTreeMap::new();
        let mut written = BTreeSet::new();
        let mut ends = HashMap::new();
        let mut longest = 0;
        for (i, receipt) in block["receipts"].as_array().unwrap().iter().enumerate() {
            let [state, diff, top] = ["prestateTracer", "prestateTracerDiff", "callTracer"]
                .map(|name| &block["traces"][name][i]["result"]);
            let mut used = Vec::new();
            let mut changed = Vec::new();
            for (address, account) in members(state) {
                let exists = !is_zero(&account["balance"])
                    || account["nonce"].as_u64() > Some(0)
                    || account["code"].is_string();
                accounts.entry(address.clone()).or_insert(exists);
                if let Some(code) = account["code"].as_str() {
                    let code =
                        code.strip_prefix('@').map_or(code, |hash| block["codes"][hash].as_str().unwrap());
                    codes.insert(code, code.len() / 2 - 1);
                }
                for (key, value) in members(&account["storage"]) {
                    slots.entry((address.clone(), key.clone())).or_insert([is_zero(value); 2]);
                    used.push((address.clone(), key.clone()));
                }
            }
            for (address, after) in members(&diff["post"]) {
                accounts.entry(address.clone()).or_insert(false);
                for (key, _) in members(&diff["pre"][address]["storage"]).chain(members(&after["storage"])) {
                    slots.entry((address.clone(), key.clone())).or_insert([true; 2])[1] =
                        is_zero(&after["storage"][key]);
                    changed.push((address.clone(), key.clone()));
                }
                let fields = ["balance", "nonce"].into_iter().filter(|field| !after[field].is_null());
                changed.extend(fields.map(|field| (address.clone(), field.to_owned())));
            }
            let frames = frames(top, 0);
            for to in frames.iter().filter_map(|(_, frame)| frame["to"].as_str()) {
                accounts.entry(to.to_owned()).or_insert(false);
                add(
                    "precompile_calls",
                    f64::from(
                        u64::from_str_radix(&to[2..], 16).is_ok_and(|number| (1..=0x11).contains(&number)),
                    ),
                );
            }
            let paying = frames
                .iter()
                .filter(|(_, frame)| !is_zero(&frame["value"]) && frame["type"] != "DELEGATECALL");
            let parties =
                paying.flat_map(|(_, frame)| [&frame["from"], &frame["to"]]).filter_map(Value::as_str);
            used.extend(parties.map(|address| (address.to_owned(), "balance".to_owned())));
            let gas = quantity(&receipt["gasUsed"]);
            let start = used.iter().chain(&changed).filter_map(|part| ends.get(part).copied()).max();
            let end = start.unwrap_or(0) + gas;
            let is_fee = |(address, part): &(String, String)| {
                block["block"]["miner"] == **address && part == "balance"
            };
            ends.extend(changed.iter().filter(|part| !is_fee(part)).map(|part| (part.clone(), end)));
            written.extend(changed);
            longest = end.max(longest);
            let deepest = frames.iter().map(|(depth, _)| *depth).max().unwrap();
            let amounts = [1, gas, frames.len() as u64 - 1, deepest, start.is_some().into()];
            let names = ["transactions", "gas", "calls", "call_depth", "dependent_share"];
            names.into_iter().zip(amounts).for_each(|(name, amount)| add(name, amount as f64));
        }
        let changed: BTreeSet<_> = written.iter().map(|(address, _)| address).collect();
        let stored: Vec<_> = written.iter().filter(|(_, part)| part.starts_with("0x")).collect();
        for (name, count) in [
            ("accounts_read", accounts.len()),
            ("accounts_written", changed.len()),
            ("accounts_created", changed.iter().filter(|address| !accounts[**address]).count()),
            ("slots_read", slots.len()),
            ("slots_written", stored.len()),
            ("slots_created", slots.values().filter(|empty| **empty == [true, false]).count()),
            ("slots_cleared", slots.values().filter(|empty| **empty == [false, true]).count()),
            ("storage_tries", stored.iter().map(|(address, _)| address).collect::<BTreeSet<_>>().len()),
            ("codes", codes.len()),
            ("code_bytes", codes.values().sum()),
            ("serial_gas_share", longest as usize),
        ] {
            add(name, count as f64);
        }
        self.touched.push([
            accounts.into_keys().collect(),
            slots.into_keys().map(|(address, key)| address + &key).collect(),
        ]);
    }

    async fn of_devnet(node: &Devnet, blocks: std::ops::RangeInclusive<u64>) -> Self {
        let mut sums = Self::default();
        for number in blocks.map(|number| format!("{number:#x}")) {
            let trace = async |tracer: &str, config: Value| {
                node.rpc(
                    "debug_traceBlockByNumber",
                    json!([number, { "tracer": tracer, "tracerConfig": config }]),
                )
                .await
            };
            sums.add(&json!({
                "block": node.rpc("eth_getBlockByNumber", json!([number, false])).await,
                "receipts": items(node.rpc("eth_getBlockReceipts", json!([number])).await),
                "traces": {
                    "prestateTracer": trace("prestateTracer", json!({})).await,
                    "prestateTracerDiff": trace("prestateTracer", json!({ "diffMode": true, "disableCode": true })).await,
                    "callTracer": trace("callTracer", json!({})).await,
                },
            }));
        }
        sums
    }

    /// As `fidelity.json` gives it.
    fn value(&self, name: &str, per: &str) -> f64 {
        self.sums[name] / self.sums[per] * if per == "gas" && !name.ends_with("share") { 1e7 } else { 1.0 }
    }

    /// The share of a block's accounts (0) or slots (1) that the 20 blocks before did not touch.
    fn cold_share(&self, kind: usize) -> f64 {
        assert!(self.touched.len() > 20, "the node made only {} blocks", self.touched.len());
        let counts = self.touched.windows(21).map(|blocks| {
            let is_cold = |id: &&String| blocks[..20].iter().all(|earlier| !earlier[kind].contains(*id));
            [blocks[20][kind].iter().filter(is_cold).count(), blocks[20][kind].len()]
        });
        let [cold, all] = counts.fold([0, 0], |sum, counts| [sum[0] + counts[0], sum[1] + counts[1]]);
        cold as f64 / all as f64
    }

    /// The report must give these figures for `side`.
    #[track_caller]
    fn are_reported(&self, fidelity: &Value, side: &str) {
        for (name, per, _) in MEASURES {
            let reported = fidelity["work"][name][side].as_f64().unwrap();
            let value = self.value(name, per);
            assert!(
                (reported - value).abs() <= value * 0.005,
                "{name} of the {side}: {value}, reported as {reported}"
            );
        }
    }
}

/// The copy of the recent blocks. `--nocapture` prints the figures.
#[tokio::test]
async fn geth_does_for_the_copy_what_it_did_for_the_real_blocks() {
    let Some(data) = recorded::data_dir() else { return };
    let spec = NodeSpec::blocks_every(2.0).fork(Fork::Osaka).gas_limit(60_000_000);
    let Some(node) = spec.geth().await else { return };
    let (case, _) = Case::scanned_with(recorded::recent_traced(&data, 10), "--traces");
    // The cold shares need over 20 blocks.
    let fidelity = case.replay(Some(&node), "--slots 40 --slot-duration 2s --trace-time 5m").await;
    let [first, last] = ["first_block", "last_block"].map(|edge| fidelity[edge].as_u64().unwrap());
    let mut source = Sums::default();
    let replay = Sums::of_devnet(&node, first..=last).await;
    let recent = recorded::traced_numbers(&data).into_iter().filter(|number| *number >= RECENT);
    recent.for_each(|number| source.add(&recorded::traced_block(&data, number)));

    source.are_reported(&fidelity, "source");
    replay.are_reported(&fidelity, "replay");
    for (name, per, tolerance) in MEASURES {
        let real = source.value(name, per);
        let copy = replay.value(name, per);
        println!("{name}: {real:.3} and {copy:.3}");
        let error = (copy - real).abs() / if name.ends_with("share") { 1.0 } else { real };
        assert!(error <= tolerance && fidelity["work"][name]["within"] == true, "{name}: {copy}, not {real}");
    }
    // Mainnet's shares are 0.44 and 0.52, and a copy may be off by 0.15.
    for (kind, name, allowed) in [(0, "cold_account_share", 0.3..=0.59), (1, "cold_slot_share", 0.4..=0.67)] {
        let share = replay.cold_share(kind);
        let reported = &fidelity["work"][name];
        println!("{name}: {share:.3}");
        assert!(allowed.contains(&share), "{name}: {share}");
        assert!((figure(&reported["replay"]) - share).abs() < 0.005, "{share}: {reported}");
        assert!(reported["source"].is_null() && reported["typical"].is_number(), "{reported}");
    }
    for words in ["Storage tries written", "Measured in 10 traced blocks", "share of the gas on both sides"] {
        case.says("replay/report.html", words);
    }
}

/// anvil has no hashes of codes, and lists accounts that do not exist.
#[tokio::test]
async fn anvils_traces_are_read_as_they_are_and_an_untraced_source_is_called_typical() {
    let case = Case::generated(|_| ());
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let fidelity = case.replay(Some(&node), "--slots 8 --slot-duration 1s --trace-time 5m").await;
    let [first, last] = ["first_block", "last_block"].map(|edge| fidelity[edge].as_u64().unwrap());
    Sums::of_devnet(&node, first..=last).await.are_reported(&fidelity, "replay");
    let calls = &fidelity["work"]["calls"];
    assert!(
        calls["source"].is_null() && calls["within"].is_null() && figure(&calls["typical"]) > 0.0,
        "{calls}"
    );
    case.says("log", "What the transactions make a node do was not measured in the source.");
    case.says("replay/report.html", "Typical of mainnet, since the profile has no traces");
}

#[tokio::test]
async fn anvil_is_spared_blocks_that_it_could_not_trace_in_time() {
    let case = Case::generated(|_| ());
    let fidelity =
        case.replay(None, "--scale 5 --world 0 --slots 2 --slot-duration 1s --trace-time 2s").await;
    assert!(fidelity["work"].is_null() && fidelity["measures"]["gas_per_slot"]["replay"].is_number());
    case.says("log", "It was not traced, since anvil may take");
}

#[tokio::test]
async fn where_the_devnet_cannot_trace_the_verdict_says_so() {
    let case = Case::example();
    let node = NodeSpec::blocks_every(1.0).flags(&ANVIL, "--prune-history").anvil().await;
    let fidelity = case.replay(Some(&node), "--scale 0.1 --slots 3 --slot-duration 1s").await;
    assert!(fidelity["verdict"].as_str().unwrap().ends_with("was not measured in the copy."), "{fidelity:#}");
    assert!(fidelity["work"]["calls"]["source"].is_number() && fidelity["work"]["calls"]["replay"].is_null());
    case.says("replay/report.html", "Scanning the devnet: No block could be traced");
}
