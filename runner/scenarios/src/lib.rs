//! The built-in scenarios. All but `worldtx` have the same names and options as in Spamoor.
//!
//! Each scenario has a module, or shares one with its family (`blobs`, `fuzz`, `protocols`). The module declares the
//! scenario's options in a `descriptor` function, checks them in `configure`, and sends transactions in `run`. Code
//! that several scenarios need is in `common`.

mod blobs;
mod calltx;
mod common;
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
pub use worldtx::stand_in;

/// Returns all built-in scenarios, grouped in Spamoor's categories.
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
