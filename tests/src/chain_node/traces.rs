//! Recorded traces, in the dialects of real clients.

use serde::Deserialize;
use serde_json::{Value, json};

use super::Refusal;

/// How a node's traces differ from geth's.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Dialect {
    /// It sends the code even when asked not to.
    pub always_code: bool,
    /// It sends no `codeHash`.
    pub no_code_hash: bool,
    /// Its entries have no `txHash`.
    pub no_tx_hash: bool,
    /// Each state is filled up with codes to this many bytes.
    pub least_bytes: usize,
}

/// The traces of one block, in the form of `traced-blocks`: a code is `@` and its hash, and is found in `codes`.
#[derive(Debug)]
pub(super) struct Recorded {
    pub(super) traces: Value,
    pub(super) codes: Value,
}

impl Recorded {
    /// The answer to `debug_traceBlockByNumber`. The hashes of the transactions start with `lap`.
    pub(super) fn answer(&self, options: &Value, dialect: Dialect, lap: u64) -> Result<String, Refusal> {
        let config = &options["tracerConfig"];
        let name = match options["tracer"].as_str() {
            Some("prestateTracer") if config["diffMode"] == true => "prestateTracerDiff",
            Some(name @ ("prestateTracer" | "callTracer")) => name,
            _ => return Err(Refusal::new(200, -32000, "tracer not found")),
        };
        let mut entries = self.traces[name].clone();
        for entry in entries.as_array_mut().expect("a list") {
            let hash = format!("0x{lap:08x}{}", &entry["txHash"].as_str().expect("a hash")[10..]);
            entry["txHash"] = if dialect.no_tx_hash { Value::Null } else { json!(hash) };
            self.reword(&mut entry["result"], dialect, dialect.always_code || config["disableCode"] != true);
        }
        let lacking = dialect.least_bytes.saturating_sub(entries.to_string().len());
        for i in (0..lacking.div_ceil(48_000)).filter(|_| name == "prestateTracer") {
            entries[0]["result"][format!("0xf1{i:038x}")] =
                json!({ "code": format!("0x{}", format!("{i:08x}").repeat(6_000)) });
        }
        Ok(entries.to_string())
    }

    fn reword(&self, value: &mut Value, dialect: Dialect, with_code: bool) {
        let Some(members) = value.as_object_mut() else { return };
        if let Some(Value::String(code)) = members.remove("code").filter(|_| with_code) {
            members.insert(
                "code".into(),
                code.strip_prefix('@').map_or(json!(code), |hash| self.codes[hash].clone()),
            );
        }
        members.retain(|name, _| name != "codeHash" || !dialect.no_code_hash);
        members.values_mut().for_each(|member| self.reword(member, dialect, with_code));
    }

    /// The code that a transaction of the block found at `address`.
    pub(super) fn code(&self, address: &str) -> Option<&Value> {
        let mut states = self.traces["prestateTracer"].as_array()?.iter();
        let code = states.find_map(|entry| entry["result"][address]["code"].as_str())?;
        self.codes.get(code.strip_prefix('@')?)
    }
}
