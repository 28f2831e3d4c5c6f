//! The built-in scenarios, under Spamoor's names and with its options, and `worldtx`, which is ours alone.
//!
//! Each module declares one scenario and holds only what sets it apart. `parts` has what they share, and `geas`
//! is the assembler.

mod blobs;
mod calltx;
mod deploy_destruct;
mod deploytx;
mod eoatx;
mod erc1155tx;
mod erc20_bloater;
mod erc20tx;
mod erc721tx;
mod factorydeploytx;
mod gasburnertx;
mod geas;
mod geastx;
#[cfg(test)]
mod manual;
mod parts;
mod setcodetx;
mod storagerefundtx;
mod storagespam;
mod taskrunner;
mod wallets;
mod worldtx;

pub use blobs::blobs_of;
use reprise_engine::Registry;

/// Spamoor's protocol scenarios and fuzzers, and their aliases.
const LACKING: &str = "aa aave-lending curve-swaps ens-names erc4337 evm-fuzz gnosis-safe replay-eest safe \
    safe-multisig seaport-trades tx-fuzz tx-fuzz-invalid uniswap-swaps xentoken";

/// All built-in scenarios, in Spamoor's categories.
pub fn registry() -> Registry {
    Registry::default()
        .with_category(
            "Simple",
            [
                eoatx::descriptor(),
                erc20tx::descriptor(),
                erc721tx::descriptor(),
                erc1155tx::descriptor(),
                setcodetx::descriptor(),
                deploy_destruct::descriptor(),
                gasburnertx::descriptor(),
                storagerefundtx::descriptor(),
            ],
        )
        .with_category("Simple", blobs::descriptors())
        .with_category(
            "Complex",
            [
                calltx::descriptor(),
                taskrunner::descriptor(),
                deploytx::descriptor(),
                factorydeploytx::descriptor(),
                geastx::descriptor(),
                storagespam::descriptor(),
                worldtx::descriptor(),
            ],
        )
        .with_category("Bloatnet", [erc20_bloater::descriptor()])
        .with_category("Utility", [wallets::descriptor()])
        .lacking(&LACKING.split_whitespace().collect::<Vec<_>>())
}
