//! `reprise daemon`: Spamoor's REST API and Reprise's console, over one engine and one SQLite file.
//!
//! A request passes the `guard` and reaches a route in `api`, which calls one part of the [`Daemon`]. Each part
//! owns its state and the lock on it, and uses only parts that are further down in this table.
//!
//! | Part | Job | State that it owns |
//! |---|---|---|
//! | `Replays` | Plays and measures replays and capacity searches | |
//! | `Spammers` | Creates, edits, groups, imports and exports spammers | |
//! | `Runs` | Starts, pauses and resumes spammers on the engine | |
//! | `Reclaims` | Returns the funds of a spammer's wallets to the root | The progress of each reclaim |
//! | `Planner` | Turns a stored config into a plan for the engine | |
//! | `Results` | Keeps and compares results | The results that are still being measured |
//! | `Graphs` | Samples each spammer's share of the blocks | The latest samples |
//! | `Clients` | Applies the user's changes to the nodes' settings | Those changes |
//! | `PluginManager` | Registers and loads plugins | The plugins, and the registry of scenarios |
//! | `Activity` | Tracks what each spammer is running and has sent | The runs and their totals |
//! | `Repository` | Makes changes durable, and announces them | The stored spammers, and the [`Store`] |
//!
//! Changes are made one at a time. Each is on disk with its audit entry before it is in memory or acknowledged.
//! Spammers are read from memory, so a slow disk or node does not delay those reads.
//!
//! Locks are taken in this order: the repository's lock for changes, then its records, then the lock of one
//! other part or of the store. Only the lock for changes is held across an `await`.

mod activity;
mod api;
mod audit;
mod auth;
mod clients;
mod console;
mod daemon;
mod default_config;
mod error;
mod graphs;
mod guard;
mod library;
mod logs;
mod metrics;
mod planner;
mod plugins;
mod reclaims;
mod record;
mod relay;
mod replays;
mod repository;
mod results;
mod runs;
mod server;
mod settings;
mod spammers;
mod store;
mod time;

pub use auth::Auth;
pub use daemon::Daemon;
pub use error::Error;
pub use logs::Logs;
pub use relay::PageServer;
pub use settings::Settings;
pub use store::Store;
