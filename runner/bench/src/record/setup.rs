//! Installs the world and funds the wallets in the first blocks, on a chain whose genesis lacks them.
//!
//! The consensus client can create ETH, so no funded key is needed.

use alloy_primitives::{Address, U256};
use reprise_engine::Tx;
use reprise_shared::{gas, rules::ChainRules};
use reprise_world::{Extent, Installation, World};

use super::{
    builder::{Builder, Mint},
    wallets::{ETHER, GWEI, WALLET_ETHER, Wallet, authorized},
};
use crate::{Error, Progress, Stage};

/// Beyond what it passes on to the wallets.
const INSTALLER_ETHER: u64 = 1_000_000;
const FOUNDER_GAS: u64 = 500_000;
/// Keeps a request under the 5 MB that geth takes by default.
const MAX_BLOCK_BYTES: usize = 1_500_000;

/// Where [`install`] puts the world.
pub(super) fn founder(start_block: u64) -> Address {
    Wallet::installer(start_block).address().create(0)
}

/// Without a `world`, it only funds the wallets.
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

    let extent = Extent { founder_nonce: 1, ..Extent::default() };
    let installation = world.map(|world| Installation::new(world, extent, rules));
    let terms = builder.terms();
    let payment = U256::from(u128::from(WALLET_ETHER) * ETHER);
    let mut transactions = world
        .map(|_| Tx::create(World::founder_init_code(), FOUNDER_GAS))
        .into_iter()
        .chain(
            installation
                .iter()
                .flat_map(Installation::transactions)
                .map(|transaction| authorized(transaction, terms)),
        )
        .chain(wallets.iter().map(|wallet| Tx::transfer(wallet.address(), payment, gas::TX)))
        .peekable();

    // Blocks that are at most half full do not raise the base fee.
    let block_gas = (builder.gas_room() / 2).max(1);
    let expected_blocks = (installation.as_ref().map_or(0, Installation::gas)
        + wallets.len() as u64 * gas::TX)
        .div_ceil(block_gas);
    let mut blocks = 0;
    while transactions.peek().is_some() {
        progress.advance(Stage::SettingUp, blocks, expected_blocks.max(blocks + 1));
        let mut block = Vec::new();
        let mut gas = 0;
        let mut bytes = 0;
        while let Some(tx) = transactions
            .next_if(|tx| block.is_empty() || gas + tx.gas <= block_gas && bytes < MAX_BLOCK_BYTES)
        {
            let signed = installer.sign(&tx, builder.terms());
            gas += tx.gas;
            bytes += signed.raw.len();
            block.push(signed);
        }
        if let Some(failed) = builder.add(&block, None).await?.iter().find(|receipt| receipt.has_failed()) {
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
