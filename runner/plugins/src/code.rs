//! A plugin's files together with what the user allows it, and a count of the spammers that run it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use crate::{Package, Permission};

/// What the user gives every plugin.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Environment {
    /// The permissions that the user has granted. A plugin gets only those that it also asks for.
    pub grants: Vec<Permission>,
    /// The values that a script reads as `context.config`.
    pub config: BTreeMap<String, String>,
}

/// One version of a plugin. It is freed when nothing that could still run it is left.
#[derive(Debug)]
pub(crate) struct Code {
    pub(crate) package: Arc<Package>,
    pub(crate) environment: Environment,
    running: AtomicUsize,
}

impl Code {
    pub(crate) fn new(package: Package, environment: Environment) -> Self {
        Self { package: Arc::new(package), environment, running: AtomicUsize::new(0) }
    }

    /// How many spammers are using this version.
    pub(crate) fn running(&self) -> usize {
        self.running.load(Relaxed)
    }
}

/// Counts one spammer as using a plugin, until it is dropped.
pub(crate) struct Lease {
    pub(crate) code: Arc<Code>,
}

impl Lease {
    pub(crate) fn new(code: Arc<Code>) -> Self {
        code.running.fetch_add(1, Relaxed);
        Self { code }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.code.running.fetch_sub(1, Relaxed);
    }
}
