//! The initial state of a recording's chain, and the ways of getting it into a node.

mod cache;
mod disk;
mod files;
mod watch;

use alloy_primitives::{Address, U256, address};
use reprise_shared::state::{StateCounts, StateFacts};
use reprise_state::{ChainStart, ExtraAccount, WorldState};
use reprise_world::World;

pub use self::{
    cache::{CachedDatabase, DatabaseCache},
    files::{Destination, StateFormat, WrittenState},
};
pub(crate) use self::{
    disk::{check_room, copy_uncached, keeps_files_in_memory},
    watch::watched,
};
use crate::{
    Error, Fork, Recording, genesis,
    recording::{StateLocation, StateRecipe},
    wallets::{ETHER, Wallet},
};

/// The first of anvil's and Hardhat's development accounts, whose key is public. It pays for a replay on the state.
const DEVELOPMENT_ACCOUNT: Address = address!("f39Fd6e51aad88F6F4ce6aB8827279cffFb92266");
const FUNDED_ETHER: u128 = 1_000_000_000;
/// `geth init` takes this much memory for each account and slot.
const INIT_BYTES_PER_ENTRY: u64 = 4_000;

/// A world, funded wallets and the system contracts, with the rules of the chain that starts from them.
#[derive(Clone, Debug)]
pub struct ChainState {
    fork: Fork,
    gas_limit: u64,
    recipe: StateRecipe,
    world: World,
    funded: Vec<Address>,
}

impl ChainState {
    pub(crate) fn new(fork: Fork, gas_limit: u64, recipe: StateRecipe) -> Result<Self, Error> {
        let world = recipe.world()?;
        Ok(Self { fork, gas_limit, recipe, world, funded: Vec::new() })
    }

    /// Returns the state that `recording` starts from.
    ///
    /// # Errors
    /// Fails if it was recorded on a chain that Reprise did not create.
    pub fn of_recording(recording: &Recording) -> Result<Self, Error> {
        let manifest = recording.manifest();
        let gas_limit = manifest.state.gas_limit.ok_or_else(|| {
            Error::Unsupported(
                "the recording was made on a chain that was given to it, so only that chain's own genesis or database \
                 has its state"
                    .into(),
            )
        })?;
        Self::new(manifest.fork, gas_limit, manifest.state.clone())
    }

    /// Gives a billion ETH to each of `accounts`, except those that the state already has.
    #[must_use]
    pub fn funding(mut self, accounts: &[Address]) -> Self {
        for account in accounts {
            if self.extra_accounts().iter().all(|known| known.address != *account) {
                self.funded.push(*account);
            }
        }
        self
    }

    /// Returns whether the state is loaded into a database as block 1. Otherwise it is in the genesis.
    pub fn is_loaded_as_block_1(&self) -> bool {
        self.recipe.place == StateLocation::Database
    }

    /// Returns the size of the state, together with the source's.
    pub fn facts(&self) -> StateFacts {
        self.recipe.facts()
    }

    /// Returns the number of accounts and storage slots, including wallets and system contracts.
    pub fn counts(&self) -> StateCounts {
        self.state().counts()
    }

    /// Returns roughly how much memory `geth init` needs to load this state as a genesis.
    pub fn init_memory_bytes(&self) -> u64 {
        self.counts().entries() * INIT_BYTES_PER_ENTRY
    }

    pub(crate) fn start(&self) -> ChainStart {
        genesis::chain_start(self.fork, self.gas_limit)
    }

    pub(crate) fn state(&self) -> WorldState {
        let state = WorldState::new(self.world.clone(), self.extra_accounts());
        if self.is_loaded_as_block_1() { state.with_index() } else { state }
    }

    /// Returns a text that is equal for two states exactly if they give the same database.
    pub(crate) fn identity(&self) -> String {
        let StateRecipe { wallets, wallet_ether, factory, world, .. } = &self.recipe;
        serde_json::json!([self.fork, self.gas_limit, wallets, wallet_ether, factory, world]).to_string()
    }

    fn extra_accounts(&self) -> Vec<ExtraAccount> {
        let with_ether = |address, ether: u128| ExtraAccount {
            address,
            balance: U256::from(ether * ETHER),
            ..ExtraAccount::default()
        };
        let start_block = if self.is_loaded_as_block_1() { 2 } else { 1 };
        let wallets = (0..self.recipe.wallets).map(|index| Wallet::new(start_block, index).address());
        let roots =
            self.is_loaded_as_block_1().then_some(DEVELOPMENT_ACCOUNT).into_iter().chain(self.funded.clone());
        let mut accounts = genesis::system_accounts(self.fork);
        accounts.extend(wallets.map(|wallet| with_ether(wallet, self.recipe.wallet_ether.into())));
        accounts.extend(roots.map(|root| with_ether(root, FUNDED_ETHER)));
        accounts
    }
}
