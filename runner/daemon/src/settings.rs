//! The options that a daemon is started with.

use std::{path::PathBuf, sync::Arc, time::Duration};

use reprise_plugins::Environment;

use crate::auth::Auth;

/// How a daemon behaves.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Who may use the routes that are not public.
    pub auth: Auth,
    /// Host names that the daemon answers to, in addition to IP addresses and private names.
    pub allowed_hosts: Vec<String>,
    /// The folders, as canonical paths, whose files a spammer's config may name.
    pub file_folders: Arc<[PathBuf]>,
    /// The folders, archives and URLs of the plugins to register at the start.
    pub plugins: Vec<String>,
    /// The permissions and configuration that every plugin is given.
    pub environment: Environment,
    /// A file or URL of spammers to import and start when the database is new.
    pub startup_file: Option<String>,
    /// The keys or names of the built-in spammers to start when the database is new.
    pub startup_defaults: Vec<String>,
    /// No spammer sends until this long after the start.
    pub startup_delay: Duration,
    /// The `fulu_activation` of blob scenarios whose config sets none. A value of 0 leaves them as they are.
    pub fulu_activation: u64,
    /// Leaves out the graphs' routes.
    pub without_graphs: bool,
    /// Leaves out the audit log's routes. The log is still written.
    pub without_audit_log: bool,
    /// Leaves out the routes that change plugins.
    pub without_plugin_changes: bool,
    /// The text of `reprise-profiler.html`, in place of the one that is embedded.
    pub page: Option<String>,
    /// The RPC URL that the console's profiler opens with, and optionally the first and last block of a range.
    /// Anyone who opens the console can see the URL.
    pub page_endpoint: Option<(String, Option<(u64, u64)>)>,
}
