//! Recorded traces, in the dialects of real clients.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Refusal, chain::hash_suffix};

/// The bytes of JSON that each account adds when a trace is padded to [`Dialect::least_bytes`].
const PADDING_CODE_DIGITS: usize = 48_000;

/// How a node's traces differ from geth's.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Dialect {
    /// The node sends the code even when asked not to.
    pub always_code: bool,
    /// The node sends no `codeHash`.
    pub no_code_hash: bool,
    /// The entries of a trace have no `txHash`.
    pub no_tx_hash: bool,
    /// Each prestate trace is padded with accounts that have code, until it has this many bytes.
    pub least_bytes: usize,
}

/// The traces of one block, in the form of `traced-blocks`: a code is `@` and its hash, and is found in `codes`.
#[derive(Debug)]
pub(super) struct RecordedTraces {
    pub(super) traces: Value,
    pub(super) codes: Value,
}

impl RecordedTraces {
    /// The answer to `debug_traceBlockByNumber`. The hashes of the transactions start with `cycle_index`.
    pub(super) fn answer(
        &self,
        options: &Value,
        dialect: Dialect,
        cycle_index: u64,
    ) -> Result<String, Refusal> {
        let config = &options["tracerConfig"];
        let name = match options["tracer"].as_str() {
            Some("prestateTracer") if config["diffMode"] == true => "prestateTracerDiff",
            Some(name @ ("prestateTracer" | "callTracer")) => name,
            _ => return Err(Refusal::new(200, -32000, "tracer not found")),
        };
        let mut entries = self.traces[name].clone();
        for entry in entries.as_array_mut().expect("a list") {
            let suffix = hash_suffix(entry["txHash"].as_str().expect("a hash"));
            let hash = format!("0x{cycle_index:08x}{suffix}");
            entry["txHash"] = if dialect.no_tx_hash { Value::Null } else { json!(hash) };
            self.apply_dialect(
                &mut entry["result"],
                dialect,
                dialect.always_code || config["disableCode"] != true,
            );
        }
        let missing_bytes = dialect.least_bytes.saturating_sub(entries.to_string().len());
        if name == "prestateTracer" {
            for index in 0..missing_bytes.div_ceil(PADDING_CODE_DIGITS) {
                let code = format!("{index:08x}").repeat(PADDING_CODE_DIGITS / 8);
                entries[0]["result"][format!("0xf1{index:038x}")] = json!({ "code": format!("0x{code}") });
            }
        }
        Ok(entries.to_string())
    }

    /// Fills in or removes the code of each account below `value`, and removes its hash if the dialect has none.
    fn apply_dialect(&self, value: &mut Value, dialect: Dialect, with_code: bool) {
        let Some(members) = value.as_object_mut() else { return };
        if let Some(Value::String(code)) = members.remove("code").filter(|_| with_code) {
            members.insert(
                "code".into(),
                code.strip_prefix('@').map_or(json!(code), |hash| self.codes[hash].clone()),
            );
        }
        members.retain(|name, _| name != "codeHash" || !dialect.no_code_hash);
        members.values_mut().for_each(|member| self.apply_dialect(member, dialect, with_code));
    }

    /// The code that a transaction of the block found at `address`.
    pub(super) fn code(&self, address: &str) -> Option<&Value> {
        let mut states = self.traces["prestateTracer"].as_array()?.iter();
        let code = states.find_map(|entry| entry["result"][address]["code"].as_str())?;
        self.codes.get(code.strip_prefix('@')?)
    }
}
