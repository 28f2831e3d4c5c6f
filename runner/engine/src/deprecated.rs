//! Names from earlier releases, kept so that code which uses them still compiles.

use std::{path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::B256;

use crate::{
    ChainInfo, Context, Engine, Error, HostTxStatus, Key, Run, SpammerSnapshot, SpammerWallets, Ticket, Tx,
    allow_remote_to_read, confine_if_remote, count_held_bytes,
};

/// The former name of [`HostTxStatus`].
#[deprecated(note = "Use `HostTxStatus`.")]
pub type Testimony = HostTxStatus;

/// The former name of [`SpammerWallets`].
#[deprecated(note = "Use `SpammerWallets`.")]
pub type Roster = SpammerWallets;

/// The former name of [`SpammerSnapshot`].
#[deprecated(note = "Use `SpammerSnapshot`.")]
pub type Gauge = SpammerSnapshot;

/// The former name of [`ChainInfo`].
#[deprecated(note = "Use `ChainInfo`.")]
pub type Survey = ChainInfo;

/// The former name of [`allow_remote_to_read`].
#[deprecated(note = "Use `allow_remote_to_read`.")]
pub async fn opening<T>(folders: Arc<[PathBuf]>, work: impl Future<Output = T>) -> T {
    allow_remote_to_read(folders, work).await
}

/// The former name of [`confine_if_remote`].
#[deprecated(note = "Use `confine_if_remote`.")]
pub async fn distrusting<T>(location: &str, work: impl Future<Output = T>) -> T {
    confine_if_remote(location, work).await
}

/// The former name of [`count_held_bytes`].
#[deprecated(note = "Use `count_held_bytes`.")]
pub fn hold(bytes: usize) -> Result<(), String> {
    count_held_bytes(bytes)
}

impl Context {
    /// The former name of [`Self::tx_statuses`].
    #[deprecated(note = "Use `tx_statuses`.")]
    pub async fn testimonies(&self, hash: B256) -> Vec<HostTxStatus> {
        self.tx_statuses(hash).await
    }

    /// The former name of [`Self::spammer_wallets`].
    #[deprecated(note = "Use `spammer_wallets`.")]
    pub fn rosters(&self) -> Vec<Arc<SpammerWallets>> {
        self.spammer_wallets()
    }

    /// The former name of [`Self::send_replacement`].
    #[deprecated(note = "Use `send_replacement`.")]
    pub async fn contest(&self, ticket: Ticket, replacement: Tx, fee_factor: u32) -> bool {
        self.send_replacement(ticket, replacement, fee_factor).await
    }

    /// The former name of [`Self::derive_key`].
    #[deprecated(note = "Use `derive_key`.")]
    pub fn own_key(&self, name: &str) -> Key {
        self.derive_key(name)
    }
}

impl Engine {
    /// The former name of [`Self::block_interval`].
    #[deprecated(note = "Use `block_interval`.")]
    pub fn beat(&self) -> Duration {
        self.block_interval()
    }

    /// The former name of [`Self::chain_info`].
    #[deprecated(note = "Use `chain_info`.")]
    pub async fn survey(&self, block_interval: Option<Duration>) -> Result<ChainInfo, Error> {
        self.chain_info(block_interval).await
    }
}

impl Run {
    /// The former name of [`Self::snapshots`].
    #[deprecated(note = "Use `snapshots`.")]
    pub fn gauges(&self) -> Vec<SpammerSnapshot> {
        self.snapshots()
    }

    /// The former name of [`Self::set_rate_factor`].
    #[deprecated(note = "Use `set_rate_factor`.")]
    pub fn steer(&self, factor: f64, backlog: Duration) {
        self.set_rate_factor(factor, backlog);
    }
}
