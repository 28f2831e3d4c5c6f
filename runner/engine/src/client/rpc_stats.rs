//! How long requests took, and which failed, over the life of the engine.

use std::{collections::BTreeMap, time::Duration};

use parking_lot::Mutex;
use reprise_shared::rpc::{Call, ErrorKind};

use super::CallError;
use crate::report::{ErrorCount, Latencies};

#[derive(Debug, Default)]
pub(crate) struct RpcStats {
    timings: Mutex<BTreeMap<&'static str, Latencies>>,
    errors: Mutex<BTreeMap<String, ErrorCount>>,
}

impl RpcStats {
    pub(super) fn note_time(&self, method: &'static str, took: Duration) {
        self.timings.lock().entry(method).or_default().record(took);
    }

    /// Counts a failed read. Sends are left out, since they are counted elsewhere. So are the refusals that are an
    /// answer: that a node does not offer a method, or that a call or an estimate fails.
    pub(super) fn note_read(&self, method: &'static str, error: &CallError) {
        let is_answer = |kind| {
            let optional =
                [Call::tip(), Call::blob_fee(), Call::config(), Call::execute(&()), Call::estimate(&())];
            kind == ErrorKind::Unsupported
                || (kind != ErrorKind::RateLimited && optional.iter().any(|call| call.method() == method))
        };
        if method != Call::SEND && !matches!(error, CallError::Refused(error) if is_answer(error.kind())) {
            self.note_error(method, error);
        }
    }

    pub(crate) fn note_error(&self, what: &str, error: &CallError) {
        let first = || ErrorCount { count: 0, example: error.to_string() };
        self.errors.lock().entry(what.to_owned()).or_insert_with(first).count += 1;
    }

    pub(crate) fn timings(&self) -> BTreeMap<String, Latencies> {
        self.timings.lock().iter().map(|(method, times)| ((*method).to_owned(), times.clone())).collect()
    }

    pub(crate) fn errors(&self) -> BTreeMap<String, ErrorCount> {
        self.errors.lock().clone()
    }
}
