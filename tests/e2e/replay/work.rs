//! What a replay makes the node do, worked out from raw traces with none of the product's code.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use reprise_tests::{
    chain_node::quantity,
    devnet::{ANVIL, Devnet, Fork, NodeSpec, figure, items},
    recorded::{self, RECENT},
};
use serde_json::{Value, json};

use super::{ReplayDir, measured_blocks};

/// A measure of work in `fidelity.json`.
struct Measure {
    name: &'static str,
    /// The sum that it is divided by.
    per: &'static str,
    tolerance: f64,
}

const MEASURES: [Measure; 15] = [
    Measure { name: "accounts_read", per: "gas", tolerance: 0.1 },
    Measure { name: "accounts_written", per: "gas", tolerance: 0.1 },
    Measure { name: "accounts_created", per: "gas", tolerance: 0.2 },
    Measure { name: "slots_read", per: "gas", tolerance: 0.1 },
    Measure { name: "slots_written", per: "gas", tolerance: 0.1 },
    Measure { name: "slots_created", per: "gas", tolerance: 0.1 },
    Measure { name: "slots_cleared", per: "gas", tolerance: 0.2 },
    Measure { name: "storage_tries", per: "gas", tolerance: 0.2 },
    Measure { name: "codes", per: "gas", tolerance: 0.2 },
    Measure { name: "code_bytes", per: "gas", tolerance: 0.2 },
    Measure { name: "calls", per: "gas", tolerance: 0.1 },
    Measure { name: "precompile_calls", per: "gas", tolerance: 0.2 },
    Measure { name: "call_depth", per: "transactions", tolerance: 0.2 },
    Measure { name: "dependent_share", per: "transactions", tolerance: 0.08 },
    Measure { name: "serial_gas_share", per: "gas", tolerance: 0.08 },
];

/// An account or a storage slot is cold if this many blocks before have not touched it.
const REUSE_BLOCKS: usize = 20;
/// The address of the last precompile in the range that starts at 1.
const LAST_PRECOMPILE: u64 = 0x11;

/// The work of some blocks.
#[derive(Debug, Default)]
struct WorkSums {
    sums: BTreeMap<&'static str, f64>,
    /// The accounts that each block touched.
    touched_accounts: Vec<BTreeSet<String>>,
    /// The storage slots that each block touched, each as its address followed by its key.
    touched_slots: Vec<BTreeSet<String>>,
}

/// A storage slot, the balance or the nonce of an account. Transactions conflict on these.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct StateKey {
    address: String,
    /// `balance`, `nonce`, or the key of a storage slot in hex.
    field: String,
}

impl StateKey {
    fn new(address: &str, field: &str) -> Self {
        Self { address: address.to_owned(), field: field.to_owned() }
    }

    fn is_storage(&self) -> bool {
        self.field.starts_with("0x")
    }
}

/// Whether a storage slot was zero before its block, and whether it is zero after it.
struct SlotChange {
    was_zero: bool,
    is_zero: bool,
}

/// The state that the transactions of one block have touched so far.
#[derive(Default)]
struct BlockState<'a> {
    /// Whether each account existed before the block.
    accounts: BTreeMap<String, bool>,
    slots: BTreeMap<StateKey, SlotChange>,
    /// Each distinct code, in hex.
    codes: BTreeSet<&'a str>,
    written: BTreeSet<StateKey>,
}

impl<'a> BlockState<'a> {
    /// Adds a transaction's prestate trace, and returns the storage slots that it read. A recorded block keeps its code in
    /// `recorded_codes`, by hash.
    fn add_reads(&mut self, prestate: &'a Value, recorded_codes: &'a Value) -> Vec<StateKey> {
        let mut read = Vec::new();
        for (address, account) in members(prestate) {
            let exists = !is_zero(&account["balance"])
                || account["nonce"].as_u64() > Some(0)
                || account["code"].is_string();
            self.accounts.entry(address.clone()).or_insert(exists);
            if let Some(code) = account["code"].as_str() {
                let code = code.strip_prefix('@').map_or(code, |hash| recorded_codes[hash].as_str().unwrap());
                self.codes.insert(code);
            }
            for (key, value) in members(&account["storage"]) {
                let unchanged = SlotChange { was_zero: is_zero(value), is_zero: is_zero(value) };
                self.slots.entry(StateKey::new(address, key)).or_insert(unchanged);
                read.push(StateKey::new(address, key));
            }
        }
        read
    }

    /// Adds a transaction's state diff, and returns what it changed.
    fn add_writes(&mut self, diff: &Value) -> Vec<StateKey> {
        let mut changed = Vec::new();
        for (address, after) in members(&diff["post"]) {
            self.accounts.entry(address.clone()).or_insert(false);
            for (key, _) in members(&diff["pre"][address]["storage"]).chain(members(&after["storage"])) {
                let empty = SlotChange { was_zero: true, is_zero: true };
                let slot = self.slots.entry(StateKey::new(address, key)).or_insert(empty);
                slot.is_zero = is_zero(&after["storage"][key]);
                changed.push(StateKey::new(address, key));
            }
            let fields = ["balance", "nonce"].into_iter().filter(|field| !after[field].is_null());
            changed.extend(fields.map(|field| StateKey::new(address, field)));
        }
        self.written.extend(changed.iter().cloned());
        changed
    }

    /// The measures that count each account, storage slot or code once per block.
    fn counts(&self) -> [(&'static str, usize); 10] {
        let written_accounts: BTreeSet<_> = self.written.iter().map(|key| &key.address).collect();
        let written_slots: Vec<_> = self.written.iter().filter(|key| key.is_storage()).collect();
        let written_tries: BTreeSet<_> = written_slots.iter().map(|key| &key.address).collect();
        [
            ("accounts_read", self.accounts.len()),
            ("accounts_written", written_accounts.len()),
            ("accounts_created", written_accounts.iter().filter(|address| !self.accounts[**address]).count()),
            ("slots_read", self.slots.len()),
            ("slots_written", written_slots.len()),
            ("slots_created", self.slots.values().filter(|slot| slot.was_zero && !slot.is_zero).count()),
            ("slots_cleared", self.slots.values().filter(|slot| !slot.was_zero && slot.is_zero).count()),
            ("storage_tries", written_tries.len()),
            ("codes", self.codes.len()),
            ("code_bytes", self.codes.iter().map(|code| code.len() / 2 - 1).sum()),
        ]
    }
}

fn is_precompile(address: &str) -> bool {
    u64::from_str_radix(&address[2..], 16).is_ok_and(|number| (1..=LAST_PRECOMPILE).contains(&number))
}

/// The share of the blocks' accounts or storage slots that were cold. `touched` has those of each block.
fn cold_share(touched: &[BTreeSet<String>]) -> f64 {
    assert!(touched.len() > REUSE_BLOCKS, "the node made only {} blocks", touched.len());
    let mut cold = 0;
    let mut all = 0;
    for blocks in touched.windows(REUSE_BLOCKS + 1) {
        let (block, earlier_blocks) = blocks.split_last().unwrap();
        let is_cold = |id: &&String| earlier_blocks.iter().all(|earlier| !earlier.contains(*id));
        cold += block.iter().filter(is_cold).count();
        all += block.len();
    }
    cold as f64 / all as f64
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

impl WorkSums {
    fn count(&mut self, name: &'static str, amount: f64) {
        *self.sums.entry(name).or_default() += amount;
    }

    /// Adds a block that has the form of a file in `traced-blocks`.
    fn add(&mut self, block: &Value) {
        let mut state = BlockState::default();
        // Each transaction could start once all that it depends on have ended. Time is measured in gas.
        let mut last_write_ends = HashMap::<StateKey, u64>::new();
        let mut critical_path_gas = 0;
        for (index, receipt) in block["receipts"].as_array().unwrap().iter().enumerate() {
            let trace = |tracer: &str| &block["traces"][tracer][index]["result"];
            let mut read = state.add_reads(trace("prestateTracer"), &block["codes"]);
            let changed = state.add_writes(trace("prestateTracerDiff"));

            let frames = frames(trace("callTracer"), 0);
            for to in frames.iter().filter_map(|(_, frame)| frame["to"].as_str()) {
                state.accounts.entry(to.to_owned()).or_insert(false);
                self.count("precompile_calls", if is_precompile(to) { 1.0 } else { 0.0 });
            }
            let payments = frames
                .iter()
                .filter(|(_, frame)| !is_zero(&frame["value"]) && frame["type"] != "DELEGATECALL");
            let parties =
                payments.flat_map(|(_, frame)| [&frame["from"], &frame["to"]]).filter_map(Value::as_str);
            read.extend(parties.map(|address| StateKey::new(address, "balance")));

            let gas = quantity(&receipt["gasUsed"]);
            let start = read.iter().chain(&changed).filter_map(|key| last_write_ends.get(key).copied()).max();
            let end = start.unwrap_or(0) + gas;
            // Every transaction pays the fee recipient, which does not count as a conflict.
            let is_fee = |key: &StateKey| block["block"]["miner"] == key.address && key.field == "balance";
            last_write_ends.extend(changed.into_iter().filter(|key| !is_fee(key)).map(|key| (key, end)));
            critical_path_gas = end.max(critical_path_gas);

            let deepest = frames.iter().map(|(depth, _)| *depth).max().unwrap();
            self.count("transactions", 1.0);
            self.count("gas", gas as f64);
            self.count("calls", (frames.len() - 1) as f64);
            self.count("call_depth", deepest as f64);
            self.count("dependent_share", if start.is_some() { 1.0 } else { 0.0 });
        }
        for (name, count) in state.counts() {
            self.count(name, count as f64);
        }
        self.count("serial_gas_share", critical_path_gas as f64);
        self.touched_accounts.push(state.accounts.into_keys().collect());
        self.touched_slots.push(state.slots.into_keys().map(|key| key.address + &key.field).collect());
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

    /// The measure `name` in the unit of `fidelity.json`, which gives counts per 10 M gas.
    fn value(&self, name: &str, per: &str) -> f64 {
        let unit = if per == "gas" && !name.ends_with("share") { 1e7 } else { 1.0 };
        self.sums[name] / self.sums[per] * unit
    }

    /// The report must give these figures for `side`.
    #[track_caller]
    fn assert_reported(&self, fidelity: &Value, side: &str) {
        for Measure { name, per, .. } in MEASURES {
            let reported = fidelity["work"][name][side].as_f64().unwrap();
            let value = self.value(name, per);
            assert!(
                (reported - value).abs() <= value * 0.005,
                "{name} of the {side}: {value}, reported as {reported}"
            );
        }
    }
}

/// The copy of the recent blocks. `--no-capture` prints the figures.
#[tokio::test]
async fn geth_does_for_the_copy_what_it_did_for_the_real_blocks() {
    let Some(data) = recorded::data_dir() else { return };
    let spec = NodeSpec::blocks_every(2.0).fork(Fork::Osaka).gas_limit(60_000_000);
    let Some(node) = spec.geth().await else { return };
    let (dir, _) = ReplayDir::scanned_with(recorded::recent_traced(&data, 10), "--traces");
    // The cold shares need over 20 blocks.
    let fidelity = dir.replay(Some(&node), "--slots 40 --slot-duration 2s --trace-time 5m").await;
    let mut source = WorkSums::default();
    let replay = WorkSums::of_devnet(&node, measured_blocks(&fidelity)).await;
    let recent = recorded::traced_numbers(&data).into_iter().filter(|number| *number >= RECENT);
    for number in recent {
        source.add(&recorded::traced_block(&data, number));
    }

    source.assert_reported(&fidelity, "source");
    replay.assert_reported(&fidelity, "replay");
    for Measure { name, per, tolerance } in MEASURES {
        let real = source.value(name, per);
        let copy = replay.value(name, per);
        println!("{name}: {real:.3} and {copy:.3}");
        let error = (copy - real).abs() / if name.ends_with("share") { 1.0 } else { real };
        assert!(error <= tolerance, "{name}: {copy}, not {real}");
        assert_eq!(fidelity["work"][name]["within"], true, "{name}: {copy}, not {real}");
    }
    // Mainnet's shares are 0.44 and 0.52, and a copy may be off by 0.15.
    for (touched, name, allowed) in [
        (&replay.touched_accounts, "cold_account_share", 0.3..=0.59),
        (&replay.touched_slots, "cold_slot_share", 0.4..=0.67),
    ] {
        let share = cold_share(touched);
        let reported = &fidelity["work"][name];
        println!("{name}: {share:.3}");
        assert!(allowed.contains(&share), "{name}: {share}");
        assert!((figure(&reported["replay"]) - share).abs() < 0.005, "{share}: {reported}");
        assert!(reported["source"].is_null(), "{reported}");
        assert!(reported["typical"].is_number(), "{reported}");
    }
    for words in ["Storage tries written", "Measured in 10 traced blocks", "share of the gas on both sides"] {
        dir.says("replay/report.html", words);
    }
}

/// anvil has no hashes of codes, and lists accounts that do not exist.
#[tokio::test]
async fn anvils_traces_are_read_as_they_are_and_an_untraced_source_is_called_typical() {
    let dir = ReplayDir::generated(|_| ());
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let fidelity = dir.replay(Some(&node), "--slots 8 --slot-duration 1s --trace-time 5m").await;
    WorkSums::of_devnet(&node, measured_blocks(&fidelity)).await.assert_reported(&fidelity, "replay");
    let calls = &fidelity["work"]["calls"];
    assert!(calls["source"].is_null(), "{calls}");
    assert!(calls["within"].is_null(), "{calls}");
    assert!(figure(&calls["typical"]) > 0.0, "{calls}");
    dir.says("log", "What the transactions make a node do was not measured in the source.");
    dir.says("replay/report.html", "Typical of mainnet, since the profile has no traces");
}

#[tokio::test]
async fn anvil_is_spared_blocks_that_it_could_not_trace_in_time() {
    let dir = ReplayDir::generated(|_| ());
    let fidelity = dir.replay(None, "--scale 5 --world 0 --slots 2 --slot-duration 1s --trace-time 2s").await;
    assert!(fidelity["work"].is_null());
    assert!(fidelity["measures"]["gas_per_slot"]["replay"].is_number());
    dir.says("log", "It was not traced, since anvil may take");
}

#[tokio::test]
async fn where_the_devnet_cannot_trace_the_verdict_says_so() {
    let dir = ReplayDir::example();
    let node = NodeSpec::blocks_every(1.0).flags(&ANVIL, "--prune-history").anvil().await;
    let fidelity = dir.replay(Some(&node), "--scale 0.1 --slots 3 --slot-duration 1s").await;
    assert!(fidelity["verdict"].as_str().unwrap().ends_with("was not measured in the copy."), "{fidelity:#}");
    assert!(fidelity["work"]["calls"]["source"].is_number());
    assert!(fidelity["work"]["calls"]["replay"].is_null());
    dir.says("replay/report.html", "Scanning the devnet: No block could be traced");
}
