//! Scenarios and hooks from JavaScript, run by QuickJS.
//!
//! ```text
//! folder, archive, URL ──► Package ──► Plugin ──► Plugins ──► Registry, hooks
//!                                        │
//!                              one interpreter and thread per use ◄──JSON──► host ──► engine
//! ```
//!
//! A [`Package`] holds a plugin's files in memory. So the code cannot change during a run, no path leads outside
//! the plugin, and nothing has to be cleaned up. A [`Plugin`] is a package that has been loaded and checked.
//! [`Plugins`] holds the plugins that are in use, beside the native scenarios. The script's side of the API is in `js/`.

mod api_version;
mod code;
mod declared;
mod error;
mod hooks;
mod host;
mod modules;
mod package;
mod permission;
mod plugin;
mod registry;
mod repl;
mod scenario;
mod stack_trace;
mod terminal;
mod vm;

pub use api_version::API_VERSION;
pub use code::Environment;
pub use error::PluginError;
pub use package::{Manifest, Package, TestCase};
pub use permission::Permission;
pub use plugin::Plugin;
pub use registry::{Plugins, Status};
pub use terminal::Terminal;
