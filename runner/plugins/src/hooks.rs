//! A plugin's hooks for one run: one interpreter, fed by a queue.

use std::{
    collections::BTreeSet,
    sync::{Arc, mpsc as blocking},
    time::Duration,
};

use alloy_primitives::Address;
use futures_util::{FutureExt, future::BoxFuture};
use parking_lot::Mutex;
use reprise_engine::{Event, Hook, Tx, report::Report};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{sync::mpsc, task::JoinHandle, time::timeout};

use crate::{
    Plugin,
    host::{Data, Integer, Job, Reply, arguments, big, receipt_json},
    vm::{self, MAX_BUSY, with_place},
};

const BEFORE: &str = "beforeTransaction";
/// How many events may wait for the script.
const MAX_QUEUE: usize = 100_000;
/// How long the end of a run waits for its hooks.
const LAST_WORDS: Duration = Duration::from_secs(30);

/// A transaction as `beforeTransaction` left it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the transaction, false or nothing")]
struct Changed {
    to: Option<Address>,
    value: Integer,
    data: Data,
    gas: Integer,
}

/// Where `beforeTransaction` answers: `None` is a veto. Dropping it leaves the transaction as it is.
type Decision = blocking::SyncSender<Option<Changed>>;

/// The hook's name and its arguments, as `hooks.js` takes them.
type Message = (Value, Option<Decision>);

/// The hooks that are switched on.
#[derive(Debug)]
struct Switches {
    plugin: String,
    on: Mutex<BTreeSet<String>>,
}

impl Switches {
    fn is_on(&self, hook: &str) -> bool {
        self.on.lock().contains(hook)
    }

    fn all_off(&self, cause: &str) {
        if !std::mem::take(&mut *self.on.lock()).is_empty() {
            tracing::warn!("the hooks of the plugin `{}` are switched off: {cause}", self.plugin);
        }
    }
}

/// The script's end of the queue.
pub(crate) struct Inbox {
    switches: Arc<Switches>,
    queue: Arc<tokio::sync::Mutex<mpsc::Receiver<Message>>>,
    asking: Arc<Mutex<Option<Decision>>>,
}

impl Inbox {
    pub(crate) fn call(&self, operation: &str, args: &str) -> Result<Reply, String> {
        let decide =
            |decision| self.asking.lock().take().is_some_and(|asker| asker.try_send(decision).is_ok());
        match operation {
            "event" => {
                self.asking.lock().take();
                let queue = self.queue.clone();
                let asking = self.asking.clone();
                let switches = self.switches.clone();
                return Ok(Reply::later(async move {
                    while let Some((event, asker)) = queue.lock().await.recv().await {
                        if switches.is_on(event[0].as_str().unwrap_or_default()) {
                            *asking.lock() = asker;
                            return Ok(event);
                        }
                    }
                    Ok(Value::Null)
                }));
            }
            "veto" => _ = decide(None),
            "pass" => _ = decide(Some(arguments::<(Changed,)>(args)?.0)),
            "hookFailed" => {
                let (hook, message, stack, is_last): (String, String, String, bool) = arguments(args)?;
                let plugin = &self.switches.plugin;
                let cause = with_place(&message, &stack);
                if is_last && self.switches.on.lock().remove(&hook) {
                    tracing::warn!(
                        "the hook {hook} of the plugin `{plugin}` keeps failing and is switched off: {cause}"
                    );
                } else if self.switches.is_on(&hook) {
                    tracing::warn!("the hook {hook} of the plugin `{plugin}` failed: {cause}");
                }
            }
            _ => return Err("a hook cannot reach the chain".into()),
        }
        Ok(Reply::Now(Value::Null))
    }
}

#[derive(Debug)]
struct Hooks {
    switches: Arc<Switches>,
    /// Taken at the end, which ends the script.
    queue: Mutex<Option<mpsc::Sender<Message>>>,
    script: Mutex<Option<JoinHandle<()>>>,
}

pub(crate) fn start(plugin: &Plugin) -> Arc<dyn Hook> {
    let switches = Arc::new(Switches {
        plugin: plugin.name.clone(),
        on: Mutex::new(plugin.hooks.iter().cloned().collect()),
    });
    let (sender, receiver) = mpsc::channel(MAX_QUEUE);
    let inbox =
        Inbox { switches: switches.clone(), queue: Arc::new(receiver.into()), asking: Arc::default() };
    let own = switches.clone();
    let script = vm::start(plugin.code.clone(), Job::Hooks(inbox))
        .map(move |outcome| outcome.err().into_iter().for_each(|cause| own.all_off(&cause)));
    Arc::new(Hooks {
        switches,
        queue: Mutex::new(Some(sender)),
        script: Mutex::new(Some(tokio::spawn(script))),
    })
}

impl Hooks {
    /// `args` is only worked out for a hook that is on.
    fn post(&self, hook: &str, asker: Option<Decision>, args: impl FnOnce() -> [Value; 2]) {
        let Some(queue) = self.queue.lock().clone().filter(|_| self.switches.is_on(hook)) else { return };
        let [first, second] = args();
        if let Err(mpsc::error::TrySendError::Full(_)) = queue.try_send((json!([hook, first, second]), asker))
        {
            self.switches.all_off("they are 100,000 events behind");
        }
    }
}

impl Hook for Hooks {
    fn before_transaction(&self, scenario: &str, from: Address, tx: &mut Tx) -> Result<(), String> {
        if !self.switches.is_on(BEFORE) {
            return Ok(());
        }
        let (asker, answer) = blocking::sync_channel(1);
        self.post(BEFORE, Some(asker), || {
            let tx = json!({ "to": tx.to, "value": big(tx.value), "data": tx.data, "gas": tx.gas });
            [tx, json!({ "scenario": scenario, "from": from })]
        });
        match reprise_engine::run_blocking(|| answer.recv_timeout(2 * MAX_BUSY)) {
            Ok(Some(Changed { to, value, data, gas })) => {
                (tx.to, tx.value, tx.data, tx.gas) = (to, value.0, data.0, gas.0.saturating_to())
            }
            Ok(None) => return Err(format!("vetoed by the plugin `{}`", self.switches.plugin)),
            Err(blocking::RecvTimeoutError::Timeout) => self.switches.all_off("they hold up the sending"),
            Err(blocking::RecvTimeoutError::Disconnected) => {}
        }
        Ok(())
    }

    fn notify(&self, event: Event) {
        let tell = |hook, first: &dyn Fn() -> Value, scenario: &str| {
            self.post(hook, None, || [first(), json!({ "scenario": scenario })])
        };
        match event {
            Event::Started { chain_id, block, scenarios } => {
                tell(
                    "onRunStart",
                    &|| json!({ "chainId": chain_id, "block": block, "scenarios": scenarios }),
                    "",
                );
            }
            Event::Receipt { scenario, receipt } => {
                tell("onReceipt", &|| receipt_json(receipt).unwrap_or_default(), scenario)
            }
            Event::Block(block) => {
                let json = || {
                    json!({
                        "number": block.number, "timestamp": block.timestamp, "txCount": block.tx_count,
                        "gasUsed": block.gas_used, "gasLimit": block.gas_limit,
                    })
                };
                tell("onBlock", &json, "");
            }
            Event::Error { scenario, kind, message } => {
                tell(
                    "onError",
                    &|| json!({ "scenario": scenario, "kind": kind, "message": message }),
                    scenario,
                );
            }
            _ => {}
        }
    }

    fn finish(&self, report: &Report) -> BoxFuture<'_, ()> {
        self.post("onRunEnd", None, || [json!(report), Value::Null]);
        self.queue.lock().take();
        let script = self.script.lock().take();
        Box::pin(async move {
            if let Some(mut script) = script
                && timeout(LAST_WORDS, &mut script).await.is_err()
            {
                self.switches.all_off("they were not done 30 s after the run");
                script.abort();
            }
        })
    }
}
