//! Tracks who has which NFTs. An NFT in a pending trade belongs to nobody until the trade ends.

use std::collections::HashMap;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolEvent, sol};
use parking_lot::Mutex;
use reprise_engine::{Error, Receipt, Tx, Wallet};

use super::order::Marketplace;
use crate::protocols::support::{ProtocolChain, call};

/// The most NFTs that one transaction mints.
const MINTED_AT_ONCE: u64 = 50;
/// The most NFTs whose owners one call reads.
const READ_AT_ONCE: usize = 1_000;

sol! {
    event Transfer(address indexed from, address indexed to, uint256 indexed id);
    function totalSupply() returns (uint64);
    function ownersOf(uint256 first, uint256 count) returns (address[]);
    function mintBatch(address to, uint256 count);
    function setApprovalForAll(address operator, bool approved);
    function isApprovedForAll(address owner, address operator) returns (bool);
}

pub(super) fn mints(marketplace: &Marketplace, wallet: &Wallet, count: u64) -> Vec<Tx> {
    let mint =
        |done| mintBatchCall { to: wallet.address(), count: U256::from(MINTED_AT_ONCE.min(count - done)) };
    (0..count).step_by(MINTED_AT_ONCE as usize).map(|done| call(marketplace.nft, mint(done))).collect()
}

pub(super) fn approval(marketplace: &Marketplace) -> Tx {
    call(marketplace.nft, setApprovalForAllCall { operator: marketplace.seaport, approved: true })
}

pub(super) async fn approved(
    chain: &ProtocolChain,
    marketplace: &Marketplace,
    wallets: &[Wallet],
) -> Result<Vec<bool>, Error> {
    let query = |wallet: &Wallet| {
        (marketplace.nft, isApprovedForAllCall { owner: wallet.address(), operator: marketplace.seaport })
    };
    chain.views(wallets.iter().map(query).collect()).await
}

/// The token ids of each holder, with the newest last.
#[derive(Default)]
pub(super) struct Inventory(Mutex<HashMap<Address, Vec<u64>>>);

impl Inventory {
    pub(super) async fn read(chain: &ProtocolChain, nft: Address) -> Result<Self, Error> {
        let total = chain.view(nft, totalSupplyCall {}).await?;
        let inventory = Self::default();
        for first in (0..total).step_by(READ_AT_ONCE) {
            let count = U256::from((total - first).min(READ_AT_ONCE as u64));
            let owners = chain.view(nft, ownersOfCall { first: U256::from(first), count }).await?;
            for (id, owner) in (first..).zip(owners) {
                inventory.give(owner, id);
            }
        }
        Ok(inventory)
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
        for mint in logs.iter().filter_map(|log| Transfer::decode_log(log).ok()) {
            self.give(mint.to, mint.id.saturating_to());
        }
        Ok(())
    }
}
