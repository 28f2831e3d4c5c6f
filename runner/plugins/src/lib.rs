//! Scenarios and hooks from JavaScript, run by QuickJS.
//!
//! ```text
//! folder, archive, URL ──► Package ──► Plugin ──► Plugins ──► Registry, hooks
//!                                        │
//!                              one interpreter and thread per use ◄──JSON──► host ──► engine
//! ```
//!
//! A [`Package`] is a plugin's files, held in memory: what runs never changes underneath, no path leads out of
//! it, and nothing is left to clean up. A [`Plugin`] is one that has been checked. [`Plugins`] holds those in
//! use beside the native scenarios. The script's side of the API is in `js/`.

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
mod vm;

pub use error::PluginError;
pub use package::{API_VERSION, Manifest, Package, TestCase};
pub use permission::Permission;
pub use plugin::{Environment, Plugin};
pub use registry::{Plugins, Status};
pub use repl::Terminal;
