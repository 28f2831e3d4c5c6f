//! The built-in scenarios, under Spamoor's names and with its options.
//!
//! Each module declares one scenario and holds only what sets it apart. `parts` has what they share.

mod blobs;
mod calltx;
mod deploytx;
mod eoatx;
mod erc20tx;
#[cfg(test)]
mod manual;
mod parts;
mod setcodetx;

use reprise_engine::Registry;

/// Spamoor's other scenarios and their aliases.
const LACKING: &str = "aa aave-lending blob-average blob-combined blob-conflicting blob-replacements \
    curve-swaps deploy-destruct ens-names erc1155tx erc20_bloater erc4337 erc721tx evm-fuzz factorydeploytx \
    gasburnertx geastx gnosis-safe replay-eest safe safe-multisig seaport-trades storagerefundtx \
    storagespam taskrunner tx-fuzz tx-fuzz-invalid uniswap-swaps wallets xentoken";

/// All built-in scenarios.
pub fn registry() -> Registry {
    Registry::default()
        .with(eoatx::descriptor())
        .with(erc20tx::descriptor())
        .with(deploytx::descriptor())
        .with(calltx::descriptor())
        .with(setcodetx::descriptor())
        .with(blobs::plain::descriptor())
        .lacking(&LACKING.split_whitespace().collect::<Vec<_>>())
}
