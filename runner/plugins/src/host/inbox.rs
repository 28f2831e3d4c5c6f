//! The operations with which a plugin's hooks receive events and answer them.

use std::{
    collections::BTreeSet,
    sync::{Arc, mpsc as blocking},
};

use alloy_primitives::Address;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::{Data, Integer, Reply, argument, arguments};
use crate::stack_trace::with_place;

/// A transaction as `beforeTransaction` left it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the transaction, false or nothing")]
pub(crate) struct ChangedTx {
    pub(crate) to: Option<Address>,
    pub(crate) value: Integer,
    pub(crate) data: Data,
    pub(crate) gas: Integer,
}

/// What `beforeTransaction` decided.
pub(crate) enum Decision {
    Send(ChangedTx),
    Veto,
}

/// One call of a hook that waits in the queue.
pub(crate) struct HookCall {
    pub(crate) hook: &'static str,
    /// The first argument: the transaction, receipt, block, error or report.
    pub(crate) subject: Value,
    /// The second argument, which names the scenario.
    pub(crate) origin: Value,
    /// Where `beforeTransaction` answers. If this is dropped, the transaction is sent unchanged.
    pub(crate) reply_to: Option<blocking::SyncSender<Decision>>,
}

/// The hooks of one plugin that are still switched on.
#[derive(Debug)]
pub(crate) struct EnabledHooks {
    pub(crate) plugin: String,
    names: Mutex<BTreeSet<String>>,
}

impl EnabledHooks {
    pub(crate) fn new(plugin: &str, hooks: &[String]) -> Self {
        Self { plugin: plugin.to_owned(), names: Mutex::new(hooks.iter().cloned().collect()) }
    }

    pub(crate) fn contains(&self, hook: &str) -> bool {
        self.names.lock().contains(hook)
    }

    /// Switches all hooks off, and warns if any was on.
    pub(crate) fn disable_all(&self, cause: &str) {
        let were_enabled = std::mem::take(&mut *self.names.lock());
        if !were_enabled.is_empty() {
            tracing::warn!("the hooks of the plugin `{}` are switched off: {cause}", self.plugin);
        }
    }

    /// Switches one hook off, and says whether it was on.
    fn disable(&self, hook: &str) -> bool {
        self.names.lock().remove(hook)
    }
}

/// The script's end of the queue of hook calls.
pub(crate) struct Inbox {
    enabled: Arc<EnabledHooks>,
    queue: Arc<tokio::sync::Mutex<mpsc::Receiver<HookCall>>>,
    /// Where the call that the script is handling expects its answer.
    reply_to: Arc<Mutex<Option<blocking::SyncSender<Decision>>>>,
}

impl Inbox {
    pub(crate) fn new(enabled: Arc<EnabledHooks>, queue: mpsc::Receiver<HookCall>) -> Self {
        Self { enabled, queue: Arc::new(queue.into()), reply_to: Arc::default() }
    }

    pub(super) fn call(&self, operation: &str, args: &str) -> Result<Reply, String> {
        match operation {
            "event" => return Ok(self.next_call()),
            "veto" => self.decide(Decision::Veto),
            "pass" => self.decide(Decision::Send(argument(args)?)),
            "hookFailed" => self.report_failure(args)?,
            _ => return Err("a hook cannot reach the chain".into()),
        }
        Ok(Reply::Now(Value::Null))
    }

    /// Waits for the next call of a hook that is on. The reply is null once the run has ended.
    fn next_call(&self) -> Reply {
        // If the script gave no decision on the previous call, that transaction goes unchanged.
        *self.reply_to.lock() = None;
        let queue = self.queue.clone();
        let reply_to = self.reply_to.clone();
        let enabled = self.enabled.clone();
        Reply::later(async move {
            while let Some(call) = queue.lock().await.recv().await {
                if enabled.contains(call.hook) {
                    *reply_to.lock() = call.reply_to;
                    return Ok(json!([call.hook, call.subject, call.origin]));
                }
            }
            Ok(Value::Null)
        })
    }

    fn decide(&self, decision: Decision) {
        if let Some(reply_to) = self.reply_to.lock().take() {
            // This fails only if the sender has stopped waiting, and it has then switched the hooks off.
            let _ = reply_to.try_send(decision);
        }
    }

    fn report_failure(&self, args: &str) -> Result<(), String> {
        let (hook, message, stack, keeps_failing): (String, String, String, bool) = arguments(args)?;
        let plugin = &self.enabled.plugin;
        let cause = with_place(&message, &stack);
        if keeps_failing && self.enabled.disable(&hook) {
            tracing::warn!(
                "the hook {hook} of the plugin `{plugin}` keeps failing and is switched off: {cause}"
            );
        } else if self.enabled.contains(&hook) {
            tracing::warn!("the hook {hook} of the plugin `{plugin}` failed: {cause}");
        }
        Ok(())
    }
}
