//! The built-in scenarios, under Spamoor's names and with its options, and `worldtx`, which is ours alone.
//!
//! Each module declares one scenario and holds only what sets it apart. `parts` has what they share.

mod blobs;
mod calltx;
mod deploy_destruct;
mod deploytx;
mod eest;
mod eoatx;
mod erc1155tx;
mod erc20_bloater;
mod erc20tx;
mod erc721tx;
mod factorydeploytx;
mod fuzz;
mod gasburnertx;
mod geastx;
#[cfg(test)]
mod manual;
mod parts;
mod protocols;
mod published;
mod setcodetx;
mod storagerefundtx;
mod storagespam;
mod taskrunner;
mod wallets;
mod worldtx;

pub use blobs::blobs_of;
pub use eest::Converter;
pub use published::gather_contracts;
use reprise_engine::{Descriptor, Registry};
use reprise_world::geas;
pub use worldtx::stand_in;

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
        .with_category("Simple", protocols::descriptors().map(Descriptor::replaceable))
        .with_category("Simple", fuzz::descriptors().map(Descriptor::replaceable))
        .with_category(
            "Complex",
            [
                calltx::descriptor(),
                taskrunner::descriptor(),
                deploytx::descriptor(),
                factorydeploytx::descriptor(),
                geastx::descriptor(),
                storagespam::descriptor(),
                eest::descriptor().replaceable(),
                worldtx::descriptor(),
            ],
        )
        .with_category("Bloatnet", [erc20_bloater::descriptor()])
        .with_category("Utility", [wallets::descriptor()])
}
