//! Passes the events of one run to a plugin's hooks. They run in one interpreter, which a queue feeds.

use std::{
    sync::{Arc, mpsc as blocking},
    time::Duration,
};

use alloy_primitives::Address;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use reprise_engine::{Event, Hook, Tx, report::Report};
use serde_json::{Value, json};
use tokio::{sync::mpsc, task::JoinHandle, time::timeout};

use crate::{
    code::Code,
    host::{Decision, EnabledHooks, HookCall, Inbox, Job, big, receipt_json},
    vm::{self, MAX_BUSY},
};

const BEFORE_TRANSACTION: &str = "beforeTransaction";
/// How many events may wait for the script.
const MAX_QUEUE: usize = 100_000;
/// How long the end of a run waits for its hooks.
const FINISH_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug)]
struct Hooks {
    enabled: Arc<EnabledHooks>,
    /// The end of the run drops this sender, which ends the script.
    queue: Mutex<Option<mpsc::Sender<HookCall>>>,
    script: Mutex<Option<JoinHandle<()>>>,
}

/// Starts an interpreter for the `hooks` that `plugin` exports.
pub(crate) fn start(plugin: &str, hooks: &[String], code: Arc<Code>) -> Arc<dyn Hook> {
    let enabled = Arc::new(EnabledHooks::new(plugin, hooks));
    let (sender, receiver) = mpsc::channel(MAX_QUEUE);
    let outcome = vm::start(code, Job::Hooks(Inbox::new(enabled.clone(), receiver)));
    let script = tokio::spawn({
        let enabled = enabled.clone();
        async move {
            if let Err(cause) = outcome.await {
                enabled.disable_all(&cause);
            }
        }
    });
    Arc::new(Hooks { enabled, queue: Mutex::new(Some(sender)), script: Mutex::new(Some(script)) })
}

impl Hooks {
    fn enqueue(&self, call: HookCall) {
        let Some(queue) = self.queue.lock().clone() else { return };
        if let Err(mpsc::error::TrySendError::Full(_)) = queue.try_send(call) {
            self.enabled.disable_all("they are 100,000 events behind");
        }
    }

    /// Calls `hook` without waiting for it. `subject` is only built if the hook is on.
    fn announce(&self, hook: &'static str, scenario: &str, subject: impl FnOnce() -> Value) {
        if self.enabled.contains(hook) {
            let origin = json!({ "scenario": scenario });
            self.enqueue(HookCall { hook, subject: subject(), origin, reply_to: None });
        }
    }
}

impl Hook for Hooks {
    fn before_transaction(&self, scenario: &str, from: Address, tx: &mut Tx) -> Result<(), String> {
        if !self.enabled.contains(BEFORE_TRANSACTION) {
            return Ok(());
        }
        let (reply_to, decision) = blocking::sync_channel(1);
        self.enqueue(HookCall {
            hook: BEFORE_TRANSACTION,
            subject: json!({ "to": tx.to, "value": big(tx.value), "data": tx.data, "gas": tx.gas }),
            origin: json!({ "scenario": scenario, "from": from }),
            reply_to: Some(reply_to),
        });
        match reprise_engine::run_blocking(|| decision.recv_timeout(2 * MAX_BUSY)) {
            Ok(Decision::Send(changed)) => {
                tx.to = changed.to;
                tx.value = changed.value.0;
                tx.data = changed.data.0;
                tx.gas = changed.gas.0.saturating_to();
            }
            Ok(Decision::Veto) => return Err(format!("vetoed by the plugin `{}`", self.enabled.plugin)),
            Err(blocking::RecvTimeoutError::Timeout) => self.enabled.disable_all("they hold up the sending"),
            Err(blocking::RecvTimeoutError::Disconnected) => {}
        }
        Ok(())
    }

    fn notify(&self, event: Event) {
        match event {
            Event::Started { chain_id, block, scenarios } => {
                let run = || json!({ "chainId": chain_id, "block": block, "scenarios": scenarios });
                self.announce("onRunStart", "", run);
            }
            Event::Receipt { scenario, receipt } => {
                self.announce("onReceipt", scenario, || receipt_json(receipt).unwrap_or_default());
            }
            Event::Block(block) => {
                let header = || {
                    json!({
                        "number": block.number,
                        "timestamp": block.timestamp,
                        "txCount": block.tx_count,
                        "gasUsed": block.gas_used,
                        "gasLimit": block.gas_limit,
                    })
                };
                self.announce("onBlock", "", header);
            }
            Event::Error { scenario, kind, message } => {
                let error = || json!({ "scenario": scenario, "kind": kind, "message": message });
                self.announce("onError", scenario, error);
            }
            _ => {}
        }
    }

    fn finish(&self, report: &Report) -> BoxFuture<'_, ()> {
        if self.enabled.contains("onRunEnd") {
            self.enqueue(HookCall {
                hook: "onRunEnd",
                subject: json!(report),
                origin: Value::Null,
                reply_to: None,
            });
        }
        *self.queue.lock() = None;
        let script = self.script.lock().take();
        Box::pin(async move {
            if let Some(mut script) = script
                && timeout(FINISH_TIMEOUT, &mut script).await.is_err()
            {
                self.enabled.disable_all("they were not done 30 s after the run");
                script.abort();
            }
        })
    }
}
