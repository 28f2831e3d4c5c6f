//! Plays scenarios on an EVM chain. A scenario says which transaction comes next; the engine owns
//! wallets, funding, nonces, fees, signing, sending, confirmation and the report.
//!
//! ```text
//! YAML ──► Plan ──► Run ──► Scenario ──Turn──► ledger ──► dispatch ──► nodes
//!                    │                          ▲  │                     │
//!                    └──► funding ──────────────┘  └──► Report           │
//!                                               ▲                        │
//!                                               └──────── follow ◄───────┘
//! ```
//!
//! To run entries, put their scenarios in a [`Registry`], check them into a [`Plan`], connect an [`Engine`],
//! and [start](Engine::start) a [`Run`]. To write a scenario, implement [`Scenario`] and describe it with a
//! [`Descriptor`]. `examples/countdown.rs` does both.

mod blocking;
mod cache;
mod chain_info;
mod client;
mod core;
mod deprecated;
mod dispatch;
mod engine;
mod error;
mod fees;
mod follow;
mod funding;
mod gas;
mod hook;
mod http;
mod journal;
mod key;
mod lane;
mod ledger;
mod logging;
mod metrics;
mod needs;
mod networks;
mod operate;
mod outbox;
mod outcome;
mod plan;
mod preflight;
mod reclaim;
pub mod report;
mod rules;
mod run;
mod run_state;
mod scenario;
mod settings;
mod share;
mod shared_values;
mod sign;
mod source;
mod spammer_wallets;
mod tx;
mod unfunded_probe;
mod wallet;

pub use alloy_eips::{
    eip2930::{AccessList, AccessListItem},
    eip7594::BlobTransactionSidecarVariant as Sidecar,
    eip7702::SignedAuthorization,
};
pub use blocking::run_blocking;
pub use cache::cache_folder;
pub use chain_info::{BlobProbe, ChainInfo, CopyScan, Stopwatch};
pub use client::{ClientSettings, ClientState, Link};
#[allow(deprecated, reason = "the former names stay at their released paths")]
pub use deprecated::{Gauge, Roster, Survey, Testimony, distrusting, hold, opening};
pub use engine::{Engine, EngineConfig, MIN_SLOT};
pub use error::{Error, ErrorKind};
pub use funding::Reclaimed;
pub use hook::{Event, Hook};
pub use http::{http_builder, innermost};
pub use key::{Key, KeyError};
pub use ledger::{PendingTx, WalletState};
pub use logging::{BLOCK_LOG_TARGET, DEPLOYMENT_LOG_TARGET, DETAIL_LOG_TARGET};
pub use metrics::{MetricsSource, Selector};
pub use needs::{Needs, Setup, WellKnown};
pub use outcome::{Outcome, Pending, Receipt, Ticket};
pub use plan::{Plan, Quote};
pub use reclaim::WalletSet;
pub use reprise_shared::{
    config,
    rpc::{Host, HostError},
    rules::ChainRules,
};
pub use run::{Progress, Run, SpammerSnapshot};
pub use run_state::{RunOptions, SetUpTask};
pub use scenario::{
    Admission, CATEGORY_SEPARATOR, Context, Descriptor, HostTxStatus, Registry, Scenario, Turn,
};
pub use settings::{Sizing, wallet_options};
pub use sign::FixedFees;
pub use source::{
    LargeSource, allow_remote_to_read, confine_if_remote, confined, count_held_bytes, read_source,
    read_source_within, shown as shown_source,
};
pub use spammer_wallets::SpammerWallets;
pub use tx::{Blobs, ClientChoice, Envelope, SidecarVersion, Tx};
pub use wallet::{Wallet, WalletChoice};

/// Property tests that run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
