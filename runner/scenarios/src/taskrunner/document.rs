//! Reads the document with the two lists of tasks, `init` and `execution`.

use std::collections::HashSet;

use reprise_engine::config::{Faults, Value, read_value};

use super::task::{Contracts, Task};
use crate::common::random_address;

/// The most tasks of one list, and the most code and calldata that they hold together.
const MAX_TASKS: usize = 10_000;
const MAX_BYTES: usize = 32 << 20;

pub(super) struct Document {
    pub(super) init: Vec<Task>,
    /// There is at least one of these.
    pub(super) execution: Vec<Task>,
}

impl Document {
    /// Builds each task's transaction once, so that all faults are found before anything is sent.
    pub(super) async fn read(text: &str, source: &str) -> Result<Self, Faults> {
        let root = read_value(text, source)?;
        let mut contracts = Contracts::new();
        let init = list(&root, "init", &mut contracts).await?;
        let execution = list(&root, "execution", &mut contracts).await?;
        if execution.is_empty() {
            let cause = "there is nothing to repeat: add a list `execution` of tasks";
            return Err(root.place().fault(cause).into());
        }
        Ok(Self { init, execution })
    }
}

/// Reads the list `key`. Each named deployment is added to `contracts` with a made-up address.
async fn list(root: &Value, key: &str, contracts: &mut Contracts) -> Result<Vec<Task>, Faults> {
    let Some(value) = root.as_map().and_then(|map| map.get(key)).filter(|value| !value.is_null()) else {
        return Ok(Vec::new());
    };
    let items = value.as_list().filter(|items| items.len() <= MAX_TASKS);
    let items = items
        .ok_or_else(|| value.place().fault(format!("`{key}` must be a list of up to {MAX_TASKS} tasks")))?;
    let mut tasks = Vec::new();
    let mut names = HashSet::new();
    let mut bytes = 0;
    for (step, item) in items.iter().enumerate() {
        let task = Task::read(item, key, step, contracts).await?;
        if let Some(name) = &task.name
            && !names.insert(name.clone())
        {
            return Err(item.place().fault(format!("there is an earlier {}: rename one", task.title)).into());
        }
        bytes += task.sample.data.len();
        if bytes > MAX_BYTES {
            let cause = format!("`{key}` holds more than {} MiB: split it", MAX_BYTES >> 20);
            return Err(item.place().fault(cause).into());
        }
        if let Some(name) = task.contract_name() {
            contracts.insert(name.to_owned(), random_address());
        }
        tasks.push(task);
    }
    Ok(tasks)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const DEPLOY: &str = "{type: deploy, name: a, data: {contract_code: 0x00}}";

    fn read(text: &str) -> Result<Document, String> {
        Document::read(text, "tasks").now_or_never().unwrap().map_err(|faults| faults.to_string())
    }

    #[test]
    fn json_is_read_with_spamoors_defaults_and_other_fields_are_ignored() {
        let text = "{\n\t\"init\": [{\"type\": \"deploy\", \"name\": \"a\", \"data\": {\"contract_code\": \"60\", \"contract_args\": \"0x01\"}}],
            \t\"execution\":[{\"type\":\"call\",\"x\":1,\"data\":{\"target\":\"{contract:a}\",\"amount\":2,\"y\":[]}}]}";
        let Document { init, execution } = read(text).unwrap();
        let deploy = &init[0].sample;
        let call = &execution[0].sample;
        assert_eq!(
            (deploy.gas, &deploy.data[..], call.gas, call.value.to::<u64>()),
            (4_000_000, &[0x60, 1][..], 100_000, 2_000_000_000)
        );
    }

    #[test]
    fn each_fault_has_its_line() {
        let call = |data: &str| format!("{{type: call, data: {{target: '{{contract:a}}', {data}}}}}");
        for (task, fault) in [
            ("{type: send}".to_owned(), "execution task 2 needs `type: deploy`"),
            ("{type: deploy, data: {}}".to_owned(), "needs code"),
            (
                "{type: call, data: {target: '{contract:b}'}}".to_owned(),
                "`{contract:b}` names no earlier deploy task",
            ),
            ("{type: call, data: {target: '0x12'}}".to_owned(), "must be an address"),
            (DEPLOY.to_owned(), "there is an earlier execution task `a`"),
            (call("gas_limit: 0"), "must be above 0"),
            (call("amount: lots"), "`amount: lots`"),
            (call("call_data: 0x1g"), "`call_data` of execution task 2: it is not hex"),
            (call("call_data: 0x, call_fn_name: f"), "set either"),
            (call("call_abi: '[]', call_fn_name: f"), "no function `f`"),
            (call("call_abi: '[]', call_fn_name: f, call_args: [{txid}]"), "put placeholders in quotes"),
        ] {
            let message = read(&format!("execution:\n- {DEPLOY}\n- {task}")).err().unwrap();
            assert!(message.starts_with("tasks:3: ") && message.contains(fault), "{message}");
        }
        for text in ["", "[]", "init: []"] {
            assert!(read(text).err().unwrap().contains("add a list `execution`"));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_call_is_read_only_if_its_target_is_deployed_before_it(order in prop::collection::vec((any::<bool>(), 0..3_u8), 1..6)) {
            let mut text = "execution:".to_owned();
            let mut deployed = HashSet::new();
            let mut is_valid = true;
            for (is_deploy, name) in order {
                is_valid &= if is_deploy { deployed.insert(name) } else { deployed.contains(&name) };
                text += &match is_deploy {
                    true => format!("\n- {{type: deploy, name: {name}, data: {{contract_code: 00}}}}"),
                    false => format!("\n- {{type: call, data: {{target: '{{contract:{name}:1}}'}}}}"),
                };
            }
            prop_assert_eq!(read(&text).is_ok(), is_valid);
        }
    }
}
