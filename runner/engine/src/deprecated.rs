//! Names from earlier releases, kept so that code which uses them still compiles.

use std::{sync::Arc, time::Duration};

use alloy_primitives::B256;

use crate::{Context, Engine, HostTxStatus, Run, SpammerSnapshot, SpammerWallets, Ticket, Tx};

/// The former name of [`HostTxStatus`].
#[deprecated(note = "Use `HostTxStatus`.")]
pub type Testimony = HostTxStatus;

/// The former name of [`SpammerWallets`].
#[deprecated(note = "Use `SpammerWallets`.")]
pub type Roster = SpammerWallets;

/// The former name of [`SpammerSnapshot`].
#[deprecated(note = "Use `SpammerSnapshot`.")]
pub type Gauge = SpammerSnapshot;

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
}

impl Engine {
    /// The former name of [`Self::block_interval`].
    #[deprecated(note = "Use `block_interval`.")]
    pub fn beat(&self) -> Duration {
        self.block_interval()
    }
}

impl Run {
    /// The former name of [`Self::snapshots`].
    #[deprecated(note = "Use `snapshots`.")]
    pub fn gauges(&self) -> Vec<SpammerSnapshot> {
        self.snapshots()
    }
}
