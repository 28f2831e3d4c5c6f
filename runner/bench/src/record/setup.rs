//! Installs the world and funds the wallets in the first blocks, on a chain whose genesis lacks them.
//!
//! The consensus client can create ETH, so no funded key is needed.

use alloy_primitives::{Address, U256};
use reprise_engine::Tx;
use reprise_shared::{gas, rules::ChainRules};
use reprise_world::{Installation, InstalledParts, World};

use super::builder::{Builder, Mint};
use crate::{
    Error, Phase, Progress,
    wallets::{ETHER, GWEI, WALLET_ETHER, Wallet, to_engine_tx},
};

/// The ETH that the installer gets for its own fees, in addition to what it passes on to the wallets.
const INSTALLER_ETHER: u64 = 1_000_000;
const FACTORY_GAS: u64 = 500_000;
/// Keeps a request under the 5 MB that geth takes by default.
const MAX_BLOCK_BYTES: usize = 1_500_000;

/// Returns the address at which [`install`] deploys the world's factory.
pub(super) fn factory(start_block: u64) -> Address {
    Wallet::installer(start_block).address().create(0)
}

/// Adds the blocks that install `world` and fund `wallets`. Without a `world`, they only fund the wallets.
pub(super) async fn install(
    builder: &mut Builder,
    world: Option<&World>,
    wallets: &[Wallet],
    rules: ChainRules,
    progress: &mut impl Progress,
) -> Result<(), Error> {
    let mut installer = Wallet::installer(builder.next_number());
    let ether = wallets.len() as u64 * WALLET_ETHER + INSTALLER_ETHER;
    builder
        .add(&[], Some(Mint { recipient: installer.address(), gwei: ether.saturating_mul(GWEI as u64) }))
        .await?;

    let installed = InstalledParts { factory_nonce: 1, ..InstalledParts::default() };
    let installation = world.map(|world| Installation::new(world, installed, rules));
    let signing_params = builder.signing_params();
    let payment = U256::from(u128::from(WALLET_ETHER) * ETHER);
    let factory_creation = world.map(|_| Tx::create(World::factory_init_code(), FACTORY_GAS));
    let world_parts = installation.iter().flat_map(Installation::transactions);
    let world_parts = world_parts.map(|transaction| to_engine_tx(transaction, signing_params));
    let payments = wallets.iter().map(|wallet| Tx::transfer(wallet.address(), payment, gas::TX));
    let mut transactions = factory_creation.into_iter().chain(world_parts).chain(payments).peekable();

    // Blocks that are at most half full do not raise the base fee.
    let block_gas = (builder.gas_room() / 2).max(1);
    let total_gas = installation.as_ref().map_or(0, Installation::gas) + wallets.len() as u64 * gas::TX;
    let expected_blocks = total_gas.div_ceil(block_gas);
    let mut blocks = 0;
    while transactions.peek().is_some() {
        progress.advance(Phase::SettingUp, blocks, expected_blocks.max(blocks + 1));
        let mut block = Vec::new();
        let mut gas = 0;
        let mut bytes = 0;
        while let Some(tx) = transactions
            .next_if(|tx| block.is_empty() || gas + tx.gas <= block_gas && bytes < MAX_BLOCK_BYTES)
        {
            let signed = installer.sign(&tx, builder.signing_params());
            gas += tx.gas;
            bytes += signed.raw.len();
            block.push(signed);
        }
        let receipts = builder.add(&block, None).await?;
        if let Some(failed) = receipts.iter().find(|receipt| receipt.has_failed()) {
            return Err(Error::Unsupported(format!(
                "the world cannot be installed on the chain of {}: transaction {} failed in block {}. It needs \
                 Ethereum's gas prices up to Osaka",
                builder.node.name, failed.transaction_hash, builder.head.number.0
            )));
        }
        blocks += 1;
    }
    Ok(())
}
