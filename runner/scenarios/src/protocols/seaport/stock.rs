//! Who has which NFTs, but for those that a pending trade moves.

use std::collections::HashMap;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolEvent, sol};
use parking_lot::Mutex;
use reprise_engine::{Error, Receipt, Tx, Wallet};

use super::order::Venue;
use crate::protocols::kit::{Site, call};

/// The most NFTs that one transaction mints, and that one call reads the owners of.
const MINTED_AT_ONCE: u64 = 50;
const READ_AT_ONCE: usize = 1_000;

sol! {
    event Transfer(address indexed from, address indexed to, uint256 indexed id);
    function totalSupply() returns (uint64);
    function ownersOf(uint256 first, uint256 count) returns (address[]);
    function mintBatch(address to, uint256 count);
    function setApprovalForAll(address operator, bool approved);
    function isApprovedForAll(address owner, address operator) returns (bool);
}

pub(super) fn mints(venue: &Venue, wallet: &Wallet, count: u64) -> Vec<Tx> {
    let mint =
        |done| mintBatchCall { to: wallet.address(), count: U256::from(MINTED_AT_ONCE.min(count - done)) };
    (0..count).step_by(MINTED_AT_ONCE as usize).map(|done| call(venue.nft, mint(done))).collect()
}

pub(super) fn approval(venue: &Venue) -> Tx {
    call(venue.nft, setApprovalForAllCall { operator: venue.seaport, approved: true })
}

pub(super) async fn approved(site: &Site, venue: &Venue, wallets: &[Wallet]) -> Result<Vec<bool>, Error> {
    let asked = |wallet: &Wallet| {
        (venue.nft, isApprovedForAllCall { owner: wallet.address(), operator: venue.seaport })
    };
    site.views(wallets.iter().map(asked).collect()).await
}

/// Each holder's ids, the newest last.
#[derive(Default)]
pub(super) struct Stock(Mutex<HashMap<Address, Vec<u64>>>);

impl Stock {
    pub(super) async fn read(site: &Site, nft: Address) -> Result<Self, Error> {
        let total = site.view(nft, totalSupplyCall {}).await?;
        let stock = Self::default();
        for first in (0..total).step_by(READ_AT_ONCE) {
            let count = U256::from((total - first).min(READ_AT_ONCE as u64));
            let owners = site.view(nft, ownersOfCall { first: U256::from(first), count }).await?;
            (first..).zip(owners).for_each(|(id, owner)| stock.give(owner, id));
        }
        Ok(stock)
    }

    pub(super) fn count(&self, holder: Address) -> u64 {
        self.0.lock().get(&holder).map_or(0, Vec::len) as u64
    }

    pub(super) fn take(&self, holder: Address) -> Option<u64> {
        self.0.lock().get_mut(&holder)?.pop()
    }

    pub(super) fn give(&self, holder: Address, id: u64) {
        self.0.lock().entry(holder).or_default().push(id);
    }

    pub(super) fn add_minted(&self, receipt: &Receipt) -> Result<(), Error> {
        let logs = receipt.logs()?;
        let minted = logs.iter().filter_map(|log| Transfer::decode_log(log).ok());
        minted.for_each(|mint| self.give(mint.to, mint.id.saturating_to()));
        Ok(())
    }
}
