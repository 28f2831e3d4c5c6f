//! Reads one task, which is a deployment or a call, and builds its transactions.

use std::collections::HashMap;

use alloy_primitives::Address;
use reprise_engine::{
    Tx,
    config::{Fault, Faults, Kind, Map, OptionSpec, Options, Value, parse_address},
};
use reprise_shared::text::excerpt;

use crate::common::{Amount, Call, Placeholders, read_text};

/// The address of each named deploy task's contract.
pub(super) type Contracts = HashMap<String, Address>;

/// What a task does. The strings may hold placeholders.
enum Action {
    Deploy { code: String, arguments: String },
    Call { target: String, data: String },
    Encode { target: String, call: Box<Call> },
}

pub(super) struct Task {
    /// How messages refer to the task.
    pub(super) title: String,
    pub(super) name: Option<String>,
    /// The task's transaction, with made-up addresses for the contracts.
    pub(super) sample: Tx,
    /// The task's index in its list.
    step: usize,
    action: Action,
}

impl Task {
    /// Reads the task with index `step` in `list`. `contracts` has the names of the deployments before it.
    pub(super) async fn read(
        value: &Value,
        list: &str,
        step: usize,
        contracts: &Contracts,
    ) -> Result<Self, Faults> {
        let field = |key| value.as_map().and_then(|map| map.get(key));
        let text = |key| field(key).and_then(Value::as_str).filter(|text| !text.is_empty());
        let title = text("name").map_or(format!("{list} task {}", step + 1), |name| {
            format!("{list} task `{}`", excerpt(name, 60))
        });
        let (gas, keys) = match text("type") {
            Some("deploy") => ("4000000", &["contract_code", "contract_file", "contract_args"][..]),
            Some("call") => {
                ("100000", &["target", "call_data", "call_abi", "call_abi_file", "call_fn_name"][..])
            }
            _ => {
                let cause = format!("{title} needs `type: deploy` or `type: call`");
                return Err(value.place().fault(cause).into());
            }
        };
        let data = field("data").and_then(Value::as_map);
        let data = data.ok_or_else(|| value.place().fault(format!("{title} needs a map `data`")))?;
        let mut specs: Vec<_> = keys.iter().map(|key| OptionSpec::new(key, Kind::Text, "", "")).collect();
        specs.extend([OptionSpec::new("gas_limit", Kind::Integer, gas, ""), Amount::option("0", "")]);
        // Unknown fields are dropped without an error, as Spamoor does.
        let known = data.iter().filter(|(key, _)| specs.iter().any(|spec| spec.key == *key));
        let known = known.fold(Map::default(), |map, (key, value)| map.with(key, value.clone()));
        let mut faults = Faults::default();
        let options = Options::resolve(&specs, &known, value.place(), &mut faults);
        let gas = faults.or(options.get("gas_limit"))?;
        if gas == 0 {
            return Err(options.fault("gas_limit", "`gas_limit` must be above 0").into());
        }
        let action = match text("type") {
            Some("deploy") => deploy(&options).await?,
            _ => call(&options, data.get("call_args"), &placeholders(0, step, contracts)).await?,
        };
        let sample = Tx::call(Address::ZERO, [], gas).with_value(Amount::read(&options).most);
        let mut task = Self { title, name: text("name").map(str::to_owned), sample, step, action };
        task.sample = task.tx(0, contracts).map_err(|cause| value.place().fault(cause))?;
        Ok(task)
    }

    pub(super) fn contract_name(&self) -> Option<&str> {
        self.name.as_deref().filter(|_| matches!(self.action, Action::Deploy { .. }))
    }

    pub(super) fn tx(&self, cycle: u64, contracts: &Contracts) -> Result<Tx, String> {
        let values = placeholders(cycle, self.step, contracts);
        let gas = self.sample.gas;
        let value = self.sample.value;
        let about = |field: &'static str| move |cause: String| format!("{field} of {}: {cause}", self.title);
        let address = |target: &str| {
            let text = values.fill_in(target).map_err(about("`target`"))?;
            parse_address(&text).map_err(|cause| about("`target`")(format!("it {cause}")))
        };
        let tx = match &self.action {
            Action::Deploy { code, arguments } => {
                let code = values.fill_in_hex(code).map_err(about("the code"))?;
                let arguments = values.fill_in_hex(arguments).map_err(about("`contract_args`"))?;
                Tx::create([code, arguments].concat(), gas)
            }
            Action::Call { target, data } => {
                Tx::call(address(target)?, values.fill_in_hex(data).map_err(about("`call_data`"))?, gas)
            }
            Action::Encode { target, call } => {
                Tx::call(address(target)?, call.encode(&values).map_err(about("`call_args`"))?, gas)
            }
        };
        Ok(tx.with_value(value))
    }
}

fn placeholders(index: u64, step: usize, contracts: &Contracts) -> Placeholders<'_> {
    Placeholders { index, step: Some(step), contracts: Some(contracts), factory: None }
}

/// The text of the field `inline`, or of the file that the field `file` names.
async fn either(options: &Options, inline: &str, file: &str) -> Result<Option<String>, Fault> {
    match (options.find::<String>(inline), read_text(options, file).await?) {
        (Some(_), Some(_)) => Err(options.fault(file, format!("set only one of `{inline}` and `{file}`"))),
        (inline, file) => Ok(inline.or(file)),
    }
}

async fn deploy(options: &Options) -> Result<Action, Fault> {
    let code =
        either(options, "contract_code", "contract_file").await?.filter(|code| !code.trim().is_empty());
    let code = code.ok_or_else(|| {
        options.fault("contract_file", "a deploy task needs code in `contract_code` or `contract_file`")
    })?;
    Ok(Action::Deploy { code, arguments: options.find("contract_args").unwrap_or_default() })
}

async fn call(
    options: &Options,
    arguments: Option<&Value>,
    sample: &Placeholders<'_>,
) -> Result<Action, Fault> {
    let target =
        options.find("target").ok_or_else(|| options.fault("target", "a call task needs a `target`"))?;
    let abi = either(options, "call_abi", "call_abi_file").await?;
    match (options.find::<String>("call_data"), abi, options.find::<String>("call_fn_name")) {
        (data, None, None) => Ok(Action::Call { target, data: data.unwrap_or_default() }),
        (None, Some(abi), Some(name)) => {
            let arguments = arguments.filter(|list| !list.is_null()).map(json).transpose()?;
            let arguments = arguments.map(|list| list.to_string()).unwrap_or_default();
            let call = Call::from_abi(&abi, &name, &arguments, sample);
            let call = call.map_err(|cause| options.fault("call_fn_name", cause))?;
            Ok(Action::Encode { target, call: call.into() })
        }
        _ => Err(options.fault("call_fn_name", "set either `call_data`, or an ABI and `call_fn_name`")),
    }
}

/// Converts `call_args` to JSON. Every scalar becomes a string, which the ABI encoder parses as the type that it needs.
fn json(value: &Value) -> Result<serde_json::Value, Fault> {
    if let Some(text) = value.as_str() {
        Ok(text.into())
    } else if let Some(items) = value.as_list() {
        items.iter().map(json).collect()
    } else {
        Err(value.place().fault("`call_args` holds only values and lists: put placeholders in quotes"))
    }
}
